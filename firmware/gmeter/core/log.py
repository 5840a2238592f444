"""The event log and the console's replies: JSON lines that wait until there is time to print."""

import json
from collections import OrderedDict

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

_PIECE_LEN = const(400)


class Log:
    _max_waiting_chars = 4_000

    def __init__(self, now_us: "Callable[[], int]", write: "Callable[[str, str], None]") -> None:
        self._now_us = now_us
        self._write = write  # Takes a text and its line end
        self.waiting: list[str] = []
        self._chars = 0
        self._lost = 0

    def __call__(self, event: str, **fields: object) -> None:
        """A field may be text in `bytes`: MicroPython looks each new `str` up among its names."""
        if self._chars > self._max_waiting_chars:
            self._lost += 1
        else:
            # MicroPython's dictionaries have no order, and a line reads best with these two first.
            self.add(json.dumps(OrderedDict(event=event, at_us=self._now_us(), **fields)))

    def add(self, line: str) -> None:
        self.waiting.append(line)
        self._chars += len(line)

    def print_some(self) -> None:
        """Print no more than a USB port's buffer is sure to take."""
        lines, room = self.waiting, _PIECE_LEN
        if len(lines[0]) > room:
            self._write(lines[0][:room], "")
            lines[0], room = lines[0][room:], 0
        while lines and len(lines[0]) <= room:
            room -= len(lines[0])
            self._write(lines.pop(0), "\n")
        self._chars -= _PIECE_LEN - room
        if self._lost and not lines:
            lost, self._lost = self._lost, 0
            self("log-overflow", lost=lost)

    def flush(self, can_print: "Callable[[], bool]") -> None:
        while self.waiting and can_print():
            self.print_some()
