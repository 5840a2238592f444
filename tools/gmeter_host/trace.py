"""Traces: one JSON object a line, each with an "event"."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from .errors import InputError
from .meterfile import MeterFile
from .simulator import Event

_FORMAT = 1


@contextmanager
def recording(
    path: Path | None, meter: MeterFile, start: datetime
) -> Iterator[Callable[[Event], object]]:
    """Yield a function that adds an event to the trace, if there is to be one."""
    if path is None:
        yield lambda event: None
        return
    try:
        _check_replaceable(path)
        file = path.open("w", encoding="utf-8", newline="\n")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    with file:

        def add(event: Event) -> None:
            file.write(json.dumps(event) + "\n")

        equipment_id = meter.meter["equipment_id"]
        start_text = f"{start:%Y-%m-%dT%H:%M:%SZ}"
        add({"event": "start", "format": _FORMAT, "utc": start_text, "equipment_id": equipment_id})
        yield add


def _check_replaceable(path: Path) -> None:
    """A slip of the hand must not put a trace in the place of a meter file and its keys."""
    if path.suffix.lower() == ".toml" and path.exists():
        raise InputError(f"{path} is not a trace, so it is not overwritten")
