"""Finding and opening a board's serial port."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport
from serial.tools import list_ports

from gmeter_host.errors import InputError, RunError

_READ_TIMEOUT_S = 0.2
_RETRY_S = 0.25
_REAPPEAR_S = 20


class PortLostError(RunError):
    def __init__(self, name: str) -> None:
        super().__init__(f"lost the serial port {name}: is the board still plugged in?")


class Socket:
    """Where a board is plugged in. Its boot loader and each firmware are other USB devices."""

    def __init__(self, name: str) -> None:
        listed = _listed_as(name)
        self._name: str = listed[0].device if listed else name
        self._place = _place(listed[0]) if listed else ""

    def find(self) -> str:
        """Return the name of the port that is there now."""
        give_up = time.monotonic() + _REAPPEAR_S
        while self._place and time.monotonic() < give_up:
            names = [port.device for port in list_ports.comports() if _place(port) == self._place]
            if names:
                self._name = self._name if self._name in names else min(names)
                _usb_marks.cache_clear()
                return self._name
            time.sleep(_RETRY_S)
        if self._place:  # Another board may have taken its name.
            raise PortLostError(self._name)
        return self._name


def find(named: str | None) -> str:
    if named:
        return named
    ports = sorted(port.device for port in list_ports.comports() if port.vid is not None)
    if not ports:
        raise InputError(
            "no USB serial port found: plug the board in with a data cable"
            " (a new ESP32-S3 may show its port only if you hold BOOT meanwhile)"
        )
    if len(ports) > 1:
        raise InputError(f"there are several serial ports; choose with --port: {', '.join(ports)}")
    return ports[0]


@contextmanager
def opened(name: str, patience_s: float = 0) -> Iterator[Any]:
    """Yield mpremote's transport. A USB port needs some patience after a reset."""
    give_up = time.monotonic() + patience_s
    while (transport := _try_to_open(name)) is None:
        if time.monotonic() >= give_up:
            raise InputError(
                f"cannot open {name}: check the name, that no other program has it open,"
                " and that you may use it (on Linux, the group dialout)"
            )
        time.sleep(_RETRY_S)
    try:
        yield transport
    finally:
        with suppress(OSError):  # mpremote lowers RTS first, and gives up if the port has gone.
            transport.close()
        with suppress(OSError):  # While it stays open, Linux gives the board another name.
            transport.serial.close()


def read_until(serial: Any, ending: bytes, wait_s: float) -> bytes:
    """Unlike mpremote's, this gives up also on a board that never stops printing."""
    heard, give_up = b"", time.monotonic() + wait_s
    while not heard.endswith(ending) and time.monotonic() < give_up:
        heard += serial.read(1)
    return heard


def _try_to_open(name: str) -> Any:
    """A board that has restarted may be back under another name, and another board under its."""
    marks = _usb_marks(name)
    names = _bearing(marks) if marks else [name]
    try:
        return SerialTransport(names[0], timeout=_READ_TIMEOUT_S) if len(names) == 1 else None
    except (TransportError, ValueError):
        return None


@cache
def _usb_marks(name: str) -> dict[str, object]:
    """Return what tells the board that first had this name from all others, if anything does."""
    for port in _listed_as(name):
        # Many USB bridges have no serial number, or all the same. Their socket must then do.
        for mark in ("serial_number", "location"):
            marks = {"vid": port.vid, mark: getattr(port, mark, None)}
            if marks[mark] and len(_bearing(marks)) == 1:
                return marks
    return {}


def _listed_as(name: str) -> list[Any]:
    return [
        port
        for port in list_ports.comports()
        if port.vid is not None and os.path.realpath(port.device) == os.path.realpath(name)
    ]


def _place(port: Any) -> str:
    """A location such as "1-4.2:1.0" ends with the interface, which is up to the firmware."""
    return str(port.location or "").partition(":")[0]


def _bearing(marks: dict[str, object]) -> list[str]:
    return [
        port.device
        for port in list_ports.comports()
        if all(getattr(port, name, None) == value for name, value in marks.items())
    ]
