"""The master's end of the wire as a pseudo-terminal, which it opens as a serial port."""

import fcntl
import os
import struct
import subprocess
import sys
import termios
import time
import tty
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from . import parity

_EXTPROC = 0o200000  # With this flag, Linux tells our end of each change of settings.
_MAX_PACKET_LEN = 513
_SETTLE_S = 0.005


class Terminal:
    def __init__(self, ours: int, theirs: int, is_watched: bool) -> None:
        self._ours, self._theirs, self._is_watched = ours, theirs, is_watched
        self.name = os.ttyname(theirs)
        self._invite_parity()

    def fileno(self) -> int:
        return self._ours

    def read(self, is_ready: bool) -> bytes:
        packet = b""
        if is_ready:
            if self._is_watched and not self._has_data():
                time.sleep(_SETTLE_S)  # A master is changing the settings: keep out of the race.
            with suppress(BlockingIOError):
                packet = os.read(self._ours, _MAX_PACKET_LEN)
        self._invite_parity()
        return packet[1:]  # The first byte says what kind of packet it is.

    def write(self, data: bytes) -> None:
        try:
            os.write(self._ours, data)
        except BlockingIOError:  # No master has read for a long time.
            termios.tcflush(self._theirs, termios.TCIFLUSH)

    def _has_data(self) -> bool:
        return any(fcntl.ioctl(self._ours, termios.FIONREAD, bytes(4)))

    def _invite_parity(self) -> None:
        """Leave the settings so that whatever a master asks for next is a change (parity.py)."""
        modes = termios.tcgetattr(self._theirs)
        is_inviting = modes[tty.OSPEED] == termios.B50 and modes[tty.LFLAG] & _EXTPROC
        if self._is_watched and not is_inviting:
            modes[tty.ISPEED] = modes[tty.OSPEED] = termios.B50
            modes[tty.LFLAG] |= _EXTPROC
            termios.tcsetattr(self._theirs, termios.TCSANOW, modes)


@contextmanager
def opened() -> Iterator[Terminal]:
    """Holding the master's end open too lets masters come and go."""
    with ExitStack() as stack:
        ours, theirs = ends = os.openpty()
        for end in ends:
            stack.callback(os.close, end)
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        fcntl.ioctl(ours, termios.TIOCPKT, struct.pack("i", 1))
        if is_watched := sys.platform == "linux" and parity.is_refused(theirs):
            watchers = subprocess.Popen(
                [sys.executable, "-I", "-S", parity.__file__, *map(str, ends)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                pass_fds=ends,
                start_new_session=True,  # They end with their input, however we end.
            )
            stack.enter_context(watchers)
            assert watchers.stdout
            watchers.stdout.read()  # Each closes it once it is in place.
        yield Terminal(ours, theirs, is_watched)
