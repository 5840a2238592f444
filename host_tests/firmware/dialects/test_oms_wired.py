"""An OMS meter on a wire."""

from datetime import UTC, datetime

import pytest

from gmeter_host import mbus
from gmeter_host.mbus.records import split
from helpers.examples import KEY, frames
from helpers.lab import COUNT_SAVES, OTHER_KEY
from helpers.oms_lab import (
    ALLOCATOR,
    CI_ADJUST,
    EXAMPLE_TIME,
    HEAT,
    P5_RECORDS,
    adjust,
    live_as_in_n_3,
    oms_meter,
    pass_due_date,
)
from helpers.wired_lab import ACK, REQ_UD2, SET_ADDRESS_2, SND_NKE, Bus

MODES = {"oms-wired": 0, "oms-a-wired": 5, "oms-b-wired": 7}
WATER = {"medium": "water", "manufacturer": "QDS", "version": 16, "index": 0}
SELECTED = 253


@pytest.fixture
def bus(boot):
    def bus(dialect, options=None, **settings):
        meter = oms_meter(dialect, **{"address": 1} | settings)
        bus = Bus(boot(meter, start=EXAMPLE_TIME, **options or {}))
        bus.key = KEY
        return bus

    return bus


def selected(bus):
    assert bus.command(b"\x52" + bus.address.short_id, SELECTED) == ACK
    return bus


def read_selected(bus):
    return [selected(bus).short(mbus.REQ_UD2, SELECTED)]


def test_n_2_2_is_plain_and_has_no_primary_address(bus):
    bus = bus("oms-wired", secondary_only=True, access=0x2A)

    assert bus.ask(REQ_UD2) is None
    assert read_selected(bus) == frames("P.2")  # Which N.2.2 repeats
    bus.command(b"\x51\x01\x7a\x02", SELECTED)
    assert "no primary address" in bus.logged("dropped")[0]["reason"]


@pytest.mark.parametrize("is_linked", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_n_2_5_is_in_profile_b(bus, compiled_dialects, is_linked):
    options = {"firmware": str(compiled_dialects["oms-b-wired"])} if is_linked else {}
    bus = bus("oms-b-wired", options, address=3, access=0x75, counter=2739, records="0C14 046D")

    assert read_selected(bus) == frames("N.2.5")


def test_n_4_has_the_profile_in_three_fragments(bus):
    bus = selected(bus("oms-a-wired", meter=WATER, address=3, access=5, profile="last-year"))
    live_as_in_n_3(bus)
    assert bus.command(b"\x50\x30", SELECTED) == ACK

    assert [bus.ask(request) for request in frames("N.4")[::2]] == frames("N.4")[1::2]


@pytest.mark.parametrize(
    ("clause", "records"),
    [("P.8", {}), ("N.6.4", {"records": "0B6E 426C 4B6E | 0CFD10=78563412 0C78=44332211"})],
)
def test_an_allocator_encrypts_a_part(bus, clause, records):
    bus = bus("oms-a-wired", meter=ALLOCATOR, secondary_only=True, access=0, due_month=4, **records)
    pass_due_date(bus, "2007-04-30", 23456, 1234)
    bus.console("status raise power-low")

    assert read_selected(bus) == frames(clause)


def test_table_p_6_from_a_heat_meter(bus):
    bus = bus("oms-wired", meter=HEAT, secondary_only=True, access=0x26, records=P5_RECORDS)
    pass_due_date(bus, "2007-12-31", "5203.509", "10261.538")
    bus.console("flow 0.001187")

    assert read_selected(bus) == frames("P.6")


def test_table_p_4_from_a_water_meter(bus):
    meter = WATER | {"manufacturer": "HYD", "id": "92752244", "version": 41}
    records = "0C13 0B3B 4C13 426C 02FD17"
    bus = bus("oms-wired", meter=meter, secondary_only=True, access=0x1F, records=records)
    pass_due_date(bus, "2007-12-31", "1445.419", "2850.427")
    bus.console("flow 0.127")

    assert read_selected(bus) == frames("P.4")


@pytest.mark.parametrize(("dialect", "count"), [("oms-wired", 1), ("oms-b-wired", 3)])
def test_the_profile_lasts_until_snd_nke_and_is_cut_only_if_encrypted(bus, dialect, count):
    bus, reader = bus(dialect), mbus.Reader(KEY)
    bus.command(b"\x50\x30")
    answers = [bus.short(mbus.REQ_UD2 | mbus.FCB * (n % 2), 1) for n in range(count)]
    *parts, whole = [reader.read(mbus.parse_wired(each)) for each in answers]

    assert parts == [None] * (count - 1)
    assert len(mbus.parse_present(whole.data).months) == 12
    bus.ask(SND_NKE)
    assert bus.present().months == ()


@pytest.mark.parametrize("dialect", MODES)
def test_a_command_must_be_in_the_meters_mode(bus, dialect):
    bus, mode = bus(dialect), MODES[dialect]
    time = datetime(2031, 2, 3, 4, 5, tzinfo=UTC)

    def send(ci, data, mode, counter, key=KEY):
        assert bus.command(mbus.Message(ci, bus.address, counter, data, mode, counter).seal(key))
        return bus.read()

    assert mbus.parse_present(send(0x6C, mbus.set_time(time), mode, 1).data).time == time
    refused = send(CI_ADJUST, adjust(120), 0 if mode else 5, 5)
    assert (refused.header.ci, refused.header.status, refused.data) == (0x6F, 2, b"\x21")
    if mode:
        assert send(CI_ADJUST, adjust(120), mode, 6, OTHER_KEY).data == b"\x20"
    assert bus.present().time == time


def test_the_address_and_a_rising_counter_outlive_power_cuts(bus):
    bus, counters = bus("oms-b-wired"), []
    for _ in range(3):
        counters += [bus.read().counter for _ in range(25)]
        bus.simulator.power_cut()
    assert bus.ask(SET_ADDRESS_2) == ACK
    bus.simulator.run(100_000)
    bus.simulator.power_cut()

    assert counters == sorted(set(counters))
    assert bus.show()["address"] == 2


@pytest.mark.parametrize(("medium", "count"), [("gas", 2), ("electricity", 9)])
def test_a_readout_selection_is_sealed_unless_the_records_are_taf7(bus, medium, count):
    bus = bus("oms-b-wired", meter={"medium": medium}, extras=True)
    bus.command(b"\x51\x08\x13")
    bus.simulator.send(REQ_UD2, 5000, 0)
    answer = mbus.Reader(KEY).read(mbus.parse_wired(bus.simulator.run(2_000_000).data))

    assert len([each for each in split(answer.data) if not each.is_filler]) == count


def test_a_master_that_polls_fast_does_not_wear_the_flash(bus):
    bus = bus("oms-b-wired")
    bus.read()
    bus.simulator.execute(COUNT_SAVES)
    assert [bus.read().counter for _ in range(40)] == list(range(2, 42))

    assert bus.simulator.execute("result = len(saves)") == 0


def test_nothing_is_sealed_after_the_last_counter(bus):
    bus = bus("oms-b-wired", counter=2**32 - 1)

    assert bus.read().counter == 2**32 - 1
    assert bus.ask(REQ_UD2) == ACK
    assert "used up" in bus.logged("skipped")[0]["reason"]
