"""Finding and opening a board's serial port."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport
from serial.tools import list_ports

from gmeter_host.errors import InputError, RunError

_READ_TIMEOUT_S = 0.2
_RETRY_S = 0.25


class PortLostError(RunError):
    def __init__(self, name: str) -> None:
        super().__init__(f"lost the serial port {name}: is the board still plugged in?")


def find(named: str | None) -> str:
    if named:
        return named
    ports = sorted(port.device for port in list_ports.comports() if port.vid is not None)
    if not ports:
        raise InputError("no USB serial port found: plug the board in with a data cable")
    if len(ports) > 1:
        raise InputError(f"there are several serial ports; choose with --port: {', '.join(ports)}")
    return ports[0]


@contextmanager
def opened(name: str, patience_s: float = 0) -> Iterator[Any]:
    """Yield mpremote's transport. A USB port needs some patience after a reset."""
    give_up = time.monotonic() + patience_s
    while True:
        try:
            transport = SerialTransport(name, timeout=_READ_TIMEOUT_S)
            break
        except (TransportError, ValueError):
            if time.monotonic() >= give_up:
                raise InputError(
                    f"cannot open {name}: check the name, that no other program has it open,"
                    " and that you may use it (on Linux, the group dialout)"
                ) from None
            time.sleep(_RETRY_S)
    try:
        yield transport
    finally:
        with suppress(OSError):
            transport.close()
