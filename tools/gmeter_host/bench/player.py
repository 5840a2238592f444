"""Taking a scenario's steps in turn, on a simulated meter or on a board."""

from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any

from gmeter_host.files.events import Event
from gmeter_host.files.scenario import Scenario, Step, Wait, addressee, for_meter
from gmeter_host.partners.partner import Happening

from .rig import Rig


class Player:
    def __init__(self, rig: Rig, scenario: Scenario, duration_us: int) -> None:
        self._rig = rig
        self._scenario = scenario
        self._start_us = rig.now_us
        self._end_us = rig.now_us + duration_us
        self._backlog: deque[Event] = deque()  # Since the last action, and not looked at yet
        self.unmet: str | None = None  # Why the scenario stopped

    def play(self) -> Iterator[Happening | Step]:
        """Yield what the rig does, and each step, with the time at which it was taken."""
        rig, steps = self._rig, self._scenario.steps
        for index, step in enumerate(steps):
            due_us = self._start_us + step.at_us
            if step.after_us:
                due_us = max(due_us, rig.now_us + step.after_us)
            if due_us > self._end_us:
                if unreached := next((each for each in steps[index:] if each.wait), None):
                    self.unmet = f"{unreached.where}the scenario's time ended before this step"
                break
            if due_us > rig.now_us or not step.wait:
                self._backlog.clear()
                yield from rig.run_until(due_us)
            if step.wait and (problem := (yield from self._judge(step, step.wait))):
                self.unmet = step.where + problem
                return
            yield replace(step, at_us=rig.now_us)
            if step.action not in ("expect", "expect_no", "pause"):
                self._backlog.clear()
                yield from self._noted(rig.take(self._from_start(step)))
        if not self._scenario.ends_with_steps:
            yield from rig.run_until(self._end_us)

    def _from_start(self, step: Step) -> Step:
        activation = step.update.activation
        if isinstance(activation, str):
            return step
        return replace(step, update=replace(step.update, activation=self._start_us + activation))

    def _judge(self, step: Step, wait: Wait) -> Generator[Happening, None, str | None]:
        """Wait, and return what went wrong."""
        deadline_us = self._rig.now_us + wait.within_us
        came = yield from self._await(wait, min(deadline_us, self._end_us))
        if came:
            return f"{wait} came, and must not" if step.action == "expect_no" else None
        if deadline_us > self._end_us:
            return f"the scenario's time ended during the wait for {wait}" if wait.name else None
        if step.action in ("expect_no", "pause"):
            return None
        return f"waited {wait.within_us // 1_000_000} s in vain for {wait}"

    def _await(self, wait: Wait, deadline_us: int) -> Generator[Happening, None, bool]:
        rig = self._rig
        repeat_us, has_news = rig.now_us, True
        while not (has_news and self._has_come(wait)):
            if rig.now_us >= deadline_us:
                return False
            if wait.repeat and rig.now_us >= repeat_us:
                repeat_us = rig.now_us + wait.every_us
                is_idle = all(self._is("idle", each) for each in set(map(addressee, wait.repeat)))
                lines = wait.repeat if is_idle else ()
                if any("airtime" in rig.console(line).get("error", "") for line in lines):
                    deadline_us = min(deadline_us + wait.every_us, self._end_us)  # No chance yet
            until_us = min(deadline_us, repeat_us) if wait.repeat else deadline_us
            yield from self._noted(rig.advance(until_us))
            has_news = bool(self._backlog)
        return True

    def _has_come(self, wait: Wait) -> bool:
        while self._backlog:
            if wait.matches(self._backlog.popleft()):
                return True
        return wait.name in ("idle", "ready") and self._is(wait.name, wait.meter)

    def _is(self, state: str, meter: int) -> bool:
        shown = self._rig.console(for_meter(meter, "show"))
        return not shown.get("fac_open") and (state == "idle" or is_installed(shown))

    def _noted(self, items: Iterator[Happening]) -> Iterator[Happening]:
        for item in items:
            if isinstance(item, dict):
                self._backlog.append(item)
            yield item


def is_installed(shown: dict[str, Any]) -> bool:
    """Whether the console's `show` describes a meter that is bound and has a user key."""
    return bool(shown.get("mode") != "installation" and shown["encrypted"])
