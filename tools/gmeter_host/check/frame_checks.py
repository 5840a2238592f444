"""Checks on the form of the E-meter's frames: timing, headers, security and numbering."""

import re
from collections import deque
from collections.abc import Iterator
from itertools import groupby, pairwise

from gmeter_host import mbus

from .findings import IN_TIME, NEVER, Checks, Findings
from .history import History
from .window import Window

CHECKS = Checks()
_DELAY_US = (2_000, 3_000)
_EXTRA_PREAMBLE_US = 490  # OMS allows 23 pairs, and those beyond the 15 may come before 2 ms.
_TABLE_5 = {
    (mbus.CNF_IR, mbus.CI_TO_METER),
    (mbus.SND_NKE, mbus.CI_TO_METER),
    (mbus.REQ_UD2, mbus.CI_TO_METER),
    (mbus.SND_UD, mbus.CI_TIME_SYNC),
    (mbus.SND_UD2, mbus.CI_COMMAND),
}
_ACCESS_MEMORY = 128  # Commands. In an update the numbers must wrap.
_DAMAGED_RUN = 6
_RSSI_TOLERANCE_DB = 6

# Parts of the reasons that the meter gives for dropping a frame
_NOT_MODE_0 = ("it must be in mode 0", "the meter has no user key")
_NOT_MODE_9 = ("it must be in mode 9", "configuration word", "bad tag")
_BAD_COUNTER = ("the last one",)
_JUDGED_APART = (*_NOT_MODE_0, *_NOT_MODE_9, *_BAD_COUNTER, "an ELL", "h is not allowed")
_BLAMELESS = ("fault:", "no slot left", "until the FAC times out", "not in installation mode")
# A meter with the first release's firmware refuses selections that §6.3.1 allows.
_REFUSED_SELECTION = re.compile("unknown record .8|DIF 7Fh|the block status must be asked alone")


def _follows_upset(window: Window) -> bool:
    """Then the check on that upset has the cause."""
    return bool(window.unsettled_by and window.reply and window.reply.is_out_of_step)


def _says(reason: str, parts: tuple[str, ...]) -> bool:
    return any(part in reason for part in parts)


@CHECKS.add(
    "crc",
    "§3.1",
    "Sends whole frames with good CRCs",
    needs="a reply",
    look_at="the L-field, and the CRC after each block of frame format A",
)
def _crc(history: History, found: Findings) -> None:
    heard = [window for window in history.windows if window.reply or window.is_damaged]
    is_mostly = sum(window.is_damaged for window in heard) >= max(IN_TIME, len(heard) / 2)
    for is_damaged, group in groupby(heard, lambda window: window.is_damaged):
        run = list(group)
        for window in run:
            if not is_damaged:
                found.add(None, window)
            elif is_mostly or history.is_flawless or len(run) >= _DAMAGED_RUN:
                found.add("a frame has a bad CRC or length", window)
            else:
                found.warn("a frame was damaged, perhaps by interference", window)


@CHECKS.add(
    "reply-delay",
    "§4.3",
    "Replies 2 to 3 ms after a frame",
    needs="a clear timing",
    look_at="the time from the end of the meter's frame to the start of the preamble",
)
def _reply_delay(history: History, found: Findings) -> None:
    """A board times the sync word, so a longer preamble looks late. A simulation has its start."""
    lowest_us, highest_us = _DELAY_US
    delays_us, doubts_us, undecided = [], [], 0
    for window in history.windows:
        if window.is_talked_over:
            note = found.add if window.kind in ("five-minute", "push") else found.warn
            note(f"it transmitted after a {window.kind} frame, which has no window", window)
        event = window.reply.event if window.reply else {}
        delay_us = event["start_us"] - window.event["end_us"] if event else window.mistimed_us
        if delay_us is None:
            continue
        doubt_us, is_board = event.get("uncertainty_us", 0), "uncertainty_us" in event
        earliest_us = lowest_us - _EXTRA_PREAMBLE_US * (not is_board)
        delays_us.append(delay_us)
        doubts_us.append(doubt_us)
        if earliest_us + doubt_us <= delay_us <= highest_us - doubt_us:
            found.add(None, window)
        elif (
            earliest_us + doubt_us > delay_us >= earliest_us - doubt_us
            or abs(delay_us - highest_us) <= doubt_us
        ):
            undecided += 1
        elif is_board and highest_us < delay_us <= highest_us + doubt_us + _EXTRA_PREAMBLE_US:
            found.warn(f"a reply began after {delay_us} µs, unless its preamble is longer", window)
        else:
            found.add(f"a reply began after {delay_us} µs", window)
    if delays_us:
        found.remark = f"measured {min(delays_us)} to {max(delays_us)} µs ±{max(doubts_us)} µs"
    if undecided:
        found.remark += f", {undecided} too near a limit to tell"
    if any("uncertainty_us" in reply.event for _, reply in history.replies):
        found.remark += "; this assumes a preamble of 15 pairs: each further one adds 61 µs"
    elif delays_us and min(delays_us) < lowest_us and not found.wrong:
        found.remark += "; before 2 ms, the preamble must be longer by as much"


