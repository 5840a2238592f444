"""`gmeter new`, `sim`, `link` and `wire`: a meter without a board."""

import json
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import click

from gmeter_host.bench import simulation
from gmeter_host.errors import InputError
from gmeter_host.files import dialects, household, meterfile, outputs, scenario, trace
from gmeter_host.files.events import Event
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.mbus import utc
from gmeter_host.report import timeline
from gmeter_host.sim import interpreter
from gmeter_host.sim import link as link_protocol
from gmeter_host.sim.setup import Setup
from gmeter_host.sim.simulator import DEFAULT_START, RADIOS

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

_RTL_WMBUS_RSSI = 100  # A good signal, in rtl_wmbus's own unsigned scale.


def _parse_start(context: click.Context, parameter: click.Parameter, text: str) -> datetime:
    start = utc.parse(text)
    if start and not start.microsecond:
        return start
    raise InputError("--start must be whole seconds in 2000 to 2099, such as 2026-01-31T12:00:00Z")


_seed = click.option("--seed", default=1, show_default=True, help="The same seed, the same run.")
_radio = click.option("--radio", type=click.Choice(RADIOS), default="ideal", show_default=True)
_state = click.option("--state", type=PATH, help="Keep the meter's flash in this directory.")
_log = click.option("--log", "logs", is_flag=True, help="Print the meter's log on standard error.")
_DIALECT = click.Choice(dialects.NAMES, case_sensitive=False)
_start = click.option(
    "--start",
    metavar="UTC",
    default=utc.text(DEFAULT_START),
    show_default=True,
    callback=_parse_start,
    help="When time starts, and what a new meter's clock reads.",
)


def _warn_of_cpython() -> None:
    if not interpreter.find().is_micropython:
        say(
            "gmeter: the firmware runs under CPython; MICROPYTHON can name a MicroPython with viper"
        )


def _printer(logs: bool) -> Callable[[Event], None]:
    has_warned = False

    def show(event: Event) -> None:
        nonlocal has_warned
        if logs and event["event"] not in ("tx", "rx"):
            say(json.dumps(event))
        elif not has_warned and (warning := link_protocol.flash_trouble(event)):
            has_warned = True
            say(f"gmeter: {warning}")

    return show


def _print_rtl_wmbus(run: simulation.Simulation, start: datetime) -> None:
    from gmeter_host.decode import rtl_wmbus_line  # The decoder is slow to import.

    for each in run.happenings:
        if isinstance(each, dict) and each["event"] == "tx" and "fault" not in each:
            frame, heard_at = (
                bytes.fromhex(each["frame"]),
                start + timedelta(microseconds=each["end_us"]),
            )
            click.echo(rtl_wmbus_line(each["mode"], frame, heard_at, _RTL_WMBUS_RSSI))


@contextmanager
def _reporting(path: Path | None, meters: list[MeterFile]) -> Iterator[list[Event] | None]:
    """Yield a list for the events. A run that is broken off gets a report of what it has."""
    events: list[Event] = []
    try:
        yield events if path else None
    finally:
        if path and events:
            from gmeter_host.report import page  # Its decoder is slow to import.

            keys = [key for meter in meters for key in meter.frame_keys]
            page.write(path, events, keys=keys, aad=meters[0].aad)
            click.echo(f"Wrote {path}.", err=True)


@click.command()
@click.argument("file", type=PATH)
@click.option("--dialect", type=_DIALECT, default=dialects.ESMR, show_default=True)
@click.option(
    "--household",
    is_flag=True,
    help="Make FILE a directory, with meters for gas, water, heat and electricity.",
)
def new(file: Path, dialect: str, household: bool) -> None:
    """Write a meter file with fresh random keys."""
    if household and dialect != dialects.ESMR:
        raise InputError(f"--household is for dialect {dialects.ESMR}, which has all four media")
    meters = (
        meterfile.create_household(file) if household else {file: meterfile.create(file, dialect)}
    )
    wrote = "\n".join(f"Wrote {path}: meter {meter.address}." for path, meter in meters.items())
    options = " ".join(f"--meter {path}" for path in meters)
    gap = "\n" if household else " "
    click.echo(f"{wrote}{gap}Try `gmeter sim {options}`.", err=True)


