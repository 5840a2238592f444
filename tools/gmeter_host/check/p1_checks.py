"""Checks that compare the E-meter's P1 output with what the meter sent."""

from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gmeter_host import mbus
from gmeter_host.files.events import Event
from gmeter_host.files.household import MAX_METERS
from gmeter_host.mbus import utc

from .findings import IN_TIME, Checks, Findings
from .history import FORGERIES, History
from .window import Window

CHECKS = Checks()
_GRACE_US = 30_000_000  # For a reading to reach P1
_ARRIVAL_US = 45_000_000  # An hourly frame cannot have brought it by then.
_LOG_LAG_US = 5_000_000  # P1 can show a reading before the meter has logged it.
_STAMP_LAG_S = 15  # A 5-minute frame has come by then.
_INTERVAL_US = 280_000_000  # The next 5-minute frame cannot come sooner.
_SILENCE_US = 60_000_000
_AVAILABILITY = Decimal("99.5")
_MAX_RADIO_LOSS = 0.3  # Up to this share, a link that loses other frames too explains the gaps.
_BAD_LUCK = 5  # Readings beyond that share, which matters for a meter that has sent few
_ENOUGH = 200  # With fewer readings, 99.5 % cannot be told from 100 %.


class _Reading(NamedTuple):
    time: str
    value: str
    unit: str

    @property
    def amount(self) -> str:
        return f"{self.value} {self.unit}"


def _as_shown(time: datetime, value: Decimal, unit: str | None) -> _Reading:
    return _Reading(utc.text(time), f"{value.normalize():f}", unit or "")


def _on_boundary(text: str) -> str:
    """Real E-meters stamp a reading a few seconds past its boundary."""
    time = utc.parse(text)
    return utc.text(time.replace(second=0)) if time and time.second <= _STAMP_LAG_S else text


def _dutch(text: str) -> str:
    local = datetime.fromisoformat(text).astimezone(ZoneInfo("Europe/Amsterdam"))
    return f"{local:%y%m%d%H%M}{'S' if local.dst() else 'W'}"


def _readings(report: mbus.Report | None) -> Iterator[_Reading]:
    """Newest first."""
    if report and report.time and report.value is not None:
        yield _as_shown(report.time, report.value, report.unit)
        yield from (_as_shown(*entry, report.unit) for entry in reversed(report.profile))


class _Comparison:
    def __init__(self, history: History) -> None:
        self.sent: dict[_Reading, Window] = {}
        forged: dict[_Reading, Window] = {}
        for window in history.windows:
            for reading in _readings(window.report):
                is_forged = window.fault in FORGERIES
                (forged if is_forged else self.sent).setdefault(reading, window)
        self.forged = {each: window for each, window in forged.items() if each not in self.sent}
        self.by_amount = {reading.amount: reading for reading in self.sent}
        self.by_time = {reading.time: reading for reading in self.sent}
        self.channels = [
            (event["at_us"], channel)
            for event in history.p1
            if (channel := self._ours(event, history.equipment_id))
        ]
        self.shown: dict[_Reading, int] = {}  # With the time of its first showing
        self.stamps: dict[_Reading, str] = {}  # As P1 wrote them
        for at_us, channel in self.channels:
            reading = _Reading(_on_boundary(channel["time"]), channel["value"], channel["unit"])
            is_placeholder = reading.value in ("", "0") and reading not in self.sent
            if not is_placeholder:
                self.shown.setdefault(reading, at_us)
                self.stamps.setdefault(reading, channel.get("stamp", ""))
        self._logged_us = history.end_us - _LOG_LAG_US
        self._span_us = (history.p1[0]["at_us"], history.p1[-1]["at_us"]) if history.p1 else (0, 0)

    def was_watched(self, window: Window) -> bool:
        return bool(self._span_us[0] <= window.event["start_us"] <= self._span_us[1] - _GRACE_US)

    def to_judge(self) -> list[_Reading]:
        """What P1 showed first may be from before the trace, and what it showed last from after."""
        return [
            reading
            for index, (reading, at_us) in enumerate(self.shown.items())
            if reading in self.sent
            or (index and at_us < self._logged_us and reading not in self.forged)
        ]

    def flag_faults(self) -> dict[_Reading, _Reading]:
        """Return the readings whose stamp is wrong by its S or W, each with the one sent."""
        faults = {}
        for shown in self.to_judge():
            stamp = self.stamps[shown]
            written = stamp[:10] + stamp[12:]
            if shown in self.sent:
                if stamp[12:] and written != _dutch(shown.time):
                    faults[shown] = shown
            elif stamp[12:] and (time := utc.parse(shown.time)):
                for hours in (-1, 1):
                    meant = shown._replace(time=utc.text(time + timedelta(hours=hours)))
                    if meant in self.sent and written[-1] != _dutch(meant.time)[-1]:
                        faults[shown] = meant
        return faults

    def _ours(self, event: Event, equipment_id: str) -> Event | None:
        """Find the channel by its identifier, or if that is wrong, by its reading."""
        channels: list[Event] = event["channels"]
        named = [each for each in channels if each["equipment_id"] == equipment_id]
        known = [each for each in channels if f"{each['value']} {each['unit']}" in self.by_amount]
        return next(iter(named + known), None)


