"""An E-meter as a whole: a channel for each of up to four M-Bus devices (§1.2)."""

from collections.abc import Callable, Iterator

from gmeter_host import mbus

from .heard import Heard
from .meter import EMeter

_MAX_CHANNELS = 4
_SENDER = slice(2, 10)  # The M- and A-fields, in either frame format


class Channels:
    """Each is an `EMeter` with its own key, counter and queue. The first hears all strangers."""

    def __init__(self, make: Callable[[], EMeter]) -> None:
        self._make = make
        self.first = make()
        self._all = self.first.channels

    def __iter__(self) -> Iterator[EMeter]:
        return iter(self._all)

    def of(self, meter: mbus.Address) -> EMeter:
        return next((each for each in self._all if each.selected == meter), self.first)

    def select(self, meter: mbus.Address) -> EMeter | None:
        """Return the meter's channel, or None if all are taken."""
        channel = next((each for each in self._all if each.selected in (meter, None)), None)
        if channel is None and len(self._all) < _MAX_CHANNELS:
            channel = self._make()
            channel.channels = self._all
            channel.set_clock(0, self.first.time_at(0))
            self._all.append(channel)
        if channel:
            channel.select(meter)
        return channel

    def hear(self, mode: str, frame: bytes, start_us: int, end_us: int, rssi_dbm: int) -> Heard:
        has_choice = len(self._all) > 1 and len(frame) >= _SENDER.stop
        channel = self.of(mbus.Address.from_link(frame[_SENDER])) if has_choice else self.first
        return channel.hear(mode, frame, start_us, end_us, rssi_dbm)
