"""The wired meter. "§" and the examples are those of Elster's P2 v2.2 implementation."""

import random
from datetime import timedelta
from decimal import Decimal

import pytest

from gmeter_host import mbus
from gmeter_host.files import boards
from helpers.examples import ELSTER_DEFAULT_KEY, KEY
from helpers.lab import COUNT_SAVES, DAY, HOUR, OTHER_KEY
from helpers.wired_lab import (
    ACK,
    APPLICATION_RESET,
    CLOSE,
    EXAMPLE_TIME,
    OPEN,
    REQ_UD1,
    REQ_UD2,
    SELECT,
    SET_ADDRESS_2,
    SND_NKE,
    example,
)

# Those of annex B in the clear, by number
CLEAR = {
    7: "68171768 53015a 01000000 066d000e083c1500 2f2f2f2f2f2f2f2f 0116",
    8: "68171768 53015a 01000000 066d000e083c1500 01fd1f00 2f2f2f2f 6216",
    9: "68171768 53015a 01000000 2f2f01fd1f00 2f2f2f2f2f2f2f2f2f2f 0016",
    10: "68171768 53015a 01000000 066d000e083c1500 01fd1f01 2f2f2f2f 6316",
    11: "68171768 53015a 01000000 2f2f01fd1f01 2f2f2f2f2f2f2f2f2f2f 0116",
}


def test_examples_2_to_5_12_and_13_are_accepted(bus, anywhere):
    wire = bus(world=anywhere)

    assert [wire.ask(frame) for frame in (SND_NKE, REQ_UD1, APPLICATION_RESET, SELECT)] == [ACK] * 4
    assert wire.present().volume_m3 == Decimal("1.230")
    assert wire.ask(SET_ADDRESS_2) == ACK
    assert (wire.ask(SND_NKE), wire.short(0x40, 2)) == (None, ACK)
    assert wire.logged("dropped") == []


def test_examples_6_9_11_and_14_in_mode_5(bus, anywhere):
    wire = bus({"equipment_id": "ABCD1234567891234", "id": "12345678"}, world=anywhere, access=1)
    assert wire.ask(example(6)) == ACK
    for number, valve in ((9, "closed"), (11, "open")):
        assert (wire.ask(example(number)), wire.show()["valve"]) == (ACK, valve)
    wire.console("status raise application-error")
    wire.console("status raise valve-alarm")

    assert wire.ask(REQ_UD2) == example(14)


def test_examples_7_8_10_and_15_in_mode_4(bus, anywhere):
    meter = {"size": "G10", "index": "12.30"}
    wire = bus(meter, world=anywhere, access=1, clock=True, converted=False)
    for number, valve in ((7, "open"), (8, "closed"), (10, "open"), (8, "closed")):
        wire.console("clock shift 30")
        assert wire.ask(example(6)) == ACK  # They all have one time, which only a new key allows.
        assert (wire.ask(example(number)), wire.show()["valve"]) == (ACK, valve)
        assert wire.show()["clock"] == "2009-05-28T08:14:00Z"
    wire.ask(example(6))
    wire.console("status raise power-low")
    wire.console("clock set 2009-05-28T08:14:00Z")

    assert wire.ask(REQ_UD2) == example(15)


def test_the_clear_examples_work_without_a_key_and_not_with_one(bus):
    wire = bus(clock=True)
    for number, valve in ((7, "open"), (8, "closed"), (10, "open"), (9, "closed"), (11, "open")):
        assert (wire.ask(bytes.fromhex(CLEAR[number])), wire.show()["valve"]) == (ACK, valve)
    assert (len(wire.logged("clock")), wire.logged("dropped")) == (3, [])

    wire.set_key(KEY)
    assert (wire.ask(bytes.fromhex(CLEAR[9])), wire.show()["valve"]) == (ACK, "open")
    assert "not encrypted" in wire.logged("dropped")[0]["reason"]


