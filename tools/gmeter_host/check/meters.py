"""Taking a trace of several meters apart, so that each can be judged as if it were alone."""

from collections.abc import Iterator, Sequence

from gmeter_host.files.events import Event, meter_of, roster

from .history import History

_OF_THE_BENCH = ("bench", "p1", "p1-unreadable", "end")


def histories(events: Sequence[Event]) -> list[History]:
    found = [History(of_the_first(events))]
    for number, meter in enumerate(roster(events)[1:], 2):
        found.append(History([events[0] | meter, *_own(events, number)], number))
    for history in found:
        history.all = found
    return found


def of_the_first(events: Sequence[Event]) -> list[Event]:
    return [events[0], *_own(events, 1)]


def _own(events: Sequence[Event], number: int) -> Iterator[Event]:
    """An event that names no meter is the first one's. The E-meter's clock and RAM are for all."""
    is_known = number == 1  # To the E-meter
    for event in events[1:]:
        if (meter_of(event) or 1) == number or event["event"] in _OF_THE_BENCH:
            is_known |= event["event"] in ("order", "command")
            yield event
        elif event.get("action") == "reboot" and is_known:
            yield event
        elif event.get("action") == "time":
            yield event | {"event": "e-meter-clock"}
