"""Commands, replays, altered frames, loss, a busy channel, clock steps and power cuts, mixed."""

import pytest

from helpers.ordeal import Ordeal

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", range(5))
def test_no_mix_of_troubles_reuses_a_counter_obeys_a_forger_or_loses_a_frame(boot, seed):
    Ordeal(boot, seed).run(200)


@pytest.mark.soak
@pytest.mark.parametrize(
    ("radio", "runs"), [("ideal", 120), ("sx1276", 15), ("sx1262", 15), ("cc1101", 15)]
)
def test_nor_does_any_of_many_more(boot, compiled, radio, runs):
    for seed in range(100, 100 + runs):
        print(f"seed {seed}")
        Ordeal(boot, seed, radio=radio, firmware=str(compiled)).run(300)
        boot.stop_all()
