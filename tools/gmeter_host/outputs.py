"""The files that a run writes. A slip of the hand must not put one in the place of a key."""

import os
from pathlib import Path

from .errors import InputError

# What the start of each kind of file has in it
_MARKS = {
    "trace": b'{"event": "start"',
    "report": b": gmeter report</title>",
    "JUnit file": b'name="gmeter check"',
}
_START_LEN = 2048


def check(
    *, trace: Path | None = None, report: Path | None = None, junit: Path | None = None
) -> None:
    """Raise now what would go wrong after a long run. No file is changed or left behind.

    A file that exists is replaced only if it is empty, or an earlier one of the same kind.
    """
    taken = set()
    for kind, path in (("trace", trace), ("report", report), ("JUnit file", junit)):
        if path is None:
            continue
        real = Path(os.path.realpath(path))
        if real in taken:
            raise InputError(f"{path} is named twice: the outputs must be different files")
        taken.add(real)
        try:
            _check_one(real, kind, path)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None


def _check_one(real: Path, kind: str, shown: Path) -> None:
    if not shown.exists():
        real.touch()
        real.unlink()
    elif shown.is_file() or shown.is_dir():  # But not a pipe or a device
        with shown.open("r+b") as file:
            start = file.read(_START_LEN)
        if start and _MARKS[kind] not in start:
            raise InputError(f"{shown} is not a gmeter {kind}, so it is not overwritten")
