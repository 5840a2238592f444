"""`gmeter decode` takes what people paste, and no input upsets it."""

import cmath
import io
import json
import os
import random
import shutil
import subprocess

import pytest
from click.testing import CliRunner

from gmeter_host import mbus
from gmeter_host.cli import main
from gmeter_host.decode import Capture, Decoder
from gmeter_host.files.lines import MAX_LINE_LEN, read_lines
from gmeter_host.report.telegrams import as_json, as_text
from helpers.running import GMETER, json_lines
from helpers.vectors import DEFAULT_KEY, FRAMES, STANDARDS, USER_KEY

A = FRAMES["hourly (table 32)"]["frame"]
B = FRAMES["5-minute (example B1.4)"]["frame"]
BARE_A = mbus.strip_format_a(bytes.fromhex(A)).hex()
BARE_B = mbus.strip_format_b(bytes.fromhex(B)).hex()
RTL_WMBUS = "C1;1;1;2026-01-01 00:05:00.000000;117;102;23456789;0x"


def rtl_433(data, mode):
    return json.dumps({"time": "@0.1s", "model": "Wireless-MBus", "mode": mode, "data": data})


PASTED = [
    A,
    B.upper(),
    BARE_A,
    B[:-4],
    f"0x{B}  # a comment",
    bytes.fromhex(A).hex(":"),
    bytes.fromhex(B).hex(" ").replace(" ", "\xa0"),
    ", ".join(hex(byte) for byte in bytes.fromhex(B)),
    " ".join(f"{byte:02X}h" for byte in bytes.fromhex(B)),
    f"telegram=|{BARE_B[:30]}_{BARE_B[30:]}|+12",
    f"telegram=|{BARE_B[:30]}#{BARE_B[30:]}|",
    f"Jan 1 pi wmbusmeters[7]: telegram=||{BARE_A[:30]}|{BARE_A[30:]}|",
    RTL_WMBUS + BARE_B,
    "t2a;" + RTL_WMBUS + B[:-4],
    rtl_433("41" + BARE_A[2:] + A[-4:], "T"),
    rtl_433(BARE_A, "T"),
    rtl_433(BARE_B, "C"),
    rtl_433(B[:-4], "C"),
    f"b{A.upper()}",
    f"b{A.upper()}80E5",
    f"bY{B.upper()}",
    f"bY{B.upper()}80E5",
    json.dumps({"event": "tx", "start_us": 1, "end_us": 2, "mode": "C", "frame": B}),
    json.dumps({"event": "rx", "frame": A}),
]


def run(*arguments, stdin=None):
    arguments = ["decode", "--key", USER_KEY.hex(), *map(str, arguments)]
    return CliRunner().invoke(main, arguments, input=stdin, catch_exceptions=False)


def causes(line):
    return [decoded.cause for decoded in Decoder([USER_KEY]).decode_line(line)]


@pytest.mark.parametrize("line", PASTED, ids=lambda line: ascii(line[:24]))
def test_pasted_line_as_an_argument(line):
    done = run("--json", line)

    assert done.exit_code == 0, done.output
    assert [record["unit"] for record in json.loads(done.stdout)["records"]].count("m3") == 1


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (" # telegram=|00|", []),
        ("// a comment", []),
        ('{"event": "idle", "now_us": 5}', []),
        ('{"ok": true}', []),
        ('{"model": "Acurite-Tower", "data": "00"}', []),
        ("TMODE", []),
        (f"{RTL_WMBUS}{BARE_B};0x{BARE_A}", [None, None]),
        (RTL_WMBUS.replace("C1;1", "C1;0") + BARE_B, ["bad CRC"]),
        (RTL_WMBUS + BARE_B[:-4], ["truncated"]),
        (RTL_WMBUS[:20], ["truncated"]),
        (rtl_433("41" + BARE_A[2:] + "0000", "T"), ["bad CRC"]),
        (rtl_433(B[:-8], "C"), ["truncated"]),
        (f"bY{BARE_B}", ["bad CRC"]),
        (json.dumps({"event": "tx", "mode": "C", "frame": BARE_B}), ["bad CRC"]),
        ('{"event": "tx", "frame": 5}', ["unrecognised"]),
        ('{"event": "tx", "fra', ["truncated"]),
        (B[:-1], ["truncated"]),
        (BARE_B + "010203", [None]),
        (BARE_B + "0102030405", ["malformed"]),
        ("hello", []),
    ],
)
def test_lines_that_hold_no_telegram_or_a_bad_one(line, expected):
    assert causes(line) == expected


def test_arguments_are_pieces_of_one_telegram_unless_each_is_whole():
    assert len(json_lines(run("--json", *bytes.fromhex(A).hex(" ").split()).stdout)) == 1
    assert len(json_lines(run("--json", A, B).stdout)) == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_files_as_editors_save_them(encoding, newline, tmp_path):
    path = tmp_path / "capture.txt"
    path.write_bytes(newline.join([A, "# caf\xe9", "", f"\xa0{B}"]).encode(encoding))
    done = run("--json", path)

    assert done.exit_code == 0, done.output
    assert [result["line"] for result in json_lines(done.stdout)] == [1, 4]