@pytest.mark.parametrize(
    ("settings", "records"),
    [
        ({}, "0c1330120000 8940fd1a01 01fd6706"),
        ({"converted": False, "valve": False}, "0c933a30120000 01fd6700"),
        ({"clock": True, "valve": False}, "466d000e083c1500 4c1330120000 01fd6705"),
    ],
)
def test_4_5_8_records_without_a_key(bus, settings, records):
    wire = bus(**settings, access=255)
    first, second = wire.read(), wire.read()

    assert first.data == b"\x0d\x78\x11" + b"00XYZ001234567809"[::-1] + bytes.fromhex(records)
    assert (first.header.configuration, first.header.access, second.header.access) == (0, 255, 0)


def test_addresses_254_and_255_and_the_fcb(bus):
    wire = bus()

    assert (wire.short(0x7B, 1)[5], wire.short(0x5B, 254)[5], wire.short(0x7A, 1)) == (1, 1, ACK)
    assert [wire.short(0x5B, address) for address in (0, 2, 253, 255)] == [None] * 4
    assert wire.command(bytes.fromhex("51 017a 09"), 255) is None
    assert wire.short(0x40, 9) == ACK
    assert wire.short(0x49, 9) is None


@pytest.mark.parametrize(
    ("pattern", "matches"),
    [
        ("ffffffff ffff ff ff", True),
        ("f8563f1f 9315 ff 03", True),
        ("", True),
        ("79563412 9315 33 03", False),
        ("ffffff2f ffff ff ff", False),
        ("78563412 9f15 33 03", False),  # Only the number has wildcard digits.
        ("78563412 9315 33 07", False),
        ("78563412 9315 33 03 0c78 01000000", False),
    ],
)
def test_11_3_selection_with_wildcards(bus, pattern, matches):
    wire = bus()
    assert wire.ask(SELECT) == ACK

    assert wire.command(b"\x52" + bytes.fromhex(pattern), 253) == (ACK if matches else None)
    assert (wire.short(0x5B, 253) is not None) == matches


def test_11_3_only_snd_nke_to_253_ends_a_selection(bus):
    wire = bus()
    wire.ask(SELECT)
    wire.ask(SND_NKE)

    assert wire.short(0x5B, 253)[5] == 1
    assert [wire.short(0x40, 253), wire.short(0x40, 253)] == [ACK, None]


def test_4_5_2_the_address_is_locked_by_a_user_key_until_that_is_zero(bus):
    wire = bus()
    wire.command(bytes.fromhex("51 017a fb"))
    wire.set_key(KEY)
    assert (wire.ask(SET_ADDRESS_2), wire.show()["address"]) == (ACK, 1)

    wire.set_key(bytes(16))
    assert wire.read().header.mode == 0
    assert (wire.ask(SET_ADDRESS_2), wire.show()["address"]) == (ACK, 2)


def test_4_5_3_key_may_have_a_header_and_its_second_half_in_storage_1(bus):
    wire, records = bus(), bytearray(mbus.wrap_dsmr_key(ELSTER_DEFAULT_KEY, OTHER_KEY))
    records[11] = 0x47
    wire.command(bytes.fromhex("5a 01000000") + records)
    wire.key = OTHER_KEY

    assert (wire.read().header.mode, wire.present().volume_m3) == (5, Decimal("1.230"))
    logged = str([event for event in wire.simulator.events if event["event"] != "rx"])
    assert not any(secret.hex() in logged for secret in (OTHER_KEY, records[3:11]))


@pytest.mark.parametrize(("clock", "mode"), [(False, 5), (True, 4)])
def test_4_1_3_a_wrong_key_or_mode_is_a_fraud_attempt_until_a_new_key(bus, clock, mode):
    wire = bus(clock=clock)
    for wrong in ({"mode": mode, "key": OTHER_KEY}, {"mode": 9 - mode}):
        wire.set_key(KEY)
        assert wire.status() == 0
        wire.control(CLOSE, time=EXAMPLE_TIME, **wrong)
        wire.ask(APPLICATION_RESET)
        assert (wire.status(), wire.show()["valve"]) == (0x40, "open")


