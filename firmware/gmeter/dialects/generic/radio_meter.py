"""When a wireless meter sends: synchronous frames, the slots of an access cycle, and extras.

It keeps to the band's duty cycle, and has no listen before talk. A dialect adds `poll`, `receive`
and `synchronous_us`.
"""

from micropython import const

from .meter import BasicMeter

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ... import Below
    from ...core.log import Log
    from .cycle import Cycle
    from .state import BasicState

# What can be due, besides the dialect's own extras
SYNCHRONOUS = "synchronous"
SLOT = "slot"
RENEWAL = "renewal"
LEAD_US = const(100_000)  # A frame is handed out this early, to be sealed.
GUARD_US = const(400_000)  # What a frame, its window and the longest request take


class Datagram:
    """Both the message and the one try at sending it."""

    listens_first = False
    is_urgent = True

    def __init__(self, kind: str, mode: str, data: bytes, frame: bytes, at_us: int) -> None:
        self.message = self
        self.kind = kind
        self.mode = mode
        self.data = data
        self.frame = frame
        self.at_us = at_us
        self.listens = True
        self.is_synchronous = False


class RadioMeter(BasicMeter):
    dialogue: "Cycle"

    def __init__(self, state: "BasicState", below: "Below", log: "Log") -> None:
        super().__init__(state, below, log)
        self.extras: dict[str, int] = {}  # Asynchronous frames, and when each is due
        self.offer_us = 0  # When the last frame began

    def synchronous_us(self) -> int:
        """Return when the next synchronous frame starts."""
        raise NotImplementedError

    def leeway_us(self) -> int:
        """Return how much later than planned that frame would still be in time."""
        return 0

    def send(self, kind: str, now_us: int) -> None:
        self.extras[kind] = now_us

    def deadline_us(self, now_us: int) -> int:
        return self.next_due(now_us)[0]

    def next_due(self, now_us: int) -> tuple[int, str]:
        """The synchronous frame keeps its time. A slot gives way to it, and the rest to both."""
        at_us, kind, slot_us = self.synchronous_us(), SYNCHRONOUS, self.dialogue.slot_us
        if 0 < slot_us < at_us - GUARD_US:
            at_us, kind = slot_us, SLOT
        first = at_us - LEAD_US, kind
        for extra, due_us in list(self.extras.items()) + [(RENEWAL, self.renewal_us())]:
            if max(due_us, now_us) + GUARD_US < at_us:
                first = min(first, (due_us, extra))
        return first

    def defer(self, datagram: Datagram, now_us: int) -> bool:
        return False

    def sent(self, datagram: Datagram, start_us: int, end_us: int) -> None:
        self.offer_us = start_us

    def failed(self, datagram: Datagram, now_us: int, *, may_have_left: bool) -> None:
        """Its moment has passed, and its counter is spent."""

    def done(self) -> None:
        if self.dialogue.is_spent:
            self.dialogue.close("timed out")
