"""`gmeter check`: does this E-meter conform?"""

import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import click

from gmeter_host import interpreter, logtext, meterfile, outputs, scenario, trace
from gmeter_host.bench import Bench, demo_meter
from gmeter_host.check import output
from gmeter_host.check.board import Board
from gmeter_host.check.judge import judge
from gmeter_host.check.session import Session
from gmeter_host.check.verdict import Outcome
from gmeter_host.dialects import ESMR
from gmeter_host.emeter import EMeter
from gmeter_host.emeter.defects import DEFECTS
from gmeter_host.errors import InputError, RunError
from gmeter_host.escaping import printable
from gmeter_host.hardware import port
from gmeter_host.meterfile import MeterFile
from gmeter_host.rehearsal import rehearse
from gmeter_host.scenario import Scenario
from gmeter_host.simulator import DEFAULT_START, Event, simulate
from gmeter_host.vendor import Vendor

from .common import PATH, trace_option

_SEED = 1


@click.command()
@click.argument("names", metavar="[SCENARIO]... [TRACE.jsonl]", nargs=-1)
@click.option("--port", "port_name", metavar="PORT", help="The board's serial port.")
@click.option("--sim", is_flag=True, help="Judge the virtual E-meter, in the simulator.")
@click.option("--defect", metavar="CHECK", help="With --sim: make the E-meter fail this check.")
@click.option("--meter", "meter_path", type=PATH, help="The meter file.")
@click.option("--p1", "p1_name", metavar="PORT", help="The E-meter's P1 port.")
@click.option("--junit", type=PATH, help="Write the verdicts to this file as JUnit XML.")
@click.option("--report", "report_path", type=PATH, help="Write a report to this HTML file.")
@trace_option
def check(
    names: tuple[str, ...],
    port_name: str | None,
    sim: bool,
    defect: str | None,
    meter_path: Path | None,
    p1_name: str | None,
    junit: Path | None,
    report_path: Path | None,
    trace_path: Path | None,
) -> None:
    """Judge an E-meter: a real one, the virtual one, or the one in a saved trace.

    SCENARIO is a file, or the name of a shipped one. The default is all that begin with "check-".
    """
    is_saved = any(trace.is_one(Path(name)) for name in names)
    if is_saved and (len(names) > 1 or port_name or sim or p1_name or trace_path):
        raise InputError("a trace goes alone: without scenarios, --port, --sim, --p1 and --trace")
    if sim and (port_name or p1_name):
        raise InputError("--sim takes no --port or --p1: the virtual E-meter's P1 is always read")
    if defect is not None and not (sim and defect in DEFECTS):
        raise InputError(f"--defect goes with --sim, and is one of {', '.join(DEFECTS)}")
    outputs.check(trace=trace_path, report=report_path, junit=junit)
    meter = meterfile.load_esmr(meter_path) if meter_path else None

    if is_saved:
        events = trace.read(Path(names[0]))
    else:
        scenarios = _load(names, has_p1=sim or bool(p1_name))
        rehearse(scenarios, meter or demo_meter(_SEED), interpreter.find(), Bench.orders)
        if sim:
            e_meter = DEFECTS[defect] if defect else EMeter
            events = _simulate(scenarios, meter or demo_meter(_SEED), e_meter, trace_path)
        else:
            events = _run_on_board(scenarios, meter, port.find(port_name), p1_name, trace_path)

    verdicts = judge(events)
    if junit:
        try:
            junit.write_bytes(output.junit(verdicts, events))
        except OSError as error:
            raise InputError(f"{junit}: {error.strerror}") from None
    if report_path:
        from gmeter_host import report  # Its decoder is slow to import.

        keys, aad = ([meter.default_key], meter.aad) if meter else ([], "spec")
        report.write(report_path, events, verdicts=verdicts, keys=keys, aad=aad)
    output.print_table(verdicts, events)  # Last, since a closed pipe ends the command.
    if any(verdict.outcome is Outcome.FAIL for verdict in verdicts):
        sys.exit(1)
    if not any(each.outcome is Outcome.PASS and each.clause != "scenario" for each in verdicts):
        raise RunError("nothing was heard from an E-meter, so nothing has passed")


def _say(text: str) -> None:
    click.echo(printable(text), err=True)


def _load(names: Sequence[str], *, has_p1: bool) -> list[Scenario]:
    shipped = [name for name in scenario.shipped() if name.startswith("check-")]
    scenarios = [scenario.load(name) for name in names or shipped]
    lacking = [each.name for each in scenarios if each.needs_p1 and not has_p1]
    if lacking and names:
        raise InputError(f"{lacking[0]} needs --p1")
    return scenarios


@contextmanager
def _sigterm_as_ctrl_c() -> Iterator[None]:
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, handler)


def _simulate(
    scenarios: Sequence[Scenario], meter: MeterFile, e_meter: type[EMeter], path: Path | None
) -> list[Event]:
    for each in scenarios:
        meter = Vendor(_SEED).equip(meter, each)
    events: list[Event] = []
    with (
        simulate(meter, interpreter.find(), seed=_SEED) as simulator,
        _sigterm_as_ctrl_c(),
        trace.recording(path, meter.meter["equipment_id"], DEFAULT_START, events) as record,
    ):
        bench = Bench(simulator, meter, DEFAULT_START, _SEED, e_meter)
        Session(bench, record, _say).run(scenarios)
    return events


def _run_on_board(
    scenarios: Sequence[Scenario],
    meter: MeterFile | None,
    port_name: str,
    p1_name: str | None,
    path: Path | None,
) -> list[Event]:
    with ExitStack() as stack:
        p1_port = None
        if p1_name:
            from gmeter_host.check import p1  # dsmr-parser is slow to import.

            p1_port = stack.enter_context(p1.opened(p1_name))
        board = stack.enter_context(closing(Board(port_name, p1_port, _say)))
        shown = board.console("show")
        equipment_id = shown["equipment_id"]
        if shown.get("dialect", ESMR) != ESMR:
            raise InputError(
                f"the checks are for dialect {ESMR}, and the board is {shown['dialect']}"
            )
        if meter and meter.meter["equipment_id"] != equipment_id:
            raise InputError(f"the board is meter {equipment_id}, not the one in the meter file")
        if lacking := [each.name for each in scenarios if each.needs_p1 and not p1_name]:
            _say(f"Left out, for want of --p1: {', '.join(lacking)}")
        events: list[Event] = []
        stack.enter_context(_sigterm_as_ctrl_c())
        record = stack.enter_context(trace.recording(path, equipment_id, board.start, events))

        def show(event: Event) -> None:
            record(event)
            if event["event"] not in ("tx", "rx", "p1", "scenario", "scenario-end", "order"):
                _say(f"  {logtext.describe(event)}")

        Session(board, show, _say).run([each for each in scenarios if each.name not in lacking])
    return events
