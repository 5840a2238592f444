"""Keeping what is slow to make from our own source, where Python keeps its bytecode."""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

_FOLDER = Path(__file__).parent / "__pycache__"


def remembered(name: str, sources: Iterable[Path], make: Callable[[], T]) -> T:
    """Return what `make` does, which must follow from `name` and the content of `sources`."""
    contents = [(str(path), path.read_bytes()) for path in sorted(sources)]
    digest = hashlib.sha256(repr((sys.version, contents)).encode()).digest()
    path = _FOLDER / f"{name}.pickle"
    with suppress(OSError):
        stored = path.read_bytes()
        pickled = stored[len(digest) :]
        if stored.startswith(_seal(digest, pickled)):
            found: T = pickle.loads(pickled)
            return found
    made = make()
    if not sys.dont_write_bytecode:
        pickled, temporary = pickle.dumps(made), path.with_suffix(f".{os.getpid()}")
        with suppress(OSError):
            temporary.write_bytes(_seal(digest, pickled) + pickled)
            temporary.replace(path)
    return made


def _seal(digest: bytes, pickled: bytes) -> bytes:
    """It differs if the sources have changed, and if the file is damaged."""
    return hashlib.sha256(digest + pickled).digest()
