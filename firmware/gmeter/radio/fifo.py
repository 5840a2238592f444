"""Sending through a 64-byte FIFO that is refilled on the way, as an SX1276 and a CC1101 do."""

import time

from micropython import const

from .chip import TX_BYTE_US, Chip

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

REFILL_LEN = const(32)  # Written once fewer than this many bytes are left, which last 2.5 ms
_FIRST_FILL_LEN = const(63)


class FifoChip(Chip):
    _start_tx: bytes

    if TYPE_CHECKING:

        def _has_room(self) -> int: ...

    def refusal(self, mode: str, frame_len: int) -> None:
        """There is no frame that it cannot send."""

    def _wait_for(self, condition: "Callable[[], object]", doing: str) -> None:
        asked = time.ticks_us()
        while not condition():
            self._keep_to(asked, doing)

    def _cut_up(self, header: int, burst: bytearray, made_by_chip: int) -> bytes:
        """Prepare the refills for all but a burst's first few bytes. Return the first fill."""
        first_end = made_by_chip + _FIRST_FILL_LEN
        self._refills = [
            bytes((header,)) + burst[start : start + REFILL_LEN]
            for start in range(first_end, len(burst), REFILL_LEN)
        ]
        self._first_fill_us = TX_BYTE_US * first_end
        self._tx_us = TX_BYTE_US * len(burst)
        return bytes((header,)) + burst[made_by_chip:first_end]

    def _transmit(self) -> int:
        started = time.ticks_us()
        self._write(self._start_tx)
        runs_dry = time.ticks_add(started, self._first_fill_us)
        for index in range(len(self._refills)):
            while not self._has_room():
                self._keep_to(runs_dry, "transmitting")
            self._write(self._refills[index])
            if time.ticks_diff(time.ticks_us(), runs_dry) > 0:  # An SX1276 does not flag this.
                raise self._too_slow()
            runs_dry = time.ticks_add(runs_dry, REFILL_LEN * TX_BYTE_US)
        return started
