import pytest

from . import Bench


@pytest.fixture
def sx():
    return Bench()


@pytest.fixture
def rx(sx):
    sx.set_downlink()
    return sx
