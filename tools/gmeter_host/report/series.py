"""The index and the status over time, as the meter sent them."""

from collections.abc import Sequence
from typing import Any

from .entries import Entry


def index(entries: Sequence[Entry], meter: int) -> dict[str, Any]:
    """Each point is an entry's place and its value. The unit is that of the first reading."""
    points: list[tuple[int, str]] = []
    unit = newest = None
    for place, entry in enumerate(entries):
        content = entry.content
        if entry.meter != meter or not content.value:
            continue
        # An hourly value goes out minutes after its hour, and would draw a step backwards.
        is_stale = entry.mode == "T" and newest and content.time and content.time <= newest
        unit = unit or content.unit
        if content.unit == unit and not is_stale:
            newest = content.time
            points.append((place, content.value))
    return {"unit": "m³" if unit == "m3" else unit, "points": points}


def status(entries: Sequence[Entry], meter: int) -> dict[str, Any]:
    """A span runs from the first entry that has a bit set to the first that has it clear."""
    spans: dict[str, list[list[int | None]]] = {}
    reports: list[int] = []
    previous: list[str] = []
    for place, entry in enumerate(entries):
        current = entry.content.status
        if entry.meter != meter or current is None:
            continue
        reports.append(place)
        for bit in current:
            if bit not in previous:
                spans.setdefault(bit, []).append([place, None])
        for bit in previous:
            if bit not in current:
                spans[bit][-1][1] = place
        previous = current
    return {"reports": reports, "bits": list(spans.items())}
