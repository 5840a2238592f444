"""`gmeter new`, `gmeter sim` and `gmeter link`: a meter without a board."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path

import click
from rich.console import Console

from gmeter_host import interpreter, meterfile, outputs, scenario, trace, utc
from gmeter_host import link as link_protocol
from gmeter_host.bench import Bench, Exchange, demo_meter, rehearse
from gmeter_host.decode import rtl_wmbus_line
from gmeter_host.errors import InputError, RunError
from gmeter_host.meterfile import MeterFile
from gmeter_host.simulator import DEFAULT_START, RADIOS, Event, Frame, simulate, time_of
from gmeter_host.timeline import Timeline
from gmeter_host.vendor import Vendor

_PATH = click.Path(path_type=Path)
_RTL_WMBUS_RSSI = 100  # A good signal, in rtl_wmbus's own unsigned scale.


def _parse_start(context: click.Context, parameter: click.Parameter, text: str) -> datetime:
    start = utc.parse(text)
    if start and not start.microsecond:
        return start
    raise InputError("--start must be whole seconds in 2000 to 2099, such as 2026-01-31T12:00:00Z")


_seed = click.option("--seed", default=1, show_default=True, help="The same seed, the same run.")
_radio = click.option("--radio", type=click.Choice(RADIOS), default="ideal", show_default=True)
_trace = click.option("--trace", "trace_path", type=_PATH, help="Write every frame to this file.")
_start = click.option(
    "--start",
    metavar="UTC",
    default=f"{DEFAULT_START:%Y-%m-%dT%H:%M:%SZ}",
    show_default=True,
    callback=_parse_start,
    help="When time starts, and what a new meter's clock reads.",
)


def _find_interpreter() -> interpreter.Interpreter:
    found = interpreter.find()
    if not found.is_micropython:
        notice = "the firmware runs under CPython; MICROPYTHON can name a MicroPython with viper"
        click.echo(f"gmeter: {notice}", err=True)
    return found


def _print_rtl_wmbus(frame: Frame, start: datetime) -> None:
    if not frame.fault:  # No receiver would have found it.
        heard_at = start + timedelta(microseconds=frame.end_us)
        click.echo(rtl_wmbus_line(frame.mode, frame.data, heard_at, _RTL_WMBUS_RSSI))


@contextmanager
def _recording(
    trace_path: Path | None, report_path: Path | None, meter: MeterFile, start: datetime
) -> Iterator[Callable[[Event], None]]:
    """Yield a function that takes each event. A run that is broken off keeps what it has."""
    events = [trace.start_event(meter.meter["equipment_id"], start)]
    latest_us = 0
    with trace.recording(trace_path, meter.meter["equipment_id"], start) as write:

        def record(event: Event) -> None:
            nonlocal latest_us
            latest_us = time_of(event)
            write(event)
            if report_path:
                events.append(event)

        try:
            yield record
        except BaseException:
            record({"event": "cut-short", "at_us": latest_us, "reason": "the run was broken off"})
            raise
        finally:
            if report_path:
                from gmeter_host import report  # Its decoder is slow to import.

                aad = meter.p2.get("aad", "spec")
                report.write(report_path, events, keys=[meter.default_key], aad=aad)
                click.echo(f"Wrote {report_path}.", err=True)


@click.command()
@click.argument("file", type=_PATH)
def new(file: Path) -> None:
    """Write a meter file with fresh random keys."""
    meter = meterfile.create(file)
    click.echo(f"Wrote {file}: meter {meter.address}. Try `gmeter sim --meter {file}`.", err=True)


@click.command()
@click.argument("name", metavar="[SCENARIO]", default="demo")
@click.option("--meter", "meter_path", type=_PATH, help="A meter file, instead of the demo meter.")
@click.option("--hours", type=float, help="How long to run, instead of what the scenario says.")
@_seed
@_start
@_radio
@_trace
@click.option(
    "--iq", "iq_path", type=_PATH, help="Write each burst to a .cu8 file in this directory."
)
@click.option("--report", "report_path", type=_PATH, help="Write the run up as one HTML page.")
@click.option(
    "--rtl-wmbus", is_flag=True, help="Print only the meter's frames, as rtl_wmbus would."
)
def sim(
    name: str,
    meter_path: Path | None,
    hours: float | None,
    seed: int,
    start: datetime,
    radio: str,
    trace_path: Path | None,
    iq_path: Path | None,
    report_path: Path | None,
    rtl_wmbus: bool,
) -> None:
    """Run the firmware against the virtual E-meter.

    SCENARIO is a file, or the name of a shipped one. The default is "demo".
    """
    script = scenario.load(name)
    meter = meterfile.load(meter_path) if meter_path else demo_meter(seed)
    meter = Vendor(seed).equip(meter, script)
    if hours is not None and not (math.isfinite(hours) and 0 < hours < scenario.MAX_HOURS):
        raise InputError(f"--hours must be above 0 and below {scenario.MAX_HOURS}")
    end_us = round((script.hours if hours is None else hours) * 3.6e9)
    outputs.check(trace=trace_path, report=report_path)
    recorder = None
    if iq_path:
        from gmeter_host.iq import Recorder  # NumPy is slow to import.

        recorder = Recorder(iq_path)
    found, began = _find_interpreter(), time.monotonic()
    rehearse([script], meter, found)
    with (
        _recording(trace_path, report_path, meter, start) as record,
        simulate(meter, found, seed=seed, start=start, radio=radio) as simulator,
    ):
        if not rtl_wmbus:
            click.echo(script.description or name)
            click.echo(f"The firmware runs in {simulator.describe_interpreter()}, radio: {radio}.")
        bench = Bench(simulator, meter, start, seed)
        timeline = Timeline(Console(highlight=False), start, bench.e_meter)
        for item in bench.play(script, end_us):
            if not rtl_wmbus:
                timeline.show(item)
            elif isinstance(item, Exchange):
                _print_rtl_wmbus(item.frame, start)
            if isinstance(item, dict):
                record(item)
            elif recorder and isinstance(item, Exchange):
                recorder.from_meter(item.frame.burst)
                if item.reply:
                    recorder.to_meter(item.reply)
    if not rtl_wmbus:
        timeline.summarise(
            bench.now_us if script.ends_with_steps or bench.unmet else end_us,
            time.monotonic() - began,
        )
    if bench.unmet:
        raise RunError(bench.unmet)
    if (rejected := bench.e_meter.summary.rejected) and not script.expects_rejections:
        advice = "if that is meant, put expect_rejections = true in the scenario"
        raise RunError(f"the E-meter rejected {rejected} of the frames; {advice}")


@click.command()
@click.argument("file", type=_PATH)
@click.option("--state", type=_PATH, help="Keep the meter's flash in this directory.")
@_seed
@_start
@_radio
@_trace
@click.option("--log", "logs", is_flag=True, help="Print the meter's log on standard error.")
def link(
    file: Path,
    state: Path | None,
    seed: int,
    start: datetime,
    radio: str,
    trace_path: Path | None,
    logs: bool,
) -> None:
    """Run the firmware against your E-meter code.

    Each JSON line on standard input gets one on standard output:

    \b
      {"op": "run", "max_ms": N}
      {"op": "send", "frame": HEX, "delay_us": 2500, "rssi_dbm": -70}
      {"op": "console", "line": TEXT}
      {"op": "busy", "for_ms": N, "rssi_dbm": -60}
      {"op": "power_cut"}
    """
    meter = meterfile.load(file)
    outputs.check(trace=trace_path)
    with (
        simulate(
            meter, _find_interpreter(), seed=seed, start=start, radio=radio, state=state
        ) as simulator,
        trace.recording(trace_path, meter.meter["equipment_id"], start) as record,
    ):

        def log(event: Event) -> None:
            record(event)
            if logs and event["event"] not in ("tx", "rx"):
                click.echo(json.dumps(event), err=True)

        link_protocol.serve(simulator, sys.stdin.buffer, sys.stdout, log)
