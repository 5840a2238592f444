"""Letting a master ask a pseudo-terminal for parity twice in a row. This file is also a program.

Linux drops the parity bit from a pseudo-terminal's settings. Debian's `tcsetattr` reads them before
and after, and fails with EINVAL if parity was asked for and nothing has changed. libmbus sets
2400 8E1 when it opens the port and again microseconds later, and gives up when that fails.

So something must change between those two calls, and only a process that interrupts the master on
its own processor is soon enough. One waits on each processor, and clears CLOCAL, which means
nothing to a pseudo-terminal. It is a race, which these watchers can lose.
"""

import ctypes
import fcntl
import os
import select
import struct
import sys
import termios
import tty
from contextlib import suppress

_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}  # The C library has no name for this call.
_SHORTEST_SLICE = struct.pack("IIQiIQQQ", 48, 0, 0, 0, 0, 100_000, 0, 0)
_INPUT, _OUTPUT = 0, 1


def is_refused(terminal: int) -> bool:
    modes = termios.tcgetattr(terminal)
    modes[tty.CFLAG] |= termios.PARENB
    try:
        termios.tcsetattr(terminal, termios.TCSANOW, modes)
    except termios.error:
        return True
    return False


def _hurry() -> None:
    """Ask to interrupt others on waking. A short time slice does that from Linux 6.12 on."""
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    except OSError:
        if number := _SCHED_SETATTR.get(os.uname().machine):
            ctypes.CDLL(None).syscall(number, 0, _SHORTEST_SLICE, 0)


def _watch(ours: int, theirs: int, processor: int) -> None:
    os.sched_setaffinity(0, {processor})
    _hurry()
    poll, cleared = select.poll(), struct.pack("i", 0)
    poll.register(ours, select.POLLPRI)
    poll.register(_INPUT, select.POLLIN)
    os.close(_OUTPUT)
    while _INPUT not in dict(poll.poll()):
        fcntl.ioctl(theirs, termios.TIOCSSOFTCAR, cleared)
        # Only now take the notice, since that call can cause another. It is never data.
        with suppress(BlockingIOError):
            os.read(ours, 1)


if __name__ == "__main__":
    own, *others = os.sched_getaffinity(0)
    _watch(int(sys.argv[1]), int(sys.argv[2]), next((n for n in others if not os.fork()), own))