@click.command()
@click.argument("name", metavar="[SCENARIO]", default="demo")
@click.option(
    "--meter",
    "meter_paths",
    type=PATH,
    multiple=True,
    help="A meter file, instead of the demo meter. Up to four share the radio.",
)
@e_meter_option
@click.option("--dialect", type=_DIALECT, help="That of the demo meter.  [default: esmr5]")
@click.option("--hours", type=float, help="How long to run, instead of what the scenario says.")
@_seed
@_start
@_radio
@board_speed_option
@trace_option
@pcap_option
@show_key_option
@click.option(
    "--iq", "iq_path", type=PATH, help="Write each burst to a .cu8 file in this directory."
)
@click.option("--report", "report_path", type=PATH, help="Write the run up as one HTML page.")
@click.option(
    "--rtl-wmbus", is_flag=True, help="Print only the meter's frames, as rtl_wmbus would."
)
def sim(
    name: str,
    meter_paths: tuple[Path, ...],
    command: str | None,
    dialect: str | None,
    hours: float | None,
    seed: int,
    start: datetime,
    radio: str,
    board_speed: str | None,
    trace_path: Path | None,
    pcap_path: Path | None,
    show_key: bool,
    iq_path: Path | None,
    report_path: Path | None,
    rtl_wmbus: bool,
) -> None:
    """Run the firmware against a virtual E-meter.

    Another dialect gets a virtual gateway or wired master. SCENARIO is a file, or the name of a
    shipped one. The default is "demo".
    """
    demo = [meterfile.demo(seed, dialect or dialects.ESMR)]
    meters = household.load(meter_paths) if meter_paths else demo
    meter = meters[0]
    if dialect not in (None, meter.dialect):
        raise InputError(
            f"--dialect is for the demo meter, and {meter_paths[0]} is {meter.dialect}"
        )
    if dialects.is_wired(meter.dialect) and (iq_path or rtl_wmbus):
        raise InputError(f"a {meter.dialect} meter has no radio for --iq or --rtl-wmbus")
    if meter.dialect != dialects.ESMR and command is not None:
        raise InputError(f"--e-meter is for dialect {dialects.ESMR}: use `gmeter link`")
    script = scenario.load(name, meter.dialect)
    meters = household.filled(meters, script.meters, seed)
    if len(meters) > 1 and name == "demo" and not Path(name).is_file():
        script = script.without_code()
    if hours is not None:
        if not (math.isfinite(hours) and 0 < hours < scenario.MAX_HOURS):
            raise InputError(f"--hours must be above 0 and below {scenario.MAX_HOURS}")
        script = replace(script, hours=hours)
    outputs.check(trace=trace_path, pcap=pcap_path, report=report_path)
    _warn_of_cpython()
    setup = Setup(trace.Files(trace_path, pcap_path), seed, start, radio, board_speed=board_speed)
    with (
        _reporting(report_path, meters) as kept,
        simulation.started(meters, script, setup, command, iq_path, kept) as run,
    ):
        if rtl_wmbus:
            _print_rtl_wmbus(run, start)
        else:
            python = run.rig.partner.simulator.describe_interpreter()
            medium = "on a wire" if dialects.is_wired(meter.dialect) else f"radio: {radio}"
            click.echo(f"{script.description or name}\nThe firmware runs in {python}, {medium}.")
            if not (trace_path or pcap_path or report_path):
                run.leave_out_frame_events()
            timeline.show(run, start)
    if show_key:
        show_keys(run.rig.partner.user_keys)
    run.check()


@click.command()
@click.argument("files", metavar="FILE...", type=PATH, nargs=-1, required=True)
@_state
@_seed
@_start
@_radio
@board_speed_option
@trace_option
@pcap_option
@_log
def link(
    files: tuple[Path, ...],
    state: Path | None,
    seed: int,
    start: datetime,
    radio: str,
    board_speed: str | None,
    trace_path: Path | None,
    pcap_path: Path | None,
    logs: bool,
) -> None:
    """Run the firmware against your E-meter code.

    Each FILE is a meter, and up to four share the radio. Each JSON line on standard input gets one
    on standard output:

    \b
      {"op": "run", "max_ms": N}
      {"op": "send", "frame": HEX, "delay_us": 2500, "rssi_dbm": -70}
      {"op": "console", "line": TEXT}
      {"op": "busy", "for_ms": N, "rssi_dbm": -60}
      {"op": "power_cut"}
    """
    meters = household.load(files)
    outputs.check(trace=trace_path, pcap=pcap_path)
    _warn_of_cpython()
    setup = Setup(trace.Files(trace_path, pcap_path), seed, start, radio, state, board_speed)
    link_protocol.serve(meters, setup, _printer(logs))


@click.command()
@click.argument("file", type=PATH)
@click.option(
    "--tcp", metavar="[HOST:]PORT", help="Listen there instead. HOST is 127.0.0.1 by default."
)
@_state
@trace_option
@pcap_option
@_log
def wire(
    file: Path,
    tcp: str | None,
    state: Path | None,
    trace_path: Path | None,
    pcap_path: Path | None,
    logs: bool,
) -> None:
    """Serve a wired meter on a pseudo-terminal or a TCP port.

    It prints the path to open as a serial port, or the address to connect to, and runs in real
    time until Ctrl-C. Lines on standard input go to the console.
    """
    meter = meterfile.load(file)
    if not dialects.is_wired(meter.dialect):
        names = " or ".join(filter(dialects.is_wired, dialects.NAMES))
        raise InputError(f"{file}: a meter on a wire needs the dialect {names}")
    if not hasattr(os, "openpty"):
        raise InputError("this system has no pseudo-terminals: use `gmeter link`, or a board")
    from gmeter_host.sim import wire as real_time  # Only where there is `termios`

    outputs.check(trace=trace_path, pcap=pcap_path)
    _warn_of_cpython()
    real_time.serve(meter, trace.Files(trace_path, pcap_path), state, tcp, _printer(logs))
