"""The faults that an ESMR meter has."""

from micropython import const

from ...generic.faults.grammar import ARGUMENTS, obey
from .. import messages
from .saboteur import ON_FRAMES, Saboteur

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ....core.ports import Port
    from ....core.protocol import Reply
    from ...generic.faults.grammar import Offered
    from ..meter import Meter

_BARE = ("no-fac", "refuse-key", "lose-block", "fail-activation", "large-reading")
_KINDS = (
    messages.FIVE_MINUTE, messages.HOURLY, messages.DAILY, messages.PUSH, messages.INSTALLATION,
    messages.RESPONSE, messages.ACK,
)  # fmt: skip


def run_fault(meter: Saboteur, port: "Port[Meter]", now_us: int, words: list[str]) -> "Reply":
    offered: Offered = {}
    for name in tuple(ARGUMENTS) + ON_FRAMES + _BARE:
        offered[name] = _KINDS if name in ON_FRAMES and name not in _BARE else ()
    offered["ignore"], offered["late"], offered["reorder"] = _KINDS, _KINDS[:2], _KINDS[:4]
    keys = meter.state.keys
    return obey(meter, port, now_us, words, offered, keys if keys.gcm else None)
