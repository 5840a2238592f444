"""Clock chips out, and put them on the air as one burst when the transmission ends."""

from ..air import Air, Burst

# A transmitter that is left on must not fill the heap. Its burst still has the right duration.
_MAX_KEPT_BYTES = 8192


class Modulator:
    def __init__(self, air: Air, burst: Burst) -> None:
        """`burst` lacks its chips and its end."""
        self.due_us = burst.start_us  # When everything handed over so far has gone out.
        self._air = air
        self.burst = burst
        self._chips = bytearray()
        self._count = 0
        self._readable_count: int | None = None

    def send(self, chips: bytes) -> None:
        if self._count < 8 * _MAX_KEPT_BYTES:
            self._chips.extend(chips)
        self._count += 8 * len(chips)
        burst = self.burst
        self.due_us = burst.start_us - (-self._count * 1_000_000 // burst.chip_rate)

    def repeat(self, chips: bytes, times: int) -> None:
        kept = min(times, _MAX_KEPT_BYTES)
        self.send(chips * kept)
        self._count += 8 * len(chips) * (times - kept)
        self.send(b"")

    def repeat_past(self, chips: bytes, until_us: int) -> None:
        """Send `chips` over and over, so that the last copy is on its way at `until_us`."""
        self.repeat(chips, (self.count_at(until_us) - self._count) // (8 * len(chips)) + 1)

    def count_at(self, at_us: int) -> int:
        """Return how many chips are complete at `at_us`."""
        return (at_us - self.burst.start_us) * self.burst.chip_rate // 1_000_000

    def spoil(self, at_us: int) -> None:
        """From `at_us` on, radiate power but nothing that a receiver could follow."""
        if self._readable_count is None:
            self._readable_count = self.count_at(at_us)

    def finish(self, at_us: int) -> None:
        burst = self.burst
        if at_us <= burst.start_us:
            return
        count = min(self.count_at(at_us), self._count, 8 * _MAX_KEPT_BYTES)
        if self._readable_count is not None:
            count = min(count, self._readable_count)
        chips = self._chips[: (count + 7) // 8]
        if count % 8:
            chips[-1] &= 0xFF00 >> count % 8
        burst.chips = bytes(chips)
        burst.chip_count = count
        burst.end_us = at_us
        self._air.radiated.append(burst)
