"""The firmware's codecs and cryptography against outside bytes, in MicroPython and in CPython."""

import random
from datetime import UTC, datetime, timedelta

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from gmeter_host import mbus
from helpers.lab import meter_file
from helpers.vectors import DEFAULT_KEY, ESMR5, FRAMES, FUAK, STANDARDS, USER_KEY

EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
EXAMPLE_S = int((datetime(2014, 4, 8, 17, 5, tzinfo=UTC) - EPOCH).total_seconds())
METER_JSON = meter_file().to_json()


def bits(data):
    return "".join(f"{byte:08b}" for byte in data)


def packed(chips):
    return int(chips + "0" * (-len(chips) % 8), 2).to_bytes((len(chips) + 7) // 8, "big")


def test_crc_of_the_catalogue_check_string(inside):
    def check():
        from gmeter.wmbus.crc import copy_blocks

        frame = bytearray(11)
        copy_blocks(frame, b"123456789", 9, 9, 9)
        return bytes(frame)

    assert inside(check) == b"123456789\xc2\xb7"


# Name: kind, CC-field, access number, and which readout makes the data.
UPLINK = {
    "SND_IR, no key": ("installation", 0x80, 0x10, "none"),
    "5-minute, no key": ("five-minute", None, 0x70, "five-minute"),
    "hourly, no key (table 32)": ("hourly", 0xA0, 0x11, "hourly"),
    "5-minute (example B1.4)": ("five-minute", None, 0x71, "five-minute"),
    "hourly (table 32)": ("hourly", 0xA0, 0x12, "hourly"),
    "ACK": ("ack", 0x80, 0x03, "none"),
    "RSP_UD, daily list, binding flag set": ("response", 0x80, 0x04, "daily"),
    "push, tamper case": ("push", 0x04, 0x13, "push"),
}


def test_every_uplink_vector_is_reproduced_down_to_its_chips(inside):
    def build(meter_json, key, now_s, cases):
        import json

        from gmeter.core.meterfile import read_config
        from gmeter.dialects.esmr import readout
        from gmeter.dialects.esmr.keys import Keys
        from gmeter.dialects.esmr.messages import Message
        from gmeter.dialects.esmr.readings import Readings
        from gmeter.wmbus import chips

        config = read_config(json.loads(meter_json), "none", "0")
        readings = Readings(config.new_registers(0), 0)
        readings.stamp_s, readings.values = now_s, [1234]
        readings.hour_s = now_s - now_s % 86400 + 6 * 3600
        readings.earlier, readings.hour_values = [100123, 101456, 102789], [103000]
        data = {
            "none": b"",
            "five-minute": readout.five_minute(config, readings),
            "hourly": readout.hourly(config, readings),
            "daily": readout.daily(config, readings, 1 << 15),
            "push": readout.push(config, now_s, 1 << 5),
        }
        results = []
        for counter, kind, cc_field, access, content in cases:
            keys = Keys(config)
            if counter:
                stored = {"user": key, "counter": counter - 1, "fuak": "", "kcc": 0, "retired": []}
                keys.restore(stored)
            message = Message(kind, cc_field, access, 0x1E, data[content])
            message.seal(config, keys, "wire")
            encode = chips.encode_c if message.mode == "C" else chips.encode_t
            results.append((message.mode, message.frame.hex(), bytes(encode(message.frame))))
        return results

    assert set(UPLINK) == {name for name, vector in FRAMES.items() if vector["air"] != "down"}
    cases = [(FRAMES[name]["counter"], *case) for name, case in UPLINK.items()]
    results = inside(build, METER_JSON, USER_KEY.hex(), EXAMPLE_S, cases)

    for name, (mode, frame, burst) in zip(UPLINK, results, strict=True):
        vector = FRAMES[name]
        assert (mode, frame) == (vector["air"], vector["frame"]), name
        assert bits(burst).startswith(vector["chips"]), name
        assert mbus.decode_uplink(burst, 8 * len(burst)) == (mode, bytes.fromhex(frame))


def test_every_downlink_vector_is_accepted_from_its_chips(inside):
    def read(meter_json, key, bursts):
        import json

        from gmeter.core.meterfile import read_config
        from gmeter.dialects.esmr import mode9
        from gmeter.dialects.esmr.commands import Command
        from gmeter.dialects.esmr.keys import Keys
        from gmeter.wmbus import chips, frame, telegram

        config = read_config(json.loads(meter_json), "none", "0")
        keys = Keys(config)
        results = {}
        for name, burst in bursts:
            after_sync = bytearray(burst[6:])
            length = chips.manchester_wanted(after_sync, 2)
            received = chips.decode_manchester(after_sync, length)
            result = results[name] = {"frame": received.hex()}
            if name.startswith("firmware block"):
                transport = telegram.Link(frame.from_format_a(received)).transport
                header = telegram.LongHeader(transport)
                opened = mode9.unseal(keys.gcm, config.short_id, "wire", header.head, header.body)
                result["counter"], result["data"] = opened
                continue
            command = Command(received, config, keys, "wire")
            result["counter"] = command.counter
            result["meaning"] = (command.kind, command.utc_s, command.clear_mask, command.selection)
            if command.key_record:
                keys.change(command.key_record)
        stored = keys.dump(0)
        return results, {name: stored[name] for name in ("user", "fuak", "kcc")}

    down = [vector for vector in ESMR5["frames"] if vector["air"] == "down"]
    unrelated_fuak = meter_file(keys={"firmware_auth": DEFAULT_KEY.hex()}).to_json()
    bursts = [(vector["name"], packed(vector["chips"])) for vector in down]
    results, keys = inside(read, unrelated_fuak, USER_KEY, bursts)

    for vector in down:
        result = results[vector["name"]]
        assert (result["frame"], result["counter"]) == (vector["frame"], vector["counter"])
    assert (keys["user"], keys["fuak"], keys["kcc"]) == (USER_KEY.hex(), FUAK.hex(), 2)
    assert [
        result["meaning"] for result in map(results.get, dict(bursts)) if "meaning" in result
    ] == [
        ("installation confirmation", 0, 0, []),
        ("key change", 0, 0, []),
        ("key change", 0, 0, []),
        ("time set", EXAMPLE_S, 0, []),
        ("data request", 0, 0, []),
        ("control", 0, 0x8000, []),
        ("control", 0, 0, [bytes([0x08, 0xFD, vife]) for vife in range(0x0C, 0x10)]),
        ("link reset", 0, 0, []),
    ]
    block = "firmware block 258, 177 bytes"
    assert results[block]["data"].hex() == FRAMES[block]["application_data"]


def test_link_layer_of_the_standards_wireless_telegrams(inside):
    def parse(frames):
        from gmeter.wmbus import frame, telegram

        links = [telegram.Link(frame.from_format_a(each)) for each in frames]
        rebuilt = [frame.to_format_a(frame.from_format_a(each)) for each in frames]
        fields = [
            (link.c_field, telegram.id_digits(link.sender[2:]), link.cc_field, link.ci_field)
            for link in links
        ]
        return fields, rebuilt

    frames = [bytes.fromhex(each["frame"]) for each in STANDARDS["frames"] if each["format"] == "A"]
    fields, rebuilt = inside(parse, frames)

    assert rebuilt == frames
    assert fields == [
        (0x44, "12345678", None, 0x7A),
        (0x44, "12345678", None, 0x7A),
        (0x44, "11223344", None, 0x72),
        (0x06, "33445566", None, 0x80),
        (0x53, "90123456", None, 0x6D),
        (0x00, "43886102", None, 0x8B),
        (0x08, "12345678", None, 0x7A),
        (0x40, "66778899", None, 0x80),
        (0x44, "12345678", 0x20, 0x90),
        (0x44, "12345678", 0x20, 0x7A),
    ]


def test_frames_of_every_length_agree_with_the_host_codec(inside):
    def encode(telegrams):
        from gmeter.wmbus import chips, frame

        return [
            (
                bytes(chips.encode_t(frame.to_format_a(each))),
                bytes(chips.encode_c(frame.to_format_b(each))) if len(each) <= 252 else b"",
            )
            for each in telegrams
        ]

    noise = random.Random(1)
    telegrams = [bytes([length]) + noise.randbytes(length) for length in range(10, 256)]

    for telegram, (t, c) in zip(telegrams, inside(encode, telegrams), strict=True):
        assert mbus.decode_uplink(t, 8 * len(t)) == ("T", mbus.add_format_a(telegram))
        if c:
            assert mbus.decode_uplink(c, 8 * len(c)) == ("C", mbus.add_format_b(telegram))


@pytest.mark.parametrize("hide_cryptolib", [False, True], ids=["as-built", "own-aes"])
def test_gcm_agrees_with_cryptography(inside, hide_cryptolib):
    def run(hide_cryptolib, cases):
        import builtins
        import sys

        real_import = builtins.__import__

        def choosy_import(name, *rest):
            if name.endswith("cryptolib"):
                raise ImportError(name)
            return real_import(name, *rest)

        if hide_cryptolib:
            builtins.__import__ = choosy_import
        from gmeter.crypto.gcm import Gcm

        results = []
        for key, iv, aad, plain, tag_len, flip in cases:
            gcm = Gcm(key)
            sealed = gcm.seal(iv, aad, plain, tag_len)
            altered = bytearray(sealed)
            altered[flip // 8 % len(sealed)] ^= 1 << flip % 8
            opened = [gcm.open(iv, aad, each, tag_len) for each in (sealed, bytes(altered))]
            results.append((sealed, opened))
        try:
            has_cryptolib = bool(real_import("cryptolib"))
        except ImportError:
            has_cryptolib = False
        return results, has_cryptolib, "gmeter.crypto.soft_aes" in sys.modules

    noise = random.Random(2)
    cases = [
        (
            *map(noise.randbytes, (16, 12, noise.randrange(40), length)),
            noise.choice((8, 12, 16)),
            noise.randrange(10_000),
        )
        for length in range(0, 260, 3)
    ]
    results, has_cryptolib, uses_own_aes = inside(run, hide_cryptolib, cases)

    assert uses_own_aes == (hide_cryptolib or not has_cryptolib)
    for (key, iv, aad, plain, tag_len, _), (sealed, opened) in zip(cases, results, strict=True):
        assert sealed == AESGCM(key).encrypt(iv, plain, aad)[: len(plain) + tag_len]
        assert opened == [plain, None]


def test_calendar_agrees_with_datetime_for_the_whole_century(inside):
    def convert(times):
        from world import dates as rtc

        from gmeter.wmbus import dates, utc

        return [
            (
                utc.to_iso(each),
                utc.from_iso(utc.to_iso(each)),
                dates.decode(dates.encode(each)),
                rtc.to_seconds(*utc.to_fields(each)),
                utc.from_fields(*rtc.to_fields(each)),
            )
            for each in times
        ]

    times = [*range(0, 36_525 * 86_400, 4_234_567), *range(59 * 86_400 - 1, 62 * 86_400, 86_400)]

    for seconds, (iso, *back) in zip(times, inside(convert, times), strict=True):
        assert iso == f"{EPOCH + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%SZ}"
        assert back == [seconds] * 4


def test_uptime_is_exact_across_both_tick_wraps(inside):
    def measure(steps_us):
        import sys

        from world.modules import Time
        from world.timekeeper import Timekeeper

        keeper = Timekeeper(None)
        sys.modules["time"] = time = Time(keeper)
        time.restart_ticks()
        from gmeter.platform.uptime import Uptime

        uptime, errors = Uptime(), set()
        for step_us in steps_us:
            keeper.now_us += step_us
            errors.add(uptime.now_us() - keeper.now_us)
        return list(errors), keeper.now_us

    noise = random.Random(3)
    steps_us = [noise.randrange(10 ** noise.randrange(1, 12)) for _ in range(3000)]
    errors, total_us = inside(measure, steps_us)

    assert total_us > 5 * 2**30 * 1000
    assert errors == [0]


@pytest.mark.parametrize(
    ("calendar", "expected_s"),
    [((2014, 4, 8, 17, 5, 0, 1, 98), EXAMPLE_S), ((1970, 1, 1, 0, 0, 9, 3, 1), 0)],
    ids=["set", "unset-1970-port"],
)
def test_real_time_clock_is_read_whatever_the_ports_epoch(inside, calendar, expected_s):
    def read(calendar):
        import sys

        from world.modules import Module

        sys.modules["time"] = Module(gmtime=lambda: calendar)
        sys.modules["machine"] = Module()
        from gmeter.platform import rtc

        return rtc.read()

    assert inside(read, calendar) == expected_s
