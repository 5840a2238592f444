import pytest

from . import Bench


@pytest.fixture
def cc():
    return Bench()


@pytest.fixture
def rx(cc):
    cc.set_downlink()
    return cc
