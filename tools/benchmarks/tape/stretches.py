"""The stretches of a run in which the firmware must be quick."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gmeter_host.sim.simulator import Frame

from .counting import Call

# The command to receive, as a pattern for `Call.sent`: RegOpMode, SRX and SetRx in the data sheets
_RX_COMMANDS = {"sx1276": rb"\x81\x05.", "cc1101": rb"..\x34", "sx1262": rb"\x82.."}
_SAMPLED_US = 75  # Before its return, a simulated SPI call reads the chip.
_WINDOW_US = 10_000


@dataclass(frozen=True)
class Stretch:
    calls: Sequence[Call]
    bus_us: int = 0  # With any sleeps that the chip asks for
    allowed_us: int = 0
    earlier: "Stretch | None" = None  # It only matters if it takes longer than it is allowed.

    @property
    def instructions(self) -> int:
        return sum(call.instructions for call in self.calls)

    @property
    def spi_calls(self) -> int:
        return sum(bool(call.sent) for call in self.calls)

    @property
    def collections(self) -> int:
        """At least: several between the same two calls count as one."""
        return sum(call.has_collected for call in self.calls)

    @property
    def automatic(self) -> int:
        return self.collections - sum(call.ends_collection for call in self.calls)

    def time_us(self, instruction_ns: int) -> int:
        earlier = self.earlier
        overrun_us = max(earlier.time_us(instruction_ns) - earlier.allowed_us, 0) if earlier else 0
        return overrun_us + self.instructions * instruction_ns // 1000 + self.bus_us


def _last_begun(calls: list[Call], at_us: int) -> int:
    """Return the last SPI call or sleep that began by then."""
    at = bisect_right(calls, at_us, key=lambda call: call.start_us) - 1
    return _back_to(calls, at, "Swz")


def _back_to(calls: list[Call], at: int, letters: str) -> int:
    while at > 0 and calls[at].letter not in letters:
        at -= 1
    return at


def turnaround(calls: list[Call], frame: Frame, radio: str) -> Stretch | None:
    """From a frame's end until the command to receive returns, if one follows.

    Where the driver polls for the end, the frame is taken to end just after the last poll in vain.
    """
    first = _last_begun(calls, frame.end_us)
    if calls[first].sent and calls[first].end_us - _SAMPLED_US >= frame.end_us:
        first = _back_to(calls, first - 1, "Swz")
    start_us = calls[first].end_us - _SAMPLED_US if calls[first].letter == "S" else frame.end_us
    for at in range(first + 1, len(calls)):
        if calls[at].letter == "W" or calls[at].start_us > frame.end_us + _WINDOW_US:
            break
        if re.fullmatch(_RX_COMMANDS[radio], calls[at].sent, re.DOTALL):
            return Stretch(calls[first + 1 : at + 1], calls[at].end_us - start_us)
    return None


def answer(calls: list[Call], frame: Frame) -> Stretch:
    """From the last sleep before the radio is loaded, to the sleep until the slot."""
    polled = _back_to(calls, _last_begun(calls, frame.start_us), "W")
    loading = next(at for at in range(polled, len(calls)) if calls[at].sent)
    woken = _back_to(calls, loading, "Wz")
    sleeps = [
        at
        for at in range(loading, _last_begun(calls, frame.start_us) + 1)
        if calls[at].letter == "z" and calls[at].end_us <= frame.start_us
    ]
    ready = max(sleeps, key=lambda at: calls[at].value)
    return Stretch(
        calls[woken + 1 : ready + 1],
        bus_us=calls[ready].start_us - calls[loading].start_us,
        allowed_us=calls[ready].end_us - calls[loading].start_us,
        earlier=Stretch(calls[polled + 1 : woken + 1], allowed_us=calls[woken].value),
    )


def slices(calls: list[Call], since: Frame) -> Iterator[Stretch]:
    """What is done between two waits, without radio or console, from that frame to the restart."""
    start = _last_begun(calls, since.end_us)
    for at in range(start, len(calls)):
        if calls[at].letter == "W" or at == len(calls) - 1:
            if not any(call.sent or call.letter == "C" for call in calls[start : at + 1]):
                yield Stretch(calls[start : at + 1])
            start = at + 1
