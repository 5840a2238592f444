"""One frame of the meter's, with what followed in its window."""

from dataclasses import dataclass, field
from enum import StrEnum

from gmeter_host import mbus
from gmeter_host.files.events import Event

_OUT_OF_STEP = ("bad tag", "the last one", "it must be in mode 9")


class Upset(StrEnum):
    """What may put the E-meter's key or counter out of step."""

    NEW_KEY = "a key change"
    REFUSED_KEY = "a refused key"
    LEAP = "a leap of the counter"
    REBOOT = "the E-meter's reboot"


@dataclass(slots=True)
class Reply:
    """A frame with good CRCs that is not addressed to another meter."""

    event: Event
    telegram: bytes
    parsed: mbus.Telegram | None
    kind: str | None = None  # The meter's name for the command, if it accepted it
    data: bytes = b""  # The start of the plaintext
    repeated: bool = False
    dropped: str = ""  # Or why it did not
    key: Event | None = None  # What became of a key change
    update_error: int = 0  # And of an update's request
    is_spoiled: bool = False  # The meter has treated it wrongly on purpose.

    @property
    def works(self) -> bool:
        """Whether it was accepted in mode 9."""
        return bool(self.kind and self.parsed and self.parsed.header.counter is not None)

    @property
    def is_out_of_step(self) -> bool:
        return any(part in self.dropped for part in _OUT_OF_STEP)

    @property
    def has_ell(self) -> bool:
        return self.telegram[10] in mbus.ELL_CIS


@dataclass(slots=True)
class Window:
    event: Event  # The meter's frame
    header: mbus.Header | None
    meter: int = 1
    kind: str = ""
    report: mbus.Report | None = None
    fault: str | None = None  # How the frame was spoiled on purpose
    is_reordered: bool = False  # Its records were, which is allowed.
    level_dbm: int | None = None  # At the E-meter. Only a simulation knows it.
    reply: Reply | None = None
    is_disturbed: bool = False  # Something came that the meter could not, or would not, read.
    follows_key: bool = False  # An earlier frame was in mode 9.
    closed: str | None = None  # Why a FAC ended here
    settings: dict[str, str] = field(default_factory=dict)  # The meter's, if the trace has them
    order_events: list[Event] = field(default_factory=list)  # Since the window before
    awaits_person: bool = False  # A recent order may still be on its way to the E-meter.
    stray: Reply | None = None  # A frame for another meter
    is_damaged: bool = False  # A frame came with a bad CRC.
    mistimed_us: int | None = None  # The delay of a program's reply, if the meter may miss it
    is_talked_over: bool = False  # A program replied, although no window follows.
    known_status: int = 0  # The latest status word that was sent
    upset: Upset | None = None  # One that came with this frame, or just before it
    unsettled_by: Upset | None = None  # The first, if commands worked before it and not since
    update_events: list[Event] = field(default_factory=list)

    @property
    def orders(self) -> dict[str, Event]:
        return {event["action"]: event for event in self.order_events}

    @property
    def is_lost(self) -> bool:
        """Whether the E-meter transmitted, and the meter did not take it."""
        if not (reply := self.reply):
            return self.is_damaged or self.mistimed_us is not None
        return bool(reply.dropped or (reply.key and not reply.key["accepted"]))

    @property
    def is_answer(self) -> bool:
        return self.kind in ("response", "ack")

    @property
    def is_keyed(self) -> bool:
        return self.header is not None and self.header.counter is not None

    @property
    def told(self) -> mbus.Report | None:
        """What the E-meter could learn from the frame."""
        return None if self.fault else self.report

    @property
    def is_fair(self) -> bool:
        """Whether silence after this frame is the E-meter's own doing."""
        return self.offers_window and not self.fault and not self.is_disturbed

    @property
    def offers_window(self) -> bool:
        if not (self.header and (ell := self.header.ell)):
            return False
        is_hourly = self.kind in ("hourly", "daily")
        return self.header.offers_window or (
            is_hourly
            and f"{ell.cc:02X}" == self.settings.get("cc_open") != self.settings.get("cc_closed")
        )

    @property
    def command(self) -> Reply | None:
        """The reply, if the meter carried it out."""
        reply = self.reply
        return reply if reply and reply.kind and not reply.repeated else None

    @property
    def mask(self) -> int | None:
        """Of a status reset that the meter carried out."""
        data = self.command.data if self.command and self.command.kind == "control" else b""
        _, found, rest = data.partition(mbus.headers.CLEAR_STATUS)
        is_reset = found and data[1:3] != mbus.update.READ_STATUS[1:3]
        return int.from_bytes(rest[:4], "little") if is_reset else None

    @property
    def ends_a_chance(self) -> bool:
        """Whether a FAC ended here, or the offer of one was let pass."""
        if self.closed:
            return not self.is_disturbed
        is_taken = self.reply is not None and self.reply.kind is not None
        return self.is_fair and self.kind in ("hourly", "daily") and not is_taken

    @property
    def frames(self) -> tuple[int, ...]:
        return (self.event["start_us"], *([self.reply.event["start_us"]] if self.reply else []))
