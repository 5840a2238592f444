"""A stand-in for `machine.UART`, on a wire to an M-Bus master.

What travels on the wire is a burst without a carrier, whose chips are its bytes.
"""

from .air import Burst
from .timekeeper import Timekeeper

WIRE_HZ = 0
BAUD = 2400
ANY_BAUD = 0  # A pseudo-terminal or a socket has no speed: its bytes take no time, and always fit.


def byte_us(baud: int) -> int:
    """With start bit, parity and stop bit."""
    return baud and -(-11_000_000 // baud)


def on_wire(start_us: int, data: bytes, baud: int) -> Burst:
    end_us = start_us + byte_us(baud) * len(data)
    return Burst(start_us, end_us, WIRE_HZ, 0, data, 8 * len(data), baud)


class Uart:
    def __init__(self, keeper: Timekeeper, is_wired: bool, has_speed: bool) -> None:
        """One that is on other pins is not wired."""
        self._keeper = keeper
        self._is_wired, self._has_speed = is_wired, has_speed

    def init(
        self, baudrate: int, *, bits: int, parity: int, stop: int, rxbuf: int, **pins: int
    ) -> None:
        """It hears nothing at another speed, and nothing at all unless it is set to 8E1."""
        self._baud = baudrate if self._has_speed else ANY_BAUD
        self._is_connected = self._is_wired and (bits, parity, stop) == (8, 0, 1)
        self._arriving: list[tuple[int, int]] = []  # When each byte is whole, and its value
        # What has begun by now is lost.
        self._known = [b for b in self._keeper.air.incoming if b.start_us < self._keeper.now_us]

    def _listen(self) -> None:
        air = self._keeper.air
        for burst in air.incoming:
            is_audible = (burst.carrier_hz, burst.chip_rate) == (WIRE_HZ, self._baud)
            if is_audible and self._is_connected and burst not in self._known:
                air.heard.append(burst)
                start_us = max(burst.start_us, self._arriving[-1][0] if self._arriving else 0)
                self._arriving += [
                    (start_us + (count + 1) * byte_us(self._baud), byte)
                    for count, byte in enumerate(burst.chips)
                ]
        self._known = list(air.incoming)

    def next_us(self) -> int | None:
        """Return when the next byte is there to be read."""
        self._listen()
        return self._arriving[0][0] if self._arriving else None

    def any(self) -> int:
        self._listen()
        return sum(at_us <= self._keeper.now_us for at_us, _ in self._arriving)

    def ioctl(self, request: int, flags: int) -> int:
        return flags if self.any() else 0

    def read(self, count: int) -> bytes:
        data = bytes([byte for _, byte in self._arriving[: min(count, self.any())]])
        self._arriving = self._arriving[len(data) :]
        return data

    def write(self, data: bytes) -> None:
        """It returns when the last byte is out, as on an STM32."""
        keeper = self._keeper
        burst = on_wire(keeper.now_us, bytes(data), self._baud)
        keeper.spend(burst.end_us - burst.start_us)
        if self._is_connected:
            keeper.air.radiated.append(burst)
            keeper.pause(burst.end_us)
