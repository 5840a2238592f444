"""A dialect's demo, played without the command line, and which dialects a test takes."""

import pytest

from gmeter_host.bench import simulation
from gmeter_host.files import scenario, trace
from gmeter_host.sim.setup import Setup


def profile_b_first(names):
    """Leave OMS's other profiles to the soak run."""
    return [
        pytest.param(name, marks=[pytest.mark.soak] * (name[:3] == "oms" and name[:5] != "oms-b"))
        for name in names
    ]


def demo_run(meter):
    """Return the trace's events, and the partner."""
    events, script = [], scenario.load("demo", meter.dialect)
    with simulation.started([meter], script, Setup(trace.Files(), 1), None, None, events) as run:
        list(run.happenings)
    return events, run.rig.partner
