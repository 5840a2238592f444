"""A wired meter on a pseudo-terminal or a TCP port, with its time kept level with the PC's."""

import json
import os
import select
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from gmeter_host.files import trace
from gmeter_host.files.events import Event
from gmeter_host.files.meterfile import MeterFile

from ..setup import Setup, recorded
from ..simulator import Simulator
from ..world.uart import ANY_BAUD
from . import gateway, terminal

_TICK_S = 0.02
_TURNAROUND_S = 0.005  # The meter's pause before an answer
_MAX_LINE_LEN = 2048  # Enough for the console to see that it is too long
_CONSOLE = 0


def serve(
    meter: MeterFile,
    files: trace.Files,
    state: Path | None,
    tcp: str | None,
    show: Callable[[Event], None],
) -> None:
    """Print where a master finds the meter, and run until a signal comes."""
    stop, start = threading.Event(), datetime.now(UTC).replace(microsecond=0)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is not signal.SIG_IGN:  # As under nohup
            signal.signal(number, lambda *_: stop.set())
    setup = Setup(files, int.from_bytes(os.urandom(4)), start, state=state)
    with (
        terminal.opened() if tcp is None else gateway.opened(tcp) as end,
        recorded(meter, setup, baud=ANY_BAUD) as (simulator, record),
    ):

        def log(event: Event) -> None:
            record(event)
            show(event)

        print(end.name, flush=True)
        _Wire(simulator, end, log).serve(stop.is_set)


class _Wire:
    def __init__(
        self,
        simulator: Simulator,
        end: terminal.Terminal | gateway.Gateway,
        log: Callable[[Event], None],
    ) -> None:
        self._simulator = simulator
        self._end = end
        self._log = log
        self._began_s = time.monotonic()
        self._typed: bytes | None = b""  # None once standard input has ended

    def serve(self, should_stop: Callable[[], bool]) -> None:
        """Lines on standard input are for the console, and their replies go to standard output."""
        wait_s = _TICK_S
        while not should_stop():
            port = self._end.fileno()
            sources = [port, *[_CONSOLE] * self._may_read_console()]
            ready, _, _ = select.select(sources, [], [], wait_s)
            data = self._end.read(port in ready)
            self._catch_up()
            wait_s = _TURNAROUND_S if data else _TICK_S
            if data:
                self._simulator.send(data, 0, 0)
            if _CONSOLE in ready:
                self._take_lines()

    def _catch_up(self) -> None:
        simulator = self._simulator
        now_us = round((time.monotonic() - self._began_s) * 1e6)
        while frame := simulator.run(max(now_us - simulator.now_us, 0)):
            self._end.write(frame.data)
        for event in simulator.take_events():
            self._log(event)

    def _may_read_console(self) -> bool:
        """A job in the shell's background would be stopped for reading the terminal."""
        with suppress(OSError):
            if os.tcgetpgrp(_CONSOLE) != os.getpgrp():
                return False
        return self._typed is not None

    def _take_lines(self) -> None:
        try:
            data = os.read(_CONSOLE, 4096)
        except OSError:
            data = b""
        *lines, rest = ((self._typed or b"") + (data or b"\n")).split(b"\n")
        self._typed = rest[:_MAX_LINE_LEN] if data else None
        for line in filter(bytes.strip, lines):
            reply = self._simulator.console(line.decode(errors="replace"))
            print(json.dumps({"ok": reply["ok"], **reply}), flush=True)