@CHECKS.add(
    "cnf-ir",
    "§9.5",
    "Confirms SND_IR with CNF_IR",
    needs="SND_IR, once selected",
    look_at="the registered Short ID, also once the meter is bound, and table 18",
    is_vital=True,
)
def _cnf_ir(history: History, found: Findings) -> None:
    is_registered = False
    runs: list[list[Window]] = [[]]  # Of SND_IR without a confirmation
    for window in history.windows:
        reply = window.reply
        selects = any(o["action"] == "select" and "version" not in o for o in window.order_events)
        is_registered |= selects or bool(reply and reply.kind)
        if window.kind != "installation" or not window.is_fair or not window.header:
            continue
        if reply and reply.parsed and reply.kind == "installation confirmation":
            runs.append([])
            sent, echoed = window.header.access, reply.parsed.header.access
            problem = f"CNF_IR has access number {echoed}, where SND_IR had {sent}"
            found.add(problem if echoed != sent else None, window)
        elif is_registered:
            runs[-1].append(window)
    for window, is_confirmed in _strangers(history):
        if not _is_selected(history, window):
            continue
        if is_confirmed:
            runs.append([])
        else:
            runs[-1].append(window)
    for run in filter(None, runs):
        stray = run[-1].stray.parsed if run[-1].stray else None
        instead = f"; the reply was for {stray.header.target}" if stray else ""
        problem = f"no valid CNF_IR after {len(run)} SND_IR in a row{instead}"
        if len(run) >= (NEVER if history.loss else IN_TIME):
            found.miss(problem, *run)
        elif len(run) >= IN_TIME or (run is not runs[-1] and not history.loss):
            found.warn(problem, *run)


def _strangers(history: History) -> Iterator[tuple[Window, bool]]:
    """Yield each SND_IR under another address than the meter's, and whether it was confirmed."""
    for window in history.windows:
        header, stray = window.header, window.stray and window.stray.parsed
        is_forged = window.fault in ("raw", "version")
        if header and is_forged and header.c == mbus.SND_IR and header.sender != history.address:
            is_for_it = stray and stray.header.target == header.sender
            yield window, bool(is_for_it or (window.fault == "version" and window.reply))


def _is_selected(history: History, window: Window) -> bool:
    """Whether the E-meter was told to register the meter under this other, valid version."""
    earlier = history.windows[: history.windows.index(window) + 1]
    versions = {order.get("version") for each in earlier for order in each.order_events}
    version = window.header.sender.version if window.header else 0
    return window.fault == "version" and version >= mbus.ESMR5_VERSION and version in versions


def _ignores(history: History, found: Findings, *, is_old: bool) -> None:
    for window, is_confirmed in _strangers(history):
        sender = window.header and window.header.sender
        if sender and is_old == (sender.version < mbus.ESMR5_VERSION):
            if _is_selected(history, window):
                continue
            problem = f"it answered SND_IR from {sender}, version {sender.version:02X}h"
            if is_confirmed or (history.replies and not window.is_disturbed):  # Or it is just deaf.
                found.add(problem if is_confirmed else None, window)


@CHECKS.add(
    "unregistered",
    "§9.5",
    "Confirms no meter that is not registered",
    needs="a stranger's SND_IR",
    look_at="the comparison of a frame's sender with the registered Short IDs",
)
def _unregistered(history: History, found: Findings) -> None:
    _ignores(history, found, is_old=False)


@CHECKS.add(
    "old-version",
    "§9.1",
    "Binds no meter of a version below 50h",
    needs="SND_IR with such a version",
    look_at="the version byte, which is part of the Short ID",
)
def _old_version(history: History, found: Findings) -> None:
    _ignores(history, found, is_old=True)


@CHECKS.add(
    "c-and-ci",
    "§4.1",
    "Uses only table 5's C and CI pairs",
    needs="a reply",
    look_at="the C-field and CI-field of that command, against table 5",
)
def _c_and_ci(history: History, found: Findings) -> None:
    allowed = {(c & ~mbus.FCB, ci) for c, ci in _TABLE_5}
    for window, reply in history.replies:
        if reply.parsed or not reply.has_ell:
            c = reply.telegram[1]
            ci = reply.parsed.header.ci if reply.parsed else reply.telegram[10]
            found.add(
                None if (c & ~mbus.FCB, ci) in allowed else f"C {c:02X}h, CI {ci:02X}h", window
            )


@CHECKS.add(
    "own-address",
    "§3.1.4",
    "Sends under a valid address of its own",
    needs="a reply",
    look_at="the link layer's A-field, which the meter shows after binding",
)
def _own_address(history: History, found: Findings) -> None:
    for window, reply in history.replies:
        if reply.parsed and reply.kind:
            sender = reply.parsed.header.sender
            is_valid = sender.id.isdigit() and int(sender.id) and sender != history.address
            found.add(None if is_valid else f"its address is {sender}", window)


@CHECKS.add(
    "no-ell",
    "§3.1.5.2",
    "Sends no extended link layer",
    needs="a reply",
    look_at="the frame builder: only the meter's frames have an ELL",
)
def _no_ell(history: History, found: Findings) -> None:
    for window, reply in history.replies:
        found.add(f"an ELL with CI {reply.telegram[10]:02X}h" if reply.has_ell else None, window)


