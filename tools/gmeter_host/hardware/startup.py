"""Watching a meter start, on a board that has just been reset."""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress

from gmeter_host.files.events import Event

from . import port
from .console import BoardConsole, NotRunningError, connected
from .repl import Repl

_BOOT_S = 20


def show_boot(session: Repl, meters: int, show: Callable[[Event], None]) -> None:
    """A port on a USB bridge stays open through the reset, and shows each meter's boot."""
    events: list[Event] = []
    console = BoardConsole(session.transport.serial, events.append)

    def have_started() -> bool:
        return sum(event["event"] in ("boot", "stopped") for event in events) >= meters

    with suppress(port.PortLostError):
        console.wait(_BOOT_S, lambda: have_started() or console.is_at_prompt)
    for event in events:
        if event["event"] != "text" or console.is_at_prompt or not have_started():
            show(event)
    if console.is_at_prompt:
        raise NotRunningError(session.transport.serial.port)


def reconnected(
    port_name: str, show: Callable[[Event], None]
) -> AbstractContextManager[BoardConsole]:
    return connected(port_name, show, patience_s=_BOOT_S)
