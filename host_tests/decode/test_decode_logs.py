"""Logs as people paste them: each telegram once, and never a number that is not in one."""

import json
import textwrap

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gmeter_host import mbus
from gmeter_host.decode import Decoder, logs
from helpers.decoding import causes, decode, long_frame, run, values
from helpers.vectors import FRAMES, USER_KEY

GAS = "1444B4381520304121037A310000000C1340730700"  # 77.34 m3
WATER = "1444B4381620304121077A310000000C1365730700"  # 77.365 m3
WITH_CRCS = mbus.add_format_a(bytes.fromhex(GAS)).hex()
WIRED = long_frame(
    f"0805 72 15203041B4382103 31000000 {GAS[30:]} 0413 1444B438 0413 15203041"
).hex()
RTL_WMBUS = "T1;1;1;2026-03-14 09:26:53.000;97;104;41302015;0x"
IMST = "A5E2031444B4382420304121037A310000000C137830330010A4070061AC86"
AMBER = "FF031544B4382620304121037A310000000C13535914001C22"


def read(text):
    """The first value of each telegram, or why it failed."""
    decoder = Decoder([USER_KEY])
    return [
        decoded.cause or (float(decoded.readings[0].value) if decoded.readings else decoded.message)
        for _, capture in logs.captures(text.split("\n"))
        for decoded in decoder.decode_next(capture)
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "init_slaves: debug: sending init frame #1\n"
            "[2026-03-14 09:26:52Z] SEND (005): 10 5B 09 64 16\n"
            "[2026-03-14 09:26:52Z] SEND (005): 10 5B 09 64 16\n"
            "[2026-03-14 09:26:52Z] RECV (001): E5\n"
            "[2026-03-14 09:26:53Z] RECV (027): 68 15 15 68 08 09 72 12 20 30 41 B4 38 21 03 17 "
            "00 00 00 0C 13 50 72 41 01 70 16",
            ["REQ_UD2", "REQ_UD2", "ACK", 1417.25],
        ),
        (f"[09:26:53][D][wmbus:188]: Meter ID [0x41302015] RSSI: -71 dBm T: {GAS} (21)", [77.34]),
        (f"\x1b[0;36m[09:26:53.412][D][main:061]: T: {GAS} (21) T1\x1b[0m", [77.34]),
        (f'(meter) cellar 41302015.M=NET.V=21.T=03 "{GAS}"', [77.34]),
        (f'(serial) received ascii "{RTL_WMBUS}{GAS}<0A>"', [77.34]),
        (f"Ready, mode T1\n[2026-03-14_09:26:50] (main) 1 meter\ntelegram=|{GAS}|+3\nok", [77.34]),
        (f"https://wmbusmeters.org/analyze/{GAS}", [77.34]),
        (f"frame #7: {GAS}", [77.34]),
        (f"09:26:53 b{WITH_CRCS}80E5", [77.34]),
        (f"543D{WITH_CRCS}", [77.34]),
        (
            "_ _ _ _ _ _ _ _\n\ntime      : 2026-03-14 09:26:53\nmodel     : Wireless-MBus\n"
            "ID        : 41302017\nData Length: 21\n"
            "Data      : 1244b4381720304121037a310000000c1314204100001e     Integrity : CRC\n"
            " Volume[0]: 412.014 m3",
            [412.014],
        ),
        (
            "time,msg,codes,model,mode,id,M,C,data_length,data,mic\n2026-03-14 09:26:53,,,"
            "Wireless-MBus,T,41302018,NET,68,21,1244b4381820304121037a310000000c13522041000fad,CRC",
            [412.052],
        ),
        (
            "2044b438222030412103d7927a310000000c137721020\n6046d1a094e36ec334c130370980512e4",
            [6022.177],
        ),
        ("A5C2031444B4382320304121037A310000000C13513033005EE2AD", [333.051]),
        (IMST, [333.078]),
        ("FF031444B4382520304121037A310000000C132659140049", [145.926]),
        (AMBER, [145.953]),
        (f"> {WITH_CRCS[:32]}\n> {WITH_CRCS[32:]}", [77.34]),
        (f'{{"model": "Wireless-MBus", "mode": "C", "data": "18{GAS[2:]}0F01"}}', [77.34]),
        (f"35C71C8DC2EC3593962D670D38D58B4DCB0B4E62\n{GAS}", [77.34]),  # First in mode T's code.
        # A long header whose ID ends like an L-field and a C-field.
        (f"3444B43815202744210372 15202744B4382103 31000000{GAS[30:] * 5}", [77.34]),
        (
            f'(serial) received binary "{WIRED[:54]}"\n(mbus) checkMBUSFrame\n "{WIRED[:54]}"\n'
            f'(serial) received binary "{WIRED[54:80]}"\n(mbus) checkMBUSFrame\n "{WIRED}"',
            [77.34],
        ),
        (f"{IMST}{AMBER}{GAS}{WATER}", [333.078, 145.953, 77.34, 77.365]),
        # Records that look like the start of another telegram.
        (f"2F{GAS[2:]}041300000014440513000000441302AD0000426CE1212F2F2F2F2F", [77.34]),
        # One reception in several lines, and then another of the same bytes.
        (
            2
            * (
                f"[V][mbus:017]: Frame: {WITH_CRCS} (25) [with CRC]\n"
                f"[V][mbus:062]: Frame: {GAS} (21) [without CRC]\n"
                f"[I][wmbus:106]: gas [0x41302015] T: {GAS} (21) T1 A\n"
            ),
            [77.34, 77.34],
        ),
        (
            f'(serial) received binary "{AMBER[:24]}"\n(amb8465) checkAMB8465Frame "{AMBER[:24]}"\n'
            f'(amb8465) not enough bytes yet 12 25.\n(serial) received binary "{AMBER[24:]}"\n'
            f'(amb8465) checkAMB8465Frame "{AMBER}"\ntelegram=|14{AMBER[6:-4]}|+1',
            [145.953],
        ),
        # Damage is never passed over.
        (f'(wmbus) checkWMBUSFrame "{GAS[:30]}"\n(main) stopped', ["truncated"]),
        (f"got {GAS[:30]}\ngot {GAS}", ["truncated", 77.34]),
        (f"got {GAS[:8]}41000600{GAS[16:30]}", ["truncated"]),
        (f"got {GAS[:8]}53FC5EA1{GAS[16:30]}", ["truncated"]),
        (f"T: {GAS[:8]} (4)", ["truncated"]),
        (f"got {GAS[:8]}XXXXXXXX{GAS[16:]}", ["unrecognised"]),
        (f"telegram=|{GAS[:8]}XXXXXXXX{GAS[16:]}|", ["unrecognised"]),
        (f'(serial) received ascii "{RTL_WMBUS.replace("1;1", "1;0", 1)}{GAS}"', ["bad CRC"]),
        (f"Frame: 16{GAS[2:]}0F00 (23) [with CRC]", ["bad CRC"]),
        (IMST.replace("7830", "7930"), ["bad CRC"]),
        (AMBER.replace("5359", "5459"), ["bad CRC"]),
        (f"{WITH_CRCS[:32]}\n{WITH_CRCS[32:-1]}f", ["bad CRC"]),
        # What follows a truncated telegram does not complete it.
        (f"{GAS[:-2]}\nE5", ["truncated", "ACK"]),
        (f"{GAS[:-8]}\n41302015", ["truncated"]),
        (f"{GAS[:-8]}\n2026-03-14", ["truncated"]),
        (f"{GAS[:-2]}\n12 telegrams so far", ["truncated"]),
        (f"{GAS[:-8]}\n{WATER[:8]}", ["truncated"] * 2),
        (f"telegram=|{GAS[:-4]}|\nab01", ["truncated"]),
        (f"09:26:53 {GAS[:-4]}\n09:26:54 ab01", ["truncated"]),
        (f"0000: {GAS[:32]}\n0020: {GAS[32:]}", ["truncated"]),
        (f"{GAS[:-2]} 71", ["truncated"]),
        (f"{GAS[:-6]} 09:26:53", ["truncated"]),
        (f"2B{GAS[2:]}0F01{WATER}", ["truncated", 77.365]),
    ],
    ids=lambda value: ascii(value[:30]) if isinstance(value, str) else "",
)
def test_log(text, expected):
    assert read(text) == expected


