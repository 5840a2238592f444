"""Checks on what the E-meter does with its access cycles (§4.1)."""

from bisect import bisect_right
from collections.abc import Callable
from contextlib import suppress
from enum import IntEnum, auto

from gmeter_host import mbus

from .findings import IN_TIME, NEVER, Checks, Findings
from .history import History
from .window import Window

CHECKS = Checks()
_UPDATE_VIB = mbus.update.READ_STATUS[1:3]
_UPDATE_ENDED = sum(1 << mbus.STATUS_BITS.index(f"update-{x}") for x in ("successful", "failed"))
_MAX_DRIFT_S = 60  # §6.2.1
_WINDOW_S = 10  # §3.1.5.3. A time set that is further off cannot bring the frames into it.


class _Rank(IntEnum):
    STATUS_RESET = auto()
    KEY_CHANGE = auto()
    TIME_SET = auto()
    VERSION_READ = auto()
    UPDATE = auto()

    @property
    def text(self) -> str:
        return self.name.lower().replace("_", " ")


_ORDERED = {"time": _Rank.TIME_SET, "versions": _Rank.VERSION_READ}


def _control_data(window: Window) -> bytes:
    return window.command.data if window.command and window.command.kind == "control" else b""


def _versions(window: Window) -> set[str]:
    data = _control_data(window)
    asked = {name for vife, name in mbus.VERSION_NAMES.items() if bytes([8, 0xFD, vife]) in data}
    return set() if data[1:3] == _UPDATE_VIB else asked


def _asks_for_data(window: Window) -> bool:
    """§4.3.7 allows REQ_UD2, or SND_UD2 with a selection."""
    kind = window.command.kind if window.command else None
    return kind == "data request" or (kind == "control" and _rank(window) is None)


def _status(window: Window) -> int | None:
    return window.told.status if window.told else None


def _clears(cause: Window, window: Window) -> bool:
    """It may take the bits one FAC at a time, so any of them will do."""
    return bool((_status(cause) or 0) & (window.mask or 0))


def _rank(window: Window) -> _Rank | None:
    kind = window.command.kind if window.command else None
    is_of_rank = {
        _Rank.STATUS_RESET: window.mask is not None,
        _Rank.KEY_CHANGE: kind == "key change",
        _Rank.TIME_SET: kind == "time set",
        _Rank.VERSION_READ: bool(_versions(window)),
        _Rank.UPDATE: _control_data(window)[1:3] == _UPDATE_VIB,
    }
    return next((rank for rank in _Rank if is_of_rank[rank]), None)


@CHECKS.add(
    "fac-order",
    "§4.1",
    "Keeps the order within a FAC",
    needs="a FAC with two tasks",
    look_at="the queue's priorities, against the list in §4.1",
)
def _fac_order(history: History, found: Findings) -> None:
    for fac in history.facs:
        earlier: dict[_Rank, Window] = {}
        problem = None
        for window in fac:
            if window.orders:  # What the head-end asks for in mid-cycle comes when it comes.
                earlier = {rank: w for rank, w in earlier.items() if rank >= _Rank.VERSION_READ}
            if (rank := _rank(window)) is None:
                continue
            for before, at in earlier.items():
                if before > rank and not problem and not _is_excused(window, before, at):
                    problem = f"the {rank.text} came after the {before.text}"
                    found.miss(problem, at, window)
            earlier.setdefault(rank, window)
        if len(earlier) > 1 and not problem:
            found.add(None, *earlier.values())
    for action, rank in _ORDERED.items() if history.is_flawless else ():
        _judge_overtaking(history, found, action, rank)


def _judge_overtaking(history: History, found: Findings, action: str, rank: _Rank) -> None:
    """The two commands may be in different FACs."""
    offers = {fac[0].frames[0] for fac in history.facs}
    is_waiting = is_due = False
    overtaker, missed = None, 0
    for window in history.windows:
        is_waiting = action in window.orders or (is_waiting and "reboot" not in window.orders)
        is_due = is_waiting and (is_due or window.frames[0] in offers)
        if action in window.orders or not is_due:
            overtaker, missed = None, 0
        missed += window.ends_a_chance
        if _rank(window) is rank:
            if (
                overtaker and missed < NEVER
            ):  # Or the order was dropped, and this has another cause.
                found.miss(
                    f"the {rank.text} waited for a command of lower priority", overtaker, window
                )
            is_waiting = False
        elif is_due and (_rank(window) or rank) > rank:
            overtaker = overtaker or window


def _is_excused(late: Window, rank: _Rank, early: Window) -> bool:
    """A status reset needs a key and a known event. Nothing may follow a new readout list."""
    mask = late.mask
    if mask is None or rank >= _Rank.VERSION_READ:
        return False
    return not (early.is_keyed and mask & (_status(early) or 0))


@CHECKS.add(
    "status-cleared",
    "§6.2.2",
    "Clears the status word",
    needs="a status bit",
    look_at="what is queued when a status word is not zero",
)
def _status_cleared(history: History, found: Findings) -> None:
    found.follow_up(
        history,
        arises=lambda window: window.is_keyed and window.kind != "push" and _status(window),
        is_met=_clears,
        lapses=lambda window: _status(window) == 0,
        problem="the reported status bits were not cleared",
    )