_compared = lru_cache(MAX_METERS)(_Comparison)  # All checks here share one for each meter.


@CHECKS.add(
    "p1-readable",
    "P1",
    "Sends telegrams that can be read",
    needs="P1",
    look_at="the telegram's frame: / at its start, and the CRC over / to !; on a bench, the cable",
)
def _readable(history: History, found: Findings) -> None:
    if history.number > 1:  # There is one port for all.
        return
    good, bad = (
        sum(each.get("count", 1) for each in events)
        for events in (history.p1, history.p1_unreadable)
    )
    watched = history.windows[-2:-1] if history.bench.get("p1") else []
    if bad:
        problem = f"{bad} of {good + bad} cannot be read: {history.p1_unreadable[0]['reason']}"
        is_noise = bad < good and history.bench.get("rig") != "simulation"
        (found.warn if is_noise else found.add)(problem, *watched)
    elif watched and watched[0].frames[0] > _SILENCE_US + (history.p1[-1]["at_us"] if good else 0):
        found.add("P1 has fallen silent" if good else "no telegram came on P1", *watched)
    elif good:
        found.add(None)
        found.remark = f"{good} telegrams"


@CHECKS.add(
    "p1-value",
    "§6.1",
    "Passes each value to P1",
    needs="a reading on P1",
    look_at="the volume record's BCD digits and its VIF",
)
def _value(history: History, found: Findings) -> None:
    p1 = _compared(history)
    for shown in p1.to_judge():
        original = p1.by_time.get(shown.time)
        if shown in p1.sent:
            found.add(None, p1.sent[shown])
        elif original and shown.amount not in p1.by_amount:
            found.add(f"P1 shows {shown.amount} for {original.amount}", p1.sent[original])
        elif shown.amount not in p1.by_amount:
            found.add(f"P1 shows {shown.amount}, which the meter never sent")


@CHECKS.add(
    "p1-time",
    "§6.1",
    "Passes each time stamp to P1",
    needs="a reading on P1",
    look_at="the stamp: it is the record's own UTC time, as Dutch local time",
)
def _time(history: History, found: Findings) -> None:
    p1 = _compared(history)
    flag_faults = p1.flag_faults()
    for shown in p1.to_judge():
        if shown in p1.sent:
            found.add(None, p1.sent[shown])
        elif shown not in flag_faults and (original := p1.by_amount.get(shown.amount)):
            problem = f"P1's local time means {shown.time or 'nothing'}, not {original.time}"
            found.add(problem, p1.sent[original])


@CHECKS.add(
    "p1-summer-time",
    "P1",
    "Marks each stamp S or W, by the stamp's own time",
    needs="readings on P1 in summer and in winter time",
    look_at="summer time: from 01:00 UTC on the last Sunday of March to that of October",
)
def _summer_time(history: History, found: Findings) -> None:
    p1 = _compared(history)
    faults = p1.flag_faults()
    for shown, meant in faults.items():
        right = _dutch(meant.time)
        found.add(f"P1 has {p1.stamps[shown]} for {right[:-1]}00{right[-1]}", p1.sent[meant])
    flagged = [each for each in p1.shown if each in p1.sent and each not in faults]
    if {p1.stamps[each][12:] for each in flagged} >= {"S", "W"}:
        for each in flagged:
            found.add(None, p1.sent[each])


@CHECKS.add(
    "p1-equipment-id",
    "§9.6",
    "Passes the identifier to P1",
    needs="P1",
    look_at="the identifier, which the meter sends last character first, and the device type",
)
def _equipment_id(history: History, found: Findings) -> None:
    p1 = _compared(history)
    tellings = [w for w in history.windows if w.told and w.told.equipment_id and p1.was_watched(w)]
    tellings = tellings[0 if history.is_flawless else IN_TIME - 1 :]  # The first may be lost.
    due_us = tellings[0].event["start_us"] + _GRACE_US if tellings else None
    names = {
        channel["equipment_id"]
        for at_us, channel in p1.channels
        if channel["equipment_id"] or (due_us and at_us >= due_us)
    }
    for name in sorted(names):
        problem = f"P1 shows {name or 'no identifier'} for {history.equipment_id}"
        found.add(None if name == history.equipment_id else problem, *tellings[:1])
    named_us = next((at_us for at_us, each in p1.channels if each["equipment_id"]), history.end_us)
    if (
        due_us
        and "" not in names
        and any(due_us <= each["at_us"] < named_us for each in history.p1)
    ):
        found.miss(
            f"no channel on P1 is {history.equipment_id}, once the meter has told it", tellings[0]
        )
    if history.address:
        ours = str(history.address.device_type)
        types = {each.get("device_type", ours) for _, each in p1.channels if each["equipment_id"]}
        for other in sorted(types - {ours}):
            found.add(f"P1 shows device type {other or 0} for {ours}", *tellings[:1])


