"""The heap budget: 96 KiB on 32 bits. What just fits in that just fits in 137 KiB on 64."""

import pytest

import tape


def budget_kib(recording):
    return 137 if recording.is_64_bit else 96


def test_a_month_fits_the_budget_and_the_heap_stays_flat(micropython, tmp_path):
    month = tape.record(tmp_path, micropython, 30 * 24, with_update=False)
    live = month.replay(budget_kib(month))
    day = len(live) // 30

    assert max(live[-day:]) - max(live[day : 2 * day]) < 512


def test_an_update_fits_the_budget_and_its_blocks_take_no_heap(micropython, tmp_path):
    update = tape.record(tmp_path, micropython, 2, with_update=True)
    live = update.replay(budget_kib(update))

    assert len(live) > 350
    assert max(live[300:340]) - max(live[40:80]) < 512
    with pytest.raises(tape.OutOfMemoryError):
        update.replay(budget_kib(update) * 85 // 100)
