"""`gmeter decode` reads the captures that gmeter writes, also after Wireshark has saved them."""

import struct

import pytest
from click.testing import CliRunner

from gmeter_host.cli import main
from helpers.decoding import causes, values
from helpers.running import json_lines

KEY = "1b3dabee49e9620797690533f269a2ba"
# SND_IR, CNF_IR and a 5-minute frame, which Flonidan's plugin reads as 1.284 m3. Then a wired one.
PACKETS = [
    bytes.fromhex(text)
    for text in (
        "00000000010000001a000000000100bac8b8ae0200000000800c0000"
        "1146b438896745235003eefa8c80cf7acf000000f863",
        "00000000020000001f000000000300ba0ccfae020000000075390000"
        "1606b438443322115002ad358089674523b4385003cf1e000078f6",
        "000000000300000035000000000001ba15256d1200000000d0110000"
        "3044b4388967452350037a0c1e01290e0000000009968cd3faae7b900d15ea3cc76ff0b4ecf9cc28ad4483867a"
        "507af22a",
        "6821216808097221203041b4382103170000000c1340210206046d1a094e334c13037098056816",
    )
]


def pcap(order="<", magic=0xA1B2C3D4, link_type=147, packets=PACKETS):
    header = struct.pack(f"{order}IHHiIII", magic, 2, 4, 0, 0, 0xFFFF, link_type)
    return header + b"".join(struct.pack(f"{order}4I", 1, 2, len(p), len(p)) + p for p in packets)


def pcapng(order="<", link_type=147):
    def block(kind, layout, *fields, data=b""):
        body = struct.pack(order + layout, *fields) + data + bytes(-len(data) % 4)
        length = struct.pack(f"{order}I", len(body) + 12)
        return struct.pack(f"{order}I", kind) + length + body + length

    start = block(0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1) + block(1, "HHI", link_type, 0, 0)
    packets = [block(6, "5I", 0, 1, 2, len(p), len(p), data=p) for p in PACKETS]
    return start + b"".join(packets) + block(5, "3I", 0, 1, 2)


def run(content, *arguments):
    return CliRunner().invoke(main, ["decode", "--json", "--key", KEY, *arguments], input=content)


@pytest.mark.parametrize(
    "content",
    [pcap(), pcap(">"), pcap(magic=0xA1B23C4D), pcapng(), pcapng(">")],
    ids=["pcap", "big-endian", "nanoseconds", "pcapng", "big-endian pcapng"],
)
def test_capture_as_a_file_and_on_standard_input(content, tmp_path):
    (path := tmp_path / "run.pcap").write_bytes(content)
    for done in (run(None, str(path)), run(content)):
        results = json_lines(done.stdout)
        assert done.exit_code == 0, done.output
        assert [result["line"] for result in results] == [1, 2, 3, 4]
        assert [values(result)[:1] for result in results] == [[], [], [1.284], [6022.14]]


@pytest.mark.parametrize("content", [pcap()[:-5], pcapng()[:-30]], ids=["pcap", "pcapng"])
def test_capture_that_is_cut_off(content):
    done = run(content)

    assert (done.exit_code, causes(json_lines(done.stdout))) == (1, [None] * 3 + ["truncated"])


def test_damaged_packet_does_not_pass_as_one_without_crcs():
    done = run(pcap(packets=[PACKETS[2][:-1] + b"\0", PACKETS[2][:-2]]))

    assert causes(json_lines(done.stdout)) == ["bad CRC", "truncated"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (pcap(link_type=1), "link type is 1,"),
        (pcapng(link_type=1), "link type is 1,"),
        (pcap(packets=[]), "holds no telegram"),
    ],
    ids=["Ethernet", "Ethernet in pcapng", "empty"],
)
def test_capture_without_telegrams(content, words):
    done = run(content)

    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr
