"""Read a trace into frames, events and FACs. `files.trace` has checked the fields it knows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from gmeter_host.escaping import printable
from gmeter_host.files.events import Event, meter_of, roster
from gmeter_host.files.household import MAX_METERS

from . import contents, terms, wording
from .contents import Content
from .terms import Terms

_MAX_US = 100 * 366 * 86_400 * 10**6  # Within what a JavaScript number holds exactly.
_FOLLOWS = {"sent": "tx", "command": "rx", "dropped": "rx"}
_ENDS_A_FAC = {"boot": "restart", "factory-reset": "factory reset"}
_TROUBLE = ("dropped", "error", "fault", "skipped", "stopped")


@dataclass(slots=True)
class Entry:
    """A frame, with what the meter logged about it, or any other event."""

    at_us: int
    source: str  # "tx", "rx" or "event"
    kind: str
    text: str = ""
    problem: str = ""
    meter: int = 1
    end_us: int = 0
    mode: str = ""
    frame: bytes = b""
    plaintext: bytes = b""  # As logged: only the start of a command.
    content: Content = field(default_factory=Content)
    rssi_dbm: int | None = None
    uncertainty_us: int | None = None

    @property
    def is_frame(self) -> bool:
        return self.source != "event"


@dataclass(slots=True)
class Fac:
    first: int  # Both are places in `Trace.entries`.
    last: int
    ending: str = "still open when the trace ends"


@dataclass(slots=True)
class Trace:
    start: datetime
    equipment_id: str
    terms: Terms
    meters: list[str] = field(default_factory=list)  # Their identifiers, if there are several
    firmware: list[str] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    facs: list[Fac] = field(default_factory=list)


def read(events: Sequence[Event]) -> Trace:
    start, *rest = events
    equipment_id = printable(start["equipment_id"])
    trace = Trace(datetime.fromisoformat(start["utc"]), equipment_id, terms.of(events))
    trace.meters = [printable(each["equipment_id"]) for each in roster(events)]
    readers = [_Reader(trace, number) for number in range(1, MAX_METERS + 1)]
    for event in rest:
        if event["event"] not in ("meters", "end"):
            readers[(meter_of(event) or 1) - 1].take(event)
        for reader in readers if event["event"] == "power-cut" else ():
            reader.close_fac("power cut")
    return trace


class _Reader:
    """It takes one meter's events."""

    def __init__(self, trace: Trace, meter: int) -> None:
        self.trace, self._meter = trace, meter
        self._now_us = 0
        self._is_forged = False  # The next message, whose reading is then left out of the chart
        self._fac: Fac | None = None
        self._last_tx: int | None = None
        self._awaiting: dict[str, Entry] = {}  # Frames whose log event has yet to come.
        is_esmr, dialect = trace.terms.is_esmr, trace.terms.dialect
        self._content = contents.of_esmr if is_esmr else contents.OtherDialect(dialect)

    def take(self, event: Event) -> None:
        name = printable(event["event"]) or "event"
        at_us = _integer(event.get("start_us", event.get("at_us")))
        self._now_us = self._now_us if at_us is None else at_us
        if name in ("tx", "rx"):
            self._frame(name, event)
        elif _FOLLOWS.get(name) in self._awaiting:
            self._explain(entry := self._awaiting.pop(_FOLLOWS[name]), name, event)
            if self._is_forged:
                entry.content, self._is_forged = Content(), False
        elif name == "fac" and event["open"]:
            self._open_fac()
        elif name == "fac":
            self.close_fac(printable(event.get("reason", "")) or "closed")
        else:
            self._event(name, event)

    def _add(self, entry: Entry) -> None:
        entry.meter = self._meter
        if self._fac:
            self._fac.last = len(self.trace.entries)
        self.trace.entries.append(entry)

    def _frame(self, source: str, event: Event) -> None:
        entry = Entry(self._now_us, source, "", frame=bytes.fromhex(event["frame"]))
        entry.end_us = max(_integer(event["end_us"]) or entry.at_us, entry.at_us)
        entry.mode = event["mode"] if event["mode"] in ("C", "wired") else "T"
        entry.rssi_dbm = _integer(event.get("rssi_dbm"))
        entry.uncertainty_us = _integer(event.get("uncertainty_us"))
        if event.get("fault"):
            entry.problem = f"not receivable: {printable(str(event['fault']))}"
        if source == "tx":
            self._last_tx = len(self.trace.entries)
            self._awaiting.clear()
        self._awaiting[source] = entry
        self._add(entry)

    def _event(self, name: str, event: Event) -> None:
        details = {
            printable(key): printable(str(value))
            for key, value in event.items()
            if value is not None
        }
        entry = Entry(self._now_us, "event", name, wording.event(name, details, self.trace.terms))
        if name == "p1":
            entry.text = printable(wording.p1(event["channels"]))
        self._is_forged |= name == "fault" and event["name"] == "large-reading"
        if name in _TROUBLE or wording.is_refusal(details):
            entry.text, entry.problem = "", entry.text or name
        self._add(entry)
        version = details.get("version")
        if (
            name == "boot"
            and self._meter == 1
            and [version] != self.trace.firmware[-1:]
            and version
        ):
            self.trace.firmware.append(version)
        if name in _ENDS_A_FAC:
            self.close_fac(_ENDS_A_FAC[name])

    def _open_fac(self) -> None:
        """The meter logs this after the first command, but the FAC starts with its offer."""
        self.close_fac("its end is not in the trace")
        if self._last_tx is not None:
            self._fac = Fac(self._last_tx, len(self.trace.entries) - 1)
            self.trace.facs.append(self._fac)

    def close_fac(self, ending: str) -> None:
        if self._fac:
            self._fac.ending = ending
            self._fac = None

    def _explain(self, entry: Entry, name: str, event: Event) -> None:
        if name == "dropped":
            entry.problem = f"dropped: {printable(event['reason'])}"
            return
        entry.kind, entry.plaintext = printable(event["kind"]), bytes.fromhex(event["data"])
        if name == "command":
            is_esmr = self.trace.terms.is_esmr
            entry.text = wording.command(entry.kind, entry.plaintext) if is_esmr else entry.kind
            entry.text += " (a repetition)" * event["repeated"]
        else:
            entry.content = self._content(entry.mode, entry.frame, entry.plaintext)
            entry.text = printable(entry.content.text)


def _integer(value: object) -> int | None:
    return value if type(value) is int and abs(value) < _MAX_US else None
