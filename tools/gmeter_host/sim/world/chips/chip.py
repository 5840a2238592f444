"""What all radios share: a lazy clock, the SPI wires and the list of misuses."""

from ..air import Air, Burst
from .modulator import Modulator

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Fault = Callable[[str], None]  # Takes note of a misuse.

NEVER = 1 << 60


def with_crystal_error(hz: int, ppm: int) -> int:
    return (hz * (1_000_000 + ppm) + 500_000) // 1_000_000


def signed(value: int, bits: int) -> int:
    return value - (value >> (bits - 1) << bits)


class Chip:
    """A radio does one thing at a time, so a single pending action stands for its state machine.

    The action runs with the clock at its due time, and is told how far the clock is about to move.
    The host cannot interfere before then, so a long and uneventful stretch may take one step.
    """

    inputs: "tuple[str, ...]" = ()  # The wiring's names of the pins for `drive` and `sense`

    def __init__(self, air: Air, random_byte: "Callable[[], int]", crystal_ppm: int = 0) -> None:
        self.faults: list[str] = []  # Each kind of misuse appears once.
        self._air = air
        self._random_byte = random_byte
        self._crystal_ppm = crystal_ppm
        self._now_us = 0
        self._due_us = NEVER
        self._action: Callable[[int], None]  # Set whenever something becomes due.
        self._selected = False
        self._header = -1  # The access bits and the next address, once they have arrived.
        self._awake_us = 0
        self._garble: Callable[[int], int] | None = None
        self._jammed = False
        self._jammed_for_good = False
        self._reset()

    def advance(self, now_us: int) -> None:
        """Run the chip up to `now_us`. Every other method acts at the last time given here."""
        if now_us > self._now_us:
            while self._due_us <= now_us:
                if self._due_us > self._now_us:
                    self._now_us = self._due_us
                self._action(now_us)
            self._now_us = now_us

    def check_bus(self, baudrate: int, polarity: int, phase: int) -> None:
        """Take note of the host's SPI settings. All want mode 0 (SX p80, DS p51, CC p29)."""
        self._garble = None
        if baudrate > self._max_baudrate:
            self._fault("SPI clock too fast")
            self._garble = self._flip_a_bit
        if polarity or phase:
            self._fault("SPI mode is not 0")
            self._garble = _sample_a_bit_late

    def select(self, level: int) -> None:
        self._selected = not level
        if level:
            self._header = -1

    def transfer(self, data: "bytes | bytearray | memoryview") -> bytes:
        """Clock `data` in, and return what came out meanwhile."""
        if not self._selected:
            return b"\xff" * len(data)
        exchange = self._exchange
        garble = self._garble
        if garble:
            return bytes([garble(exchange(garble(byte))) for byte in data])
        return bytes([exchange(byte) for byte in data])

    def jam(self, until_reset: bool = True) -> None:
        """Stop the state machine, but not the registers, until a reset or else for good."""
        self._jammed = True
        self._jammed_for_good = not until_reset
        self._halt()

    def _fault(self, text: str) -> None:
        # What a driver does to a stuck chip is not its fault.
        if not self._jammed and text not in self.faults:
            self.faults.append(text)

    def _schedule(self, at_us: int, action: "Callable[[int], None]") -> None:
        self._due_us = NEVER if self._jammed else at_us
        self._action = action

    def _start_modulator(self, level_dbm: int) -> Modulator:
        burst = Burst(self._now_us, self._now_us, self._carrier_hz, level_dbm)
        burst.chip_rate = self._registers.chip_rate()
        burst.deviation_hz = self._registers.deviation_hz()
        return Modulator(self._air, burst)

    def _flip_a_bit(self, byte: int) -> int:
        return byte ^ 1 << (self._random_byte() & 7)

    # Each chip has its own.
    _max_baudrate: int
    _carrier_hz: int
    _registers: "Any"
    _reset: "Callable[..., None]"
    _exchange: "Callable[..., int]"  # Takes a byte from MOSI, and returns the one on MISO.
    _halt: "Callable[..., None]"  # Stops transmitting, receiving and whatever was pending.


def _sample_a_bit_late(byte: int) -> int:
    return byte >> 1
