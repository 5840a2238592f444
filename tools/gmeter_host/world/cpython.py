"""What CPython lacks to run the firmware. Viper code is then plain Python, and slow."""

import builtins
import gc
import sys

from .modules import Module


def _unchanged(value: object) -> object:
    return value


def install() -> None:
    stand_ins = {
        "micropython": Module(const=_unchanged, viper=_unchanged, native=_unchanged),
        "gc": Module(collect=lambda: gc.collect(0), threshold=_unchanged, mem_free=lambda: 0),
    }
    sys.modules.update(stand_ins)  # type: ignore[arg-type]
    for name in ("ptr8", "ptr16", "ptr32"):
        setattr(builtins, name, _unchanged)
