"""What CPython lacks to run the firmware. Viper code is then plain Python, and slow."""

import builtins
import json
import sys
from io import BytesIO

from .modules import Module


def _unchanged(value: object) -> object:
    return value


def _dump(value: object, stream: BytesIO) -> None:
    stream.write(json.dumps(value).encode())


def install() -> None:
    stand_in = Module(const=_unchanged, viper=_unchanged, native=_unchanged)
    sys.modules["micropython"] = stand_in  # type: ignore[assignment]
    for name in ("ptr8", "ptr16", "ptr32"):
        setattr(builtins, name, _unchanged)
    # MicroPython's `json` takes bytes for text, as a value and as a stream.
    json.dumps = json.JSONEncoder(default=bytes.decode).encode  # type: ignore[assignment]
    json.dump = _dump  # type: ignore[assignment]
