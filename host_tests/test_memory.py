"""The heap budget."""

import pytest

import tape
from gmeter_host.scenario import Scenario


def test_a_month_fits_the_budget_and_the_heap_stays_flat(micropython, tmp_path):
    month = tape.record(tmp_path, micropython, Scenario("", 30 * 24, installs=True, steps=()))
    live = month.replay(month.budget_kib)
    day = len(live) // 30

    assert max(live[-day:]) - max(live[day : 2 * day]) < 512


def test_an_update_fits_the_budget_and_its_blocks_take_no_heap(micropython, tmp_path):
    update = tape.record(tmp_path, micropython, tape.update())
    live = update.replay(update.budget_kib)

    assert len(live) > 350
    assert max(live[300:340]) - max(live[40:80]) < 512
    with pytest.raises(tape.OutOfMemoryError):
        update.replay(update.budget_kib * 85 // 100)
