"""Meters on one board share nothing but the radio: console, clock, button, faults and updates."""

from datetime import datetime

import pytest

from gmeter_host.delivery import image
from gmeter_host.partners.emeter import Kind
from gmeter_host.partners.vendor import Vendor
from helpers.house import four, neighbour, slot_errors_us
from helpers.lab import HOUR, assert_sound
from helpers.updating import PACKAGE, validate
from helpers.vectors import FUAK, USER_KEY


def fields(shown, name):
    return [each[name] for each in shown]


def offsets_s(house):
    now = house.labs[0].now
    return [(datetime.fromisoformat(s["clock"]) - now).total_seconds() for s in house.each("show")]


def test_each_meter_has_its_own_key_counter_and_unit_and_every_event_says_whose_it_is(house):
    house = house().install()
    house.run(2 * HOUR)

    assert len({lab.key for lab in house.labs} - {None}) == 4
    assert [lab.seen[-1].report.unit for lab in house.labs] == ["m3", "m3", "GJ", "kWh"]
    for lab in house.labs:
        counters = [seen.counter for seen in lab.seen if seen.kind is Kind.FIVE_MINUTE]
        assert len(counters) >= 24
        assert counters[-1] < 45  # Its own frames and commands, and none of the others'
        assert_sound(lab.seen)
    assert {event.get("meter") for event in house.simulator.events} == {1, 2, 3, 4}
    for event in house.logged("rx"):
        assert f"{11111111 * event['meter']}b438" in event["frame"]
    assert fields(house.logged("bound"), "meter") == [1, 2, 3, 4]


def test_a_line_goes_to_the_meter_that_it_names_and_else_to_the_first(house):
    house = house()
    for line in ("index 1", " @2   index 2", "@4 INDEX 4", "@3 status hold tamper-case"):
        assert house.simulator.console(line) == {"ok": True}
    house.console(1, "set fac_slot end")
    shown = house.each("show")

    assert fields(shown, "index") == ["1.000", "2.000", "1.23", "4.000"]
    assert fields(shown, "held_bits") == [[], [], ["tamper-case"], []]
    assert [each["settings"]["fac_slot"] for each in shown] == ["start", "end", "start", "start"]
    assert (fields(shown, "meter"), fields(shown, "meters")) == ([1, 2, 3, 4], [4] * 4)


@pytest.mark.parametrize(
    ("count", "line", "error"),
    [
        *[(2, line, "the meters are @1, @2") for line in ("@3 show", "@0 show", "@", "@2show")],
        *[(2, line, "unknown command") for line in ("@2", "", "@2 @1 show")],
        (2, "@2 index 7".ljust(1024) + "5", "at most 1024"),
        (1, "@2 show", "only meter @1"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_line_for_no_meter_is_refused(house, count, line, error):
    assert error in house(four()[:count]).simulator.console(line)["error"]


def test_a_meter_that_is_alone_has_no_number_and_loads_nothing_for_several(house):
    house = house(four()[:1]).install()
    loaded = house.simulator.execute("import sys; result = list(sys.modules)")

    assert not house.simulator.console("@1 show").keys() & {"meter", "meters"}
    assert [event["event"] for event in house.simulator.events if "meter" in event] == ["boot"]
    assert "gmeter.loop" in loaded
    assert not [name for name in loaded if "household" in name or "sharing" in name]


def test_a_line_in_another_meters_window_does_not_take_its_command(house):
    house = house()
    house.console(2, "button")
    lab = house.labs[2]
    lab.until(Kind.INSTALLATION_REQUEST)
    house.console(0, "set fac_slot end")
    lab.ask(lab.confirmation())

    assert fields(house.logged("setting") + house.logged("bound"), "meter") == [1, 3]


def test_a_fault_and_a_factory_reset_strike_one_meter(house):
    house = house().install()
    house.console(1, "fault drop for 99")
    house.console(3, "factory-reset")
    frames = house.run(400)

    assert {place for place, seen in frames if seen.counter} == {0, 2}
    assert fields(house.each("show"), "encrypted") == [True, True, True, False]


def test_a_raw_frame_has_the_number_of_the_meter_that_sent_it(house):
    house = house()
    house.console(2, "fault raw 0102")

    assert house.simulator.run(1_000_000).event()["meter"] == 3


def test_the_boards_button_is_every_meters(house, tmp_path):
    board = tmp_path / "board.py"
    board.write_text(
        'RADIO, SPI, RADIO_PINS = "ideal", 1, {}\nBUTTON = 3, 0\nLED = WATCHDOG = None'
    )
    house = house(board_file=str(board))
    house.simulator.execute("server.board.circuit.pins[3](0)")

    assert [(place, seen.kind) for place, seen in house.run(1)] == [
        (place, Kind.INSTALLATION_REQUEST) for place in range(4)
    ]


def test_each_clock_outlives_a_reset_and_a_cut_loses_them_all(house):
    house = house()
    house.console(0, "clock shift 86400")
    house.console(1, "clock shift -5000")
    house.console(2, "clock drift 100000")
    house.run(1000)
    house.simulator.reset("watchdog")

    assert offsets_s(house) == pytest.approx([86_400, -5000, 100, 0], abs=2)
    assert fields(house.each("show"), "clock_lost") == [False] * 4
    assert fields(house.each("show"), "status_bits") == [["watchdog"]] * 4

    house.run(50)
    house.simulator.power_cut()
    house.console(3, "clock set 2026-03-11T12:00:00Z")
    house.run(50)
    before_s = offsets_s(house)
    house.simulator.reset("hard")

    assert offsets_s(house) == pytest.approx(before_s, abs=2)
    assert fields(house.each("show"), "clock_lost") == [True, True, True, False]


@pytest.mark.slow
def test_a_version_only_image_restarts_its_meter_while_the_others_facs_go_on(house):
    house = house().install()
    house.order(0, "update", size=20_000, version="3.0")
    house.order(2, "update", size=600, version="2.0", activation="immediate")
    house.each("send hourly")
    house.run(100)
    shown = house.each("show")

    assert fields(shown, "version") == ["0.1.0", "0.1.0", "2.0", "0.1.0"]
    assert fields(shown, "update") == ["data-receive", "idle", "activated", "idle"]
    assert fields(house.logged("boot")[4:], "meter") == [3]
    assert set(slot_errors_us(house.labs[0].seen)) == {0}

    house.simulator.power_cut()
    house.run(4 * HOUR)
    assert fields(house.each("show"), "version") == ["3.0", "0.1.0", "2.0", "0.1.0"]
    for lab in house.labs:
        assert_sound(lab.seen, with_cuts=True)


def test_a_failed_activation_leaves_the_old_version(house):
    house = house(four()[:2]).install()
    house.console(1, "fault fail-activation")
    house.order(1, "update", size=600, activation="immediate")
    house.console(1, "send hourly")
    house.run(100)
    shown = house.console(1, "show")

    assert (shown["version"], shown["update"]) == ("0.1.0", "activation-failed")


def test_an_image_with_code_is_refused(boot):
    meter = neighbour(1, keys={"user": USER_KEY.hex()})
    lab = boot(meter, others=[neighbour(2)])
    lab.keys = [USER_KEY]
    lab.bind()
    lab.end_fac()
    signed = image.unsealed(image.payload("2.0", PACKAGE, None, 0), Vendor(1).key)
    status = validate(lab, image.seal(signed, meter.address, FUAK, image.Activation.IMMEDIATE))

    assert (status.state.name, status.error) == ("VALIDATION_FAILED", 7)
    assert "other meters" in lab.logged("update")[-1]["reason"]