def test_ambers_rssi_is_not_shown_as_a_record():
    for rssi in (0x0F, 0x1C, 0x2F):
        frame = bytes.fromhex(AMBER[:-4]) + bytes([rssi, 0x22 ^ 0x1C ^ rssi])
        assert values(decode([frame])[0]) == [145.953]


def test_telegram_is_placed_at_its_first_line():
    results = decode(["start", *textwrap.wrap(WITH_CRCS, 20), GAS[:30], "stop", WATER])

    assert [result["line"] for result in results] == [2, 5, 7]
    assert causes(results) == [None, "truncated", None]


def test_log_without_a_telegram_says_so():
    done = run(
        [
            "2026-03-14 09:26:53",
            "41302015",
            USER_KEY.hex(),
            f"key={USER_KEY.hex()} mac=24:0A:C4:12:34:56 ip=192.168.1.10",
            '{"media":"gas","id":"41302015","total_m3":77.34}',
            "grep telegram= wmbusmeters.log",
            '(TPL) decrypted "2F2F0C1315047300046D1A094E332F2F"',
            f'(serial) received binary "{GAS.encode().hex()}"',
        ]
    )

    assert (done.exit_code, done.stdout) == (2, "")
    assert "holds no telegram" in done.stderr


def rows(frame, size=16):
    return [(at, frame[at : at + size]) for at in range(0, len(frame), size)]