@CHECKS.add(
    "status-push",
    "§6.3.3",
    "Acts on an alarm that only a push tells of",
    needs="a push, and then hourly frames",
    look_at="the handling of an SND_NR that has only the status word",
)
def _status_push(history: History, found: Findings) -> None:
    found.follow_up(
        history,
        arises=lambda window: window.is_keyed and window.kind == "push" and _status(window),
        is_met=_clears,
        lapses=lambda window: window.kind != "push" and _status(window) is not None,
        problem="the pushed status bits were not cleared",
    )


@CHECKS.add(
    "status-once",
    "§4.1",
    "Clears it once a FAC",
    needs="a bit that stays set",
    look_at="what is queued when the answer to a status reset still has the bit",
)
def _status_once(history: History, found: Findings) -> None:
    offers_us = [w.frames[0] for w in history.windows if w.offers_window and not w.is_answer]
    for fac in history.facs:
        resets = [index for index, window in enumerate(fac) if window.mask is not None]
        # To the E-meter a new FAC may have begun, with an hourly frame in the middle of this one.
        if len(resets) > len({bisect_right(offers_us, fac[at].frames[0]) for at in resets}):
            found.add(f"{len(resets)} status resets in one FAC", *(fac[at] for at in resets))
        elif resets and fac[-1].closed:
            temptations = [each for each in fac[resets[0] + 1 :] if each.is_fair and _status(each)]
            if temptations:
                found.add(None, fac[resets[0]], temptations[0])


@CHECKS.add(
    "status-mask",
    "§6.2.2",
    "Clears the reported bits, and no others",
    needs="a status reset",
    look_at="the mask: the bits that were reported, LSB first",
    is_vital=True,
)
def _status_mask(history: History, found: Findings) -> None:
    reported: list[int] = []
    forged = 0
    since: dict[int, int] = {}  # For each bit that is set, the window that first told of it
    for index, window in enumerate(history.windows):
        if (status := _status(window)) is not None and reported[-1:] != [status]:
            reported = [*reported[-1:], status]  # The E-meter may have missed the last change.
            since = {bit: since.get(bit, index) for bit in range(32) if status >> bit & 1}
        if window.fault and window.report:
            forged |= window.report.status or 0
        mask = window.mask
        if mask is not None and reported:
            problem = f"mask {mask:08X}h for status word {reported[-1]:08X}h"
            # The frame that told it of the newest bit in its mask had the older ones too.
            known_at = max((at for bit, at in since.items() if mask >> bit & 1), default=-1)
            if unreported := mask & ~(reported[0] | reported[-1]):
                is_forged = not unreported & ~forged
                found.add(problem + ", as only a forged frame told it" * is_forged, window)
            elif not mask:
                found.add(problem, window)
            elif any(at <= known_at and not mask >> bit & 1 for bit, at in since.items()):
                note = found.add if history.is_flawless else found.warn
                note(f"{problem} leaves bits that it knew of", window)
            else:
                found.add(None, window)


@CHECKS.add(
    "time-set",
    "§6.2.1",
    "Sets a clock that drifted",
    needs="a clock over 60 s off",
    look_at="the comparison of a 5-minute frame's arrival with its window, early as well as late",
)
def _time_set(history: History, found: Findings) -> None:
    adrift: dict[int, int] = {}  # By start, a 5-minute frame's place in a run of such; 0 if on time
    last_stamp, run = None, 0
    for window in history.windows:
        stamp = window.told.time if window.told and window.kind == "five-minute" else None
        if stamp and stamp != last_stamp:  # One that is sent again says nothing of the clock.
            last_stamp = stamp
            late_s = (history.true_time(window.event) - stamp).total_seconds()
            is_off = not -_MAX_DRIFT_S <= late_s <= _MAX_DRIFT_S + _WINDOW_S
            adrift[window.frames[0]] = run = run + 1 if is_off else 0
        if _rank(window) is _Rank.TIME_SET:
            if run == 1:
                found.add(None, window)
            run = 0
    found.follow_up(
        history,
        arises=lambda window: adrift.get(window.frames[0], 0) > 1,  # One may have been lost.
        is_met=lambda cause, window: _rank(window) is _Rank.TIME_SET,
        lapses=lambda window: adrift.get(window.frames[0]) == 0,
        problem=f"the clock was over {_MAX_DRIFT_S} s off, and was not set",
    )


def _follow_order(
    history: History, found: Findings, action: str, is_met: Callable[[Window], object]
) -> None:
    problem = f'the order "{action}" was not carried out'
    found.follow_order(
        history,
        action,
        is_met=lambda _, window: is_met(window),
        is_chance=lambda window: window.is_keyed or action != "versions",  # §9.1
        problem=problem,
    )


