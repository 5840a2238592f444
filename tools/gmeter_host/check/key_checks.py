"""Checks that keys arrive, and that commands in mode 9 still work after each upset."""

from functools import reduce
from itertools import product
from operator import or_

from gmeter_host.mbus import utc

from .findings import IN_TIME, Checks, Findings
from .history import History
from .window import Upset, Window

CHECKS = Checks()
_KCC = slice(4, 8)  # In table 44's record
_KINDS = {"user-key": "user", "fuak": "FUAK"}


@CHECKS.add(
    "key-change",
    "§6.5.1",
    "Sends each key so that the meter accepts it",
    needs="a key from the head-end",
    look_at="how the wrapped key is queued and copied: its 30 bytes go out unchanged",
    is_vital=True,
)
def _key_change(history: History, found: Findings) -> None:
    for window, reply in history.replies:
        reason = reply.key.get("reason", "") if reply.key else ""
        if reason and not reason.startswith("KCC") and not reply.is_spoiled:
            found.add(f"the meter refused a key: {reason}", window)
        elif reply.key and reply.key["accepted"]:
            found.add(None, window)
    for action, kind in _KINDS.items():
        _follow_order(history, found, action, kind)


def _follow_order(history: History, found: Findings, action: str, kind: str) -> None:
    def is_met(cause: Window, window: Window) -> bool:
        reply = window.reply
        return bool(reply and reply.key and (reply.key.get("kind") == kind or reply.is_spoiled))

    # §9.6, step 7: it need not use the FAC that follows CNF_IR.
    optional = {fac[-1].frames[0] for fac in history.facs if fac[0].kind == "installation"}
    found.follow_order(
        history,
        action,
        is_met=is_met,
        is_chance=lambda window: window.frames[0] not in optional,
        problem=f"the {'user key' if kind == 'user' else kind} from the head-end did not come",
        in_time=1 if history.is_flawless else IN_TIME,  # §4.1 wants it in the first FAC.
    )


@CHECKS.add(
    "key-latest",
    "§4.1",
    "Sends only the most recent key",
    needs="two keys from the head-end before a FAC",
    look_at="the queue: a new key takes the place of one that has not been sent",
)
def _key_latest(history: History, found: Findings) -> None:
    """The head-end's KCC is the time of the order, so it tells the two apart."""
    for window, (action, kind) in product(history.windows, _KINDS.items()):
        orders = [each for each in window.order_events if each["action"] == action]
        if len(orders) < 2:
            continue
        first_s, last_s = (
            utc.seconds_since_2000(history.utc_at(orders[at]["at_us"])) for at in (0, -1)
        )
        for later, reply in history.replies:
            if later.frames[0] >= window.frames[0] and reply.key and reply.key.get("kind") == kind:
                kcc = reply.key.get("kcc")
                if isinstance(kcc, int) and first_s - 1 <= kcc <= last_s + 2:
                    found.add("the earlier key was sent" if kcc < last_s - 1 else None, later)
                break


@CHECKS.add(
    "kcc",
    "§6.5.1",
    "Sends keys with a rising KCC",
    needs="two key changes",
    look_at="the order in which keys leave the queue, and whether an old one is kept in it",
)
def _kcc(history: History, found: Findings) -> None:
    last: tuple[bytes, Window] | None = None
    for window, reply in history.replies:
        if not (reply.key and reply.parsed):
            continue
        record, reason = reply.parsed.payload, reply.key.get("reason", "")
        if reply.key["accepted"]:
            if last and record[_KCC] > last[0][_KCC]:
                found.add(None, last[1], window)
            last = record, window
        elif last and reason.startswith("KCC") and record != last[0]:  # Or the answer was lost.
            found.add(reason, last[1], window)
        elif not last and reason.startswith("KCC"):
            found.add(reason, window)


def _ignored_bits(history: History) -> int:
    """Those that the E-meter never resets, although it could. Silence about them shows nothing."""
    ends = (w for w, reply in history.replies if reply.works and reply.kind == "link reset")
    left = reduce(or_, (window.known_status for window in ends), 0)
    return left & ~reduce(or_, (window.mask or 0 for window in history.windows), 0)


def _goes_on(upset: Upset, name: str, clause: str, title: str, look_at: str) -> None:
    @CHECKS.add(
        name, clause, title, needs=f"{upset}, and then a status bit", look_at=look_at, is_vital=True
    )
    def _(history: History, found: Findings) -> None:
        due_bits = ~_ignored_bits(history)
        for window, reply in history.replies:
            if window.unsettled_by is upset and reply.is_out_of_step:
                found.add(f"after {upset}, a command was dropped: {reply.dropped}", window)
        found.follow_up(
            history,
            arises=lambda window: window.upset is upset,
            is_met=lambda cause, window: window.reply and window.reply.works,
            lapses=lambda window: window.upset not in (None, upset),
            is_chance=lambda window: window.is_keyed and window.known_status & due_bits,
            problem=f"after {upset}, no command in mode 9 came",
        )


_goes_on(
    Upset.NEW_KEY,
    "key-in-use",
    "§4.1",
    "Goes on under the right key after a key change",
    "the switch to the new user key and its counter; a FUAK changes neither",
)
_goes_on(
    Upset.REFUSED_KEY,
    "key-refused",
    "§4.1",
    "Keeps the old key when a new one is refused",
    "when the key is switched: only once a frame has come under the new one",
)
_goes_on(
    Upset.LEAP,
    "counter-leap",
    "§5.4",
    "Follows a counter that leaps",
    "the counter check: such a frame raises event 134, but it and its counter are accepted",
)
_goes_on(
    Upset.REBOOT,
    "reboot",
    "§5.4",
    "Goes on after its own reboot",
    "what is kept in non-volatile memory: the registration, the user key and the counter",
)
