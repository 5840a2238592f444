"""Finding a scenario's mistakes before it is played."""

from collections.abc import Sequence

from gmeter_host.errors import InputError
from gmeter_host.files import orders
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.files.scenario import Scenario
from gmeter_host.sim import interpreter
from gmeter_host.sim.simulator import simulate


def rehearse(scenarios: Sequence[Scenario], meters: Sequence[MeterFile]) -> None:
    """Check each order against those of the partner, and try each line on a scratch meter."""
    meter, *others = meters
    lines, known = [], orders.of(meter.dialect)
    for step in (step for scenario in scenarios for step in scenario.steps):
        if step.action == "e_meter" and step.argument not in known:
            allowed = f"one of {', '.join(known)} for dialect {meter.dialect}"
            raise InputError(f"{step.where}e_meter must be {allowed}")
        if step.meter > len(meters):
            raise InputError(f"{step.where}there is no meter {step.meter}: give more with --meter")
        lines += [(step.where, line) for line in step.lines]
    if lines:
        with simulate(meter, interpreter.find(), seed=0, others=others) as scratch:
            for where, line in lines:
                error = scratch.console(line).get("error")
                if error and "without a user key" not in error:  # By then there may be one.
                    raise InputError(where + error)
