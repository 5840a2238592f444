"""A simulated meter as a command sets it up: booted, and with its run recorded."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from gmeter_host.files import trace
from gmeter_host.files.events import Event
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.files.scenario import show_all

from . import interpreter
from .simulator import DEFAULT_START, PARTNER_LEVEL_DBM, Simulator, simulate


@dataclass(frozen=True)
class Setup:
    files: trace.Files
    seed: int
    start: datetime = DEFAULT_START
    radio: str = "ideal"
    state: Path | None = None
    board_speed: str | None = None


@contextmanager
def recorded(
    meter: MeterFile,
    setup: Setup,
    kept: list[Event] | None = None,
    others: Sequence[MeterFile] = (),
    **world: object,
) -> Iterator[tuple[Simulator, Callable[[Event], None]]]:
    """Yield the meter, and a function that adds an event to the files and to `kept`."""
    start, python = setup.start, interpreter.find()
    with simulate(
        meter,
        python,
        seed=setup.seed,
        start=start,
        radio=setup.radio,
        state=setup.state,
        others=others,
        board_speed=setup.board_speed,
        **world,
    ) as simulator:
        shown = show_all(simulator.console)
        first = trace.start_event(
            shown[0]["equipment_id"], start, shown[0]["settings"], meter.dialect
        )
        with trace.recording(setup.files, first, kept, PARTNER_LEVEL_DBM) as record:
            if others:
                record(trace.meters_event(0, shown))
            yield simulator, record
