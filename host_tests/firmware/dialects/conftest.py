import pytest

from gmeter_host.sim import interpreter
from helpers.wired_lab import EXAMPLE_TIME, Bus, wired_meter


@pytest.fixture
def bus(boot):
    def bus(meter=None, *, world=None, **settings):
        return Bus(boot(wired_meter(meter, **settings), start=EXAMPLE_TIME, **world or {}))

    return bus


@pytest.fixture(params=["cpython", "source", "compiled"])
def anywhere(request):
    """The wired DSMR 2.2 meter without cryptolib, from source, and as a board gets it."""
    if request.param == "compiled":
        return {"firmware": str(request.getfixturevalue("compiled_dialects")["dsmr22"])}
    return {"python": interpreter.CPYTHON} if request.param == "cpython" else {}
