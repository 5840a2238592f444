"""The way in to the meter on a wire, which the table of dialects names."""

from micropython import const

from ..generic.lines import LINES
from .slave import Dsmr4Slave
from .state import Dsmr4State

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ...core.ports import WiredMeter
    from ...core.protocol import Dialect


class Dsmr4Wired:
    new_state = Dsmr4State
    new_meter = Dsmr4Slave
    lines = LINES


if TYPE_CHECKING:
    _CHECKED: Dialect[Dsmr4State, WiredMeter] = Dsmr4Wired()
