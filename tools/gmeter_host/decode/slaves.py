"""Which slave has which primary address, as far as the frames on a wire have shown."""

from gmeter_host import mbus
from gmeter_host.mbus import wired

from .link import Link


class Slaves:
    def __init__(self) -> None:
        self._addresses: dict[int | None, mbus.Address | None] = {}
        self._last_called: int | None = None

    def find(self, link: Link) -> mbus.Address | None:
        """Call this for each frame, in order."""
        if link.is_wired and link.to_meter:
            self._last_called = link.primary_address
        return self._addresses.get(link.primary_address)

    def note_header(self, link: Link, meter: mbus.Address) -> None:
        if link.is_wired and not link.to_meter:
            self._addresses[link.primary_address] = meter
            if self._last_called in wired.ALIASES:  # It answers under its own primary address.
                self._addresses[self._last_called] = meter

    def note_selection(self, meter: mbus.Address | None) -> None:
        self._addresses[wired.SELECTED] = meter

    def note_move(self, link: Link, primary_address: int) -> None:
        """The old address is kept, since the slave may refuse."""
        self._addresses[primary_address] = self._addresses.get(link.primary_address)
