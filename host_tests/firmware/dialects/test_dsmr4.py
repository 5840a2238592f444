"""The DSMR 4 meter, in what is the same on both media. "§" is a clause of P2 4.2.2."""

from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

import pytest

from gmeter_host import mbus
from gmeter_host.mbus import dsmr4
from helpers.dsmr4_lab import EXAMPLE_TIME, RECORDS, USER_KEY, Air, Wire, dsmr4_meter
from helpers.lab import HOUR, OTHER_KEY

CLEAR_STATUS = bytes.fromhex("01FD970673")
CLOSE, RELEASE = bytes.fromhex("01FD1F00"), bytes.fromhex("01FD1F02")
KEYED = {"user": USER_KEY.hex()}


@pytest.fixture(params=["dsmr4", "dsmr4-wired"])
def meter(request, boot):
    def meter(meter=None, keys=None, world=None, **settings):
        file = dsmr4_meter(request.param, meter, keys, **settings)
        lab = boot(file, start=EXAMPLE_TIME, **world or {})
        e_meter = Air(lab) if request.param == "dsmr4" else Wire(lab)
        e_meter.key = file.user_key
        is_new = lab.show().get("mode") == "installation"
        return e_meter.install() if is_new and lab.show()["counter"] < 2**32 - 1 else e_meter

    return meter


def test_a_key_switches_mode_15_on_and_a_zero_key_off(meter):
    gas = meter()
    assert gas.read().data == RECORDS
    gas.set_key(USER_KEY)
    keyed = gas.read()
    gas.set_key(bytes(16))
    clear = gas.read()

    assert (keyed.header.mode, keyed.counter) == (15, 1)
    assert keyed.data == b"\x2f" * 2 + RECORDS + b"\x2f" * 4
    assert (clear.header.mode, clear.data) == (0, RECORDS)
    assert USER_KEY.hex() not in str(gas.simulator.events) + str(gas.show())


def test_the_counter_only_rises_through_cuts_key_changes_and_a_factory_reset(meter):
    gas, counters = meter(keys=KEYED), []

    def reset():
        gas.console("factory-reset")
        gas.key, gas.is_open = USER_KEY, False

    def cut():
        gas.simulator.power_cut()
        gas.is_open = False

    def without_key_for_a_while():
        gas.set_key(bytes(16))
        cut()
        gas.set_key(USER_KEY)

    def jump():
        assert gas.command(CLEAR_STATUS, counter=70_000)

    steps = cut, lambda: gas.set_key(OTHER_KEY), cut, reset, cut, without_key_for_a_while, jump
    for step in (*steps, cut, reset):
        step()
        counters += [gas.read().counter, gas.read().counter]

    assert counters == sorted(set(counters))
    assert counters[12:14] == [70_001, 70_002]
    assert counters[1::2] == [each + 1 for each in counters[::2]]


def test_a_command_is_refused_unless_it_passes_the_rules_of_5_2(meter):
    gas = meter(keys=KEYED)
    gas.console("status raise fraud")
    gas.read()
    sound = gas.sealed(CLEAR_STATUS, counter=5000)

    for payload, words in [
        (gas.sealed(CLEAR_STATUS, counter=1), "counter 1 is not above"),
        (gas.sealed(CLEAR_STATUS, counter=5000, key=OTHER_KEY), "wrong key"),
        (gas.sealed(CLEAR_STATUS, mode=0), "not encrypted"),
        (gas.sealed(CLEAR_STATUS, mode=5), "security mode 5"),
        (sound[:-7], "frame counter"),
        (sound[:-1] + b"\x01", "altered frame"),  # It meets the last filler, by way of the IV.
    ]:
        gas.end()
        assert not gas.send(payload)
        assert words in gas.refusal
    assert gas.show()["counter"] < 5000
    assert gas.send(sound)
    assert gas.readout().status == 0
    gas.simulator.power_cut()
    gas.is_open = False
    assert not gas.send(sound)


def test_a_used_up_counter_silences_the_data(meter):
    gas = meter(keys=KEYED)
    assert gas.command(CLEAR_STATUS, counter=2**32 - 2)
    assert gas.read().counter == 2**32 - 1

    if isinstance(gas, Air):
        gas.end()
        assert gas.wait(2 * HOUR) == []
    else:
        assert gas.short(mbus.REQ_UD2, 1) == b"\xe5"
        gas.wait(1)
    assert "used up" in gas.logged("skipped")[0]["reason"]


