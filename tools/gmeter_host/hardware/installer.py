"""From a board with MicroPython to a running meter, and seeing that it runs."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import UTC, datetime

from gmeter_host.errors import InputError, RunError
from gmeter_host.files.boards import Board
from gmeter_host.files.dialects import ESMR, is_wired
from gmeter_host.files.events import Event
from gmeter_host.files.meterfile import MeterFile

from . import repl, startup
from .console import BoardConsole
from .flash import KEPT_SUFFIX, Flasher, code_for

_FRAME_S = 15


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
        if is_wired(meters[0].dialect) and not board.has_uart:
            raise InputError(f"{board.path}: a wired meter needs UART in the board file")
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
            startup.show_boot(session, len(meters), self.show)
        with startup.reconnected(port_name, self.show) as console:
            console.first_show(self.say)
            for number in range(1, len(meters) + 1):
                self._check_started(console, f"@{number} " * (len(meters) > 1))

    def show_first_frame(self, meter: MeterFile, port_name: str) -> None:
        if is_wired(meter.dialect):
            self.say("A wired meter sends its first frame when a master asks for it.")
            return
        events: list[Event] = []

        def on_event(event: Event) -> None:
            events.append(event)
            self.show(event)

        with startup.reconnected(port_name, on_event) as console:
            # Unlike the button, this uses up none of the day's three installations.
            reply = console.execute(
                "send " + ("five-minute" if meter.dialect == ESMR else "reading")
            )
            if not console.wait(_FRAME_S, lambda: any(each["event"] == "tx" for each in events)):
                raise RunError(reply.get("error", "the meter has sent no frame"))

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
