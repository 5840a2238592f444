"""How time and index get through a power cut, in every dialect.

Flash is not written for each frame. A save stores the clock, and *reserves* the consumption of up
to an hour to come; nothing beyond that is sent or shown before the next save. After a cut the clock
goes on from the save, so it is behind and marked as lost. The index stands at the end of the
reserve, which no earlier reading exceeds, until consumption has caught up with it.
"""

from micropython import const

from ..wmbus.utc import HOUR_S
from .clock import Clock
from .register import TABLE

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from .. import Json
    from .protocol import State

_SECOND_US = const(1_000_000)
_LEAST_S = const(90)


def dump(state: "State", now_us: int, *, reserve: bool) -> "Json":
    """A reserve is no longer than the time since boot, so that frequent cuts lose little time."""
    reserve_s = min(max(now_us // _SECOND_US, _LEAST_S), HOUR_S)
    resume_s = state.advance(now_us) + reserve_s * reserve
    saved = {
        "identity": state.config.identity,
        "settings": state.settings.dump(),
        "resume_s": resume_s,
        "drift_ppm": state.clock.drift_ppm,
        "clock_lost": state.clock.is_lost,
        "floors": [register.floor for register in state.registers],
    }
    for register in state.registers:
        if register.flow.startswith(TABLE):  # The next start may have another table, or none.
            saved["reserved"] = [[each.flow, each.total(resume_s)] for each in state.registers]
    return saved


def restore(state: "State", saved: "Json", saved_s: int, now_us: int, rtc_s: int) -> None:
    """Go on from a save at `saved_s`, once the registers are as they were then."""
    state.settings.restore(saved["settings"])
    has_time = rtc_s >= saved_s
    for register, floor in zip(state.registers, saved.get("floors", (0, 0))):
        register.floor = floor
        if not has_time:
            register.floor = register.total(saved["resume_s"])
    for register, (flow, total) in zip(state.registers, saved.get("reserved", ())):
        if flow != register.flow:
            register.floor = total
    state.clock = Clock(now_us, saved_s, saved["drift_ppm"])
    state.clock.is_lost = state.changed = True
    if has_time:
        state.set_clock(rtc_s * _SECOND_US, now_us)
        state.clock.is_lost = saved.get("clock_lost", False)


def set_clock(state: "State", utc_us: int, now_us: int) -> int:
    """Return the step in seconds. Nothing flows in it, but for an hour that a cut has lost."""
    clock, utc_s = state.clock, utc_us // _SECOND_US
    before_s = state.advance(now_us)
    if clock.is_lost and utc_s > before_s:
        clock.set(now_us, min(utc_s, before_s + HOUR_S) * _SECOND_US)
    flowed_s = state.advance(now_us)
    for register in state.registers:
        register.jump(flowed_s, utc_s)
    clock.set(now_us, utc_us)
    clock.is_lost, state.changed = False, True
    return utc_s - before_s