def test_after_a_damaged_state_the_files_key_stays_away(meter):
    gas = meter(keys=KEYED)
    gas.simulator.execute("server.board.names['loop']._device.start_afresh(0, 10**14, None)")
    gas.show()
    gas.simulator.power_cut()

    assert not gas.show()["encrypted"]


def test_the_reading_is_that_of_the_last_whole_hour(meter):
    gas = meter({"flow": "0.6"})
    gas.wait(HOUR + 1800)
    before = gas.readout()
    gas.simulator.power_cut()
    gas.is_open = False

    assert (before.hour, before.volume_m3) == (EXAMPLE_TIME + timedelta(hours=1), Decimal("0.991"))
    assert gas.readout() == before


@pytest.mark.parametrize("keys", [None, KEYED])
def test_a_time_set_of_over_a_minute_raises_a_bit_until_it_is_cleared(meter, keys):
    gas = meter(keys=keys)
    assert gas.set_time(EXAMPLE_TIME + timedelta(seconds=55))
    assert gas.readout().status == 0
    assert gas.set_time(EXAMPLE_TIME + timedelta(hours=5, minutes=20))
    assert (gas.readout().status, gas.readout().hour.hour) == (0x20, 16)
    for bit in ("power-low", "permanent-error", "fraud"):
        gas.console(f"status raise {bit}")
    gas.console("status hold temporary-error")

    assert gas.command(CLEAR_STATUS[:-1] + b"\xff")
    answer = gas.read()
    assert (dsmr4.parse_readout(answer.data).status, answer.header.status) == (0x1C, 0)


def test_a_time_set_must_be_sound_and_for_this_meter(meter):
    gas, later = meter(keys=KEYED), EXAMPLE_TIME + timedelta(days=1)

    assert not gas.set_time(later, mode=0)
    assert not gas.set_time(later, meter=replace(gas.address, id="23456788"))
    assert not gas.command(b"\x01" + mbus.encode_time(later) + bytes(3), mbus.CI_TIME_SYNC)
    assert gas.logged("clock") == []


def test_the_readout_list_is_changed_until_snd_nke(meter):
    gas = meter(keys=KEYED)
    assert gas.command(bytes.fromhex("08FD0D 08FD0E"))  # As in B1.2
    texts = dsmr4.parse_versions(gas.read().data)
    assert texts == f"met=none com={'ideal' if isinstance(gas, Air) else 'uart'}; met=0.1.0"
    assert gas.command(bytes.fromhex("08FD0C"))
    assert dsmr4.parse_versions(gas.read().data) == "dsmr=4.2"
    assert gas.command(bytes.fromhex("0813 01FD17"))
    assert gas.read().data.strip(b"\x2f").hex() == "01fd1700466d00000b3216004c1391030000"
    gas.end()

    assert gas.read().data.strip(b"\x2f") == RECORDS


def test_the_valve_stops_the_flow_and_a_released_one_waits_for_the_button(meter):
    gas = meter({"flow": "0.6"}, KEYED, valve=True)
    assert gas.command(CLOSE)
    assert gas.readout().valve == "closed"
    gas.end()
    index = gas.show()["index"]
    gas.wait(HOUR)
    assert gas.command(RELEASE)
    gas.simulator.power_cut()
    gas.is_open = False
    gas.wait(HOUR)
    assert (gas.show()["index"], gas.show()["valve"]) == (index, "released")

    assert gas.console("button")["accepted"]
    gas.wait(HOUR)
    assert Decimal(gas.show()["index"]) - Decimal(index) == Decimal("0.6")
    assert gas.show().get("mode") != "installation"
    gas.read()
    assert gas.command(CLOSE)
    gas.console("set valve false")
    gas.console("set valve true")
    assert gas.show()["valve"] == "open"


@pytest.mark.parametrize(
    ("keys", "valve", "records", "words"),
    [
        (KEYED, False, CLOSE, "no valve"),
        (None, True, CLOSE, "must be encrypted"),
        (KEYED, True, CLOSE[:-1] + b"\x03", "not 0, 1 or 2"),
        (KEYED, True, CLOSE + bytes.fromhex("0C1300000000"), "none of the commands"),
    ],
)
def test_a_refused_command_leaves_the_valve_alone(meter, keys, valve, records, words):
    gas = meter(keys=keys, valve=valve)

    assert not gas.command(records)
    assert words in gas.refusal
    assert gas.logged("valve") == []
