"""A slow board: the firmware's Python, its collections and its flash take virtual time.

MicroPython counts no instructions, so they are estimated from two things that it can tell: the
bytes that were allocated, and the jumps in the bytecode, at each of which it makes a scheduled
call. Both are the same from run to run. Time is charged whenever the firmware calls the world.
"""

import builtins
import sys

import micropython  # type: ignore[import-not-found]

from .ideal import IdealRadio
from .modules import Poll
from .pins import Pin, Spi
from .uart import Uart

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .board import Board
    from .timekeeper import Timekeeper

_WORD_LEN = 8 if sys.maxsize > 2**32 else 4
# In instructions of a Cortex-M4, fitted to those counted under QEMU
_JUMP = 400
_WORD = 650  # Allocated
_CALL = 450  # To the world
_COLLECTION = 800_000

_TIME_FUNCTIONS = "gmtime sleep_ms sleep_us ticks_ms ticks_us"
_METHODS = (
    (IdealRadio, "exchange level_half_dbm load"),
    (Pin, "__call__"),
    (Poll, "poll"),
    (Spi, "write write_readinto"),
    (Uart, "any read write"),
)


class SlowBoard:
    def __init__(self, keeper: "Timekeeper", board: "Board", speed: "dict[str, int]") -> None:
        """Come between the firmware and the world. Nothing is charged until `boot` is called."""
        self._keeper, self._board = keeper, board
        self._instruction_ns = speed["instruction_ns"]
        self._is_counting = self._is_scheduled = self._is_loading = False
        self._on_jump = self._count  # Bound once, since the heap may be locked
        self._jumps = self._allocated = self._garbage_words = self._owed_ns = 0
        self._room_words = self._free_words = speed["free_bytes"] // 4

        self._read_ticks = board.time.ticks_us
        board.time.ticks_us = self._ticks_us  # type: ignore[method-assign]
        for owner, names in _METHODS + ((board.time, _TIME_FUNCTIONS),):
            for name in names.split():
                setattr(owner, name, self._outside(getattr(owner, name)))
        os, flash_us = board.modules["os"], speed["flash_us"]
        os.urandom = self._outside(os.urandom)
        for name in ("mkdir", "remove", "rename", "rmdir"):
            setattr(os, name, self._outside(getattr(os, name), flash_us))
        gc = board.modules["gc"]
        gc.collect, gc.threshold = self._outside(self._collect), self._set_threshold
        gc.mem_free = lambda: speed["free_bytes"]
        write, create, read = self._outside(print), self._outside(open, flash_us), open
        builtins.print = lambda text, end="\n": write(text, end)  # type: ignore[assignment]
        builtins.open = lambda name, mode="r": (  # type: ignore[assignment]
            read if mode in ("r", "rb") else create
        )(name, mode)

    def boot(self) -> None:
        self._garbage_words, self._is_loading = 0, True
        self._resume()

    def _ticks_us(self) -> int:
        if self._is_loading:  # The times in the firmware's log count from its first reading.
            self._board.booted_us, self._is_loading = self._keeper.now_us, False
        return self._read_ticks()

    def _outside(self, function: "Callable[..., Any]", takes_us: int = 0) -> "Callable[..., Any]":
        """Return it so that the firmware pays up when it calls, and the world's work is free."""

        def call(*arguments: object) -> object:
            if not self._is_counting:
                return function(*arguments)
            self._is_counting = False
            self._charge(2 + len(arguments) if arguments else 0)
            self._keeper.now_us += takes_us
            try:
                result = function(*arguments)
            except Exception:  # But no reset
                self._resume()
                raise
            self._resume()
            return result

        return call

    def _resume(self) -> None:
        self._is_counting = True  # First, since the next line is a jump
        if not self._is_scheduled:
            self._is_scheduled = True
            micropython.schedule(self._on_jump, None)
        self._allocated = micropython.mem_current()

    def _count(self, _: None) -> None:
        self._is_scheduled = self._is_counting
        if self._is_counting:
            self._jumps += 1
            micropython.schedule(self._on_jump, None)

    def _charge(self, own_words: int) -> None:
        """`own_words` is the tuple of the arguments, which a board would not have made."""
        words = (micropython.mem_current() - self._allocated) // _WORD_LEN - own_words
        self._garbage_words += words  # It falls when a call frame is given back.
        collections = max(self._garbage_words, 0) // self._room_words
        self._garbage_words -= collections * self._room_words
        self._spend(_CALL + _JUMP * self._jumps + _WORD * max(words, 0) + _COLLECTION * collections)
        self._jumps = 0

    def _collect(self) -> None:
        self._garbage_words = 0
        self._spend(_COLLECTION)

    def _set_threshold(self, amount: int) -> None:
        self._room_words = min(amount // 4, self._free_words) if amount > 0 else self._free_words

    def _spend(self, instructions: int) -> None:
        """The host gets no turn meanwhile, since a board would not take a console line either."""
        self._owed_ns += instructions * self._instruction_ns
        self._keeper.now_us += self._owed_ns // 1000
        self._owed_ns %= 1000