@CHECKS.add(
    "rssi",
    "§4.2.5",
    "Puts the RSSI in the status byte",
    needs="a reply",
    look_at="the status byte: it is (dBm + 130) / 2",
)
def _rssi(history: History, found: Findings) -> None:
    """An E-meter may average, so any level that the run has had will do."""
    levels_dbm, true_dbm = [], set[int]()
    for window, reply in history.replies:
        if reply.parsed:
            byte = reply.parsed.header.rssi
            level_dbm = mbus.decode_rssi(byte) if byte < 0x40 else None
            problem = f"status byte {byte:02X}h is no level" if level_dbm is None else None
            true_dbm |= {window.level_dbm} if window.level_dbm else set()
            if level_dbm and true_dbm:
                off_db = max(min(true_dbm) - level_dbm, level_dbm - max(true_dbm))
                if off_db > _RSSI_TOLERANCE_DB:
                    problem = f"status byte {byte:02X}h is {level_dbm} dBm, not {window.level_dbm}"
            found.add(problem, window)
            levels_dbm += [] if level_dbm is None else [level_dbm]
    faded = [w for w, _ in history.replies if w.level_dbm != history.replies[0][0].level_dbm]
    if len(faded) >= NEVER and len(set(levels_dbm)) == 1:
        found.add(f"the RSSI stays the same when the level goes to {min(true_dbm)} dBm", *faded)
    if levels_dbm:
        found.remark = f"the E-meter hears the meter at {min(levels_dbm)} to {max(levels_dbm)} dBm"


@CHECKS.add(
    "mode-0",
    "§4.3.8",
    "Uses mode 0 where required",
    needs="CNF_IR or a key change",
    look_at="the choice of security mode, against the table in §6.5.2",
)
def _mode_0(history: History, found: Findings) -> None:
    for window, reply in history.replies:
        if _says(reply.dropped, _NOT_MODE_0):
            found.add(reply.dropped, window)
        elif reply.kind and reply.parsed and reply.parsed.header.counter is None:
            found.add(None, window)


@CHECKS.add(
    "mode-9",
    "§6.5.2",
    "Uses mode 9 where required",
    needs="a command under a key",
    look_at="the choice of security mode, then the key, the IV (§5.3) and the associated data",
)
def _mode_9(history: History, found: Findings) -> None:
    for window, reply in history.replies:
        if _says(reply.dropped, _NOT_MODE_9) and not _follows_upset(window):
            found.add(reply.dropped, window)
        elif reply.works:
            found.add(None, window)


@CHECKS.add(
    "well-formed",
    "§6.2",
    "Lays out commands as the tables do",
    needs="a command",
    look_at="the command's bytes, against its table in §6.2 or §7.3",
)
def _well_formed(history: History, found: Findings) -> None:
    for window, reply in history.replies:
        if reply.kind:
            found.add(None, window)
        elif window.fault in ("raw", "version") or _REFUSED_SELECTION.match(reply.dropped):
            continue
        elif reply.dropped and not _says(reply.dropped, _JUDGED_APART + _BLAMELESS):
            found.add(reply.dropped, window)


@CHECKS.add(
    "counter",
    "§5.4",
    "Counts on by 1 to 100",
    needs="a command under a key",
    look_at="the counter: it follows the last one that either side has used, in mode T or C",
)
def _counter(history: History, found: Findings) -> None:
    for (earlier, first), (window, second) in pairwise(history.replies):
        if first.parsed and second.parsed and second.works and not second.repeated:
            is_same = first.parsed.header.counter == second.parsed.header.counter
            if (
                is_same
                and first.parsed.payload != second.parsed.payload
                and not first.is_out_of_step
            ):
                found.warn("one counter, and so one IV, served for two messages", earlier, window)
    for window, reply in history.replies:
        if window.fault:  # The E-meter must adopt even a replayed frame's counter.
            continue
        if _says(reply.dropped, _BAD_COUNTER) and not _follows_upset(window):
            found.add(reply.dropped, window)
        elif reply.works:
            found.add(None, window)


@CHECKS.add(
    "access-number",
    "§4.2.4",
    "Gives each command its own access number",
    needs="a FAC with two commands",
    look_at="when the access number is stepped",
)
def _access_number(history: History, found: Findings) -> None:
    for fac in history.facs:
        earlier: deque[tuple[int, object, Window]] = deque(maxlen=_ACCESS_MEMORY)
        for window in fac:
            command = window.command
            if not (command and command.parsed) or command.kind == "installation confirmation":
                continue
            access = command.parsed.header.access
            data = command.parsed.payload if command.key else command.data
            # A time set that is sent again rightly carries a later time.
            content = (command.kind, b"" if command.kind == "time set" else data)
            twins = [each for number, said, each in earlier if number == access and said != content]
            if earlier:
                problem = f"two different commands have access number {access}" if twins else None
                found.add(problem, *twins[:1], window)
            earlier.append((access, content, window))