@CHECKS.add(
    "time-change",
    "§6.2.1",
    "Passes on a change of its own clock",
    needs="such a change",
    look_at="what is queued when the E-meter's clock is set",
)
def _time_change(history: History, found: Findings) -> None:
    _follow_order(history, found, "time", lambda window: _rank(window) is _Rank.TIME_SET)


@CHECKS.add(
    "requests",
    "§4.1",
    "Postpones a request, and does not lose it",
    needs="a request from the head-end",
    look_at="the queue, when a FAC has no room for all that is in it",
)
def _requests(history: History, found: Findings) -> None:
    _follow_order(history, found, "versions", _versions)
    _follow_order(history, found, "request", _asks_for_data)


@CHECKS.add(
    "time-value",
    "§6.2.1",
    "Sets the clock to UTC",
    needs="a time set",
    look_at="the time in the command: UTC at the moment of sending, in format I",
)
def _time_value(history: History, found: Findings) -> None:
    for window, reply in history.replies:
        if _rank(window) is _Rank.TIME_SET:
            with suppress(mbus.MBusError):
                time = mbus.decode_time(reply.data[1:7])
                ahead_s = (time - history.true_time(reply.event)).total_seconds()
                problem = f"set to {time:%Y-%m-%d %H:%M:%S}, which is UTC {ahead_s:+.0f} s"
                weekday = reply.data[3] >> 5
                if abs(ahead_s) > _MAX_DRIFT_S:
                    found.add(problem, window)
                elif weekday not in (0, time.isoweekday()):  # Footnote 3; 0 is "not specified".
                    found.add(f"{time:%A %Y-%m-%d} has day of the week {weekday}", window)
                elif abs(ahead_s) > _WINDOW_S:
                    found.warn(problem, window)
                else:
                    found.add(None, window)


def _reads_versions(cause: Window, window: Window) -> bool:
    """Whether it asks for all four is another check's matter."""
    return bool(_versions(window))


@CHECKS.add(
    "versions-together",
    "§4.1",
    "Asks for all four versions at once",
    needs="a version read",
    look_at="the version request: 08 FD with 0C, 0D, 0E and 0F",
)
def _versions_together(history: History, found: Findings) -> None:
    for window in history.windows:
        if asked := _versions(window):
            missing = [name for name in mbus.VERSION_NAMES.values() if name not in asked]
            found.add(f"a request lacks {', '.join(missing)}" if missing else None, window)


@CHECKS.add(
    "versions-after-key",
    "§4.1",
    "Reads the versions after the first key",
    needs="a meter's first user key",
    look_at="what is queued when the first user key comes into use",
)
def _versions_after_key(history: History, found: Findings) -> None:
    def is_first_key(window: Window) -> bool:
        key = window.reply.key if window.reply else None
        had_key = window.is_keyed or window.follows_key or window.fault
        return bool(key and key.get("kind") == "user" and not had_key)

    found.follow_up(
        history,
        arises=is_first_key,
        is_met=_reads_versions,
        problem="after the first user key the versions were not read",
        may_give_up=True,
    )


@CHECKS.add(
    "versions-after-update",
    "§4.1",
    "Reads the versions after an update",
    needs="an update that has ended",
    look_at="what is queued when an update has ended, well or not",
)
def _versions_after_update(history: History, found: Findings) -> None:
    news, last = set(), None
    for window in history.windows:
        if (status := _status(window)) is not None:
            if last is not None and status & ~last & _UPDATE_ENDED:
                news.add(window.frames[0])
            last = status
    found.follow_up(
        history,
        arises=lambda window: window.frames[0] in news,
        is_met=_reads_versions,
        problem="after an update the versions were not read",
        may_give_up=True,
    )


@CHECKS.add(
    "snd-nke",
    "§4.1",
    "Ends a FAC with SND_NKE",
    needs="a FAC with a slot to spare",
    look_at="what is sent when the queue is empty in a FAC",
)
def _snd_nke(history: History, found: Findings) -> None:
    abandoned = []
    for fac in history.facs:
        last = fac[-1]
        if last.closed == "SND_NKE":
            found.add(None, last)
        elif last.closed and len(fac) > 2 and all(w.is_fair and not w.reply for w in fac[-2:]):
            kinds = {window.command.kind for window in fac if window.command}
            # §9.5 needs no FAC after CNF_IR, and §7.3.5 lets an update's error time out.
            update = last.report.update_status if last.report else None
            is_rebooted = any("reboot" in window.orders for window in fac)
            if kinds != {"installation confirmation"} and not (
                is_rebooted or (update and update.error)
            ):
                abandoned.append(fac)
    # A lost SND_NKE looks the same, so it takes more than the link's loss explains.
    problem, total = (
        "the E-meter fell silent, and the FAC timed out",
        len(abandoned) + len(found.right),
    )
    if history.loss and len(abandoned) <= max(IN_TIME, total * 0.6):
        found.remark = f"{len(abandoned)} timed out, on a link that loses frames" * bool(abandoned)
        return
    for fac in abandoned:
        (found.miss if len(abandoned) > 1 or not found.right else found.warn)(problem, *fac[-2:])
