"""A slave on the wire: its link layer (EN 13757-2), and its selection by secondary address (11.3).

A dialect adds what lies above that, as `command` and `respond`.
"""

from micropython import const

from ...wmbus import telegram
from ...wmbus.frame import FrameError
from .framing import ACKNOWLEDGEMENT, Framer, body_of, long_frame
from .meter import BasicMeter
from .settings import MAX_ADDRESS

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ... import Below
    from ...core.log import Log
    from .state import BasicState

# A-fields besides the slave's own
_SELECTED = const(253)
_ANY_SLAVE = const(254)
_BROADCAST = const(255)  # Nobody answers.
_FROM_MASTER = const(0x40)
_BAUD = const(2400)
_SELECT = b"\x52"
_SHORT_FRAMES = {
    telegram.SND_NKE: "link reset",
    telegram.REQ_UD1: "alarm request",
    telegram.REQ_UD2: "data request",
}


def fits(pattern: bytes, bcd: bytes) -> bool:
    """A digit Fh stands for any."""
    return all(wanted in ("f", own) for wanted, own in zip(pattern.hex(), bcd.hex()))


class WiredSlave(BasicMeter):
    sendable = ()
    is_selectable = True  # Whether it has a secondary address

    def __init__(self, state: "BasicState", below: "Below", log: "Log") -> None:
        super().__init__(state, below, log)
        self.framer = Framer()
        self._is_selected = False
        self.said = ("", b"")  # The kind of the last answer, and its data
        self._is_new = False  # Whether that is a response that has not been sent before
        self._fragments: list[bytes] = []  # Of a response in several, from the one last sent
        self._asked = (False, 0)  # For that one: whether at address 253, and with which FCB

    def command(self, message: bytes, now_us: int) -> None:
        """Carry out a SND_UD, from its CI-field on. Raise FrameError to refuse it."""
        raise NotImplementedError

    def respond(self, now_us: int) -> tuple[list[bytes], bytes]:
        """Return each RSP_UD of a new response from its CI-field on, and its data for the log.

        With none, the answer is E5h.
        """
        raise NotImplementedError

    def reset_link(self) -> None:
        """A SND_NKE has come."""

    def unusual(self, c_field: int, message: bytes) -> bytes | None:
        """Return the answer to a frame that this layer does not know."""
        self.log("dropped", reason=f"a slave takes no C {c_field:02X}h in such a frame")
        return None

    def baud(self) -> int:
        return _BAUD

    def matches(self, pattern: bytes) -> bool:
        """A byte FFh after the number stands for any. So does nothing at all."""
        short_id = self.state.config.short_id
        return (
            len(pattern) in (0, len(short_id))
            and fits(pattern[:4], short_id)
            and all(wanted in (0xFF, own) for wanted, own in zip(pattern[4:], short_id[4:]))
        )

    def manages(self, message: bytes, now_us: int) -> bool:
        """Return whether a SND_UD was for the link layer itself."""
        return False

    def alarm(self, asked: tuple[bool, int]) -> bytes:
        """Return the answer to a REQ_UD1 from its CI-field on, or nothing for E5h."""
        return b""

    @property
    def address(self) -> int:
        return int(self.state.settings["address"])

    def set_address(self, address: int) -> None:
        if address > MAX_ADDRESS:
            raise FrameError(f"{address} is no primary address")
        self.state.settings.set("address", str(address))
        self.state.changed = True
        self.log("command", kind="primary address", data=f"{address:02x}", repeated=False)

    def show(self, now_us: int) -> dict[str, object]:
        return {
            "address": self.address,
            "baud": self.baud(),
            "selected": self._is_selected,
            "display": self.display(now_us),
        }

    def send(self, kind: str, now_us: int) -> None:
        raise ValueError("this meter sends only what it is asked for")

    def press_button(self, now_us: int) -> str | None:
        return "a wired meter has no installation mode"

    def deadline_us(self, now_us: int) -> int:
        """When a frame is given up, or else when the reserve must be renewed."""
        return self.framer.deadline_us or self.renewal_us()

    def receive(self, frame: bytes, now_us: int) -> bytes | None:
        """Return the answer, and call `sent` if it goes out."""
        body = body_of(frame)
        c_field, address, message = body[0] & ~telegram.FCB, body[1], body[2:]
        self.said, self._is_new = ("ack", b""), False
        if c_field == telegram.SND_UD and address == _SELECTED and message[:1] == _SELECT:
            return self._select(message[1:]) if self.is_selectable else None
        is_own = address in (self.address, _ANY_SLAVE)
        is_ours = self._is_selected if address == _SELECTED else is_own
        if not c_field & _FROM_MASTER or not (is_ours or address == _BROADCAST):
            return None
        if c_field == telegram.SND_UD and message:
            self._fragments = []
            if not self.manages(message, now_us):
                self.accept(message, now_us)
        elif message or c_field not in _SHORT_FRAMES:
            return self.unusual(c_field, message)
        else:
            self.log("command", kind=_SHORT_FRAMES[c_field], data="", repeated=False)
            if c_field == telegram.SND_NKE:
                self._is_selected &= address != _SELECTED
                self.forget_fcb()
                self.reset_link()
            elif is_ours:
                asked = (address == _SELECTED, body[0] & telegram.FCB)
                if c_field == telegram.REQ_UD2:
                    return self._answer(asked, now_us)
                if alarm := self.alarm(asked):
                    return self._say("alarm", alarm, alarm[1:])
        return ACKNOWLEDGEMENT if is_ours else None

    def sent(self) -> None:
        self.access = self.access + self._is_new & 0xFF

    def poll(self, now_us: int) -> bytes | None:
        """A sound slave says nothing unasked."""
        self.renewing(now_us)
        return None

    def accept(self, message: bytes, now_us: int) -> None:
        """The link layer acknowledges a SND_UD, whatever becomes of it."""
        try:
            self.take(message, now_us)
        except FrameError as error:
            self.log("dropped", reason=str(error))

    def take(self, message: bytes, now_us: int) -> None:
        self.command(message, now_us)

    def forget_fcb(self) -> None:
        self._fragments = []

    def _select(self, pattern: bytes) -> bytes | None:
        self._is_selected = self.matches(pattern)
        self.forget_fcb()
        self.log("command", kind="selection", data=pattern.hex(), repeated=False)
        return ACKNOWLEDGEMENT if self._is_selected else None

    def _answer(self, asked: tuple[bool, int], now_us: int) -> bytes:
        """The FCB counts only in a response of several frames (E.7): many masters never toggle."""
        fragments, data = self._fragments if asked[0] == self._asked[0] else [], b""
        if asked != self._asked:
            fragments = fragments[1:]
        if not fragments:
            fragments, data = self.respond(now_us)
            self._is_new = bool(fragments)
        self._fragments = [] if self._is_new and len(fragments) == 1 else fragments
        self._asked = asked
        if not fragments:
            return ACKNOWLEDGEMENT
        return self._say("response", fragments[0], data)

    def _say(self, kind: str, message: bytes, data: bytes) -> bytes:
        self.said = (kind, data)
        return long_frame(bytes((telegram.RSP_UD, self.address)) + message)
