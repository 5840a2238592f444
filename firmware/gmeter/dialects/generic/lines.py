"""What these dialects add to the console."""

from micropython import const

from ...storage.loading import forget

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ...core.ports import Keeper
    from ...core.protocol import Lines, Reply


def _fault(device: "Keeper[Any]", now_us: int, *words: str) -> "Reply":
    if hasattr(device.meter, "framer"):
        from .faults.wire import WiredSaboteur

        WiredSaboteur.take_over(device)
    else:
        from .faults.radio import RadioSaboteur

        RadioSaboteur.take_over(device)
    from .faults.command import run_fault

    forget(run_fault)
    return run_fault(device, now_us, list(words))


LINES: "Lines" = {"fault": (_fault, -1, "NAME [ARGUMENT] [for COUNT] [on KIND]")}
