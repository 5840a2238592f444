"""Finding an interpreter for the firmware."""

import importlib.util
import os
import shutil
import sys
from dataclasses import dataclass

from .errors import InputError

_HEAP = "4M"  # The firmware needs a fortieth of this; the rest is for the simulated world.
_PACKAGED = "import sys, micropython_unix; sys.exit(micropython_unix.main())"


@dataclass(frozen=True)
class Interpreter:
    program: tuple[str, ...]
    is_micropython: bool = True

    def command(self, code: str) -> list[str]:
        flags = ["-X", f"heapsize={_HEAP}"] if self.is_micropython else ["-I", "-B"]
        return [*self.program, *flags, "-c", code]


CPYTHON = Interpreter((sys.executable,), is_micropython=False)


def find() -> Interpreter:
    """Take the one that MICROPYTHON names, the packaged one, one on the PATH, or else CPython."""
    named = os.environ.get("MICROPYTHON")
    if named == "none":
        return CPYTHON
    if not named and importlib.util.find_spec("micropython_unix"):
        return Interpreter((sys.executable, "-P", "-c", _PACKAGED))
    found = shutil.which(named or "micropython")
    if named and not found:
        raise InputError(f"MICROPYTHON names {named}, which is not a program that can be run")
    return Interpreter((os.path.abspath(found),)) if found else CPYTHON
