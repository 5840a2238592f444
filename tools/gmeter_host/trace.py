"""Traces: one JSON object a line, each with an "event"."""

import io
import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import datetime
from pathlib import Path

from . import utc
from .errors import InputError
from .simulator import Event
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
    "order": {"action": str},
    "scenario": {"name": str, "description": str},
    "scenario-end": {"unmet": str},
    "cut-short": {"reason": str},
    "p1": {"channels": list},
}
_OPTIONAL = {"at_us": int, "pc_us": int, "uncertainty_us": int, "reason": str}
_P1_CHANNEL: dict[str, type] = {"equipment_id": str, "time": str, "value": str, "unit": str}


def start_event(equipment_id: str, start: datetime) -> Event:
    return {
        "event": "start",
        "format": _FORMAT,
        "utc": utc.text(start),
        "equipment_id": equipment_id,
    }


@contextmanager
def recording(
    path: Path | None, equipment_id: str, start: datetime, kept: list[Event] | None = None
) -> Iterator[Callable[[Event], None]]:
    """Yield a function that adds an event to the file and to `kept`, as far as they are given."""
    try:
        file = path.open("w", encoding="utf-8", newline="\n", buffering=1) if path else None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None

    def add(event: Event) -> None:
        if kept is not None:
            kept.append(event)
        if file:
            file.write(json.dumps(event) + "\n")

    with file or nullcontext():
        add(start_event(equipment_id, start))
        yield add


def read(path: Path) -> list[Event]:
    """Return all events. A last line that was broken off becomes a "cut-short" event."""
    events: list[Event] = []
    try:
        with path.open("rb") as raw, _as_text(raw) as file:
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
                    reason = "the trace ends in the middle of a line"
                    last_us = events[-1].get("at_us", events[-1].get("start_us", 0))
                    events.append({"event": "cut-short", "at_us": last_us, "reason": reason})
                elif line.strip():
                    raise InputError(f"{path}: event {len(events) + 1} is damaged")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if not events:
        raise InputError(f"{path}: not a trace of format {_FORMAT}, as --trace writes one")
    return events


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
    if not _has(event, fields if "start_us" in fields else fields | {"at_us": int}):
        return False
    return name != "p1" or all(_has(channel, _P1_CHANNEL) for channel in event["channels"])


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
        start = datetime.strptime(event["utc"], utc.FORMAT)
        return 2000 <= start.year <= 2099 and event == event | start_event(
            str(event["equipment_id"]), start
        )
    except (KeyError, TypeError, ValueError):
        return False
