"""The files that a run writes. Neither a slip of the hand nor a full disk costs an earlier one."""

import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gmeter_host.errors import InputError, naming

# What the start of each kind of file has in it
_MARKS = {
    "trace": rb'\{"event": "start"',
    "report": rb": gmeter report</title>",
    "JUnit file": rb'name="gmeter check"',
    # Link type 147, and then nothing, a radio's packet number 1, or a wired frame
    "capture": rb"(?s)\A\xd4\xc3\xb2\xa1.{16}\x93\0{3}(\Z|.{16}(\0{4}\x01\0{3}|[\x10\x68\xe5]))",
}
_START_LEN = 2048
_BINARY = getattr(os, "O_BINARY", 0)


def check(
    *,
    trace: Path | None = None,
    pcap: Path | None = None,
    report: Path | None = None,
    junit: Path | None = None,
) -> None:
    """Raise now what would go wrong after a long run. No file is changed or left behind.

    A file that exists is replaced only if it is empty, or an earlier one of the same kind.
    """
    taken = set()
    for kind, path in zip(_MARKS, (trace, report, junit, pcap), strict=True):
        if path is None:
            continue
        if _real(path) in taken:
            raise InputError(f"{path} is named twice: the outputs must be different files")
        taken.add(_real(path))
        with naming(path):
            _check_one(path, kind)


def create(path: Path, content: bytes, mode: int = 0o600) -> None:
    """Make a file, by default for its owner's eyes only. One that exists is left alone."""
    with naming(path):
        try:
            _create(path, content, mode)
        except FileExistsError:
            raise InputError(f"{path} exists, and may hold keys: choose another name") from None


def replace(path: Path, content: bytes, mode: int = 0o666) -> None:
    """An earlier file gives way only once the new one is whole."""
    with naming(path):
        if _is_stream(path):
            path.write_bytes(content)
            return
        with _beside(path, content, mode) as part:
            with suppress(OSError):
                shutil.copymode(path, part)
            part.replace(_real(path))


@contextmanager
def growing(path: Path, start: bytes) -> Iterator[Callable[[bytes], None]]:
    """Yield a function that adds to a new file, which others can read meanwhile."""
    is_stream = _is_stream(path)
    if not is_stream:
        replace(path, start)
    with naming(path):
        file = path.open("ab")

    def add(data: bytes) -> None:
        with naming(path):
            file.write(data)
            file.flush()

    try:
        add(start if is_stream else b"")
        yield add
    finally:
        with suppress(OSError):  # `add` has told of it.
            file.close()


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _is_stream(path: Path) -> bool:
    """Whether it is a pipe or a device, or names a descriptor as /dev/stdout does."""
    is_descriptor = re.fullmatch(r"/dev/(std\w+|fd/\d+)|/proc/\w+/fd/\d+", path.as_posix())
    return bool(is_descriptor) or (path.exists() and not path.is_file() and not path.is_dir())


def _create(path: Path, content: bytes, mode: int) -> None:
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL | _BINARY, mode)
    try:
        with open(descriptor, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(descriptor)  # Some file systems tell of a full disk only now.
    except BaseException:
        path.unlink()
        raise


@contextmanager
def _beside(path: Path, content: bytes, mode: int) -> Iterator[Path]:
    part = _real(path).with_name(f".gmeter-{secrets.token_hex(4)}.part")
    _create(part, content, mode)
    try:
        yield part
    finally:
        part.unlink(missing_ok=True)


def _check_one(path: Path, kind: str) -> None:
    if path.is_file() or path.is_dir():
        with path.open("r+b") as file:
            start = file.read(_START_LEN)
        if start and not re.search(_MARKS[kind], start):
            raise InputError(f"{path} is not a gmeter {kind}, so it is not overwritten")
    if not _is_stream(path):
        with _beside(path, b"\n", 0o600):
            pass
