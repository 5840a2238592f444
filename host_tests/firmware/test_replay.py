"""A meter that replays a CSV file of readings."""

import random
import re
import shutil
import tomllib
from datetime import timedelta
from decimal import Decimal
from itertools import accumulate, pairwise

import pytest

from gmeter_host.files import meterfile
from gmeter_host.files.userfile import Table
from gmeter_host.partners.emeter.heard import Kind
from gmeter_host.sim import interpreter
from gmeter_host.sim.simulator import simulate
from helpers.lab import DAY, HOUR, MINUTE, START, Lab, assert_sound
from helpers.running import METER_TOML

FIVE_MINUTES = timedelta(minutes=5)


def house(rows, start=START, seed=1):
    """Uneven use, with quiet spells and steps of more than one byte."""
    noise = random.Random(seed)
    uses = (Decimal(noise.choice((0, 0, 0, 7, 31, 200))) / 1000 for _ in range(rows - 1))
    values = accumulate(uses, initial=Decimal("4321.987"))
    return {start + row * FIVE_MINUTES: value for row, value in enumerate(values)}


@pytest.fixture
def meter(meter_path):
    def meter(readings, lines=""):
        rows = (f"{time:%Y-%m-%d %H:%M},{value}\n" for time, value in readings.items())
        meter_path.with_name("house.csv").write_text("".join(rows))
        flow = f'flow = "house.csv"\n{lines}'
        meter_path.write_text(METER_TOML.replace("index = 1.234\nflow = 0.6", flow))
        return meterfile.load(meter_path)

    return meter


def index(lab, after_s=0, name="index"):
    end_us = lab.simulator.now_us + after_s * 10**6
    while lab.simulator.run(end_us - lab.simulator.now_us):
        pass
    return Decimal(lab.show()[name])


def sent(frames):
    reports = [seen.report for seen in frames if seen.kind is Kind.FIVE_MINUTE]
    return {each.time: each.value for each in reports}


def install(lab):
    lab.bind()
    lab.ask(lab.key_change(bytes(range(16)), default_key=bytes.fromhex(METER_TOML[-34:-2])))
    lab.end_fac()
    return lab


