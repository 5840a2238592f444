"""The way in for a meter on a wire, which the table of dialects names."""

from micropython import const

from ..generic.lines import LINES
from .slave import OmsSlave
from .state import OmsState

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ...core.ports import WiredMeter
    from ...core.protocol import Dialect


class WiredOms:
    new_state = OmsState
    new_meter = OmsSlave
    lines = LINES


if TYPE_CHECKING:
    _CHECKED: Dialect[OmsState, WiredMeter] = WiredOms()
