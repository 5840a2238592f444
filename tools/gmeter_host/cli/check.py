"""`gmeter check`: does this E-meter conform?"""

import sys
from collections.abc import Sequence
from pathlib import Path

import click

from gmeter_host.bench.runs import Runs
from gmeter_host.check.judge import NO_CHECKS, judge
from gmeter_host.check.verdict import Outcome
from gmeter_host.errors import InputError, RunError
from gmeter_host.files import household, meterfile, outputs, scenario, trace
from gmeter_host.files.events import Event
from gmeter_host.hardware.p1 import P1Port
from gmeter_host.partners.emeter import EMeter
from gmeter_host.partners.emeter.defects import DEFECTS
from gmeter_host.report import verdicts as output

from .common import (
    PATH,
    board_speed_option,
    e_meter_option,
    pcap_option,
    say,
    show_key_option,
    show_keys,
    trace_option,
)


@click.command()
@click.argument("names", metavar="[SCENARIO]... [TRACE.jsonl]", nargs=-1)
@click.option("--port", "port_name", metavar="PORT", help="The board's serial port.")
@click.option("--sim", is_flag=True, help="Judge the virtual E-meter, in the simulator.")
@click.option("--defect", metavar="CHECK", help="With --sim: make the E-meter fail this check.")
@e_meter_option
@board_speed_option
@click.option(
    "--signing-key",
    "key_path",
    metavar="PEM",
    type=PATH,
    help="With --e-meter and --port: for images.",
)
@click.option("--meter", "meter_paths", type=PATH, multiple=True, help="A meter file; up to four.")
@click.option(
    "--p1", "p1_name", metavar="PORT", help="The E-meter's P1 port, or a URL of pyserial's."
)
@click.option(
    "--p1-baud",
    type=click.Choice([115_200, 9600]),
    default=115_200,
    help="9600 is for DSMR 2.2 and 3.",
)
@click.option("--name", default="", metavar="TEXT", help="What the report calls the E-meter.")
@click.option("--strict", is_flag=True, help="Also fail on warnings and what was not exercised.")
@click.option("--list", "lists", is_flag=True, help="Only show the scenarios' checks and times.")
@click.option("--junit", type=PATH, help="Write the verdicts to this file as JUnit XML.")
@click.option("--report", "report_path", type=PATH, help="Write a report to this HTML file.")
@trace_option
@pcap_option
@show_key_option
def check(
    names: tuple[str, ...],
    port_name: str | None,
    sim: bool,
    defect: str | None,
    command: str | None,
    board_speed: str | None,
    key_path: Path | None,
    meter_paths: tuple[Path, ...],
    p1_name: str | None,
    p1_baud: int,
    name: str,
    strict: bool,
    lists: bool,
    junit: Path | None,
    report_path: Path | None,
    trace_path: Path | None,
    pcap_path: Path | None,
    show_key: bool,
) -> None:
    """Judge an E-meter.

    That is a real one, your program, the virtual one, or the one in a saved trace. SCENARIO is a
    file, or the name of a shipped one. The default is all that begin with "check-".
    """
    if lists:
        extras = [each for each in scenario.shipped() if each.startswith("extra-") and not names]
        click.echo("\n".join(output.listing(_sound_run(names))))
        if extras:
            click.echo("\nThese are played only when they are named:")
            click.echo("\n".join(output.times(_sound_run(extras))))
        return
    is_saved = any(trace.is_one(Path(each)) for each in names)
    has_program = command is not None
    if is_saved and (len(names) > 1 or port_name or sim or has_program or p1_name or trace_path):
        raise InputError(
            "a trace goes alone: without scenarios, --port, --sim, --e-meter, --p1 and --trace"
        )
    if sim and (port_name or p1_name):
        raise InputError("--sim takes no --port or --p1: the virtual E-meter's P1 is always read")
    if has_program and not port_name:
        sim = True
        if p1_name:
            raise InputError("--p1 needs --port: in a simulation the program gives P1")
    if has_program and port_name and not meter_paths:
        raise InputError("--e-meter with --port needs --meter, for the keys that a head-end has")
    if key_path and not (has_program and port_name):
        raise InputError("--signing-key goes with --e-meter and --port")
    if defect is not None and (has_program or not sim):
        raise InputError("--defect goes with --sim alone: only the virtual E-meter can have one")
    if defect is not None and defect not in DEFECTS:
        raise InputError(f"--defect must be one of {', '.join(DEFECTS)}")
    if board_speed and not sim:
        raise InputError("--board-speed goes with --sim, or with --e-meter and no --port")
    if show_key and not sim:
        raise InputError("--show-key goes with --sim: only the head-end knows a real user key")
    outputs.check(trace=trace_path, pcap=pcap_path, report=report_path, junit=junit)
    events = trace.read(Path(names[0])) if is_saved else []
    is_esmr = not is_saved or trace.is_of_esmr(events)
    if not is_esmr and (junit or not (report_path or pcap_path)):
        raise InputError(f"{names[0]}: {NO_CHECKS}; this trace takes only --report and --pcap")
    meters = [(meterfile.load_esmr if is_esmr else meterfile.load)(path) for path in meter_paths]
    if meters:
        household.check(meters, [str(path) for path in meter_paths])

    if is_saved:
        trace.convert(events, pcap_path)
    else:
        runs = Runs(meters, trace.Files(trace_path, pcap_path), say, name, board_speed)
        p1 = P1Port(p1_name, p1_baud) if p1_name else None
        if command is not None and port_name:
            events = runs.check_unattended(names, port_name, p1, command, key_path)
        elif command is not None:
            events = runs.check_program(names, command)
        elif sim:
            events = runs.check_simulated(names, DEFECTS[defect] if defect else EMeter)
        else:
            events = runs.check_board(names, port_name, p1)
        if show_key:
            show_keys(runs.user_keys)

    verdicts = judge(events) if is_esmr else []
    if junit:
        outputs.replace(junit, output.junit(verdicts, events, strict=strict))
    if report_path:
        from gmeter_host.report import page  # Its decoder is slow to import.

        keys = [key for meter in meters for key in meter.frame_keys]
        aad = meters[0].aad if meters else None
        saved = Path(names[0]) if is_saved else None
        page.write(report_path, events, verdicts=verdicts, keys=keys, aad=aad, saved=saved)
    if not is_esmr:
        raise RunError(f"wrote {report_path or pcap_path}, but nothing has passed: {NO_CHECKS}")
    output.print_table(verdicts, events)  # Last, since a closed pipe ends the command.
    if any(verdict.fails(strict=strict) for verdict in verdicts):
        sys.exit(1)
    of_frames = [each for each in verdicts if each.clause not in ("scenario", "P1")]
    if not any(each.outcome is Outcome.PASS for each in of_frames):
        raise RunError("nothing was heard from an E-meter, so nothing has passed")


def _sound_run(names: Sequence[str]) -> list[Event]:
    return Runs([], trace.Files()).check_simulated(names, EMeter)
