"""The way in to this package, which the table of dialects names."""

from micropython import const

from ...storage.loading import forget
from .meter import Meter
from .state import State

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ...core.ports import Keeper, Sharing, WirelessMeter
    from ...core.protocol import Dialect, Lines, Reply
    from .schedule import Transmission


def _fault(device: "Keeper[Meter]", now_us: int, *words: str) -> "Reply":
    from .faults.command import run_fault
    from .faults.saboteur import take_over

    forget(run_fault)
    return run_fault(take_over(device), device.port, now_us, list(words))


_LINES: "Lines" = {"fault": (_fault, -1, "NAME [ARGUMENT] [for COUNT] [on KIND]")}


class Esmr:
    new_state = State
    new_meter = Meter
    lines = _LINES

    def sharing(self) -> "Sharing[Meter]":
        from .sharing import Turns

        return Turns()


if TYPE_CHECKING:
    _CHECKED: Dialect[State, WirelessMeter[Transmission]] = Esmr()
