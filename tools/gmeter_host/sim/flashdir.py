"""The directory that is a simulated board's flash. The firmware deletes in it as it likes."""

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gmeter_host.delivery import homes
from gmeter_host.errors import InputError, naming
from gmeter_host.files import outputs
from gmeter_host.files.meterfile import MeterFile

_LOCK = "lock"
_MEMORY = "/dev/shm"
_MIN_FREE_BYTES = 1 << 28  # A container may have little there, which a browser can fill.
_MAX_READ_LEN = 100_000
_CLUTTER = {".DS_Store", ".gitkeep", ".gitignore", "lost+found"}  # An empty folder may have these.


@contextmanager
def prepared(kept: Path | None) -> Iterator[Path]:
    """Yield `kept` for this run alone, or else a temporary directory."""
    if kept is None:
        with tempfile.TemporaryDirectory(prefix="gmeter-", dir=_in_memory()) as name:
            yield Path(name)
        return
    try:
        kept.mkdir(mode=0o700, parents=True, exist_ok=True)
        _check_is_ours(kept)
        lock = (kept / _LOCK).open("ab")
    except OSError as error:
        raise InputError(f"{kept}: cannot be the state directory: {error.strerror}") from None
    with lock:
        _lock(lock.fileno(), kept)
        yield kept.resolve()


def _in_memory() -> str | None:
    """A disk's file system starts to write at each rename, and the meter renames at each save."""
    with suppress(OSError):
        is_usable = (
            os.access(_MEMORY, os.W_OK) and shutil.disk_usage(_MEMORY).free > _MIN_FREE_BYTES
        )
        if is_usable and "TMPDIR" not in os.environ:
            return _MEMORY
    return None


def planned(directory: Path, meters: Sequence[MeterFile], start_s: int) -> homes.Change:
    """Return what it takes to make them the directory's meters, or refuse. Nothing changes yet."""
    found = {
        home: homes.Found(os.listdir(directory / home), _state(directory / home).get("identity"))
        for home in [homes.TOP, *_homes(directory)]
    }
    try:
        return homes.plan(meters, found, start_s, keeps_updates=True)
    except homes.OtherMeterError as error:
        stored, new = error.args
        raise InputError(
            f"{directory}: the stored state is that of meter {stored}, not {new}"
        ) from None
    except InputError as error:
        raise InputError(f"{directory}: {error}") from None


def install(
    directory: Path, meters: Sequence[MeterFile], start_s: int, running_s: int | None = None
) -> int:
    """Make them the directory's meters, and return what the board's clock must read for them.

    That stands still from a clean stop to the next run, unless it is still running.
    """
    board_s = _stopped_s(directory, start_s) if running_s is None else running_s
    change = planned(directory, meters, start_s)
    with naming(directory):
        for name in change.directories:
            (directory / name).mkdir(mode=0o700)
        for source, target in ((directory / old, new) for old, new in change.moves):
            if target and source.exists():
                source.replace(directory / target)
            elif source.is_dir():
                shutil.rmtree(source)
            else:
                source.unlink(missing_ok=True)
    for name, content in change.files.items():
        outputs.replace(directory / name, content, 0o600)
    if len(meters) > 1:
        return board_s
    if not _has_state(directory):
        return start_s
    with suppress(LookupError, TypeError, AttributeError):  # The firmware will say what is wrong.
        saved = _state(directory)
        if board_s and _is_clean(saved):  # The real-time clock now keeps this meter's own time.
            return max(
                int(board_s + saved["resume_s"] - saved.get("board_s", saved["resume_s"])), 0
            )
    return 0


def _stopped_s(directory: Path, start_s: int) -> int:
    """Return what the board's clock read at the last run's end, or 0 if that was not clean."""
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        listing = _start_of(directory / homes.LISTING)
        first = directory / (json.loads(listing)["meters"][0] if listing else homes.TOP)
        if not _has_state(first):
            return start_s
        if _is_clean(saved := _state(first)):
            return int(saved.get("board_s", saved["resume_s"]))
    return 0


def _is_clean(saved: dict[str, Any]) -> bool:
    return bool(saved["resume_s"] == saved.get("readings", saved)["utc_s"])  # Nothing is reserved.


def _homes(directory: Path) -> list[str]:
    return [each.name for each in directory.iterdir() if homes.is_home(each.name) and each.is_dir()]


def _has_state(home: Path) -> bool:
    return any((home / name).exists() for name in homes.STATES)


def _state(home: Path) -> dict[str, Any]:
    """Return nothing of a state that cannot be read."""
    text = _start_of(home / homes.STATES[0]) or _start_of(home / homes.STATES[1])
    with suppress(ValueError, TypeError, KeyError):
        saved = json.loads(text.partition(b"\n")[2])
        if isinstance(saved["identity"], str):
            return dict(saved)
    return {}


def _start_of(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(_MAX_READ_LEN)


def _check_is_ours(directory: Path) -> None:
    names = {path.name for path in directory.iterdir()} - _CLUTTER
    meter = _start_of(directory / homes.METER)
    has_our_meter = meter.startswith(b'{"format": 1, "meter": {') and _LOCK in names
    states = [directory / home / n for home in ["", *_homes(directory)] for n in homes.STATES]
    has_our_state = any(_start_of(state).startswith(b"gmeter-state ") for state in states)
    has_our_state |= bool(_homes(directory)) and _LOCK in names
    is_empty = names <= {_LOCK} and not _start_of(directory / _LOCK)
    if not (is_empty or has_our_meter or (has_our_state and not meter)):
        raise InputError(
            f"{directory} holds files that are not a meter's state, such as"
            f" {homes.METER if meter else min(names)!a}: give --state a new or empty directory"
        )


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
