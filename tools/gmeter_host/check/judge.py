"""From a trace to its verdicts, with each failure laid at the door of its cause."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import filterfalse, product

from gmeter_host.files.dialects import ESMR
from gmeter_host.files.events import Event

from . import fac_checks, frame_checks, household_checks, key_checks, p1_checks, update_checks
from .findings import Case, Check, Findings
from .history import History
from .meters import histories
from .verdict import Outcome, Verdict

CHECKS = tuple(
    check
    for module in (frame_checks, key_checks, fac_checks, update_checks, p1_checks)
    for check in module.CHECKS
)
NO_CHECKS = f"there are checks for dialect {ESMR} only"
_MAX_EVIDENCE = 8


@dataclass(frozen=True)
class _Failure:
    check: Check
    case: Case
    start_us: int
    end_us: int
    felt_until_us: int | None  # If it keeps the E-meter from other duties

    def explains(self, start_us: int, end_us: int) -> bool:
        until_us = self.felt_until_us
        return until_us is not None and self.start_us <= end_us and start_us <= until_us


def findings(meters: Sequence[History]) -> dict[Check, Findings]:
    checks = [*CHECKS, *(household_checks.CHECKS if len(meters) > 1 else ())]
    found = {check: Findings() for check in checks}
    for check in checks:
        for history in reversed(meters):  # So that a remark is on the first.
            check.judge(history, found[check])
    if (since_us := household_checks.since_us(meters[0])) is not None:
        for heir, check in product(household_checks.CHECKS, CHECKS):
            if check.name in heir.takes_over:
                _hand_over(found[check], found[heir], since_us)
    return found


def _hand_over(found: Findings, heir: Findings, since_us: int) -> None:
    """If a check went well with one meter, its troubles with several have another cause."""

    def is_early(case: Case) -> bool:
        return bool(case.windows) and span_us(case)[0] < since_us

    if any(map(is_early, found.right)) and not any(map(is_early, found.wrong)):
        heir.wrong += found.wrong
        heir.doubtful += filterfalse(is_early, found.doubtful)
        found.wrong, found.doubtful = [], list(filter(is_early, found.doubtful))


def judge(events: Sequence[Event]) -> list[Verdict]:
    """One verdict for each check and each scenario, and one more if the run was cut short."""
    meters = histories(events)
    found = findings(meters)
    causes = _causes(meters, found)
    verdicts = [_verdict(check, found[check], causes) for check in found]
    verdicts += _scenarios(events, causes)
    if reason := _why_incomplete(events):
        detail = f"{reason}; the other verdicts cover what was seen"
        verdicts.append(Verdict("whole-run", "", "The run is complete", Outcome.FAIL, detail))
    return verdicts


def span_us(case: Case) -> tuple[int, int]:
    times_us = [frame for window in case.windows for frame in window.frames] or [-1]
    return min(times_us), max(times_us)


def _causes(meters: Sequence[History], found: dict[Check, Findings]) -> list[_Failure]:
    """Return the failures that no other explains. A bad frame goes before any omission."""
    failures = []
    for check in found:
        for case in found[check].wrong:
            history = meters[case.meter - 1]
            start_us, end_us = span_us(case)
            is_lost = not case.is_omission and any(window.is_lost for window in case.windows)
            until_us = history.working_again_us(end_us) if check.is_vital or is_lost else None
            failures.append(_Failure(check, case, start_us, end_us, until_us))
    failures.sort(key=lambda each: (each.case.is_omission, not each.check.is_vital, each.start_us))
    causes: list[_Failure] = []
    for failure in failures:
        if not _cause_of(failure.check, failure.case, causes):
            causes.append(failure)
    return causes


def _cause_of(check: Check, case: Case, causes: Sequence[_Failure]) -> str | None:
    if not case.is_omission:
        return None
    span = span_us(case)
    own = (each for each in causes if each.case.meter == case.meter or not each.check.takes_over)
    others = (each for each in own if each.check is not check and each.explains(*span))
    return next((each.check.name for each in others), None)


def _verdict(check: Check, found: Findings, causes: Sequence[_Failure]) -> Verdict:
    wrong = [each.case for each in causes if each.check is check]
    doubtful = [case for case in found.doubtful if not _cause_of(check, case, causes)]
    troubles = found.wrong + found.doubtful
    total, shown = len(found.right) + len(troubles), wrong or doubtful
    if shown:
        outcome = Outcome.FAIL if wrong else Outcome.WARNING
        whose = f"meter {shown[0].meter}: " if check.takes_over or shown[0].meter > 1 else ""
        detail = f"{whose}{shown[0].problem} ({len(shown)} of {total})"
    elif troubles:
        outcome, detail = Outcome.NOT_EXERCISED, _hidden_by(_cause_of(check, troubles[0], causes))
    elif found.right:
        outcome, detail = Outcome.PASS, f"{total} seen"
        shown = [min(found.right, key=lambda case: case.meter)]
    else:
        outcome, detail = Outcome.NOT_EXERCISED, f"needs {check.needs}"
    detail = f"{detail}; {found.remark}" if found.remark else detail
    frames = (frame for case in shown for window in case.windows for frame in window.frames)
    evidence = tuple(dict.fromkeys(frames))[:_MAX_EVIDENCE]
    return Verdict(check.name, check.clause, check.title, outcome, detail, evidence, check.look_at)


def _hidden_by(name: str | None) -> str:
    return f"the failure of {name} is in the way"


def scenario_marks(events: Sequence[Event]) -> Iterator[tuple[Event, Event | None]]:
    """Yield the start of each scenario, and its end if it has one."""
    marks = [event for event in events if event["event"] in ("scenario", "scenario-end")]
    for mark, following in zip(marks, [*marks[1:], None]):
        if mark["event"] == "scenario":
            yield mark, following if following and following["event"] == "scenario-end" else None


def _scenarios(events: Sequence[Event], causes: Sequence[_Failure]) -> Iterator[Verdict]:
    for mark, end in scenario_marks(events):
        outcome, detail = Outcome.NOT_EXERCISED, "it did not finish"
        if end and end.get("unsupported"):
            detail = end["unsupported"]
        elif end and end["unmet"]:
            span = mark["at_us"], end["at_us"]
            in_the_way = [
                each.check.name
                for each in causes
                if each.explains(*span)
                or (each.case.is_omission and each.start_us <= span[1] and span[0] <= each.end_us)
            ]
            if in_the_way:
                detail = f"{_hidden_by(in_the_way[0])}: {end['unmet']}"
            else:
                outcome, detail = Outcome.FAIL, end["unmet"]
        elif end:
            outcome, detail = Outcome.PASS, "played to its end"
        look_at = "the last frames before the scenario's end, in the trace or the report"
        yield Verdict(mark["name"], "scenario", mark["description"], outcome, detail, (), look_at)


def _why_incomplete(events: Sequence[Event]) -> str | None:
    names = [event["event"] for event in events]
    if "cut-short" in names:
        return f"cut short: {events[names.index('cut-short')]['reason']}"
    if names.count("scenario") > names.count("scenario-end"):
        return "cut short: the trace ends within a scenario"
    if "tx" in names and "log-overflow" in names[names.index("tx") :]:
        return "the meter's log has lost events"
    return None
