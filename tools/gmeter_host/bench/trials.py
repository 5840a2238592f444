"""Taking a meter through first contact, and trying the open settings where it sticks."""

from collections.abc import Callable, Iterable
from itertools import product

from gmeter_host.check.diagnosis import evidence
from gmeter_host.check.diagnosis.evidence import CANDIDATES
from gmeter_host.check.diagnosis.steps import proven_settings
from gmeter_host.check.history import History
from gmeter_host.check.meters import of_the_first
from gmeter_host.errors import RunError
from gmeter_host.files.events import Event
from gmeter_host.files.scenario import Step

from .session import Session

_PAUSE_US = 5_000_000
_BINDING_US = 330_000_000  # Six SND_IR
_TRIES = 3  # One frame may be lost, and another only tell the E-meter that there is work.
_KEY_ROUNDS = 5  # Five minutes, for a slow head-end

_Goal = Callable[[History], object]


def _keys(history: History) -> list[bool]:
    return [bool(reply.key["accepted"]) for _, reply in history.replies if reply.key]


def _tells_aad(history: History) -> object:
    return evidence.sealed_commands(history) or evidence.aad_hints(history)


class Trials:
    def __init__(self, session: Session, events: list[Event]) -> None:
        """The session adds to `events`."""
        self._events = events
        self._session = session
        self._console = session.rig.console
        self._found = self._console("show")
        self._settings: dict[str, str] = dict(self._found["settings"])

    def run(self) -> None:
        """The meter keeps the settings that are seen to work. All others are put back."""
        session = self._session
        session.before = [self._found]
        with session.guarded():
            self._set({"fac_credits": "unlimited"})
            if self._bind() and self._get_key() and self._find_aad() and self._find_answer():
                self._undo_needless_changes()
            kept = self._found["settings"] | proven_settings(History(of_the_first(self._events)))
            session.before = [self._found | {"settings": kept}]
            session.restore()

    def _bind(self) -> bool:
        if self._found["mode"] != "installation":
            return True
        self._order("select")
        if reason := self._console("button").get("reason"):
            raise RunError(f"{reason}; the console line factory-reset starts anew")
        self._session.say("Sending SND_IR each minute.")
        end_us = self._session.rig.now_us + _BINDING_US
        while self._session.rig.now_us < end_us:
            self._wait()
            if self._console("show")["mode"] != "installation":
                return True
        return False

    def _get_key(self) -> bool:
        if not self._console("show")["encrypted"]:
            self._ask_for_key()
        return bool(self._console("show")["encrypted"])

    def _ask_for_key(self) -> bool:
        self._order("user-key")
        self._session.say(f"Offering FACs for the key, in up to {_KEY_ROUNDS} rounds.")
        seen = self._search(self._combinations("cc_open") * _KEY_ROUNDS, _keys)
        return seen is not None and any(_keys(seen))

    def _find_aad(self) -> bool:
        if self._settle_aad(self._combinations("aad", "cc_open")):
            return True
        # An E-meter may give up a key whose confirmation it could not open, or never have had one.
        history = History(of_the_first(self._events))
        spent = {window.settings["aad"] for window, reply in history.replies if reply.key}
        for aad in (each["aad"] for each in self._combinations("aad") if each["aad"] not in spent):
            self._set({"aad": aad})
            if not self._ask_for_key():
                break
            if self._settle_aad(self._combinations("cc_open")):
                return True
        return False

    def _settle_aad(self, candidates: list[dict[str, str]]) -> bool:
        """A frame without data gives a hint that may be half right, so follow up to two."""
        for _ in range(3):
            seen = self._search(candidates, _tells_aad)
            if seen is None or evidence.sealed_commands(seen):
                return seen is not None
            candidates = [{"aad": evidence.aad_hints(seen)[-1][1]}]
        return False

    def _find_answer(self) -> bool:
        candidates = self._combinations("fac_slot", "reply_access")
        return self._search(candidates, evidence.taken_responses) is not None

    def _undo_needless_changes(self) -> None:
        """The E-meter may only have been slow, and not have cared."""
        for name in ("cc_open", "fac_slot", "reply_access"):
            if self._settings[name] != self._found["settings"][name]:
                self._search([{name: self._found["settings"][name]}], evidence.taken_responses)

    def _combinations(self, *names: str) -> list[dict[str, str]]:
        """The present values come first, and one that was seen to work is the only one."""
        proven = proven_settings(History(of_the_first(self._events)))
        values = [
            [proven[name]]
            if name == "cc_open" and name in proven
            else list(dict.fromkeys((self._settings[name], *CANDIDATES[name])))
            for name in names
        ]
        return [dict(zip(names, each)) for each in product(*values)]

    def _search(self, candidates: Iterable[dict[str, str]], goal: _Goal) -> History | None:
        """Stop at the first that reaches the goal, and return what was seen with it."""
        before = dict(self._settings)
        for settings in candidates:
            self._session.say(
                "Trying " + ", ".join(f"{n} = {v}" for n, v in settings.items()) + "."
            )
            self._set(settings)
            for _ in range(_TRIES):
                if goal(seen := self._offer()):
                    return seen
        self._set(before)
        return None

    def _offer(self) -> History:
        """Offer a FAC, with a status bit that the E-meter must clear by a command with data."""
        events, shown = self._events, self._console("show")
        count = len(events)
        if shown["encrypted"] and not shown["status"]:
            self._console("status raise high-flow")
        if error := self._console("send daily").get("error"):
            raise RunError(error)
        self._wait()
        return History(of_the_first([events[0], *events[count:]]))

    def _wait(self) -> None:
        """Let some seconds pass, and any FAC end."""
        rig = self._session.rig
        self._session.note_all(rig.run_until(rig.now_us + _PAUSE_US))
        while self._console("show")["fac_open"]:
            self._session.note_all(rig.run_until(rig.now_us + _PAUSE_US))

    def _set(self, settings: dict[str, str]) -> None:
        for name, value in settings.items():
            if value != self._settings[name]:
                self._console(f"set {name} {value}")
                self._settings[name] = value

    def _order(self, action: str) -> None:
        self._session.note_all(self._session.rig.take(Step.order(action)))
