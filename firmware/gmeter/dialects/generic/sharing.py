"""How wireless meters take turns at one radio. A meter that is alone never loads this.

A FAC slot keeps its time. Any other frame may open a FAC, whose slots would follow it at the same
five seconds, so it keeps its distance from the others' slots on both sides.
"""

from micropython import const

from ...core.clock import NEVER_US
from .cycle import SLOT_US
from .radio_meter import LEAD_US, SLOT, SYNCHRONOUS, RadioMeter

_APART_US = const(300_000)  # The lead, an answer and the longest request
_MISSED_US = const(2_000)


class Turns:
    def prepare(self, meter: RadioMeter, now_us: int) -> None:
        """Its frames have no windows that could close earlier."""

    def slot_us(self, meter: RadioMeter) -> int:
        return meter.dialogue.slot_us

    def turn(self, meter: RadioMeter, now_us: int, slots_us: list[int]) -> tuple[int, int]:
        due_us, kind = meter.next_due(now_us)
        is_timed = kind in (SLOT, SYNCHRONOUS)
        planned_us = due_us + LEAD_US * is_timed
        latest_us = planned_us + _MISSED_US if is_timed else NEVER_US
        if kind == SLOT and now_us <= latest_us:
            return due_us, latest_us
        start_us = earliest_us = max(planned_us, now_us)
        for slot_us in sorted(slots_us + [each - SLOT_US for each in slots_us]):
            if abs(start_us - slot_us) < _APART_US:
                start_us = slot_us + _APART_US
        if start_us == earliest_us:
            return due_us, latest_us
        own_us = self.slot_us(meter) - LEAD_US
        return min(start_us, own_us) if own_us > now_us else start_us, latest_us
