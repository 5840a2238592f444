"""Commands, replays, altered frames, loss, a busy channel, clock steps and power cuts, mixed."""

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from ordeal import Ordeal


def run(machine, runs, number):
    """A failure prints the steps that led to it. Shrinking them would take many minutes."""
    chosen = settings(
        max_examples=runs,
        stateful_step_count=60,
        phases=[Phase.generate],
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(number)(lambda: machine()), settings=chosen)


def test_no_mix_of_troubles_reuses_a_counter_obeys_a_forger_or_loses_a_frame():
    run(Ordeal, 16, 1)


@pytest.mark.soak
@pytest.mark.parametrize(("name", "runs"), [("ideal", 400), ("sx1276", 60), ("cc1101", 60)])
def test_nor_does_any_of_many_more(compiled, name, runs):
    class OnThatRadio(Ordeal):
        radio, firmware = name, str(compiled)

    run(OnThatRadio, runs, 2)
