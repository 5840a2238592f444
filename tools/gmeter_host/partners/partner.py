"""What a bench needs of the meter's other side, and what that side reports."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar, Protocol

from gmeter_host.files import orders
from gmeter_host.files.events import Event
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.files.scenario import Step
from gmeter_host.sim.simulator import Frame, Simulator
from gmeter_host.sim.world.air import Burst

from .emeter import Heard


@dataclass(slots=True)
class Exchange:
    """A frame of the meter's, what the virtual E-meter made of it, and its reply."""

    frame: Frame
    heard: Heard
    reply: Burst | None
    block: tuple[int, int] | None = None  # If the reply is one of an image: which, of how many


@dataclass(frozen=True)
class Turn:
    """One frame, by the meter or by a gateway or master, in words."""

    at_us: int
    text: str
    frame: Frame | None = None  # If it is the meter's
    reply: Burst | None = None  # If it is the partner's
    is_error: bool = False


Happening = Exchange | Turn | Event


class Partner(Protocol):
    is_attended: bool  # Whether the end of `is_busy` means that the order was really given

    def order(self, step: Step) -> Event | None:
        """Begin what the step asks for. Return what a judge may know of the order, if anything."""

    def is_busy(self) -> bool:
        """Whether the latest order is still being given."""

    def read_p1(self) -> str:
        """Return what the P1 port has to say by now."""


class VirtualPartner(ABC):
    """A `Partner` that is also the other end of a simulated meter's radio or wire."""

    name: ClassVar[str]
    is_attended = True

    def __init__(self, simulator: Simulator, meter: MeterFile, start: datetime, seed: int) -> None:
        self.simulator = simulator
        self.orders = orders.of(meter.dialect)
        self.user_keys: list[bytes] = []  # Those that open the run's frames
        self.meters = [meter]
        self.gains_db: dict[int, int] = {}  # By number: how much louder a meter is heard than usual
        self._meter, self._start = meter, start

    def add(self, meter: MeterFile) -> None:
        """Serve one more of the simulator's meters."""
        self.meters.append(meter)

    def level_dbm(self, frame: Frame) -> int:
        return frame.level_dbm + self.gains_db.get(frame.meter or 1, 0)

    def installation(self) -> Iterator[Step]:
        """Yield the orders that `install = true` stands for."""
        for number, meter in enumerate(self.meters, 1):
            yield Step.order("select", meter=number)
            if "user-key" in self.orders and not meter.user_key:
                yield Step.order("user-key", meter=number)

    @abstractmethod
    def order(self, step: Step) -> Event | None: ...

    def is_busy(self) -> bool:
        return False

    def read_p1(self) -> str:
        return ""

    @abstractmethod
    def serve(self, end_us: int, *, ahead: bool) -> Generator[Happening, None, bool]:
        """Run the meter to its next frame, and answer. Return whether one came before `end_us`."""

    @property
    @abstractmethod
    def rejected(self) -> int:
        """How many of the meter's frames it could not take."""

    @abstractmethod
    def summary(self, meter: MeterFile) -> dict[str, str]:
        """Return what it knows of the meter by now, as rows for people."""
