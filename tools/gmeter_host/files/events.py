"""Events: the lines of a meter's log, and of a trace."""

from collections.abc import Sequence
from typing import Any

Event = dict[str, Any]


def meter_of(event: Event) -> int | None:
    """Return its meter's number, if there are several. A lone meter's `boot` has a name there."""
    number = event.get("meter")
    return number if type(number) is int else None


def roster(events: Sequence[Event]) -> list[Event]:
    """Return each meter's identifier and settings, if the trace has several."""
    return next((each["meters"] for each in reversed(events) if each["event"] == "meters"), [])


def time_of(event: Event) -> int:
    return int(event["start_us"] if "start_us" in event else event["at_us"])
