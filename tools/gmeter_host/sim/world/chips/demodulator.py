"""Find a sync word on the air and clock in what follows, as far as the receiver's settings allow.

Chips are strings of "0" and "1" here, which lets `str.find` do the per-chip work. Noise never
matches a sync word.
"""

from .chip import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..air import Air, Burst

_CO_CHANNEL_REJECTION_DB = 9  # SX p16, DS p19. Assumed for the CC1101.
_CHIPS_OF_BYTE = [f"{byte:08b}" for byte in range(256)]


def chip_string(chips: "bytes | bytearray") -> str:
    return "".join([_CHIPS_OF_BYTE[byte] for byte in chips])


def extra_noise_db(half_width_hz: int) -> int:
    """Return the noise that a filter lets in beyond the 100 kHz that sensitivities refer to."""
    db, reference_hz = 0, 50_000
    while reference_hz * 112 // 100 < half_width_hz:
        db, reference_hz = db + 1, reference_hz * 1259 // 1000
    return db


class Tuning:
    """What a receiver can hear. A chip sets these from its registers."""

    def __init__(self, carrier_hz: int, half_width_hz: int, chip_rate: int) -> None:
        self.carrier_hz = carrier_hz
        self.half_width_hz = half_width_hz
        self.chip_rate = chip_rate
        self.capture_hz = half_width_hz  # The half width until the carrier has been corrected.
        self.tracked_offset_hz = half_width_hz  # Any more must be less than the deviation.
        self.rate_tolerance_ppm = 0
        self.min_level_dbm = 0
        self.preamble_chips = 0  # An even number of alternating chips must come first,
        self.settling_chips = 0  # then this many more of any kind,
        self.sync = ""  # and then the sync word,
        self.sync_errors = 0  # with at most this many wrong chips.
        self.preamble_byte: int | None = None  # 55h or AAh, if the phase of the preamble matters.
        self.longest_run: int | None = None  # More equal chips than this lose the clock.

    def can_follow(self, burst: "Burst") -> bool:
        offset_hz = abs(burst.carrier_hz - self.carrier_hz)
        spread_hz = burst.deviation_hz + burst.chip_rate // 2  # SX p52.
        rate_error = abs(burst.chip_rate - self.chip_rate)
        return (
            burst.chip_count > 0
            and burst.level_dbm >= self.min_level_dbm
            and spread_hz <= self.half_width_hz
            and offset_hz + spread_hz <= self.capture_hz
            and offset_hz - self.tracked_offset_hz < burst.deviation_hz
            and rate_error * 1_000_000 <= self.rate_tolerance_ppm * self.chip_rate
        )


