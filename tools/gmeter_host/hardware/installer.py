"""From a board with MicroPython to a running meter, and seeing that it runs."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from gmeter_host.errors import InputError, RunError
from gmeter_host.files.boards import Board
from gmeter_host.files.dialects import WIRED
from gmeter_host.files.events import Event
from gmeter_host.files.meterfile import MeterFile

from . import port, repl
from .console import BoardConsole, connected
from .flash import KEPT_SUFFIX, Flasher, code_for

_BOOT_S = 20


@dataclass(frozen=True)
class Installer:
    say: Callable[[str], None]
    show: Callable[[Event], None]
    progress: Callable[[int], AbstractContextManager[Callable[[int], None]]]  # In bytes

    def install(
        self,
        meters: Sequence[MeterFile],
        board: Board,
        port_name: str,
        *,
        has_code: bool,
        replaces: bool,
    ) -> None:
        if meters[0].dialect == WIRED and not board.has_uart:
            raise InputError(f"{board.path}: a {WIRED} meter needs UART in the board file")
        code = code_for(board, meters) if has_code else {}  # While the meter still runs
        with repl.interrupted(port_name, board) as session:
            flasher = Flasher(session, board, meters, code)
            self.say(f"{port_name}: {flasher.prepare(replace_identity=replaces)}")
            for name in flasher.set_aside:
                self.say(f"The board's {name} is kept there as {name}{KEPT_SUFFIX}.")
            for identity in flasher.change.resting:
                self.say(f"Meter {identity} does not run. Its state stays on the board.")
            if flasher.overwrites_old_code:
                self.say("There is no room for two copies, so the old code goes first.")
            with self.progress(flasher.size) as advance:
                flasher.write(advance)
            flasher.set_clock_and_start()
            self._show_boot(session, len(meters))
        with connected(port_name, self.show, patience_s=_BOOT_S) as console:
            for number in range(1, len(meters) + 1):
                self._check_started(console, f"@{number} " * (len(meters) > 1))

    def _show_boot(self, session: repl.Repl, meters: int) -> None:
        """A port on a USB bridge stays open through the reset, and shows each meter's boot."""
        events: list[Event] = []
        console = BoardConsole(session.transport.serial, events.append)
        with suppress(port.PortLostError):
            console.wait(_BOOT_S, lambda: sum(map(_ends_boot, events)) >= meters)
        is_running = any(event["event"] != "text" for event in events)
        for event in events:
            if event["event"] != "text" or not is_running:
                self.show(event)

    def _check_started(self, console: BoardConsole, prefix: str) -> None:
        shown = console.execute(prefix + "show")
        if not shown["ok"]:
            raise RunError(shown["error"])
        off_s = abs((datetime.fromisoformat(shown["clock"]) - datetime.now(UTC)).total_seconds())
        if off_s > 3 or shown.get("clock_lost"):
            console.give_time(prefix)
            shown = console.execute(prefix + "show")
        names = shown.keys() & {"clock", "display", "counter", "address", "meter"}
        self.show({"event": "show", **{name: shown[name] for name in names}})
        if shown["radio_error"]:
            raise RunError(f"the meter is flashed, but {shown['radio_error']}")


def _ends_boot(event: Event) -> bool:
    return event["event"] in ("boot", "stopped") or event.get("text", "").startswith("Type")
