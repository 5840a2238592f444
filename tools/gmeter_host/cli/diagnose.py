"""`gmeter diagnose`: why does first contact fail?"""

import sys
from collections.abc import Sequence
from pathlib import Path

import click

from gmeter_host.bench.runs import Runs
from gmeter_host.check.diagnosis import steps
from gmeter_host.check.diagnosis.evidence import CANDIDATES
from gmeter_host.errors import InputError
from gmeter_host.escaping import printable
from gmeter_host.files import meterfile, outputs, trace
from gmeter_host.files.userfile import Table
from gmeter_host.report import diagnosis as output

from .common import PATH, pcap_option, port_option, say, trace_option


def _parse_wants(
    context: click.Context, parameter: click.Parameter, texts: Sequence[str]
) -> dict[str, str]:
    pairs = (text.replace(" ", "").replace('"', "").partition("=") for text in texts)
    table = Table({name: value for name, _, value in pairs}, "--e-meter-wants: ")
    table.allow_only(CANDIDATES)
    return meterfile.check_settings(table, "p2")


@click.command()
@click.argument("saved", metavar="[TRACE]", type=PATH, required=False)
@port_option
@click.option("--sim", is_flag=True, help="In the simulator, against the virtual E-meter.")
@click.option("--meter", "meter_path", type=PATH, help="The meter file.")
@click.option(
    "--e-meter-wants",
    "wants",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_parse_wants,
    help="With --sim: a setting that the E-meter insists on. May be repeated.",
)
@trace_option
@pcap_option
def diagnose(
    saved: Path | None,
    port_name: str | None,
    sim: bool,
    meter_path: Path | None,
    wants: dict[str, str],
    trace_path: Path | None,
    pcap_path: Path | None,
) -> None:
    """Find out why an E-meter stays silent.

    It goes through first contact step by step: on a board, in the simulator, or in a saved TRACE.
    It ends with the lines for the meter file, or with what to check next.
    """
    if saved and (port_name or sim or trace_path):
        raise InputError("a trace goes alone: without --port, --sim and --trace")
    if sim and port_name:
        raise InputError("give either --sim or --port")
    if wants and not sim:
        raise InputError("--e-meter-wants goes with --sim")
    outputs.check(trace=trace_path, pcap=pcap_path)
    meter = meterfile.load_esmr(meter_path) if meter_path else None

    if saved:
        events = trace.read(saved)
        if not trace.is_of_esmr(events):
            raise InputError(f"{saved}: this command is for dialect esmr5 only")
        trace.convert(events, pcap_path)
    else:
        runs = Runs([meter] if meter else [], trace.Files(trace_path, pcap_path), say)
        events = runs.diagnose_simulated(wants) if sim else runs.diagnose_board(port_name)

    diagnosis = steps.diagnose(events)
    for line in output.lines(diagnosis):
        click.echo(printable(line))
    sys.exit(0 if diagnosis.passed else 1)
