"""From a trace to the steps of first contact. The first that fails says what to do."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from gmeter_host import mbus
from gmeter_host.check.history import History
from gmeter_host.check.meters import of_the_first
from gmeter_host.check.window import Window
from gmeter_host.files.events import Event

from . import evidence
from .evidence import CANDIDATES

_WEAK_DBM = -90  # 10 dB above the sensitivity of §2.1
_LOUD_DBM = -20
_REGISTER = (
    "Register the meter in the E-meter: select it in installation mode, or use the head-end."
)
_SEND_KEY = "Have the head-end send a new user key; `gmeter key wrap` prepares one."
_PROVOKE = "Give the E-meter something to ask: `status raise high-flow`, then `send daily`."
_RECEIVER = (
    "If the E-meter does hear the meter, try frequency_offset_hz, then a wider bandwidth_khz, then"
    " preamble_detect_bytes 1 or 0, under [radio]. Its reply must start 2 to 10 ms after the frame."
)
# By a part of the reason that the meter gives for dropping a frame or refusing a key
_REMEDIES = {
    "not wrapped under": "Give the head-end this meter's address and default key, as in its file.",
    "KCC": "Wrap the key with a higher KCC, or lower kcc under [installed] and factory-reset.",
    "bad tag": f"The E-meter has another user key, or builds another IV (§5.3). {_SEND_KEY}",
    "the last one": "The E-meter must count on from the counter in the meter's last frame (§5.4).",
    "link reset in mode 0": "With a user key, the E-meter must send SND_NKE in mode 9 too.",
    "must be in mode 9": f"The E-meter seems to have no user key. {_SEND_KEY}",
    "has no user key": f"The E-meter has a user key that the meter lacks. {_SEND_KEY}",
    "another address": "Register the meter with its whole address, version and device type too.",
    "": "No setting changes that. `gmeter check` on this trace names the clause and the frames.",
}


@dataclass(frozen=True)
class Step:
    passed: bool | None  # None if it was not reached
    seen: str
    advice: Sequence[str] = ()
    fixes: dict[str, str] = field(default_factory=dict)  # Settings that the frames call for


@dataclass(frozen=True)
class Diagnosis:
    steps: dict[str, Step]
    settings: dict[str, str]  # For the meter file
    knows_settings: bool  # A trace of format 1 need not have them.

    @property
    def passed(self) -> bool:
        return all(step.passed for step in self.steps.values())


def diagnose(events: Sequence[Event]) -> Diagnosis:
    events = of_the_first(events)
    resets = [index for index, event in enumerate(events) if event["event"] == "factory-reset"]
    if resets:  # First contact begins again.
        events = [events[0], *_of_kind(events[: resets[-1]], "setting"), *events[resets[-1] :]]
    history = History(events)
    steps: dict[str, Step] = {}
    for name, judge in _JUDGES.items():
        is_reached = all(step.passed for step in steps.values())
        steps[name] = judge(history, events) if is_reached else Step(None, "not reached")
    if hints := list(evidence.update_hints(history)):
        fixes = {name: value for name, value, _ in hints}
        steps["Update"] = Step(False, hints[-1][2], fixes=fixes)
    at_first = events[0].get("settings", {})
    settings = {
        name: value
        for name, value in proven_settings(history).items()
        if value != CANDIDATES[name][0] or value != at_first.get(name, value)
    }
    for step in steps.values():
        settings |= step.fixes
    if cut := next((event for event in events if event["event"] == "cut-short"), None):
        steps["Whole run"] = Step(False, f"cut short: {cut['reason']}")
    return Diagnosis(steps, settings, bool(at_first))


def proven_settings(history: History) -> dict[str, str]:
    """Return each setting as it was when last seen to work."""
    proofs = {
        "aad": evidence.sealed_commands(history),
        "cc_open": evidence.taken_offers(history),
        "fac_slot": evidence.heard_answers(history),
        "reply_access": evidence.taken_responses(history),
    }
    return {
        name: windows[-1].settings[name]
        for name, windows in proofs.items()
        if windows and name in windows[-1].settings
    }


def _of_kind(events: Iterable[Event], name: str) -> list[Event]:
    return [event for event in events if event["event"] == name]


def _refused(what: str, reason: str) -> Step:
    remedy = next(text for part, text in _REMEDIES.items() if part in reason)
    return Step(False, f"{what}: {reason}", [remedy])


def _last_dropped(windows: Iterable[Window]) -> str:
    reasons = [window.reply.dropped for window in windows if window.reply and window.reply.dropped]
    return reasons[-1] if reasons else ""


def _to_try(name: str, windows: Sequence[Window], why: str) -> list[str]:
    """Name the values that none of these frames was sent with."""
    tried = {window.settings.get(name) for window in windows}
    untried = [f'{name} = "{value}"' for value in CANDIDATES[name] if value not in tried]
    if not windows:
        return []
    if not untried:
        return [f"Every likely value of {name} was tried."]
    return [f"{why}: try {', then '.join(untried)}. On a board, `gmeter diagnose` tries them."]


def _about_offers(history: History) -> list[str]:
    if evidence.taken_offers(history):
        return []
    offers = evidence.offers(history)
    if not offers and any(window.kind in ("hourly", "daily") for window in history.windows):
        return ['No hourly frame offered a window: put fac_credits = "unlimited" under [p2].']
    return _to_try("cc_open", offers, "It may want another CC-field before it answers")


def _about_aad(history: History) -> list[str]:
    sealed = [w for w in history.windows if w.is_keyed and w.kind not in ("installation", "ack")]
    return _to_try("aad", sealed, "It may be unable to open the meter's frames")


def _sent(history: History, events: Sequence[Event]) -> Step:
    if any(window.kind == "installation" for window in history.windows) or evidence.offers(history):
        return Step(True, f"{len(history.windows)} frames")
    if errors := _of_kind(events, "error"):
        return Step(False, str(errors[-1].get("error")), ["Run `gmeter selftest`."])
    advice = "Give the console line `button`, or `send daily` if the meter is bound."
    return Step(False, "no frame that a window follows", _about_offers(history) or [advice])


def _heard(history: History, events: Sequence[Event]) -> Step:
    damaged = sum(window.is_disturbed for window in history.windows)
    others = len(_of_kind(events, "rx")) - len(history.replies) - damaged
    if history.replies:
        return Step(
            True, f"{len(history.replies)} frames" + f", and {damaged} damaged" * bool(damaged)
        )
    if damaged:
        advice = "Change the distance, and run `gmeter selftest` for the noise floor."
        return Step(False, f"{damaged} frames, all damaged or with a bad CRC", [advice, _RECEIVER])
    if others > 0:
        address = next(window.header.sender for window in history.windows if window.header)
        return Step(
            False,
            f"{others} frames, all for another meter than {address}",
            [_REMEDIES["another address"]],
        )
    if any(window.kind == "installation" for window in history.windows):
        advice = "If the E-meter does not list the meter, see with an SDR that it is on the air."
        return Step(False, "no reply to SND_IR", [_REGISTER, advice, _RECEIVER])
    rebind = "Give the console line `button`: an E-meter answers SND_IR whatever its key (§9.5)."
    keyless = [*_about_offers(history), *_about_aad(history), rebind, _RECEIVER]
    return Step(False, "no reply to any hourly frame", keyless)


def _level(history: History, events: Sequence[Event]) -> Step:
    """A poor level is no failure, since frames did come through."""
    replies = [reply for _, reply in history.replies]
    levels = {
        "the meter hears": [reply.event.get("rssi_dbm") for reply in replies],
        "the E-meter reports": [
            mbus.decode_rssi(reply.parsed.header.rssi) for reply in replies if reply.parsed
        ],
    }
    known = {who: sorted(filter(None, each)) for who, each in levels.items()}
    medians = {who: each[len(each) // 2] for who, each in known.items() if each}
    advice = []
    if any(level_dbm < _WEAK_DBM for level_dbm in medians.values()):
        advice.append("The signal is weak, so frames will be lost: check antennas and distance.")
    if any(level_dbm > _LOUD_DBM for level_dbm in medians.values()):
        advice.append("The signal may overload a receiver: put the meters a metre apart.")
    seen = ", ".join(f"{who} {level_dbm} dBm" for who, level_dbm in medians.items())
    return Step(True, seen or "not in this trace", advice)


def _binding(history: History, events: Sequence[Event]) -> Step:
    requests = [window for window in history.windows if window.kind == "installation"]
    if bound := _of_kind(events, "bound"):
        return Step(True, f"to E-meter {bound[-1].get('e_meter')}")
    if not requests:
        return Step(True, "bound earlier")
    if reason := _last_dropped(requests):
        return _refused("the reply to SND_IR was dropped", reason)
    return Step(False, f"no CNF_IR after {len(requests)} SND_IR", [_REGISTER])


def _key(history: History, events: Sequence[Event]) -> Step:
    keys = _of_kind(events, "key")
    is_accepted = any(key["accepted"] and key.get("kind") == "user" for key in keys)
    if keys and not keys[-1]["accepted"]:
        # One that was accepted comes again, and is refused, if the E-meter cannot open the answer.
        worked = evidence.sealed_commands(history)
        if keys[-1]["at_us"] > worked[-1].event["end_us"] if worked else not is_accepted:
            return _refused("refused", keys[-1].get("reason", ""))
    if is_accepted:
        return Step(True, "accepted")
    if any(window.is_keyed for window in history.windows):
        return Step(True, "set earlier")
    if reason := _last_dropped(history.windows):
        return _refused("none came, and a frame was dropped", reason)
    return Step(False, "none came", [_SEND_KEY, *_about_offers(history)])


def _command(history: History, events: Sequence[Event]) -> Step:
    accepted = evidence.sealed_commands(history)
    since_us = accepted[-1].event["start_us"] if accepted else -1
    hints = [hint for hint in evidence.aad_hints(history) if hint[0].event["start_us"] > since_us]
    if hints:
        aad = hints[-1][1]
        return Step(False, f'its tag fails, but matches with aad = "{aad}"', fixes={"aad": aad})
    if accepted:
        if reason := _last_dropped(evidence.since_last_accepted(history)):
            return _refused(f"{len(accepted)} accepted, but the last one was dropped", reason)
        return Step(True, f"{len(accepted)} accepted")
    if reason := _last_dropped(window for window in history.windows if window.is_keyed):
        return _refused("dropped", reason)
    if any(reply.works for _, reply in history.replies):
        return Step(False, "only some without data, which prove the key but not aad", [_PROVOKE])
    has_key = "See that the E-meter uses the user key: its encryption status must be 4 (§4.1)."
    advice = [*_about_aad(history), *_about_offers(history), has_key, _PROVOKE]
    return Step(False, "none came", advice)


def _answers(history: History, events: Sequence[Event]) -> Step:
    if taken := evidence.taken_responses(history):
        return Step(True, f"the E-meter went on after {len(taken)} RSP_UD")
    if repeated := [window for window, _ in evidence.responses(history)]:
        advice = _to_try("reply_access", repeated, "It may expect another access number")
        return Step(False, "the E-meter asks again after each RSP_UD", advice)
    answers = [window for window in history.windows if window.is_answer]
    ending = "See that it ends a FAC with SND_NKE (§4.1), or nothing shows that it took an answer."
    if evidence.heard_answers(history) and not evidence.asks_for_data(history):
        return Step(False, "only commands that get an ACK, and none an RSP_UD", [_PROVOKE])
    if evidence.heard_answers(history):
        return Step(False, "nothing followed an RSP_UD to an encrypted command", [ending])
    advice = _to_try("fac_slot", answers, "It may listen for the answer at another moment")
    return Step(False, "the E-meter says nothing after an answer", [*advice, ending])


_JUDGES: dict[str, Callable[[History, Sequence[Event]], Step]] = {
    "Meter sends": _sent,
    "E-meter is heard": _heard,
    "Level": _level,
    "Binding": _binding,
    "User key": _key,
    "Encrypted command": _command,
    "Answer is taken": _answers,
}
