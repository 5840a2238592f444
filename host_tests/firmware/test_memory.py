"""The heap budget."""

import json
from itertools import pairwise

import pytest

import tape
from gmeter_host.files.scenario import Scenario
from gmeter_host.partners.partner import Exchange

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("days", [7, pytest.param(30, marks=pytest.mark.soak)])
def test_quiet_days_fit_the_budget_and_the_heap_stays_flat(micropython, tmp_path, days):
    quiet = tape.record(tmp_path, micropython, Scenario("", days * 24, installs=True, steps=()))
    live = quiet.replay(quiet.budget_kib)
    day = len(live) // days

    assert max(live[-day:]) - max(live[day : 2 * day]) < 512


def test_an_old_meters_update_with_a_fault_fits_the_budget_and_its_blocks_take_no_heap(
    micropython, tmp_path
):
    happenings = []
    update = tape.record_update(tmp_path, micropython, happenings.append)
    live = update.replay(update.budget_kib)
    state = json.loads((tmp_path / "flash" / "state").read_text().partition("\n")[2])
    starts_us = [each.frame.start_us for each in happenings if isinstance(each, Exchange)]
    in_transfer = [
        heap
        for heap, (earlier_us, later_us) in zip(live[1:], pairwise(starts_us), strict=True)
        if later_us - earlier_us < 2_100_000
    ]

    assert len(state["keys"]["retired"]) == 2 * 16
    assert len(in_transfer) > 350
    assert max(in_transfer[300:340]) - max(in_transfer[40:80]) < 512
    with pytest.raises(tape.OutOfMemoryError):
        update.replay(update.budget_kib * 85 // 100)
