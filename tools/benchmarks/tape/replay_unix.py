"""The replay's deck on the unix port. It prints the live heap between each frame and the next."""

import gc
import sys

from micropython import const

_WAIT = const(87)
_FRAME = const(102)

_IS_THOROUGH = "thorough" in sys.argv  # Or else it looks once a frame.
_tape = open(sys.argv[-1], "rb")  # noqa: SIM115
_letter, _word = bytearray(1), bytearray(4)
_peak = [0]
_print = print


def stop(text: str) -> None:
    _print(text)
    raise SystemExit


def play(letter: int, into: bytearray | None) -> int:
    if letter == _WAIT and (_IS_THOROUGH or not _peak[0]):
        gc.collect()
        _peak[0] = max(_peak[0], gc.mem_alloc())
    if not _tape.readinto(_letter):
        stop("end")
    if _letter[0] != letter:
        stop("astray")
    _tape.readinto(into or _word)
    return _word[0] | _word[1] << 8 | _word[2] << 16 | _word[3] << 24


def note(letter: int, value: int) -> None:
    if letter == _FRAME:
        _print("frame", _peak[0])
        _peak[0] = 0
