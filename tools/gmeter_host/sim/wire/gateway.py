"""The master's end of the wire as a TCP port, which passes bytes on as an M-Bus gateway does."""

import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from gmeter_host.errors import InputError

_LOOPBACK = "127.0.0.1"
_MAX_FRAME_LEN = 512
_LINGER_S = 0.25  # A master that has closed only its sending half still gets its answer.


class Gateway:
    """A bus has one master. The next one waits until that has left."""

    def __init__(self, listener: socket.socket) -> None:
        host, port, *_ = listener.getsockname()
        self.name = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        self._listener = listener
        self._master: socket.socket | None = None
        self._ended_s: float | None = None  # When it said that it has no more to send

    def fileno(self) -> int:
        return (self._master if self._master and not self._ended_s else self._listener).fileno()

    def read(self, is_ready: bool) -> bytes:
        if self._ended_s and (is_ready or time.monotonic() > self._ended_s + _LINGER_S):
            self.hang_up()
        if not is_ready:
            return b""
        data = b""
        with suppress(OSError):
            if not self._master:
                self._master = self._listener.accept()[0]
                self._master.setblocking(False)
                self._master.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                return data
            data = self._master.recv(_MAX_FRAME_LEN)
        self._ended_s = None if data else time.monotonic()
        return data

    def write(self, data: bytes) -> None:
        try:
            if self._master:
                self._master.sendall(data)
        except OSError:  # It has left, or has not read for a long time.
            self.hang_up()

    def hang_up(self) -> None:
        if self._master:
            self._master.close()
        self._master = self._ended_s = None


@contextmanager
def opened(address: str) -> Iterator[Gateway]:
    """`address` is a port, or a host, a colon and a port."""
    host, _, port = address.rpartition(":")
    if not (port.isdecimal() and len(port) <= 5 and int(port) <= 65_535):
        raise InputError(f"--tcp takes PORT or HOST:PORT, with a port up to 65535, not {address}")
    host = host.strip("[]") or _LOOPBACK
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, int(port)), family=family)
    except (OSError, TypeError) as error:
        raise InputError(f"--tcp {address}: {getattr(error, 'strerror', error)}") from None
    with listener:
        listener.setblocking(False)
        gateway = Gateway(listener)
        try:
            yield gateway
        finally:
            gateway.hang_up()
