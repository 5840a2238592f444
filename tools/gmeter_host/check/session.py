"""Playing scenarios one after another on the same meter, into one trace."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from gmeter_host.bench import Bench, Exchange
from gmeter_host.errors import RunError
from gmeter_host.player import Player, is_installed
from gmeter_host.scenario import Scenario, Step
from gmeter_host.simulator import Event

from .board import Board


class Session:
    def __init__(
        self, rig: Bench | Board, record: Callable[[Event], object], say: Callable[[str], None]
    ) -> None:
        self._rig = rig
        self._record = record
        self._say = say
        self._before: dict[str, Any] | None = None  # The meter as the running scenario found it
        if isinstance(rig, Bench):
            from .p1 import P1Reader  # dsmr-parser is slow to import.

            self._p1 = P1Reader()

    def run(self, scenarios: Sequence[Scenario]) -> None:
        """If the run is interrupted or the meter is lost, the trace says so in its last event."""
        try:
            for scenario in scenarios:
                self._play(scenario)
        except (KeyboardInterrupt, RunError) as error:
            if isinstance(self._rig, Board):
                for event in self._rig.drain():
                    self._record(event)
            self._mark("cut-short", reason=str(error) or "interrupted")
            if isinstance(self._rig, Board):
                with suppress(KeyboardInterrupt, RunError):
                    self._restore()

    def _play(self, scenario: Scenario) -> None:
        self._say(f"{scenario.name}: {scenario.description}".rstrip(": "))
        self._before = shown = self._rig.console("show")
        for earlier in self._rig.run_until(self._rig.now_us):
            self._note(earlier)
        self._mark("scenario", name=scenario.name, description=scenario.description)
        if scenario.installs and not is_installed(shown):
            scenario = replace(scenario, steps=(*_installation(scenario, shown), *scenario.steps))
        player: Player[Exchange | Event] = Player(
            self._rig, scenario, round(scenario.hours * 3.6e9)
        )
        for item in player.play():
            if not isinstance(item, Step):
                self._note(item)
            elif item.action == "e_meter" and isinstance(self._rig, Bench):
                self._mark("order", action=item.argument)
        self._mark("scenario-end", unmet=player.unmet or "")
        self._restore()

    def _note(self, item: Exchange | Event) -> None:
        rig = self._rig
        if isinstance(item, dict):
            self._record(item)
        elif isinstance(rig, Bench):
            for event in self._p1.feed(rig.e_meter.p1_telegram(rig.now_us), rig.now_us):
                self._record(event)

    def _mark(self, name: str, /, **fields: object) -> None:
        at_us = self._rig.trace_us if isinstance(self._rig, Board) else self._rig.now_us
        self._record({"event": name, "at_us": at_us, **fields})

    def _restore(self) -> None:
        """End the faults, settings, held bits and drift that the scenario has left behind."""
        before, console = self._before, self._rig.console
        if before is None:
            return
        after = console("show")
        console("fault off")
        for name, value in before["settings"].items():
            if after["settings"][name] != value:
                console(f"set {name} {value}")
        for bit in after["held_bits"]:
            if bit not in before["held_bits"]:
                console(f"status release {bit}")
        if after["drift_ppm"] != before["drift_ppm"]:
            console(f"clock drift {before['drift_ppm']}")
        self._before = None


def _installation(scenario: Scenario, shown: dict[str, Any]) -> Iterator[Step]:
    where = f"{scenario.name}: install: "
    if shown["mode"] == "installation":
        yield Step(0, "e_meter", "select", where)
    if not shown["encrypted"]:
        yield Step(0, "e_meter", "user-key", where)
    if shown["mode"] == "installation":
        yield Step(0, "console", "button", where)
