"""The faults that a meter has, going by its medium and by what it `show`s of its security."""

from micropython import const

from .grammar import obey

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ....core.ports import Keeper
    from ....core.protocol import Reply

_TAGGED_MODES = (7, 10)


def run_fault(device: "Keeper[Any]", now_us: int, words: list[str]) -> "Reply":
    saboteur, shown = device.meter, device.meter.show(now_us)
    offered, mode = saboteur.link_faults(), shown.get("security_mode")
    with_data = tuple([kind for kind in offered["drop"] if kind != "ack"])
    if mode or hasattr(saboteur.state, "user_key"):
        offered["wrong-key"] = offered["plain"] = with_data
        if "counter" in shown and mode != 5:
            offered["counter-jump"] = offered["counter-set"] = offered["counter-end"] = ()
    if mode in _TAGGED_MODES:
        offered["bad-tag"] = with_data
    return obey(saboteur, device.port, now_us, words, offered, saboteur.state if mode else None)
