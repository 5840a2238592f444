"""Code that is seldom needed is imported where it is, and takes heap only while it runs."""

import sys

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable


def forget(function: "Callable[..., object]") -> None:
    """Let its module leave the heap once nothing refers to that any more.

    Source stays, since compiling it again would take a board seconds. The module must have no
    viper code, which an ESP32 never frees.
    """
    names = function.__globals__
    if names.get("__file__", "").endswith(".mpy"):
        package, _, name = names["__name__"].rpartition(".")
        delattr(sys.modules[package], name)
        del sys.modules[names["__name__"]]
