"""Playing scenarios one after another on the same meter, into one trace."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from gmeter_host.errors import RunError, UnsupportedError
from gmeter_host.files.events import Event
from gmeter_host.files.scenario import Scenario, Step, for_meter, show_all
from gmeter_host.partners.partner import Happening
from gmeter_host.partners.program import Program

from .player import Player
from .rig import Rig


class Session:
    def __init__(
        self, rig: Rig, record: Callable[[Event], object], say: Callable[[str], None]
    ) -> None:
        self.rig = rig
        self.say = say
        self._record = record
        self.before: list[dict[str, Any]] | None = None  # How `restore` is to leave each meter

    def run(
        self,
        scenarios: Sequence[Scenario],
        bench: Event,
        after_each: Callable[[], None],
        program: Program | None = None,
    ) -> None:
        """`bench` says what the trace was made with."""
        with self.guarded():
            if program:
                program.start()
                bench = bench | {"name": bench["name"] or program.name, "p1": program.has_p1}
            self._mark("bench", **bench)
            for number, scenario in enumerate(scenarios, 1):
                title = f"{scenario.name}: {scenario.description}".rstrip(": ")
                self.say(f"{title} ({number} of {len(scenarios)})")
                self._play(scenario, lacks_p1=bool(program and not program.has_p1))
                after_each()

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """If the run is interrupted or the meter is lost, the trace says so in its last event."""
        try:
            yield
        except (KeyboardInterrupt, RunError) as error:
            self.note_all(self.rig.take_events())
            self._mark("cut-short", reason=str(error) or "interrupted")

    def note_all(self, happenings: Iterable[Happening | Step]) -> None:
        for each in happenings:
            if isinstance(each, dict):
                self._record(each)

    def _play(self, scenario: Scenario, *, lacks_p1: bool) -> None:
        self.note_all(self.rig.provide(scenario.meters))
        self.before = shown = show_all(self.rig.console)
        self.note_all(self.rig.run_until(self.rig.now_us))
        self._mark("scenario", name=scenario.name, description=scenario.description)
        if scenario.installs:
            installation = _installation(scenario, shown[: scenario.meters])
            scenario = replace(scenario, steps=(*installation, *scenario.steps))
        player = Player(self.rig, scenario, scenario.duration_us)
        try:
            if scenario.needs_p1 and lacks_p1:
                raise UnsupportedError("the E-meter program does not support P1")
            if scenario.meters > len(shown):
                raise UnsupportedError(f"it needs {scenario.meters} meters on the board")
            self.note_all(player.play())
            self._mark("scenario-end", unmet=player.unmet or "")
        except UnsupportedError as error:
            self._mark("scenario-end", unmet="", unsupported=str(error))
        self.restore()

    def _mark(self, name: str, /, **fields: object) -> None:
        self._record(self.rig.stamped(name, **fields))

    def restore(self) -> None:
        """End the faults, settings, held bits and drift that the scenario has left behind."""
        if self.before is None:
            return
        for number, (before, after) in enumerate(zip(self.before, show_all(self.rig.console)), 1):
            for line in _undoing(before, after):
                self.rig.console(for_meter(number, line))
        self.before = None


def _undoing(before: dict[str, Any], after: dict[str, Any]) -> Iterator[str]:
    yield "fault off"
    for name, value in before["settings"].items():
        if after["settings"][name] != value:
            yield f"set {name} {value}"
    for bit in after["held_bits"]:
        if bit not in before["held_bits"]:
            yield f"status release {bit}"
    if after["drift_ppm"] != before["drift_ppm"]:
        yield f"clock drift {before['drift_ppm']}"


def _installation(scenario: Scenario, meters: Sequence[dict[str, Any]]) -> Iterator[Step]:
    where = f"{scenario.name}: install: "
    selects = (step for step in scenario.steps if step.argument == "select")
    by_itself = {step.meter for step in selects if step.address_version is None and step.meter > 1}
    for number, shown in enumerate(meters, 1):
        if number in by_itself:
            continue
        if shown["mode"] == "installation":
            yield Step.order("select", where, number)
        if not shown["encrypted"]:
            yield Step.order("user-key", where, number)
        if shown["mode"] == "installation":
            yield Step(0, "console", for_meter(number, "button"), where)
