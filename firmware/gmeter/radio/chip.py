"""What the drivers share: the SPI transaction, and the course of an exchange.

Everything is polled over SPI, so no interrupt line is wired. Each transaction is made ready as one
`bytes` beforehand: from the first chip to the end of the window nothing is allocated. That is why
those functions are short: MicroPython takes a call frame of over 11 words from the heap.
"""

import time

from machine import SPI, Pin
from micropython import const

from ..wmbus.chips import manchester_wanted
from . import RadioError

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from .. import Json

UPLINK_HZ = const(868_950_000)
DOWNLINK_HZ = const(868_300_000)
TX_BYTE_US = const(80)
READ_LEN = const(16)

_RX_HEADER_US = const(1_465)  # 15 preamble pairs and the sync word
_WINDOW_US = const(10_000 + _RX_HEADER_US + 100)
_PATIENCE_US = const(20_000)  # On top of what any step should take
_MAX_POLLS = const(200)
_MAX_RX_LEN = const(580 + READ_LEN)  # L = 255 with its CRCs, in Manchester code


class Chip:
    name: str
    _tx_us: int
    _start_rx: tuple[bytes, ...]
    _read_block: bytes | bytearray
    _block: bytearray  # The reply to that, which ends in READ_LEN bytes of chips

    def __init__(self, spi: "SPI", pins: "Json", settings: "Json") -> None:
        self._spi = spi
        self._cs: Callable[[int], object] = Pin(pins["cs"], Pin.OUT, value=1)
        self._select = self._cs
        self._offset_hz: int = settings.get("frequency_offset_hz", 0)
        self._power_dbm: int = settings.get("power_dbm", 10)
        # 2 x (50 kHz of deviation + 16 of chip rate), with 50 + 20 kHz of tolerance either way
        self._bandwidth_hz: int = 1000 * settings.get("bandwidth_khz", 270)
        self.antenna_gain_dbi: int = settings.get("antenna_gain_dbi", 2)
        self.tx_start_ticks = self.tx_end_ticks = self.rx_start_ticks = self.rx_end_ticks = 0
        self.rx_level_dbm = self.rx_len = self.turnaround_us = self.uncertainty_us = 0
        self.rx_chips = bytearray(_MAX_RX_LEN)

    if TYPE_CHECKING:

        def standby(self) -> None: ...
        def level_half_dbm(self) -> int: ...
        def _transmit(self) -> int:
            """Set the burst going, and return the earliest moment at which it can have begun."""

        def _has_sent(self) -> int: ...
        def _has_sync(self) -> int: ...
        def _has_block(self) -> int: ...
        def _check_receiving(self) -> None: ...

    def exchange(self, listen: bool) -> None:
        self.rx_len = self.uncertainty_us = 0
        not_yet = self._send()
        seen = time.ticks_us()
        if listen:  # Before any arithmetic, since the E-meter may reply after 2 ms.
            self._write_all(self._start_rx)
        now = time.ticks_us()
        self.tx_end_ticks = self._between(not_yet, seen)
        self.tx_start_ticks = time.ticks_add(self.tx_end_ticks, -self._tx_us)
        self.turnaround_us = time.ticks_diff(now, self.tx_end_ticks)
        if listen and self._finds_sync(now):
            self._receive()
        self.standby()

    def _send(self) -> int:
        """Return once the burst has ended, with the last moment at which it had not."""
        now = not_yet = time.ticks_add(self._transmit(), self._tx_us)
        left_us = time.ticks_diff(now, time.ticks_us())
        polls = _MAX_POLLS  # Counting is quicker than comparing times.
        time.sleep_us(max(left_us, 0))
        while not self._has_sent():
            polls -= 1
            if not polls:
                raise self._stuck("transmitting")
            not_yet = now
            now = time.ticks_us()
        return not_yet

    def _finds_sync(self, now: int) -> bool:
        not_yet = now
        while not self._has_sync():
            if time.ticks_diff(now, self.tx_end_ticks) > _WINDOW_US:
                self._check_receiving()
                return False
            not_yet = now
            now = time.ticks_us()
        now = self._between(not_yet, time.ticks_us())
        self.rx_start_ticks = time.ticks_add(now, -_RX_HEADER_US)
        return True

    def _receive(self) -> None:
        self.rx_level_dbm = self.level_half_dbm() >> 1
        wanted = 1
        while self.rx_len < wanted:  # Noise follows the frame, so the last block fills too.
            self._take_block()
            wanted = manchester_wanted(self.rx_chips, self.rx_len)
        self.rx_len = wanted
        duration_us = _RX_HEADER_US + wanted * 15_625 // 64  # At 32,768 chips/s
        self.rx_end_ticks = time.ticks_add(self.rx_start_ticks, duration_us)

    def _take_block(self) -> None:
        asked = time.ticks_us()
        while not self._has_block():
            self._keep_to(asked, "receiving")
        block = self._transfer(self._read_block, self._block)
        self.rx_len += READ_LEN
        for index in range(-READ_LEN, 0):
            self.rx_chips[self.rx_len + index] = block[index]

    def _between(self, not_yet: int, seen: int) -> int:
        """Return the best guess of when something happened that a poll has shown."""
        half_us = time.ticks_diff(seen, not_yet) // 2
        self.uncertainty_us += half_us
        return time.ticks_add(not_yet, half_us)

    def _keep_to(self, due: int, doing: str) -> None:
        if time.ticks_diff(time.ticks_us(), due) > _PATIENCE_US:
            raise self._stuck(doing)

    def _stuck(self, doing: str) -> RadioError:
        return RadioError(
            f"the {self.name} got stuck {doing}: check its 3.3 V supply, its ground and its crystal"
        )

    def _missing(self, evidence: str, wires: str) -> RadioError:
        return RadioError(
            f"no {self.name} answers ({evidence}): check 3.3 V, ground, {wires}, and that the"
            " board file names this chip and these pins"
        )

    def _too_slow(self) -> RadioError:
        return RadioError(
            f"the {self.name} was not served in time: `gmeter selftest` measures the SPI bus"
        )

    def _write_all(self, commands: tuple[bytes, ...]) -> None:
        for command in commands:  # A call of `_write` would add 30 us to each on an ESP32.
            self._select(0)
            self._spi.write(command)
            self._cs(1)

    def _write(self, command: bytes | bytearray) -> None:
        self._select(0)
        self._spi.write(command)
        self._cs(1)

    def _transfer(self, command: bytes | bytearray, reply: bytearray) -> bytearray:
        self._select(0)
        self._spi.write_readinto(command, reply)
        self._cs(1)
        return reply
