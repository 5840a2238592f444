"""Checks on an E-meter that serves several meters at once (§1.2).

The other checks judge each meter alone. These take over what they find only among several.
"""

from gmeter_host.files.events import Event

from .findings import IN_TIME, Checks, Findings
from .history import History

CHECKS = Checks()


def since_us(history: History) -> int | None:
    """Return from when the E-meter has had to do with a second meter, if ever."""
    windows = (window for other in history.all[1:] for window in other.windows)
    return min((each.frames[0] for each in windows if each.reply or each.orders), default=None)


def _count_commands(history: History, found: Findings) -> None:
    """Those in mode 9 that the meter accepted, once the E-meter had another meter's key too."""
    others = (each for each in history.all if each is not history)
    keyed_us = [window.frames[0] for each in others for window, it in each.replies if it.works]
    first_us = min(keyed_us, default=history.end_us)
    for window, reply in history.replies:
        if reply.works and window.frames[0] > first_us:
            found.add(None, window)


@CHECKS.add(
    "all-bound",
    "§1.2",
    "Binds each of the meters",
    needs="a binding of each meter",
    look_at="how a free channel is found for a meter that is selected",
    is_vital=True,
    takes_over="cnf-ir",
)
def _all_bound(history: History, found: Findings) -> None:
    if all(any(reply.kind for _, reply in each.replies) for each in history.all):
        found.add(None, next(window for window, reply in history.replies if reply.kind))


CHECKS.add(
    "keys-apart",
    "§1.2",
    "Uses each meter's own key",
    needs="commands under a key, for two meters",
    look_at="which meter a key is stored for, and whose key and address go into a command",
    is_vital=True,
    takes_over="mode-0 mode-9 key-change kcc key-in-use",
)(_count_commands)
CHECKS.add(
    "counters-apart",
    "§5.4",
    "Follows each meter's own counter",
    needs="commands under a key, for two meters",
    look_at="where the counter is kept: each meter has its own",
    is_vital=True,
    takes_over="counter",
)(_count_commands)


@CHECKS.add(
    "overlapping-facs",
    "§4.1",
    "Serves FACs that overlap",
    needs="an offer of a FAC while another meter's is open",
    look_at="what is kept of a FAC and of its queue: each meter needs its own",
    takes_over="status-cleared status-push status-once status-mask requests snd-nke",
)
def _overlapping(history: History, found: Findings) -> None:
    """A pushed alarm is a duty that the E-meter knows of before the offer (§4.1, §5.4)."""
    is_due, missed = False, []
    clears = any(window.mask for each in history.all for window, _ in each.replies)  # At all
    for window in history.windows:
        if window.told and window.told.status is not None and window.is_keyed:
            is_due = bool(window.told.status) and (is_due or window.kind == "push")
        is_offer = window.is_fair and window.kind in ("hourly", "daily")
        if history.overlaps(window):
            if window.reply and window.reply.works:
                found.add(None, window)
            elif is_offer and is_due and clears and not window.reply and not window.is_lost:
                missed.append(window)
        is_due &= window.mask is None
    for fac in history.facs:  # As for `History.loss`: slots that it let pass, and then went on
        last_us = max((each.frames[0] for each in fac if each.reply), default=0)
        slots = [each for each in fac[1:] if each.is_fair and each.frames[0] < last_us]
        missed += [each for each in slots if not each.reply and history.overlaps(each)]
    if history.loss:
        return
    for window in missed:
        note = found.miss if history.is_flawless or len(missed) >= IN_TIME else found.warn
        note("no reply came while another meter's FAC was open", window)


def _shows_all(telegram: Event, history: History) -> bool:
    named = {each["equipment_id"] for each in telegram["channels"] if each["time"]}
    return all(each.equipment_id in named for each in history.all)


@CHECKS.add(
    "p1-channels",
    "§6.1",
    "Shows each meter on a channel of its own, with its device type and unit",
    needs="P1, with a reading of each meter",
    look_at="the channel that a reading is stored under, and the device type and unit of each",
    takes_over="p1-value p1-time p1-equipment-id p1-availability",
)
def _p1_channels(history: History, found: Findings) -> None:
    if any(_shows_all(telegram, history) for telegram in history.p1):
        found.add(None, *history.windows[-1:])
