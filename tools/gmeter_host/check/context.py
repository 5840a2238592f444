"""What each window inherits from those before it: status, waiting orders and upsets."""

from collections.abc import Sequence

from .window import Window

_PERSONS_PATIENCE_US = 20 * 60_000_000  # For a head-end that a person works


def carry_forward(windows: Sequence[Window]) -> None:
    status, patience_us = 0, -1
    for window in windows:
        if window.told and window.told.status is not None:
            status = window.told.status
        for order in window.order_events:
            if not order.get("is_direct"):
                patience_us = order["at_us"] + _PERSONS_PATIENCE_US
        window.known_status, window.awaits_person = status, window.frames[0] < patience_us
    _follow_upsets(windows)


def _follow_upsets(windows: Sequence[Window]) -> None:
    unsettled_by, has_worked, needs_no_upset = None, False, False
    for window in windows:
        if has_worked:
            unsettled_by = unsettled_by or window.upset
        window.unsettled_by = unsettled_by
        if window.reply and window.reply.works:
            unsettled_by, has_worked = None, True
        elif has_worked and not unsettled_by and window.reply and window.reply.is_out_of_step:
            needs_no_upset = True
    for window in windows if needs_no_upset else ():
        window.unsettled_by = None
