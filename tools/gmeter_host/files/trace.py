"""Traces: one JSON object a line, each with an "event"."""

import hashlib
import io
import json
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path

from gmeter_host.errors import InputError, naming
from gmeter_host.mbus import utc

from . import outputs, pcap
from .dialects import ESMR
from .events import Event
from .household import MAX_METERS
from .userfile import encoding_of

_FORMAT = 1
_MAX_BYTES = 100_000_000  # Over two years
_MAX_LINE_LEN = 100_000
_MAX_US = 4 * 10**15  # Over a century
_FRAME = {"start_us": int, "end_us": int, "mode": str, "frame": bytes}
# What a judge relies on, besides each event's time. `bytes` stands for hex digits.
_FIELDS: dict[str, dict[str, type]] = {
    "tx": _FRAME,
    "rx": _FRAME,
    "sent": {"kind": str, "data": bytes},
    "command": {"kind": str, "data": bytes, "repeated": bool},
    "dropped": {"reason": str},
    "fault": {"name": str},
    "fac": {"open": bool},
    "key": {"accepted": bool},
    "setting": {"name": str, "value": str},
    "order": {"action": str},
    "scenario": {"name": str, "description": str},
    "scenario-end": {"unmet": str},
    "cut-short": {"reason": str},
    "p1": {"channels": list},
    "p1-unreadable": {"reason": str},
    "mistimed": {"delay_us": int},
    "meters": {"meters": list},
}
_OPTIONAL = {
    "at_us": int,
    "pc_us": int,
    "uncertainty_us": int,
    "rssi_dbm": int,
    "reason": str,
    "unsupported": str,
    "count": int,
    "header": str,
    "meter": int,
}
_P1_CHANNEL: dict[str, type] = {"equipment_id": str, "time": str, "value": str, "unit": str}


@dataclass(frozen=True)
class Files:
    """Where a run is recorded."""

    trace: Path | None = None
    pcap: Path | None = None


def start_event(
    equipment_id: str, start: datetime, settings: dict[str, str] | None = None, dialect: str = ESMR
) -> Event:
    return {
        "event": "start",
        "format": _FORMAT,
        "utc": utc.text(start),
        "equipment_id": equipment_id,
        "dialect": dialect,
        "settings": dict(sorted((settings or {}).items())),
    }


def meters_event(at_us: int, shown: Sequence[Event]) -> Event:
    """Who the meters are from now on, in the order of their numbers, from each one's `show`."""
    meters = [
        {"equipment_id": each["equipment_id"], "settings": dict(sorted(each["settings"].items()))}
        for each in shown
    ]
    return {"event": "meters", "at_us": at_us, "meters": meters}


@contextmanager
def capturing(
    path: Path | None, start: datetime, own_level_dbm: int = 0
) -> Iterator[Callable[[Event], None]]:
    """Yield a function that takes any event, and adds each frame to a pcap file."""
    numbers = count(1)
    with outputs.growing(path, pcap.FILE_HEADER) if path else nullcontext() as write:

        def add(event: Event) -> None:
            if write and event["event"] in ("tx", "rx") and event["frame"]:
                write(pcap.record(event, next(numbers), start, own_level_dbm))

        yield add


def convert(events: Sequence[Event], pcap_path: Path | None) -> None:
    with capturing(pcap_path, datetime.fromisoformat(events[0]["utc"])) as capture:
        for event in events:
            capture(event)


@contextmanager
def recording(
    files: Files, start: Event, kept: list[Event] | None = None, own_level_dbm: int = 0
) -> Iterator[Callable[[Event], None]]:
    """Yield a function that adds an event to the files and to `kept`, as far as they are given.

    The last event is "end", or "cut-short" for a run that is broken off.
    """
    last = start = start | {"has_end": True}  # So that a reader misses it after a kill
    if kept is not None:
        kept.append(start)
    with (
        outputs.growing(files.trace, _line(start)) if files.trace else nullcontext() as write,
        capturing(files.pcap, datetime.fromisoformat(start["utc"]), own_level_dbm) as capture,
    ):

        def add(event: Event) -> None:
            nonlocal last
            last = event
            if kept is not None:
                kept.append(event)
            if write:
                write(_line(event))
            capture(event)

        try:
            yield add
        except BaseException:
            with suppress(InputError):  # Without an end it is cut short too.
                add(_cut_short(last, "the run was broken off"))
            raise
        if last["event"] != "cut-short":
            add({"event": "end", "at_us": _time_of(last)})


