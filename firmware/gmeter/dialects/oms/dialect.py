"""The way in to this package, which the table of dialects names."""

from micropython import const

from ..generic.lines import LINES
from .meter import OmsMeter
from .state import OmsState

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ...core.ports import Sharing, WirelessMeter
    from ...core.protocol import Dialect
    from ..generic.radio_meter import Datagram


class Oms:
    new_state = OmsState
    new_meter = OmsMeter
    lines = LINES

    def sharing(self) -> "Sharing[OmsMeter]":
        from ..generic.sharing import Turns

        return Turns()


if TYPE_CHECKING:
    _CHECKED: Dialect[OmsState, WirelessMeter[Datagram]] = Oms()