def shown(row):
    return "".join(chr(byte) if 32 <= byte < 127 else "." for byte in row)


def fold(text, width):
    return [text[at : at + width] for at in range(0, len(text), width)]


LAYOUTS = {
    "plain": lambda f: [f.hex()],
    "time stamp": lambda f: [f"2026-03-14T09:26:53.412+01:00 {f.hex(' ')} 71 dBm"],
    "columns": lambda f: [f"1773480413,{f.hex()},-71"],
    "syslog": lambda f: [f"Mar 14 09:26:53 pi rx[12]: {len(f)} bytes: {f.hex(':')} 71"],
    "ESPHome": lambda f: [f"[09:26:53][D][wmbus:188]: T: {f.hex('.').upper()} ({len(f)}) C1 B"],
    "JSON": lambda f: [json.dumps({"time": 1773480413, "hex": f.hex(), "rssi": 71})],
    "16 a line": lambda f: [row.hex(" ") for _, row in rows(f)],
    "serial monitor": lambda f: [f"09:26:53.412 -> {row.hex(' ')}" for _, row in rows(f)],
    "folded": lambda f: fold(f"telegram=|{f.hex()}|+3", 80),
    "mail": lambda f: textwrap.wrap(f"[09:26:53] RECV ({len(f):03}): {f.hex(' ')}", 72),
    "xxd": lambda f: [f"{at:08x}: {row.hex(' ', -2):40} {shown(row)}" for at, row in rows(f)],
    "hexdump -C": lambda f: [
        *(f"{at:08x}  {r[:8].hex(' '):23}  {r[8:].hex(' '):23}  |{shown(r)}|" for at, r in rows(f)),
        f"{len(f):08x}",
    ],
    "Wireshark": lambda f: [f"{at:04x}   {row.hex(' '):47}   {shown(row)}" for at, row in rows(f)],
    "od": lambda f: [f"{at:07o} {row.hex(' ')}" for at, row in rows(f)],
}
FRAMINGS = {
    "no CRCs": bytes,
    "A": mbus.add_format_a,
    "B": mbus.add_format_b,
    "wired": lambda t: long_frame("080172" + (t[4:8] + t[2:4] + t[8:10] + t[11:]).hex()),
}
layouts, framings = (st.sampled_from(sorted(table)) for table in (LAYOUTS, FRAMINGS))
volumes = st.lists(st.integers(0, 99_999_999), min_size=1, max_size=8)
examples = settings(max_examples=100, derandomize=True, deadline=None, database=None)


def carrying(litres, framing, access=1):
    records = b"".join(b"\x0c\x13" + bytes.fromhex(f"{each:08}")[::-1] for each in litres)
    body = bytes.fromhex(f"44b4381520304121037a{access:02x}000000") + records
    return FRAMINGS[framing](bytes([len(body)]) + body)


def litres_in(lines):
    decoded = [Decoder().decode(capture) for _, capture in logs.captures(lines)]
    return [None if d.error else [int(r.value * 1000) for r in d.readings] for d in decoded]


@examples
@given(layouts, framings, volumes, volumes)
def test_two_telegrams_are_two_in_any_layout(layout, framing, first, second):
    lay_out = LAYOUTS[layout]
    lines = lay_out(carrying(first, framing)) + lay_out(carrying(second, framing, access=2))

    assert litres_in(lines) == [first, second]


@examples
@given(layouts, framings, volumes, volumes, st.data())
def test_truncated_telegram_fails_and_the_next_is_read(layout, framing, first, second, data):
    lay_out, frame = LAYOUTS[layout], carrying(first, framing)
    following = carrying(second, framing, access=2)
    # Format B less two bytes is whole. The worst cut is as long as the next telegram.
    cuts = [cut for cut in (len(following), *range(1, len(frame))) if cut <= len(frame) - 11]
    cut = data.draw(st.sampled_from([cut for cut in cuts if (framing, cut) != ("B", 2)]))

    assert litres_in(lay_out(frame[:-cut]) + lay_out(following)) == [None, second]


@examples
@given(layouts, st.sampled_from(["A", "B", "wired"]), volumes, st.data())
def test_flipped_bit_fails_in_any_layout(layout, framing, litres, data):
    frame = carrying(litres, framing)
    bit = data.draw(st.integers(0, 8 * len(frame) - 1))
    results = litres_in(LAYOUTS[layout]((int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame))))

    assert set(map(str, results)) == {"None"}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_telegram_comes_before_the_next_line_is_asked_for(layout):
    frame = bytes.fromhex(FRAMES["hourly (table 32)"]["frame"])

    def lines():
        yield from LAYOUTS[layout](frame)
        pytest.fail("it waited for another line")

    assert next(logs.captures(lines()))[1].data == frame
