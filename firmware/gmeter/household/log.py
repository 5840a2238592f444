"""The one log of several meters."""

from micropython import const

from ..core.log import Log

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_OF_THE_BOARD = ("airtime", "log-overflow")


class SharedLog(Log):
    """It says whose each event is, and when a frame has missed its time."""

    _max_waiting_chars = 8_000  # Four exchanges in a row, each with a block of firmware
    number = 1  # Of the meter that is being served,
    latest_us = 0  # and by when its frame must start
    _late_us = 0

    def __call__(self, event: str, **fields: "Any") -> None:
        if event not in _OF_THE_BOARD and fields.get("part") != "radio":
            fields["meter"] = self.number
        super().__call__(event, **fields)
        if event == "tx":
            self._late_us = fields["start_us"] - self.latest_us
        elif event == "sent" and self._late_us > 0:
            self("late", kind=fields["kind"], by_us=self._late_us)
