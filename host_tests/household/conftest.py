import pytest

from helpers.house import House, four
from helpers.lab import START


@pytest.fixture
def house(boot):
    """Boot the meters at those `places`, or all. What is not named here is an option of `boot`."""

    def house(meters=None, places=None, loss=0, **options):
        meters = meters or four()
        running = [meters[place] for place in places or range(len(meters))]
        simulator = boot(running[0], others=running[1:], **options).simulator
        made = House(simulator, meters, options.get("start", START), loss=loss)
        made.running = running
        return made

    return house
