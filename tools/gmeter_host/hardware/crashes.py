"""Tracebacks in what a board prints, put in the source's files, functions and lines."""

from collections.abc import Callable

from gmeter_host.delivery.tracebacks import in_source
from gmeter_host.files.events import Event

_Show = Callable[[Event], None]


class Crashes:
    """Takes a board's events. The lines of a traceback go to `show_traceback`, if there is one."""

    def __init__(self, show: _Show, show_traceback: _Show | None = None) -> None:
        self._show, self._show_traceback = show, show_traceback or show
        self._is_inside = False

    def __call__(self, event: Event) -> None:
        text = str(event.get("text", "")) if event["event"] == "text" else ""
        # It can start in the middle of a long log line, and a port can open in the middle of it.
        goes_on = "Traceback (most recent call last)" in text or text.startswith('File "')
        show = self._show_traceback if goes_on or (text and self._is_inside) else self._show
        self._is_inside = goes_on
        show(
            {
                name: in_source(each) if isinstance(each, str) else each
                for name, each in event.items()
            }
        )
