"""Verdicts for people and for CI."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from xml.etree import ElementTree

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gmeter_host.check.judge import findings, scenario_marks, span_us
from gmeter_host.check.meters import histories
from gmeter_host.check.verdict import Outcome, Verdict, tally
from gmeter_host.escaping import printable
from gmeter_host.files.events import Event
from gmeter_host.files.logtext import describe

_STYLES = {
    Outcome.PASS: "green",
    Outcome.WARNING: "bold yellow",
    Outcome.FAIL: "bold red",
    Outcome.NOT_EXERCISED: "yellow",
}
_TROUBLES = {Outcome.FAIL: "failed", Outcome.WARNING: "gives a warning"}
_PIPE_WIDTH = 160


def print_table(verdicts: Sequence[Verdict], events: Sequence[Event]) -> None:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in ("Verdict", "Check", "Clause"):
        table.add_column(heading, no_wrap=True)
    table.add_column("What was seen", overflow="fold")
    for verdict in verdicts:
        cells = (Text(printable(text)) for text in (verdict.name, verdict.clause, verdict.detail))
        table.add_row(Text(verdict.outcome, _STYLES[verdict.outcome]), *cells)
    with console.capture() as capture:
        console.print(table)
    for line in capture.get().splitlines():  # Without the padding, which a log would keep
        console.print(Text.from_ansi(line.rstrip()), soft_wrap=True)
    for verdict in verdicts:
        if verdict.outcome in _TROUBLES:
            heading = printable(f"{verdict.name} {_TROUBLES[verdict.outcome]}")
            console.print(Text(f"\n{heading}", _STYLES[verdict.outcome]), soft_wrap=True)
            for line in _explanation(verdict, events):
                console.print(Text(f"  {line}"), soft_wrap=True)
    console.print(Text("\n" + tally(verdicts)))


def listing(events: Sequence[Event]) -> Iterator[str]:
    """From a run with the virtual E-meter: each scenario's time, and the checks that it is for."""
    found, marks = findings(histories(events)), list(scenario_marks(events))
    spans = [(mark["at_us"], (end or mark)["at_us"]) for mark, end in marks]
    places = {
        check.name: {
            place
            for case in each.right
            for place, (start_us, end_us) in enumerate(spans)
            if start_us <= span_us(case)[1] < end_us
        }
        for check, each in found.items()
        if each.right
    }
    common = [name for name, at in places.items() if not at or 1 < len(at) > len(marks) / 2]
    for place, line in enumerate(times(events)):
        yield line
        if own := [name for name, at in places.items() if place in at and name not in common]:
            yield f"    {', '.join(own)}"
    yield f"All the time: {', '.join(common)}"
    yield f"On a board this takes about {_duration(spans[-1][1])}, and the head-end's time."


def times(events: Sequence[Event]) -> Iterator[str]:
    for mark, end in scenario_marks(events):
        duration = _duration((end or mark)["at_us"] - mark["at_us"])
        yield printable(f"{mark['name']}: {mark['description']} ({duration})")


def _duration(time_us: int) -> str:
    hours, minutes = divmod(max(round(time_us / 60e6), 1), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def junit(verdicts: Sequence[Verdict], events: Sequence[Event], *, strict: bool) -> bytes:
    failed = [each for each in verdicts if each.fails(strict=strict)]
    skipped = [each for each in verdicts if each.outcome is Outcome.NOT_EXERCISED and not strict]
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root,
        "testsuite",
        name="gmeter check",
        tests=str(len(verdicts)),
        failures=str(len(failed)),
        errors="0",
        skipped=str(len(skipped)),
    )
    for verdict in verdicts:
        case = ElementTree.SubElement(suite, "testcase", classname="gmeter")
        case.set("name", printable(verdict.name))
        lines = [printable(f"{verdict.clause} {verdict.title}".strip()), printable(verdict.detail)]
        if verdict in failed:
            failure = ElementTree.SubElement(case, "failure", message=lines[1])
            failure.text = "\n".join(_explanation(verdict, events))
        elif verdict in skipped:
            ElementTree.SubElement(case, "skipped", message=lines[1])
        elif verdict.outcome is Outcome.WARNING:
            lines[1] = f"warning: {lines[1]}"
        ElementTree.SubElement(case, "system-out").text = "\n".join(lines)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def _explanation(verdict: Verdict, events: Sequence[Event]) -> list[str]:
    rows = {"Expected": verdict.title, "Seen": verdict.detail, "Look at": verdict.look_at}
    lines = [printable(f"{name + ':':10}{text}") for name, text in rows.items() if text]
    return lines + _proof(verdict, events)


def _proof(verdict: Verdict, events: Sequence[Event]) -> list[str]:
    start = datetime.fromisoformat(events[0]["utc"])
    return [
        f"{start + timedelta(microseconds=event['start_us']):%Y-%m-%d %H:%M:%S.%f}"
        f"  {describe(event)}"
        for event in events
        if event["event"] in ("tx", "rx") and event["start_us"] in verdict.evidence
    ]