def test_goes_on_after_bad_lines_and_exits_with_1():
    done = run("--json", "-", stdin="\n".join([A[:40], "0" * 5 * MAX_LINE_LEN, B]))

    assert [each.get("cause") for each in json_lines(done.stdout)] == [
        "truncated",
        "unrecognised",
        None,
    ]
    assert done.exit_code == 1
    assert "2 of 3 telegrams failed, the first at line 1: truncated" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.txt"], "missing.txt is neither a file nor a telegram"),
        (["."], ".: "),
        ([os.devnull], "no telegram"),
        (["--key", DEFAULT_KEY.hex()[:-1], A], "32 hex digits"),
        ([f"key={DEFAULT_KEY.hex()}"], "neither a file nor a telegram"),
    ],
)
def test_bad_usage(arguments, words):
    done = run(*arguments)

    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr
    assert DEFAULT_KEY.hex()[:16] not in done.stderr


def test_key_in_the_place_of_a_telegram_is_not_shown():
    assert "a1a2" not in run("a0a1a2a3a4a5a6a7a8a9aaabacadaeaf").output.lower().replace(" ", "")


def test_each_line_is_answered_before_the_input_ends():
    command = [*GMETER, "decode", "--json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(f"{B}\r\n".encode())
        process.stdin.flush()

        assert json.loads(process.stdout.readline())["cause"] == "no key"


def test_output_of_the_real_rtl_433(tmp_path):
    if not shutil.which("rtl_433") and not os.environ.get("CI"):
        pytest.skip("needs rtl_433")
    vectors = [FRAMES["hourly (table 32)"], FRAMES["5-minute (example B1.4)"]]
    silence, phase = b"\x80" * 60_000, 0.0
    samples = bytearray(silence)
    for vector in vectors:
        for chip in "01" * 16 + vector["chips"] + "0101":
            for _ in range(12):  # Samples a chip, at 50 kHz either side of the carrier.
                phase += cmath.tau / 24 * (1 if chip == "1" else -1)
                point = cmath.rect(100, phase)
                samples += bytes([round(128 + point.real), round(128 + point.imag)])
        samples += silence
    path = tmp_path / "meter_868.95M_1200k.cu8"
    path.write_bytes(samples)
    command = ["rtl_433", "-c", "0", "-R", "104", "-F", "json", "-r", path]
    done = run("--json", stdin=subprocess.run(command, capture_output=True).stdout)

    assert done.exit_code == 0, done.output
    assert [each["records"][0]["header"] for each in json_lines(done.stdout)] == ["86046D", "4C13"]


def mutate(chance, data, alphabet):
    data = bytearray(data)
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(data) + 1)
        data[at : at + chance.choice([0, 1, 1, 1, 9])] = chance.choices(
            alphabet, k=chance.choice([0, 1, 1, 2])
        )
    return bytes(data)


def assert_shows_safely(decoded):
    for text in (as_text(decoded, "line 1"), as_json(decoded, 1)):
        assert text.isascii()
        assert text.replace("\n", "").isprintable()
    json.loads(text, parse_constant=pytest.fail)


@pytest.mark.slow
def test_fuzzed_text():
    chance, decoder = random.Random(1), Decoder([USER_KEY, DEFAULT_KEY])
    alphabet = b'0123456789abcdefxY;|_#{}[]":, \r\n\0\x1b\xff\xfe'
    for _ in range(2000):
        stream = io.BytesIO(mutate(chance, chance.choice(PASTED).encode(), alphabet))
        for line in read_lines(stream, is_telegram=lambda line: True):
            for decoded in decoder.decode_line(line):
                assert_shows_safely(decoded)


@pytest.mark.slow
def test_fuzzed_telegrams_with_good_crcs():
    chance, decoder = random.Random(2), Decoder([USER_KEY, DEFAULT_KEY])
    plain_header = bytes.fromhex(FRAMES["5-minute, no key"]["frame"])[:15]
    seeds = [plain_header + bytes.fromhex(each["application_data"]) for each in FRAMES.values()]
    seeds += [
        mbus.strip_format_a(bytes.fromhex(each.get("frame_before_encryption", each["frame"])))
        for each in [*FRAMES.values(), *STANDARDS["frames"]]
        if each["format"] == "A"
    ]
    for _ in range(2000):
        body = mutate(chance, chance.choice(seeds)[1:], range(256))[:255]
        telegram = bytes([len(body)]) + body
        assert_shows_safely(decoder.decode(Capture(mbus.add_format_a(telegram))))
        assert_shows_safely(decoder.decode(Capture(telegram)))


@pytest.mark.parametrize("unit", ["0", "0 ", " ", "0x", '{"a":', "telegram=|", "b0", ";0x", "_"])
def test_longest_lines_are_refused_promptly(unit):
    assert None not in causes((unit * MAX_LINE_LEN)[: MAX_LINE_LEN - 1] + "!")


@pytest.mark.parametrize(
    "content",
    [
        random.Random(4).randbytes(100_000),
        bytes(100_000),
        b"\x89PNG\r\n\x1a\n" + random.Random(5).randbytes(300),
        b"\x01\0" + random.Random(6).randbytes(5000),  # It starts like UTF-16.
        bytes.fromhex(A),
    ],
    ids=["random", "zeros", "png", "utf-16", "raw frame"],
)
def test_binary_input_is_refused_in_one_line(content, tmp_path):
    (path := tmp_path / "capture.bin").write_bytes(content)
    for done in (run(path), run(stdin=content)):
        assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (2, "", 1)
        assert "is binary" in done.stderr


def test_log_that_starts_with_noise_is_read():
    done = run("--json", stdin=b"\xff\x81\x02" * 100 + f"\n{A}\n".encode())

    assert [each.get("cause") for each in json_lines(done.stdout)] == [None]
