"""One meter or four on a board whose Python, collections and flash take time."""

import random

import pytest

from gmeter_host.partners.emeter import Kind
from gmeter_host.sim.simulator import RADIOS
from helpers.house import four, slot_errors_us
from helpers.lab import DAY, HOUR, START, assert_sound
from helpers.running import assert_refused, gmeter, json_lines

SLOT_TOLERANCE_US = 2_000  # Beyond that a meter among several logs `late`.


@pytest.fixture
def slow(boot, compiled):
    return lambda speed: boot(board_speed=speed, firmware=str(compiled))


def delays_us(lab):
    """How long a push takes, which waits for a collection, and a frame that waits for a save."""
    lab.console("button")
    lab.watch(5)
    delays = []
    for kind in ("push", "hourly"):
        asked_us = lab.simulator.now_us
        lab.console(f"send {kind}")
        delays.append(lab.next().start_us - asked_us)
        lab.watch(5)
    return delays


@pytest.mark.slow
def test_the_charge_delays_frames_and_is_the_same_each_time(boot, slow):
    free, esp32, f4 = map(delays_us, (boot(), slow("esp32"), slow("stm32f4")))

    assert free == [5_000, 5_000]  # Listening before talking
    assert esp32[0] > f4[0] > free[0] + 800_000 * 16 // 1000
    assert esp32[1] > esp32[0] + 2 * 80_000
    assert f4[1] > f4[0] + 2 * 325_000
    assert delays_us(slow("esp32")) == esp32


@pytest.mark.slow
def test_the_option_reaches_a_link(meter_path, micropython):
    def first_frame_us(*options):
        requests = '{"op": "console", "line": "button"}\n{"op": "run", "max_ms": 9000}\n'
        done = gmeter("link", meter_path, *options, stdin=requests)
        return json_lines(done.stdout)[1]["start_us"]

    assert first_frame_us("--board-speed", "stm32f4") > first_frame_us() + 2 * 325_000


def test_the_option_is_refused_where_it_would_do_nothing(meter_path):
    option = ("--board-speed", "esp32")
    assert_refused(gmeter("check", *option), "--board-speed", "--sim")
    done = gmeter("link", meter_path, *option, MICROPYTHON="none")
    assert (done.returncode, "--board-speed needs" in done.stderr) == (2, True)


def live(house, days, image):
    """Each day has five cuts, every second one a key change, and the third an update."""
    noise = random.Random(1)
    steps = [(noise.uniform(0.1, days - 1), "cut") for _ in range(5 * days)]
    steps += [(day, "user-key") for day in range(1, days - 1, 2)] + [(2, "update"), (days, "end")]
    for day, action in sorted(steps):
        house.run(max(day * DAY - house.simulator.now_us / 1e6, 0))
        if action == "cut":
            house.simulator.power_cut()
        elif action != "end":
            house.order_all(action, **image if action == "update" else {})


def assert_nothing_is_lost(house, days):
    assert house.logged("error") + house.logged("skipped") == []
    for lab, e_meter in zip(house.labs, house.e_meters, strict=True):
        assert_sound(lab.seen, with_cuts=True)
        assert len({each.key for each in lab.seen} - {None}) == len(lab.keys) == days // 2
        assert (e_meter.summary.rejected, e_meter.summary.security_events) == (0, 0)
        assert e_meter.update.succeeded
        last = [each for each in lab.seen if each.at_s > days * DAY - 12 * HOUR]
        readings = [each for each in last if each.kind is Kind.FIVE_MINUTE]
        assert len(readings) == 12 * 12
        for each in readings:  # The window of 10 s, by a clock that is set in whole seconds
            assert -2 < each.at_s - (each.report.time - START).total_seconds() < 12


def late_answers_us(house, radio, speed):
    house = house(four()[:1], loss=0.1, radio=radio, board_speed=speed, flush_log=False).install()
    live(house, 10, {"image": "firmware"})

    assert_nothing_is_lost(house, 10)
    assert house.simulator.execute("result = server.board.circuit.chip.faults") == []
    errors_us = slot_errors_us(house.labs[0].seen)
    assert len(errors_us) > 300
    return [error_us for error_us in errors_us if error_us > SLOT_TOLERANCE_US]


@pytest.mark.soak
@pytest.mark.parametrize("radio", RADIOS[1:])
def test_one_meter_on_an_esp32_keeps_every_slot(house, micropython, radio):
    assert late_answers_us(house, radio, "esp32") == []


@pytest.mark.soak
def test_one_meter_on_an_f4_misses_a_slot_only_by_a_part_of_a_save(house, micropython):
    late_us = late_answers_us(house, "cc1101", "stm32f4")
    print(f"Late by {late_us} µs")

    assert len(late_us) < 10
    assert max(late_us, default=0) < 2 * 325_000


@pytest.mark.soak
def test_four_meters_miss_few_slots_and_log_them(house, micropython):
    """One meter's save can run into the next one's slot."""
    house = house(loss=0.1, radio="sx1276", board_speed="esp32", flush_log=False).install()
    live(house, 6, {"size": 30_000})

    assert_nothing_is_lost(house, 6)
    errors_us = [error_us for lab in house.labs for error_us in slot_errors_us(lab.seen)]
    missed = sum(error_us > SLOT_TOLERANCE_US for error_us in errors_us)
    assert missed <= sum(each["kind"] in ("response", "ack") for each in house.logged("late"))
    assert missed < len(errors_us) / 10  # docs/figures.md has how many it is.
    print(f"{missed} of {len(errors_us)} answers were late, by up to {max(errors_us)} µs")
