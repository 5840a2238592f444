import pytest

from helpers.sx1262_bench import Bench


@pytest.fixture
def sx():
    return Bench().start()