def sha256(events: Sequence[Event], saved: Path | None) -> str:
    """Return that of the saved trace, or else of the one that --trace writes for these events."""
    if not (saved and saved.is_file()):
        return hashlib.sha256(b"".join(map(_line, events))).hexdigest()
    with naming(saved), saved.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _line(event: Event) -> bytes:
    return json.dumps(event).encode() + b"\n"


def _time_of(event: Event) -> int:
    return int(event.get("at_us") or event.get("end_us") or 0)


def _cut_short(last: Event, reason: str) -> Event:
    return {"event": "cut-short", "at_us": _time_of(last), "reason": reason}


def read(path: Path) -> list[Event]:
    """Return all events. A trace that was broken off gets a "cut-short" event."""
    events: list[Event] = []
    with naming(path), path.open("rb") as raw, _as_text(raw) as file:
        size, length = os.fstat(raw.fileno()).st_size, 0  # A pipe has no size.
        while line := file.readline(_MAX_LINE_LEN):
            length += len(line)
            if max(size, length) > _MAX_BYTES:
                raise InputError(f"{path}: larger than {_MAX_BYTES:,} bytes")
            event = _parse(line)
            if not events and not _is_start(event):
                break
            if not events or is_whole(event):
                events.append(event)
            elif not line.endswith("\n") and not file.read(1):
                events.append(_cut_short(events[-1], "the trace ends in the middle of a line"))
            elif line.strip():
                raise InputError(f"{path}: event {len(events) + 1} is damaged")
    if not events:
        raise InputError(f"{path}: not a trace of format {_FORMAT}, as --trace writes one")
    if events[0].get("has_end") and events[-1]["event"] not in ("end", "cut-short"):
        events.append(_cut_short(events[-1], "the trace has no end, so its run was killed"))
    return events


def is_of_esmr(events: Sequence[Event]) -> bool:
    """An older trace does not name its dialect."""
    if "dialect" in events[0]:
        return bool(events[0]["dialect"] == ESMR)
    settings = events[0].get("settings")
    if settings:
        return "aad" in settings
    return not any(each.get("mode") == "wired" or each.get("kind") == "reading" for each in events)


def is_one(path: Path) -> bool:
    """Whether a file is meant as a trace, by its name or its first character."""
    try:
        with path.open("rb") as raw, _as_text(raw) as file:
            return path.suffix.lower() == ".jsonl" or file.read(1) == "{"
    except OSError:
        return path.suffix.lower() == ".jsonl"


def is_whole(event: Event) -> bool:
    """Whether an event has its time, and the fields that go with its name."""
    name = event.get("event")
    if not isinstance(name, str):
        return False
    fields = {key: kind for key, kind in _OPTIONAL.items() if key in event} | _FIELDS.get(name, {})
    if name == "boot" and isinstance(event.get("meter"), str):  # One that is alone gives its name.
        del fields["meter"]
    elif "meter" in event and event["meter"] not in range(1, MAX_METERS + 1):
        return False
    if not _has(event, fields if "start_us" in fields else fields | {"at_us": int}):
        return False
    if name == "meters":
        return 0 < len(event["meters"]) <= MAX_METERS and all(map(_is_meter, event["meters"]))
    return name != "p1" or all(
        _has(channel, _P1_CHANNEL) and _has(channel, dict.fromkeys(channel, str))
        for channel in event["channels"]
    )


def _is_meter(meter: Event) -> bool:
    return _has(meter, {"equipment_id": str, "settings": dict}) and all(
        isinstance(each, str) for each in meter["settings"].values()
    )


def _has(content: object, fields: dict[str, type]) -> bool:
    return isinstance(content, dict) and all(
        _is(content.get(name), kind) for name, kind in fields.items()
    )


def _is(value: object, kind: type) -> bool:
    if kind is bytes:
        return isinstance(value, str) and bool(re.fullmatch("(?:[0-9a-fA-F]{2})*", value))
    return type(value) is kind and not (isinstance(value, int) and abs(value) > _MAX_US)


def _as_text(file: io.BufferedReader) -> io.TextIOWrapper:
    return io.TextIOWrapper(file, encoding_of(file.peek(2)), errors="replace")


def _parse(line: str) -> Event:
    try:
        event = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return event if isinstance(event, dict) else {}


def _is_start(event: Event) -> bool:
    try:
        year = datetime.strptime(event["utc"], utc.FORMAT).year
        are_texts = all(isinstance(each, str) for each in event.get("settings", {}).values())
        is_ours = (event["event"], event["format"]) == ("start", _FORMAT) and are_texts
        return is_ours and 2000 <= year <= 2099 and isinstance(event["equipment_id"], str)
    except (KeyError, TypeError, ValueError, AttributeError):
        return False
