"""What the E-meter makes of one frame, and of all frames so far."""

from collections import Counter
from dataclasses import dataclass, field
from enum import StrEnum

from gmeter_host import mbus


class Kind(StrEnum):
    INSTALLATION_REQUEST = "installation request"
    FIVE_MINUTE = "five-minute"
    HOURLY = "hourly"
    DAILY = "daily"
    PUSH = "push"
    RESPONSE = "response"
    ACK = "ack"


@dataclass(slots=True, kw_only=True)
class Heard:
    """Either `kind` or `rejection` is set.

    A rejected frame can still get a reply, since a key change needs only its header (§6.5.1).
    """

    kind: Kind | None = None
    rejection: str | None = None
    header: mbus.Header | None = None
    report: mbus.Report | None = None
    reply: bytes | None = None  # Format A, with its CRCs.
    reply_text: str | None = None
    happenings: tuple[str, ...] = ()

    @property
    def counter(self) -> int | None:
        return self.header.counter if self.header else None


@dataclass(slots=True)
class Summary:
    counts: Counter[Kind] = field(default_factory=Counter)
    rejected: int = 0
    reading: mbus.Report | None = None  # The message with the newest meter value.
    status: int | None = None
    equipment_id: str | None = None
    versions: dict[str, str] = field(default_factory=dict)
    bound: bool = False
    key_in_use: bool = False
    facs_opened: int = 0  # Those in which the gas meter answered.
    security_events: int = 0

    def record(self, report: mbus.Report, kind: Kind | None) -> None:
        if report.time and report.value is not None:
            newest = self.reading and self.reading.time
            # An hourly value lags the 5-minute values, which are always current.
            if kind is Kind.FIVE_MINUTE or not (newest and report.time < newest):
                self.reading = report
        if report.status is not None:
            self.status = report.status
        self.equipment_id = report.equipment_id or self.equipment_id
        self.versions.update(report.versions)


_FROM_METER = {
    (mbus.SND_NR, mbus.CI_METER_DATA),
    (mbus.SND_IR, mbus.CI_METER_DATA),
    (mbus.RSP_UD, mbus.CI_METER_DATA),
    (mbus.ACK, mbus.CI_FROM_METER),
}
_KIND_OF_C = {
    mbus.SND_IR: Kind.INSTALLATION_REQUEST,
    mbus.RSP_UD: Kind.RESPONSE,
    mbus.ACK: Kind.ACK,
}


def receive(mode: str, frame: bytes) -> mbus.Telegram:
    """Return the telegram in `frame`, if it is one that a gas meter may send (§4.1)."""
    telegram = mbus.parse_telegram(mbus.strip_frame(mode, frame))
    c, ci = telegram.header.c, telegram.header.ci
    if (c, ci) not in _FROM_METER or (mode == "C" and c != mbus.SND_NR):
        raise mbus.MalformedError(f"C {c:02X}h with CI {ci:02X}h is not allowed in mode {mode}")
    if telegram.header.sender.version < mbus.ESMR5_VERSION:  # §9.1
        raise mbus.MalformedError(f"version {telegram.header.sender.version:02X}h is before ESMR 5")
    return telegram


def is_answer(header: mbus.Header) -> bool:
    return header.c in (mbus.RSP_UD, mbus.ACK)


def classify(mode: str, header: mbus.Header, report: mbus.Report) -> Kind:
    """The three SND_NR messages of mode T differ only in their records (§6.3)."""
    if header.c in _KIND_OF_C:
        return _KIND_OF_C[header.c]
    if mode == "C":
        return Kind.FIVE_MINUTE
    if report.status is None:
        return Kind.HOURLY
    return Kind.PUSH if report.value is None else Kind.DAILY