class _Header:
    """When a receiver that listens from `ready_us` sees a burst's preamble and its sync word."""

    def __init__(self, burst: "Burst", tuning: Tuning, ready_us: int) -> None:
        self.start_us = self.preamble_us = self.sync_us = NEVER
        self.payload = ""
        self.payload_at = 0
        if not tuning.can_follow(burst):
            return
        chips = chip_string(burst.chips)[: burst.chip_count]
        first = max(0, -((burst.start_us - ready_us) * burst.chip_rate // 1_000_000))
        pairs = tuning.preamble_chips // 2
        runs = [chips.find(pair * pairs, first) for pair in ("01", "10")]
        if max(runs) < 0:
            return
        run = min([at for at in runs if at >= 0])
        self.start_us = _chip_time(burst, run)
        self.preamble_us = _chip_time(burst, run + 2 * pairs)
        at = _find(chips, tuning.sync, run + 2 * pairs + tuning.settling_chips, tuning.sync_errors)
        if at < 0:
            return
        if tuning.sync and tuning.preamble_byte is not None:
            in_step_with_sync = int(chips[run + (at - run) % 2])
            if in_step_with_sync != tuning.preamble_byte >> 7:
                return
        self.payload_at = at + len(tuning.sync)
        self.sync_us = _chip_time(burst, self.payload_at)
        self.payload = chips[self.payload_at :]
        if tuning.longest_run:
            for chip in "01":
                lost = self.payload.find(chip * (tuning.longest_run + 1))
                if lost >= 0:
                    self.payload = self.payload[: lost + tuning.longest_run]


class Demodulator:
    """One search for a sync word, and the chips after it.

    Without a search, chips come from `ready_us` on, with no regard for byte borders.
    """

    def __init__(
        self, air: "Air", random_byte: "Callable[[], int]", tuning: Tuning, ready_us: int
    ) -> None:
        self.tuning = tuning
        self.preamble_us = NEVER  # When the latest preamble was recognised.
        self.sync_us = NEVER
        self.burst: Burst | None = None
        self._air = air
        self._random_byte = random_byte
        self._ready_us = ready_us
        self._searched_us = ready_us
        self._headers: dict[Burst, _Header] = {}
        self._payload = ""
        self._taken = 0
        self._origin_us = ready_us  # The chip clock: chip `_origin_chips` after this time is the
        self._origin_chips = 0  # first of the payload.
        self._chip_rate = tuning.chip_rate

    def search(self, until_us: int) -> bool:
        """Listen on up to `until_us`, and return whether a sync word ended by then."""
        headers = {}
        found = None
        for burst in self._air.incoming:
            if burst.start_us > until_us:
                break
            if burst.end_us < self._searched_us:
                continue
            header = self._headers.get(burst) or _Header(burst, self.tuning, self._ready_us)
            headers[burst] = header
            if header.preamble_us > min(until_us, self.sync_us):
                continue
            if self._is_drowned(burst, header.start_us, min(header.sync_us, until_us)):
                continue
            self.preamble_us = header.preamble_us
            if header.sync_us <= until_us and header.sync_us < self.sync_us:
                found, self.sync_us = burst, header.sync_us
        self._headers = headers
        self._searched_us = max(until_us, self._searched_us)
        if found is None:
            return False
        self.burst = found
        self._payload = headers[found].payload
        self._origin_us, self._origin_chips = found.start_us, headers[found].payload_at
        self._chip_rate = found.chip_rate
        if self.tuning.sync:
            self._air.heard.append(found)
        return True

    def time_after(self, count: int) -> int:
        """Return when `count` more chips will have arrived."""
        chips = self._origin_chips + self._taken + count
        return self._origin_us - (-chips * 1_000_000 // self._chip_rate)

    def in_burst(self, count: int) -> bool:
        """Return whether the next `count` chips were sent by someone, rather than being noise."""
        return self._taken + count <= len(self._payload)

    def take(self, count: int) -> int:
        """Return the next 8 or 16 chips."""
        from_us, to_us = self.time_after(0), self.time_after(count)
        burst, chips = self.burst, self._payload[self._taken : self._taken + count]
        if burst is None:
            burst, chips = self._overhear(from_us, count)
        self._taken += count
        if burst and chips and self._is_drowned(burst, from_us, to_us):
            chips = ""
        while len(chips) < count:
            chips += _CHIPS_OF_BYTE[self._random_byte()]
        return int(chips[:count], 2)

    def drop_until(self, until_us: int, count: int) -> None:
        """Throw away every group of `count` chips that is complete by `until_us`."""
        arrived = (until_us - self._origin_us) * self._chip_rate // 1_000_000 - self._origin_chips
        self._taken += (arrived - self._taken) // count * count

    def _overhear(self, at_us: int, count: int) -> "tuple[Burst | None, str]":
        for burst in self._air.incoming:
            if burst.start_us <= at_us < burst.end_us and self.tuning.can_follow(burst):
                at = (at_us - burst.start_us) * burst.chip_rate // 1_000_000
                chips = chip_string(burst.chips[at // 8 : at // 8 + 3])
                return burst, chips[at % 8 :][: max(0, min(count, burst.chip_count - at))]
        return None, ""

    def _is_drowned(self, wanted: "Burst", from_us: int, to_us: int) -> bool:
        for other in self._air.incoming:
            if other.start_us >= to_us:
                break
            if (
                other is not wanted
                and other.end_us > from_us
                and abs(other.carrier_hz - self.tuning.carrier_hz) <= self.tuning.half_width_hz
                and other.level_dbm > wanted.level_dbm - _CO_CHANNEL_REJECTION_DB
            ):
                return True
        return False


def _chip_time(burst: "Burst", count: int) -> int:
    return burst.start_us - (-count * 1_000_000 // burst.chip_rate)


def _find(chips: str, word: str, start: int, errors: int) -> int:
    """Return where `word` first occurs with at most `errors` wrong chips, or -1."""
    if not errors:
        return chips.find(word, start)
    for at in range(start, len(chips) - len(word) + 1):
        if bin(int(chips[at : at + len(word)], 2) ^ int(word, 2)).count("1") <= errors:
            return at
    return -1
