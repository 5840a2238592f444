"""`gmeter boards`, `flash`, `console` and `selftest`: a real board."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import click
from rich.console import Console
from rich.progress import Progress
from rich.text import Text

from gmeter_host.errors import RunError
from gmeter_host.escaping import printable
from gmeter_host.files import boards as board_files
from gmeter_host.files import household, logtext, outputs
from gmeter_host.files.boards import Board
from gmeter_host.files.events import Event
from gmeter_host.hardware import bugreport, port, terminal
from gmeter_host.hardware.bugreport import BugReport
from gmeter_host.hardware.console import SilenceError
from gmeter_host.hardware.crashes import Crashes
from gmeter_host.hardware.fresh.offer import Offer
from gmeter_host.hardware.installer import Installer
from gmeter_host.hardware.repl import UnfitError
from gmeter_host.hardware.selftest import SelfTest

from .common import PATH, pcap_option, port_option, say


def _print_event(event: Event) -> None:
    click.echo(f"{datetime.now(UTC):%H:%M:%S}  {logtext.describe(event)}")


def _say_text(event: Event) -> None:
    say(event["text"])


@click.command()
def boards() -> None:
    """List the boards that gmeter knows."""
    for board in board_files.shipped():
        click.echo(f"{board.name:22}{board.radio:8}{board.micropython:20}{board.title}")
    example = board_files.load("esp32-cc1101").path
    click.echo(f"For another board, copy {example} and pass the copy to --board.", err=True)


@click.command()
@click.argument("files", metavar="FILE...", type=PATH, nargs=-1, required=True)
@click.option("--board", "board_name", metavar="NAME|FILE", required=True, help="See `boards`.")
@port_option
@click.option(
    "--replace-identity", is_flag=True, help="Erase another meter's state, if it is there."
)
@click.option("--no-code", is_flag=True, help="The package is frozen in, or installed with mip.")
@click.option("--yes", is_flag=True, help="Erase an ESP32 that needs MicroPython, without asking.")
@click.option(
    "--micropython", "image_path", type=PATH, help="Install this .bin file, and download none."
)
def flash(
    files: tuple[Path, ...],
    board_name: str,
    port_name: str | None,
    replace_identity: bool,
    no_code: bool,
    yes: bool,
    image_path: Path | None,
) -> None:
    """Make a board the meter in FILE, or up to four meters.

    Flashing again keeps keys, counter and binding, also of a meter that is left out.
    On an ESP32 without MicroPython, it offers to install that first, and then tests the board.
    """
    meters, board = household.load(files), board_files.load(board_name)
    port_name = port.find(port_name)
    installer = Installer(say, Crashes(_print_event), _copying)
    install = partial(
        installer.install, meters, board, has_code=not no_code, replaces=replace_identity
    )
    try:
        install(port_name)
        if image_path:
            say(f"The board's MicroPython will do, so {image_path} is not installed.")
        following = "`gmeter selftest`"
    except UnfitError as lack:
        offer = Offer(say, _ask if sys.stdin.isatty() else None, yes, image_path)
        port_name = offer.make(lack, port_name, board, replaces=replace_identity)
        install(port_name)
        failures = _test(port_name, board, BugReport())
        installer.show_first_frame(meters[0], port_name)
        if failures:
            raise RunError(f"the meter is flashed, but {failures} of the tests failed") from None
        following = "put it beside the E-meter, and run `gmeter diagnose`"
    addresses = ", ".join(str(meter.address) for meter in meters)
    who = f"Meters {addresses} are" if len(meters) > 1 else f"Meter {addresses} is"
    say(f"{who} running. Next: {following}.")


def _ask(question: str) -> bool:
    return click.confirm(printable(question), err=True)


@contextmanager
def _copying(size: int) -> Iterator[Callable[[int], None]]:
    with Progress(console=Console(stderr=True)) as progress:
        task = progress.add_task("Copying", total=size)
        yield lambda count: progress.advance(task, count)


def _print_reply(reply: dict[str, Any]) -> None:
    fields = {name: value for name, value in reply.items() if name != "ok"}
    for name, value in fields.items():
        text = value if isinstance(value, str) else json.dumps(value, sort_keys=True)
        click.echo(printable(f"{name:20}{text}"), err=not reply["ok"])
    if not fields:
        click.echo("ok")


def _print_json(message: dict[str, Any]) -> None:
    click.echo(json.dumps(message))


@click.command()
@click.argument("lines", metavar="[LINE]...", nargs=-1)
@port_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON lines, as the meter sends them.")
@click.option("--watch", type=float, metavar="SECONDS", help="Then show the log for this long.")
@pcap_option
@click.option("--keep-clock", is_flag=True, help="Leave a lost time for the E-meter to set.")
def console(
    lines: tuple[str, ...],
    port_name: str | None,
    as_json: bool,
    watch: float | None,
    pcap_path: Path | None,
    keep_clock: bool,
) -> None:
    """Show a board's log, and send it console lines.

    The line `help` lists them, and one that starts with `@2 ` is for a second meter. With
    LINEs, each in quotes, or with lines on standard input, it sends those and ends.
    """
    show_reply = _print_json if as_json else _print_reply
    is_interactive = not lines and watch is None and sys.stdin.isatty()
    is_quiet = not is_interactive and watch is None
    show_event = (lambda event: None) if is_quiet else _print_json if as_json else _print_event
    crashes = Crashes(show_event, _say_text if is_quiet else None)
    outputs.check(pcap=pcap_path)
    with terminal.listening(port_name, pcap_path, crashes) as meter:
        try:
            shown = meter.first_show(say)
        except SilenceError:
            if is_quiet or lines:
                raise
            shown = {}  # What a board prints may tell why it does not answer.
        if not keep_clock:
            meter.restore_lost_time(shown, say)
        if is_interactive:
            say("Type `help` for the meter's commands. Ctrl-D leaves; the meter runs on.")
            terminal.interact(meter, show_reply)
            return
        for line in lines or (sys.stdin if watch is None else ()):
            if line.strip():
                reply = meter.execute(line)
                show_reply(reply)
                if not reply["ok"]:
                    sys.exit(2)
        with suppress(KeyboardInterrupt):
            meter.wait(watch or 0)


@click.command()
@click.option("--board", "board_name", metavar="NAME|FILE", help="Instead of the one flashed.")
@port_option
@click.option(
    "--bug-report", "report_path", type=PATH, help="Also write a new file to send us, without keys."
)
def selftest(board_name: str | None, port_name: str | None, report_path: Path | None) -> None:
    """Test a board and its radio. It transmits 0.1 s of preamble, and restarts the meter."""
    board = board_files.load(board_name) if board_name else None
    with bugreport.written_to(report_path) as report:
        failures = _test(port.find(port_name), board, report)
    if failures:
        raise RunError(f"{failures} of the tests failed")


def _test(port_name: str, board: Board | None, report: BugReport) -> int:
    """Print the self-test, and return how many of its tests failed."""

    def show_traceback(event: Event) -> None:
        report.log.append(event)
        _say_text(event)

    output, failures = Console(highlight=False, soft_wrap=True), 0
    verdicts = {True: ("pass", "green"), False: ("FAIL", "bold red"), None: ("-", "yellow")}
    report.test = SelfTest(board, say, Crashes(report.log.append, show_traceback))
    for result in report.test.run(port_name):
        word, style = verdicts[result.passed]
        text = Text.assemble((f"{word:6}", style), f"{result.name:20}{result.measured}")
        if result.advice:
            text.append(f"\n{'':26}{printable(result.advice)}")
        output.print(text)
        report.results.append(text.plain)
        failures += result.passed is False
    return failures
