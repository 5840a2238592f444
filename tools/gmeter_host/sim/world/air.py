"""The air around the meter's antenna. Times are microseconds on the simulator's clock."""

NOISE_FLOOR_DBM = -115


class Burst:
    """One 2-FSK transmission, from its first preamble chip to its last chip.

    `chips` is packed with the first chip in the top bit; a 1 is the upper frequency. `level_dbm`
    is the level at the meter's antenna, whichever way the burst travels. A burst without chips is
    interference: it has a level and a duration but nothing to receive.
    """

    def __init__(
        self,
        start_us: int,
        end_us: int,
        carrier_hz: int,
        level_dbm: int,
        chips: bytes = b"",
        chip_count: int = 0,
        chip_rate: int = 0,
        deviation_hz: int = 0,
        tail_us: int = 0,
    ) -> None:
        self.start_us = start_us
        self.end_us = end_us
        self.carrier_hz = carrier_hz
        self.level_dbm = level_dbm
        self.chips = chips
        self.chip_count = chip_count
        self.chip_rate = chip_rate
        self.deviation_hz = deviation_hz
        self.tail_us = tail_us  # How long the transmitter stays on after `end_us`


class Air:
    def __init__(self) -> None:
        self.incoming: list[Burst] = []  # From others, past and future, in order of start.
        self.radiated: list[Burst] = []  # A radio adds each of its own once it has ended,
        self.heard: list[Burst] = []  # and each incoming one whose sync word it found.
        # A burst's `tail_us` is not known while its transmitter is on: at the latest until then.
        self.tail_until_us = 0

    def add(self, burst: Burst) -> None:
        self.incoming.append(burst)
        self.incoming.sort(key=lambda other: other.start_us)

    def forget_before(self, at_us: int) -> None:
        self.incoming = [burst for burst in self.incoming if burst.end_us >= at_us]

    def level_dbm(self, carrier_hz: int, width_hz: int, at_us: int) -> int:
        """Return the strongest level in a channel that is `width_hz` wide in all."""
        level = NOISE_FLOOR_DBM
        for burst in self.incoming:
            in_channel = abs(burst.carrier_hz - carrier_hz) <= width_hz // 2
            if in_channel and burst.start_us <= at_us < burst.end_us:
                level = max(level, burst.level_dbm)
        return level