def test_4_2_1_a_replay_is_discarded_and_reported_also_after_a_cut(bus):
    wire, second = bus(clock=True), timedelta(seconds=1)
    wire.set_key(KEY)
    wire.control(CLOSE, 4, EXAMPLE_TIME)
    assert wire.present().time > EXAMPLE_TIME
    wire.control(OPEN, 4, EXAMPLE_TIME + second, ci=0x5B)
    assert wire.status() == 0
    wire.simulator.power_cut()
    for time in (EXAMPLE_TIME, EXAMPLE_TIME + second):
        wire.control(CLOSE, 4, time)
        assert (wire.status(), wire.show()["valve"]) == (0x20, "open")

    wire.simulator.power_cut()
    for later in (2, 3):  # Not even a good time set clears it.
        wire.control(b"", 4, EXAMPLE_TIME + later * second)
    assert wire.status() == 0x20
    wire.set_key(KEY)
    assert wire.status() == 0


def test_4_2_1_answers_a_second_apart_have_rising_times_also_after_a_time_set(bus):
    wire, times = bus(clock=True), [EXAMPLE_TIME]
    wire.set_key(KEY)
    wire.control(b"", 4, EXAMPLE_TIME)
    for _ in range(5):
        times.append(wire.present().time)
        wire.simulator.run(650_000)

    assert times == sorted(set(times))


def test_4_2_2_mode_5_takes_a_replay_and_ignores_any_time(bus):
    wire = bus()
    wire.ask(example(6))
    for frame, valve in [(example(9), "closed"), (example(11), "open")] * 2:
        assert (wire.ask(frame), wire.show()["valve"]) == (ACK, valve)
    wire.control(CLOSE, 5, EXAMPLE_TIME + timedelta(days=1), key=KEY)

    assert (wire.show()["valve"], wire.logged("clock")) == ("closed", [])


@pytest.mark.parametrize(("error_s", "status"), [(60, 0), (61, 0x20), (-61, 0x20)])
def test_table_17_a_clock_over_60_s_wrong_is_reported_until_it_is_right(bus, error_s, status):
    wire = bus(clock=True)
    wire.set_key(KEY)
    wire.console(f"clock set {EXAMPLE_TIME - timedelta(seconds=error_s):%FT%T}")
    wire.control(b"", 4, EXAMPLE_TIME)
    assert wire.status() == status

    wire.control(b"", 4, EXAMPLE_TIME + timedelta(seconds=2))
    assert wire.status() == 0


def test_4_3_2_a_long_header_must_name_the_meter(bus):
    wire = bus()
    for number, valve in (("12345679", "open"), ("12345678", "closed")):
        wire.command(mbus.Message(0x5B, mbus.Address(number, "ELS", 0x33), 1, CLOSE).seal())
        assert wire.show()["valve"] == valve


def test_a_long_frame_whose_two_lengths_differ_is_noise(bus):
    assert bus().ask(APPLICATION_RESET[:2] + b"\x04" + APPLICATION_RESET[3:]) is None


def test_4_4_9_release_or_a_missing_valve_is_a_valve_alarm(bus):
    with_valve, without = bus(), bus(valve=False)
    with_valve.control(bytes.fromhex("01fd1f02"), 0)
    without.control(CLOSE, 0)

    assert (with_valve.status(), without.status()) == (0x80, 0x80)
    assert (with_valve.show()["valve"], without.show()["valve"]) == ("open", None)


def test_a_closed_valve_stops_the_flow_and_all_survives_a_cut(bus):
    wire = bus({"flow": 1})
    wire.ask(SET_ADDRESS_2)
    wire.command(bytes.fromhex("51 017a 01"), 2)
    wire.set_key(KEY)
    wire.simulator.run(HOUR * 10**6)
    wire.control(CLOSE, 5)
    wire.console("flow 2")
    wire.simulator.power_cut()
    wire.simulator.run(DAY * 10**6)

    assert (wire.present().volume_m3, wire.present().valve_is_open) == (Decimal("2.230"), False)
    wire.control(OPEN, 5)
    wire.simulator.run(HOUR * 10**6)
    assert wire.present().volume_m3 == Decimal("4.230")


