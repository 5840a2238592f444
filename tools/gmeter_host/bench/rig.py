"""What a scenario needs of the meter that it is played on."""

from collections.abc import Iterable, Iterator
from typing import Any, Protocol

from gmeter_host.files.events import Event
from gmeter_host.files.scenario import Step
from gmeter_host.partners.partner import Happening


class Rig(Protocol):
    """A meter, simulated or on a board, with its partner. What takes time yields what happens."""

    @property
    def now_us(self) -> int:
        """The time that waits go by."""

    def stamped(self, name: str, /, **fields: object) -> Event:
        """Return an event of the bench's own, with the trace's present time."""

    def provide(self, meters: int) -> Iterable[Event]:
        """Get that many meters, if more can be had."""

    def run_until(self, end_us: int) -> Iterator[Happening]: ...

    def advance(self, end_us: int) -> Iterator[Happening]:
        """Like `run_until`, but return soon after anything has happened."""

    def take_events(self) -> Iterable[Event]:
        """Return those that were not yielded yet."""

    def console(self, line: str) -> dict[str, Any]: ...

    def take(self, step: Step) -> Iterator[Happening]:
        """Give the step's order or console line, or cut the power."""


def order_event(rig: Rig, step: Step) -> Event:
    is_alone = "meters" not in rig.console("show")
    return rig.stamped("order", action=step.argument) | ({} if is_alone else {"meter": step.meter})
