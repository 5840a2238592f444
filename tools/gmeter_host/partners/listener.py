"""A partner by radio. It can speak only in the window after one of the meter's frames."""

from abc import abstractmethod
from collections import deque
from collections.abc import Generator, Iterator
from datetime import datetime

from gmeter_host import mbus
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.files.scenario import Step
from gmeter_host.sim.simulator import PARTNER_LEVEL_DBM, Frame, Simulator

from .emeter import REPLY_DELAY_US
from .partner import Happening, Turn, VirtualPartner

CYCLE_US = 31_000_000  # After so long without an answer, the meter has ended the access cycle.


class Listener(VirtualPartner):
    """Each further meter is served by another of its class. A dialect adds what is said."""

    def __init__(self, simulator: Simulator, meter: MeterFile, start: datetime, seed: int) -> None:
        super().__init__(simulator, meter, start, seed)
        self._queue: deque[str] = deque()
        self._is_selected = self._is_confirmed = False
        self._access = seed % 256
        self._read = self._rejected = 0
        self._channels = [self]  # One for each meter

    @abstractmethod
    def _answer_to(self, frame: Frame) -> Iterator[Turn]:
        """Yield the frame as `_taken` or `_refused`, and then any `_reply`."""

    @abstractmethod
    def _known(self) -> dict[str, str]:
        """Return the dialect's own rows of the summary."""

    def add(self, meter: MeterFile) -> None:
        super().add(meter)
        channel = type(self)(self.simulator, meter, self._start, self._access)
        self.user_keys += channel.user_keys
        channel.user_keys = self.user_keys
        self._channels.append(channel)

    @property
    def rejected(self) -> int:
        return sum(each._rejected for each in self._channels)

    def summary(self, meter: MeterFile) -> dict[str, str]:
        channel = self._channels[self.meters.index(meter)]
        return {
            "Frames read": str(channel._read),
            "Frames rejected": str(channel._rejected),
            "Installed": "yes" if channel._is_confirmed else "no",
            **channel._known(),
            "Orders waiting": ", ".join(channel._queue) or "none",
        }

    def order(self, step: Step) -> None:
        channel = self._channels[step.meter - 1]
        if step.argument == "select":
            channel._is_selected = True
        else:
            channel._queue.append(step.argument)

    def serve(self, end_us: int, *, ahead: bool) -> Generator[Happening, None, bool]:
        frame = self.simulator.run(max(end_us - self.simulator.now_us, 0), ahead=ahead)
        yield from self.simulator.take_events()
        if frame:
            yield from self._channels[(frame.meter or 1) - 1]._answer_to(frame)
        return frame is not None

    def _link_of(self, frame: Frame) -> mbus.WirelessFrame:
        if frame.fault:
            raise mbus.MalformedError(frame.fault)
        return mbus.parse_wireless(mbus.strip_frame(frame.mode, frame.data))

    def _taken(self, frame: Frame, text: str) -> Turn:
        self._read += 1
        return Turn(frame.start_us, text, frame)

    def _refused(self, frame: Frame, error: mbus.MBusError) -> Turn:
        self._rejected += 1
        text = f"a frame that the {self.name} rejects: {error}"
        return Turn(frame.start_us, text, frame, is_error=True)

    def _reply(self, text: str, telegram: bytes) -> Turn:
        burst = self.simulator.send(mbus.add_format_a(telegram), REPLY_DELAY_US, PARTNER_LEVEL_DBM)
        return Turn(burst.start_us, text, reply=burst)