@pytest.mark.slow
def test_frames_carry_exactly_the_files_readings(boot, meter, compiled):
    readings = house(700, START - timedelta(days=1))
    lab = install(boot(meter(readings), firmware=str(compiled)))
    got = sent(lab.watch(DAY // 2))

    assert len(got) > 140
    assert got.items() <= readings.items()


def test_between_rows_it_is_linear_and_past_the_end_it_repeats_in_whole_days(boot, meter):
    hours = {1: 100, 2: 103, 4: 104}
    lab = boot(meter({START + timedelta(hours=at): value for at, value in hours.items()}))
    steps_s = (0, HOUR, 20 * MINUTE, 100 * MINUTE, HOUR, 21 * HOUR, HOUR)

    assert [index(lab, step_s) for step_s in steps_s] == [100, 100, 101, 103.5, 104, 104, 107]


@pytest.mark.parametrize("days", [-700, 90])
def test_a_file_of_another_year_keeps_its_times_of_day(boot, meter, days):
    readings = house(289, START + timedelta(days=days))
    lab, values = boot(meter(readings)), list(readings.values())

    assert [index(lab), index(lab, 7 * HOUR)] == [values[0], values[7 * 12]]


@pytest.mark.parametrize("dialect", ["esmr5", "oms-a", "dsmr22"])
def test_an_index_gives_the_start_and_the_file_the_use(boot, meter, dialect):
    readings = house(50)
    lab = boot(meter(readings, f'index = 10\ndialect = "{dialect}"'))

    assert index(lab, 2 * HOUR) == 10 + readings[START + 24 * FIVE_MINUTES] - readings[START]


def test_a_heat_meter_replays_cold_too(boot, meter_path):
    rows = "time,heat,cold\n2026-03-10 12:00,50.5,7.5\n2026-03-10 14:00,52.5,8.5"
    meter_path.with_name("a.csv").write_text(rows)
    lines = 'medium = "heat"\nflow = "a.csv"\ncold_flow = "a.csv"'
    meter_path.write_text(METER_TOML.replace("index = 1.234\nflow = 0.6", lines))
    lab = boot(meterfile.load(meter_path))

    assert (index(lab, HOUR), index(lab, name="cold_index")) == (51.5, 8)


def test_each_of_four_meters_has_its_own_file(boot, tmp_path):
    paths = list(meterfile.create_household(tmp_path))
    for n, path in enumerate(paths, 1):
        path.with_suffix(".csv").write_text(f"2026-03-10 12:00,{n}00\n2026-03-10 14:00,{n}0{2 * n}")
        text = re.sub("index = .*\nflow = .*", f'flow = "{path.stem}.csv"', path.read_text())
        path.write_text(text)
    first, *others = map(meterfile.load, paths)
    lab = boot(first, others=others)
    index(lab, HOUR)

    assert [float(lab.console(f"@{n} show")["index"]) for n in range(1, 5)] == [101, 202, 303, 404]


def test_a_corrected_clock_leaves_the_readings_exact_and_a_leap_adds_nothing(boot, meter):
    lab = boot(meter({START: 100, START + timedelta(hours=10): 110}))
    lab.console("clock shift 7200")
    assert index(lab) == 102
    lab.console("clock shift -3600")
    assert (index(lab, HOUR // 2), index(lab, HOUR)) == (102, 102.5)
    lab.console("clock set 2031-01-01T13:00:00Z")
    assert (index(lab), index(lab, HOUR)) == (102.5, 103.5)


@pytest.mark.slow
def test_after_power_cuts_no_reading_falls_and_the_file_is_met_again(boot, meter):
    readings, noise = house(400), random.Random(2)
    lab = install(boot(meter(readings)))
    for _ in range(8):
        lab.watch(noise.randrange(2 * HOUR))
        lab.simulator.power_cut()
    lab.console(f"clock set {lab.now:%Y-%m-%dT%H:%M:%SZ}")
    lab.watch(2 * HOUR)
    got = sent(lab.watch(2 * HOUR))

    assert len(got) > 20
    assert got.items() <= readings.items()
    assert_sound(lab.seen, with_cuts=True)


@pytest.mark.slow
def test_a_console_flow_lasts_until_the_file_changes(meter, tmp_path):
    def run(file, *lines):
        with simulate(file, interpreter.find(), seed=1, start=START, state=tmp_path / "s") as board:
            lab = Lab(board, file, START, 0)
            for line in lines:
                lab.console(line)
            return index(lab, HOUR)

    first = meter({START: 100, START + timedelta(days=1): 124})
    second = meter({START: 500, START + timedelta(days=1): 572})
    plain = meterfile.check(
        Table(tomllib.loads(METER_TOML.replace("0.6", "5").replace("1.234", "1")), "")
    )

    assert [run(first), run(first, "flow 10"), run(first)] == [101, 111, 121]
    assert [run(first, "flow csv"), run(first, "flow 0"), run(second)] == [122, 122, 125]
    assert [path.name for path in tmp_path.glob("s/CSV-*")] == list(second.tables)
    assert [run(plain), run(first)] == [130, 131]


@pytest.mark.parametrize("dialect", ["esmr5", "oms-a"])
@pytest.mark.parametrize("flow", ['"house.csv"', "0"])
def test_the_index_stands_if_the_file_changes_during_a_cut(boot, meter, meter_path, dialect, flow):
    state, line = meter_path.with_name("state"), f'dialect = "{dialect}"'
    lab = boot(meter({START: 100, START + timedelta(days=1): 340}, line), state=state)
    before = index(lab, 2 * HOUR + 30 * MINUTE)
    shutil.copytree(state, state.with_name("cut"))
    meter({START: 1, START + timedelta(days=1): 2}, line)
    meter_path.write_text(meter_path.read_text().replace('"house.csv"', flow))

    assert before <= index(boot(meterfile.load(meter_path), state=state.with_name("cut"))) <= 135


@pytest.mark.soak
def test_a_year_is_small_on_flash_and_exact_to_its_end(boot, meter):
    readings = house(365 * 288)
    year = meter(readings)
    lab = boot(year)

    assert len(*year.tables.values()) < 250_000
    for earlier, later in pairwise(list(readings)[::97]):
        lab.console(f"clock shift {(later - earlier).seconds}")
        assert index(lab) == readings[later]