@CHECKS.add(
    "p1-forgery",
    "§5.4",
    "Keeps forged values from P1",
    needs="P1 and a forgery",
    look_at="the checks on CRC, C, CI, tag and security mode before a value is used",
)
def _forgery(history: History, found: Findings) -> None:
    p1 = _compared(history)
    for reading, window in p1.forged.items():
        if reading in p1.shown:
            found.add(f"P1 shows {reading.amount}, from a frame with fault {window.fault}", window)
        elif p1.was_watched(window) and any(each in p1.sent for each in p1.shown):
            found.add(None, window)


def _takes(history: History, found: Findings, is_odd: Callable[[Window], bool], what: str) -> None:
    """Judge whether the readings of odd frames reach P1, if those of plain ones do."""
    p1 = _compared(history)
    cases = [
        (window, p1.shown.get(reading, history.end_us) < window.frames[0] + _ARRIVAL_US)
        for reading, window in p1.sent.items()
        if window.kind == "five-minute" and window.is_keyed and p1.was_watched(window)
    ]
    odd = [(window, has_come) for window, has_come in cases if is_odd(window)]
    plain = [has_come for window, has_come in cases if not window.is_reordered and not window.fault]
    if sum(plain) <= len(plain) / 2:
        return
    is_certain = history.is_flawless and all(plain)
    for window, has_come in odd:
        problem = f"P1 lacks the reading of a frame {what}"
        if has_come:
            found.add(None, window)
        elif is_certain or not any(each for _, each in odd):
            (found.warn if history.loss else found.miss)(problem, window)


@CHECKS.add(
    "record-order",
    "§6.3",
    "Reads records in any order",
    needs="P1, and a frame with its records reversed",
    look_at="the record parser: it must go by DIF and VIF, not by position",
)
def _record_order(history: History, found: Findings) -> None:
    _takes(history, found, lambda window: window.is_reordered, "with its records reversed")


@CHECKS.add(
    "counter-back",
    "§5.4",
    "Accepts a frame whose counter goes back",
    needs="P1, and a frame that comes after a later one",
    look_at="the counter check: such a frame raises event 134, but it is accepted",
)
def _counter_back(history: History, found: Findings) -> None:
    _takes(history, found, lambda window: window.fault == "replay", "with an earlier counter")


@CHECKS.add(
    "p1-availability",
    "§11",
    f"Delivers {_AVAILABILITY} % of the readings",
    needs=f"P1 for {_ENOUGH} readings",
    look_at="the reception of mode C frames, and the way from there to P1",
)
def _availability(history: History, found: Findings) -> None:
    p1 = _compared(history)
    due = {
        reading: window
        for window in history.windows
        if window.kind == "five-minute" and p1.was_watched(window)
        if not window.is_reordered
        if window.is_keyed or not window.follows_key  # Or the E-meter is right to refuse it.
        for reading in _readings(window.told)
    }
    if not due:
        return
    stamps, amounts = {each.time for each in p1.shown}, {each.amount for each in p1.shown}
    is_garbled = bool(set(p1.to_judge()) - p1.sent.keys())  # Another check says how.
    missed = [
        window
        for reading, window in due.items()
        if reading not in p1.shown
        if not (is_garbled and (reading.time in stamps or reading.amount in amounts))
    ]
    late = [w for each, w in due.items() if p1.shown.get(each, 0) > w.frames[0] + _INTERVAL_US]
    if len(late) > max(len(due) / 2, IN_TIME):
        found.miss("a reading reaches P1 only when the next one has come", *late)
    arrived = len(due) - len(missed)
    found.remark = f"{arrived} of {len(due)} arrived, {100 * arrived / len(due):.2f} %"
    if 100 * len(missed) > (100 - _AVAILABILITY) * max(len(due), _ENOUGH):
        note = found.miss
        if history.loss and len(missed) <= _MAX_RADIO_LOSS * len(due) + _BAD_LUCK:
            note = found.warn
            found.remark += f"; the link also loses {history.loss:.0%} of the exchanges in FACs"
        for window in missed:
            note("5-minute readings are missing on P1", window)
    elif len(due) < _ENOUGH:
        return
    for reading, window in due.items():
        if reading in p1.shown:
            found.add(None, window)
