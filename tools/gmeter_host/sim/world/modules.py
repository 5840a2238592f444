"""Stand-ins for `time`, `select`, `os` and `gc`, with a board's limits rather than a PC's."""

import hashlib
import os

from .dates import to_fields

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .timekeeper import Timekeeper

_STREAM_POLL = 3


class Module:
    """Any object can stand in `sys.modules`."""

    def __init__(self, **names: object) -> None:
        for name, value in names.items():
            setattr(self, name, value)


def _ticks_add(ticks: int, delta: int) -> int:
    if not -0x2000_0000 < delta < 0x2000_0000:
        raise OverflowError("ticks interval overflow")
    return ticks + delta & 0x3FFF_FFFF


def _ticks_diff(later: int, earlier: int) -> int:
    return (later - earlier + 0x2000_0000 & 0x3FFF_FFFF) - 0x2000_0000


class Time:
    """Its ticks have 30 bits. No stand-in is called as often, so the masks are written out."""

    def __init__(self, keeper: "Timekeeper") -> None:
        self._keeper = keeper
        self.sleep_us = keeper.spend
        self.ticks_add, self.ticks_diff = _ticks_add, _ticks_diff
        self._ticks_offset_us = 0
        self._rtc_offset_us = 0

    def restart_ticks(self) -> None:
        """Both counts wrap after 100 seconds, so that every run crosses a wrap."""
        self._ticks_offset_us = ((1 << 30) - 100_000) * 1000 - self._keeper.now_us

    def set_rtc(self, utc_s: int) -> None:
        self._rtc_offset_us = utc_s * 1_000_000 - self._keeper.now_us

    def rtc_s(self) -> int:
        return (self._keeper.now_us + self._rtc_offset_us) // 1_000_000

    def gmtime(self) -> tuple[int, ...]:
        return to_fields(self.rtc_s())

    def ticks_us(self) -> int:
        return self._keeper.now_us + self._ticks_offset_us & 0x3FFF_FFFF

    def ticks_ms(self) -> int:
        return (self._keeper.now_us + self._ticks_offset_us) // 1000 & 0x3FFF_FFFF

    def sleep_ms(self, duration_ms: int) -> None:
        self._keeper.spend(1000 * duration_ms)


class Poll:
    """Never has serial input: the host hands console lines to the loop itself."""

    def __init__(self, sleep: "Callable[[int, int | None], None]") -> None:
        """`sleep` takes a duration, and a time at which to end it early."""
        self._sleep = sleep
        self._streams: list[tuple[Any, int]] = []

    def register(self, stream: object, flags: int) -> None:
        if hasattr(stream, "ioctl"):
            self._streams.append((stream, flags))

    def poll(self, timeout_ms: int) -> "list[tuple[Any, int]]":
        if not self._streams:
            if timeout_ms:
                self._sleep(1000 * timeout_ms, None)
            return self._streams
        if timeout_ms and not self._ready():
            wake_us = [stream.next_us() for stream, _ in self._streams if hasattr(stream, "any")]
            self._sleep(1000 * timeout_ms, wake_us[0] if wake_us else None)
        return self._ready()

    def _ready(self) -> "list[tuple[Any, int]]":
        return [entry for entry in self._streams if entry[0].ioctl(_STREAM_POLL, entry[1])]


class Randomness:
    """The same bytes for the same seed, in either interpreter."""

    def __init__(self, seed: str) -> None:
        self._state = seed.encode()
        self._unused: list[int] = []

    def byte(self) -> int:
        if not self._unused:
            self._state = hashlib.sha256(self._state).digest()
            self._unused = list(self._state)
        return self._unused.pop()

    def urandom(self, count: int) -> bytes:
        return bytes([self.byte() for _ in range(count)])


def make_os(randomness: Randomness) -> Module:
    """It has no `sync`, which here would flush every disk of the PC."""
    names = ("listdir", "mkdir", "remove", "rmdir", "stat", "statvfs")
    return Module(
        urandom=randomness.urandom,
        rename=getattr(os, "replace", os.rename),
        **{name: getattr(os, name) for name in names if hasattr(os, name)},
    )


def make_gc() -> Module:
    """Here a collection cannot delay a frame, and one before each would take a third of a run."""
    return Module(collect=lambda: None, threshold=lambda amount: None, mem_free=lambda: 0)
