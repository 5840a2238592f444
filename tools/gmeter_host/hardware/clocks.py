"""How fast a board's clocks run, against the PC's.

The board reads its ticks at some moment between our question and its answer. Two such exchanges
give a least and a greatest rate, whatever USB and the PC's load do: delays only widen the bounds.
"""

import time
from dataclasses import dataclass
from itertools import combinations

from .repl import Repl

# The clock may be 60 s off (§4.1), and the meter has one FAC a day in which it can be set.
LIMIT_PPM = 60 * 10**6 // 86_400
_PC_PPM = 100  # Allowed for the PC's own clock
_QUESTIONS = 10
_PAUSE_S = 0.2
_LONGEST_S = 20
_RTC_SPAN_S = 2


@dataclass(frozen=True)
class Rate:
    """Bounds on the seconds that a clock counts in one of the PC's."""

    least: float
    greatest: float

    @property
    def ppm(self) -> int:
        return round(((self.least + self.greatest) / 2 - 1) * 1e6)

    @property
    def uncertainty_ppm(self) -> int:
        """Bounds that cross are those of a rate that wanders."""
        return round(abs(self.greatest - self.least) / 2 * 1e6) + _PC_PPM

    @property
    def is_good(self) -> bool | None:
        """None if the limit lies within the uncertainty."""
        if abs(self.ppm) + self.uncertainty_ppm <= LIMIT_PPM:
            return True
        return False if abs(self.ppm) - self.uncertainty_ppm > LIMIT_PPM else None


@dataclass(frozen=True)
class _Exchange:
    asked_s: float
    board_s: float
    answered_s: float


def of_ticks(repl: Repl) -> Rate:
    """Measure until the verdict is clear and the figure is of use, or time is up."""
    repl.run("import time; _origin = time.ticks_us()")
    best = [_quickest_exchange(repl)]
    while True:
        time.sleep(_PAUSE_S)
        best.append(_quickest_exchange(repl))
        pairs = [(a, b, b.board_s - a.board_s) for a, b in combinations(best, 2)]
        rate = Rate(
            max(counted_s / (b.answered_s - a.asked_s) for a, b, counted_s in pairs),
            min(counted_s / (b.asked_s - a.answered_s) for a, b, counted_s in pairs),
        )
        is_clear = rate.is_good is not None and rate.uncertainty_ppm < LIMIT_PPM / 2
        if is_clear or best[-1].asked_s - best[0].asked_s > _LONGEST_S:
            return rate


def of_rtc(repl: Repl, ticks: Rate) -> Rate | None:
    """The board times the RTC's seconds by its ticks. Return None if the RTC stands still."""
    span_us = repl.evaluate(f"gmeter_selftest.rtc_span_us({_RTC_SPAN_S})")
    if span_us is None:
        return None
    shortest_s, longest_s = (each / 1e6 for each in span_us)
    slowest, fastest = sorted((ticks.least, ticks.greatest))
    return Rate(slowest * _RTC_SPAN_S / longest_s, fastest * _RTC_SPAN_S / shortest_s)


def _quickest_exchange(repl: Repl) -> _Exchange:
    repl.start(f"gmeter_selftest.tell_ticks(_origin, {_QUESTIONS})")
    repl.read_byte()
    times_s = []
    for _ in range(_QUESTIONS):
        asked_s = time.perf_counter()
        repl.transport.serial.write(b"?")
        repl.read_byte()
        times_s.append((asked_s, time.perf_counter()))
    repl.transport.serial.write(b"?")
    exchanges = (
        _Exchange(asked_s, int(ticks_us) / 1e6, answered_s)
        for (asked_s, answered_s), ticks_us in zip(times_s, repl.finish().split(), strict=True)
    )
    return min(exchanges, key=lambda each: each.answered_s - each.asked_s)