@pytest.mark.slow
def test_cuts_neither_lower_the_index_nor_advance_the_time(bus):
    wire, noise, seen = bus({"flow": 9}, clock=True), random.Random(1), []
    wire.set_key(KEY)
    for _ in range(40):
        wire.simulator.run(noise.choice((1, 50, 4000, 20_000)) * 10**6)
        seen.append(wire.present())
        wire.simulator.power_cut()
        seen.append(wire.present())

    assert [each.volume_m3 for each in seen] == sorted(each.volume_m3 for each in seen)
    assert all(after.time <= before.time for before, after in zip(seen[::2], seen[1::2]))


def test_an_answer_never_waits_for_flash_and_a_day_takes_at_most_25_writes(bus):
    wire = bus()
    wire.simulator.run(3 * HOUR * 10**6)
    wire.simulator.execute(COUNT_SAVES)
    wire.simulator.run(DAY * 10**6)
    assert 23 <= wire.simulator.execute("result = len(saves)") <= 25

    wire.simulator.execute("def full(*_): raise OSError(28)\nos.rename = full")
    assert wire.ask(REQ_UD2)
    wire.simulator.run(2 * HOUR * 10**6)
    assert wire.ask(REQ_UD2) is None
    assert len(wire.logged("error")) < 130
    wire.simulator.execute("os.rename = rename")
    assert wire.ask(REQ_UD2)


@pytest.mark.parametrize(
    "noise",
    [
        "00ff16e5",
        "10",
        "105b015d16",
        "68",
        "68ffff68",  # It promises 261 bytes, and so hides the request.
        "68060768",
        "6817176853015a01",
        example(14).hex(),  # Another slave's answer
    ],
)
def test_it_finds_its_place_again_after_noise(bus, noise):
    wire = bus()

    assert wire.ask(bytes.fromhex(noise) + SND_NKE) == ACK
    assert wire.ask(bytes.fromhex(noise)) is None
    assert wire.ask(SND_NKE) == ACK
    assert wire.simulator.run(10**6) is None


def test_it_finds_its_place_again_after_any_noise(bus):
    wire, noise = bus(), random.Random(2)
    for _ in range(300):
        length = noise.choice((1, 3, 8, 40))
        garbage = bytes(
            noise.choice((0x68, 0x10, 0x16, 5, noise.randrange(256))) for _ in range(length)
        )
        assert wire.ask(garbage + SND_NKE) == ACK


@pytest.mark.parametrize(
    ("name", "wiring"),
    [
        ("lilygo-t3", {"tx": 4, "rx": 34}),
        ("heltec-lora32-v2", {"tx": 17, "rx": 23}),
        ("heltec-lora32-v3", {"tx": 47, "rx": 48}),
        ("heltec-lora32-v4", {"tx": 47, "rx": 48}),
        ("lilygo-t3-s3", {"tx": 41, "rx": 42}),
        ("xiao-s3-sx1262", {"tx": 1, "rx": 2}),
        ("esp32-cc1101", {"tx": 25, "rx": 26}),
        ("pybd-sx1276", {"uart": 4}),
        ("nucleo-h743zi-sx1276", {"uart": 2}),
        ("nucleo-f429zi-cc1101", {"uart": 2}),
    ],
)
def test_each_board_has_its_uart_where_the_manual_says_and_needs_no_radio(bus, name, wiring):
    wire = bus(world={"wiring": wiring, "board_file": str(boards.load(name).path)})
    wire.simulator.run(HOUR * 10**6)

    assert wire.ask(SND_NKE) == ACK
    assert (len(wire.logged("boot")), wire.logged("error")) == (1, [])
