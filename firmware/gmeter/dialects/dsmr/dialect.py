"""The way in to this package, which the table of dialects names."""

from micropython import const

from ..generic.lines import LINES
from .slave import Slave
from .state import SlaveState

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ...core.ports import WiredMeter
    from ...core.protocol import Dialect


class Dsmr:
    new_state = SlaveState
    new_meter = Slave
    lines = LINES


if TYPE_CHECKING:
    _CHECKED: Dialect[SlaveState, WiredMeter] = Dsmr()
