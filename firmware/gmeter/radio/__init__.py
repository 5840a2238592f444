"""What the loop needs of a radio. A radio knows chips, not messages.

A driver is a module of this package with a class `Driver`, made from the SPI bus, the board's
`RADIO_PINS` and the `[radio]` settings. Times are `ticks_us` readings, which need no allocation.
"""

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Protocol

    class Radio(Protocol):
        antenna_gain_dbi: int
        # What `exchange` leaves behind
        tx_start_ticks: int
        tx_end_ticks: int
        rx_start_ticks: int
        rx_end_ticks: int
        rx_level_dbm: int
        rx_chips: bytearray
        rx_len: int  # How many bytes of `rx_chips` followed a sync word
        turnaround_us: int  # From the last chip to the command to receive
        uncertainty_us: int  # Of the time from `tx_end_ticks` to `rx_start_ticks`, either way

        def reset(self) -> None:
            """Find the chip, configure it and leave it in standby."""

        def standby(self) -> None:
            """Neither send nor receive."""

        def sense(self) -> None:
            """Start to measure the level in 200 kHz around the meter's own carrier."""

        def level_half_dbm(self) -> int:
            """Return that level in steps of 0.5 dB."""

        def refusal(self, mode: str, frame_len: int) -> str | None:
            """Return why it cannot send a frame of that length, CRCs included."""

        def load(self, burst: bytearray, mode: str) -> None:
            """Get ready to send a whole burst, from preamble to postamble, in mode T or C."""

        def exchange(self, listen: bool) -> None:
            """Send the burst, listen after it if asked, and go to standby. Allocates nothing."""


class RadioError(Exception):
    """The chip is missing, miswired or stuck. The message says what to check."""
