"""The long life of four meters on one board: `make soak`."""

import random
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest

import tape
from gmeter_host.files.scenario import Scenario
from gmeter_host.hardware.flash import heap_needed
from gmeter_host.partners.emeter import Kind
from helpers.house import four, slot_errors_us
from helpers.lab import DAY, assert_sound

pytestmark = pytest.mark.soak

START = datetime(2027, 7, 1, tzinfo=UTC)
DAYS, DAYS_WITH_CUTS = 366, 200  # The rest is one boot, in which the tick counters overflow.


def test_a_year_of_loss_cuts_key_changes_and_updates(house):
    house = house(four(fac_credits="daily"), loss=0.1, start=START).install()
    noise = random.Random(1)
    steps = [(noise.uniform(1, DAYS_WITH_CUTS), "cut") for _ in range(1000)]
    steps += [(day, "user-key") for day in range(5, DAYS, 10)]
    steps += [(50, "fuak"), (100, "update"), (DAYS, "end")]
    events = []
    for day, action in sorted(steps):
        house.run(max(day * DAY - house.simulator.now_us / 1e6, 0))
        events += [e for e in house.simulator.take_events() if e["event"] not in ("tx", "sent")]
        if action == "cut":
            house.simulator.power_cut()
        elif action != "end":
            house.order_all(action)

    assert [event for event in events if event["event"] in ("error", "late", "skipped")] == []
    assert sum(event["event"] == "boot" for event in events) == 4 * (1 + 1000 + 1)
    for lab, e_meter in zip(house.labs, house.e_meters, strict=True):
        assert_sound(lab.seen, with_cuts=True)
        assert len({each.key for each in lab.seen} - {None}) == len(lab.keys) == 1 + 37
        assert lab.seen[-1].key == lab.keys[0]
        assert (e_meter.summary.rejected, e_meter.summary.security_events) == (0, 0)
        assert e_meter.update.succeeded
        assert "apl=9.9.9" in e_meter.summary.versions["firmware"]
        assert set(slot_errors_us(lab.seen)) == {0}

        readings = [each for each in lab.seen if each.kind is Kind.FIVE_MINUTE]
        assert max(later.at_s - earlier.at_s for earlier, later in pairwise(readings)) < 910
        calm = [each for each in readings if each.at_s > (DAYS_WITH_CUTS + 10) * DAY]
        for each in calm:
            sent_at = START + timedelta(seconds=each.at_s - 5)
            assert abs(sent_at - each.report.time).total_seconds() < 7
        stamps = [each.report.time for each in calm]
        assert {later - earlier for earlier, later in pairwise(stamps)} == {timedelta(minutes=5)}
        assert sum((stamp.month, stamp.day) == (2, 29) for stamp in stamps) == 288


def budget_kib(recording):
    """What `gmeter flash` asks of a 32-bit board, scaled to 64 bits as for one meter."""
    return heap_needed(4) // 1024 * recording.budget_kib // 96


def test_the_heap_stays_flat_for_a_month(micropython, tmp_path):
    scenario = Scenario("", 30 * 24, installs=True, steps=())
    month = tape.record(tmp_path, micropython, scenario, count=4)
    live = month.replay(budget_kib(month))
    day = len(live) // 30

    assert max(live[-day:]) - max(live[day : 2 * day]) < 4 * 512


def test_four_old_meters_updates_fit_the_heap_that_flash_asks_for(micropython, tmp_path):
    updates = tape.record_household(tmp_path, micropython, 4, 30_000)

    assert updates.fits(budget_kib(updates))
    assert [each.read_text() for each in tmp_path.glob("flash/*/slot.good")] == ["1 - 9.9.9\n"] * 4
    assert not updates.fits(budget_kib(updates) * 85 // 100)
