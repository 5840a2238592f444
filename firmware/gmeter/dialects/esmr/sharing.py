"""How ESMR meters take turns at one radio. A meter that is alone never loads this.

A FAC slot keeps its time, and every other frame gives way to it. Slots come every 5 s or every 2 s
(§4.3), so two FACs stay clear of each other only if they lie in different parts of the second. The
frame that offers a FAC decides its part, and so waits for one that is free.
"""

from micropython import const

from ...core.clock import NEVER_US
from .messages import DAILY, HOURLY, INSTALLATION, PUSH
from .meter import FRAME_GUARD_US, SLOT_LEAD_US, Meter
from .schedule import MARGIN_US

_SECOND_US = const(1_000_000)
_WAIT_US = const(3_000_000)  # Behind four slots in a row, and then the others' frames
_PART_US = const(250_000)  # The lead, the longest answer and the longest command take 215 ms.
_LISTEN_US = const(5_000)  # Before talk
_PART_MISSED_US = const(15_000)
_SLOT_MISSED_US = const(2_000)
_PUSH_US = const(100_000)  # §6.3.3


def _free_part_us(start_us: int, slots_us: list[int]) -> int:
    """Return the first time from `start_us` at the front of the second's widest gap."""
    phases = sorted([slot_us % _SECOND_US for slot_us in slots_us])
    following = phases[1:] + [phases[0] + _SECOND_US]
    gap_us, phase_us = max([(later - phase, phase) for phase, later in zip(phases, following)])
    wait_us = (phase_us + min(_PART_US, gap_us // 2) - _LISTEN_US - start_us) % _SECOND_US
    return start_us if wait_us > _SECOND_US - _PART_MISSED_US else start_us + wait_us


class Turns:
    def prepare(self, meter: Meter, now_us: int) -> None:
        meter.schedule.wait_us = _WAIT_US
        meter.schedule.plan(now_us)

    def slot_us(self, meter: Meter) -> int:
        fac = meter.dialogue.fac
        return fac.slot_us if fac else 0

    def turn(self, meter: Meter, now_us: int, slots_us: list[int]) -> tuple[int, int]:
        due_us, own_us = meter.deadline_us(now_us), self.slot_us(meter) or NEVER_US
        if due_us == own_us - SLOT_LEAD_US:
            return due_us, own_us + _SLOT_MISSED_US
        job = meter.schedule.next_job(now_us)
        kind, latest_us = job.kind, job.window_end_us + MARGIN_US
        if due_us != job.due_us:  # A fault's raw frame, which a window may follow
            kind, latest_us = INSTALLATION, NEVER_US
        elif kind == PUSH and not job.retries:
            latest_us = due_us + _PUSH_US
        start_us = max(due_us, now_us)
        is_hourly = kind in (HOURLY, DAILY)
        if slots_us and (kind == INSTALLATION or (is_hourly and meter.dialogue.offers_window)):
            start_us = _free_part_us(start_us, slots_us)
        else:
            guard_us = SLOT_LEAD_US if kind == PUSH else FRAME_GUARD_US
            for slot_us in sorted(slots_us):
                if slot_us - guard_us <= start_us:
                    start_us = max(start_us, slot_us + 1)
        return min(start_us, own_us - SLOT_LEAD_US), latest_us
