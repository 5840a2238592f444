"""The way in to the meter by radio, which the table of dialects names."""

from micropython import const

from ..generic.lines import LINES
from .meter import Dsmr4Meter
from .state import Dsmr4State

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ...core.ports import Sharing, WirelessMeter
    from ...core.protocol import Dialect
    from ..generic.radio_meter import Datagram


class Dsmr4:
    new_state = Dsmr4State
    new_meter = Dsmr4Meter
    lines = LINES

    def sharing(self) -> "Sharing[Dsmr4Meter]":
        from ..generic.sharing import Turns

        return Turns()


if TYPE_CHECKING:
    _CHECKED: Dialect[Dsmr4State, WirelessMeter[Datagram]] = Dsmr4()
