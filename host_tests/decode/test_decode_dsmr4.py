"""Security mode 15 and the records of DSMR 4, from appendix B of its P2 standard."""

from gmeter_host import mbus
from helpers.decoding import causes, decode, long_frame, meaning, run, values
from helpers.dsmr4_lab import (
    DEFAULT_KEY,
    KEY_CHANGE,
    PRINTED,
    PRINTED_WITH_VALVE,
    RECORDS,
    USER_KEY,
    dsmr4_meter,
)

METER = dsmr4_meter(meter={"version": 0x40}).address
WIRED = long_frame("080172 89674523B4384003" + PRINTED.hex())
VALUES = [0, "XXXXX110123456789", "2009-06-18T11:00:00Z", 0.391]


def on_air(payload):
    return mbus.add_format_a(bytes(mbus.WirelessFrame(mbus.SND_NR, METER, payload)))


def test_the_host_seals_the_example_as_it_is_printed():
    sealed = mbus.Message(0x72, METER, 0xF6, RECORDS, 15, 1).seal(USER_KEY)

    assert sealed == WIRED[6:-2]


def test_the_key_change_opens_what_follows_and_is_not_shown():
    _, result = decode([KEY_CHANGE, WIRED], DEFAULT_KEY)

    assert values(result) == [*VALUES, 5]
    assert meaning(result, "frame counter") == "1"
    assert "00 01 02 03" not in run([KEY_CHANGE, WIRED], DEFAULT_KEY).stdout


def test_the_valve_and_the_bits_are_named_on_the_air_too():
    [result] = decode([on_air(b"\x7a" + PRINTED_WITH_VALVE)], USER_KEY)

    assert values(result) == [*VALUES, 1, 7]
    assert result["records"][4]["meaning"] == "open"
    assert result["records"][5]["bits"] == ["clock", "valve", "converted volume"]


def test_the_status_is_named_in_the_clear():
    [result] = decode([on_air(bytes.fromhex("7A010000A0 01FD1764") + RECORDS[4:])])

    assert result["records"][0]["bits"] == ["power-low", "clock-sync", "fraud"]


def test_what_cannot_be_opened_gives_no_value():
    damaged = PRINTED[:-8] + bytes([PRINTED[-8] ^ 1]) + PRINTED[-7:]  # It starts well.
    frames = [on_air(b"\x7a" + each) for each in (damaged, PRINTED[:-7], PRINTED[:-2])]

    assert causes(decode(frames, USER_KEY)) == ["wrong key", "unsupported", "malformed"]
    assert causes(decode([WIRED]) + decode([WIRED], DEFAULT_KEY)) == ["no key", "wrong key"]


def test_a_short_header_needs_the_slaves_address():
    payload = mbus.Message(0x5A, METER, 1, bytes.fromhex("01FD970673"), 15, 2).seal(USER_KEY)
    command = long_frame("5301" + payload.hex())
    given = decode([command], USER_KEY, options=["--address", "NET,23456789,64,3"])

    assert "error" in decode([command], USER_KEY)[0]
    assert values(decode([WIRED, command], USER_KEY)[1]) == values(given[0]) == [0x73]
