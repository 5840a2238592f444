"""The index and the status word over time, as the meter sent them."""

from collections.abc import Sequence
from typing import Any

from gmeter_host import mbus

from .entries import Entry


def index(entries: Sequence[Entry], meter: int) -> dict[str, Any]:
    """Each point is an entry's place and its value. The unit is that of the first reading."""
    points: list[tuple[int, str]] = []
    unit = newest = None
    for place, entry in enumerate(entries):
        report = entry.report
        if entry.meter != meter or report is None or report.value is None or report.time is None:
            continue
        # An hourly value goes out minutes after its hour, and would draw a step backwards.
        is_stale = entry.mode == "T" and newest and report.time <= newest
        unit = unit or report.unit
        if report.unit == unit and not is_stale:
            newest = report.time
            points.append((place, f"{report.value:f}"))
    return {"unit": "m³" if unit == "m3" else unit, "points": points}


def status(entries: Sequence[Entry], meter: int) -> dict[str, Any]:
    """A span runs from the first entry that has a bit set to the first that has it clear."""
    spans: dict[str, list[list[int | None]]] = {}
    reports: list[int] = []
    previous: list[str] = []
    for place, entry in enumerate(entries):
        if entry.meter != meter or entry.report is None or entry.report.status is None:
            continue
        reports.append(place)
        current = mbus.status_names(entry.report.status)
        for bit in current:
            if bit not in previous:
                spans.setdefault(bit, []).append([place, None])
        for bit in previous:
            if bit not in current:
                spans[bit][-1][1] = place
        previous = current
    return {"reports": reports, "bits": list(spans.items())}
