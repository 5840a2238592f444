"""The directory that is a simulated board's flash."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError
from .meterfile import MeterFile, write_secret

_METER = "meter.json"


@contextmanager
def prepared(meter: MeterFile, kept: Path | None) -> Iterator[Path]:
    """Yield `kept`, or else a temporary directory, with `meter.json` in it."""
    if kept is None:
        with tempfile.TemporaryDirectory(prefix="gmeter-") as name:
            write_secret(Path(name, _METER), meter.to_json().encode())
            yield Path(name)
        return
    try:
        kept.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (kept / "lock").open("wb")
    except OSError as error:
        raise InputError(f"{kept}: cannot be the state directory: {error.strerror}") from None
    with lock:
        _lock(lock.fileno(), kept)
        (kept / _METER).unlink(missing_ok=True)
        write_secret(kept / _METER, meter.to_json().encode())
        yield kept.resolve()


def has_state(directory: Path) -> bool:
    return any(directory.glob("state*"))


def _lock(descriptor: int, directory: Path) -> None:
    """Two meters on one state would use the same counters."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            os.lockf(descriptor, os.F_TLOCK, 0)
    except OSError:
        raise InputError(f"{directory} is in use by another gmeter") from None
