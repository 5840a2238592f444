"""A person beside a real E-meter, who is asked to do what the PC cannot."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress

from gmeter_host.errors import UnsupportedError
from gmeter_host.files.orders import ORDERS
from gmeter_host.files.scenario import Step


class Person:
    """At the end of the input nobody is waited for, and the scenario's own waits must do."""

    def __init__(self, say: Callable[[str], None], read_p1: Callable[[], str] = str) -> None:
        self.is_attended = os.isatty(0)
        self._say, self._read_p1 = say, read_p1
        self._listener = threading.Thread()

    def order(self, step: Step) -> None:
        if step.utc:
            raise UnsupportedError("setting the E-meter's clock to the second takes --e-meter")
        if step.address_version is not None:
            raise UnsupportedError("selecting another address than the meter's takes --e-meter")
        whose = f" (meter {step.meter})" if step.meter > 1 else ""
        self.ask(ORDERS[step.argument].by_hand + whose)

    def ask(self, request: str) -> None:
        self._say(f"Please {request}, then press Enter.")
        self._listener = threading.Thread(target=_read_line, daemon=True)
        self._listener.start()

    def is_busy(self) -> bool:
        return self._listener.is_alive()

    def read_p1(self) -> str:
        return self._read_p1()


def _read_line() -> None:
    """Not through `sys.stdin`, whose lock would hold up the exit after Ctrl-C."""
    with suppress(OSError):
        while os.read(0, 1) not in (b"", b"\n"):
            pass
