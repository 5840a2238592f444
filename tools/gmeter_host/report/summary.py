"""The heading and the verdicts. They are plain HTML, so they can be read without scripts."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from html import escape
from importlib.metadata import version

from gmeter_host.check.verdict import Outcome, Verdict
from gmeter_host.escaping import printable
from gmeter_host.files.events import Event, roster

from .entries import Trace

_STYLES = {
    Outcome.FAIL: "fail",
    Outcome.WARNING: "warning",
    Outcome.PASS: "pass",
    Outcome.NOT_EXERCISED: "untried",
}
_LINKS_SHOWN = 3


def text(value: object) -> str:
    return escape(printable(str(value)))


def facts(trace: Trace) -> str:
    counts = Counter(entry.source for entry in trace.entries)
    last_us = max((entry.at_us for entry in trace.entries), default=0)
    rows = {
        "From (UTC)": _time(trace, 0),
        "Last event (UTC)": _time(trace, last_us),
        "Meter firmware": " → ".join(trace.firmware) or "not logged",
        "Frames": f"{counts['tx']:,} sent, {counts['rx']:,} heard",
        **({} if trace.terms.is_wired else {"FACs": f"{len(trace.facs):,}"}),
    }
    return _terms(rows)


def provenance(trace: Trace, events: Sequence[Event], sha256: str) -> str:
    """What a reader needs to trust the verdicts, and to repeat the run."""
    bench = next((event for event in events if event["event"] == "bench"), {})
    header = next(
        (each["header"] for each in events if each["event"] == "p1" and "header" in each), ""
    )
    names = [str(bench.get("name") or ""), header and f"/{header} on P1"]
    is_board = any("pc_us" in event for event in events)
    settings = events[0].get("settings", {})
    played = [event["name"] for event in events if event["event"] == "scenario"]
    meters = ", ".join(f"{n}: {each['equipment_id']}" for n, each in enumerate(roster(events), 1))
    recorder = f", from a trace by {bench['gmeter']}" if "gmeter" in bench else ""
    rig = "on a board" if is_board or bench.get("rig") == "board" else "simulated"
    partner = ", ".join(filter(None, names)) or "not named"
    return _terms(
        {
            **({"E-meter": partner, "Gas meter": rig} if trace.terms.is_esmr else {"Meter": rig}),
            **({"Meters": meters} if meters else {}),
            "Written by": f"gmeter {version('gmeter')}{recorder}",
            "Written on": f"{datetime.now(UTC):%Y-%m-%d}",
            "Settings": ", ".join(f"{name} = {value}" for name, value in settings.items() if value)
            or "not recorded",
            "Scenarios": ", ".join(played) or "none recorded",
            "SHA-256 of the trace": sha256,
        }
    )


def _terms(rows: dict[str, str]) -> str:
    return "\n".join(f"<div><dt>{name}</dt><dd>{text(rows[name])}</dd></div>" for name in rows)


def verdicts(trace: Trace, verdicts: Sequence[Verdict]) -> str:
    """Failures come first."""
    if not verdicts and not trace.terms.is_esmr:
        return '<p class="note">Nothing was judged: gmeter has checks for ESMR 5 only.</p>'
    if not verdicts:
        return '<p class="note">No checks were run. <code>gmeter check</code> gives verdicts.</p>'
    counts = Counter(verdict.outcome for verdict in verdicts)
    tally = " ".join(
        f'<span class="outcome {style}">{counts[outcome]} {outcome}</span>'
        for outcome, style in _STYLES.items()
        if counts[outcome]
    )
    places: dict[int, int] = {}
    for place, entry in enumerate(trace.entries):
        if entry.is_frame:
            places.setdefault(entry.at_us, place)
    ordered = sorted(
        verdicts,
        key=lambda verdict: (verdict.outcome != Outcome.FAIL, verdict.outcome != Outcome.WARNING),
    )
    rows = "\n".join(_row(verdict, _evidence(trace, places, verdict)) for verdict in ordered)
    head = "".join(f"<th>{name}</th>" for name in ("Outcome", "Clause", "Requirement", "Frames"))
    return (
        f'<p class="tally">{tally}</p>\n'
        f"<table><thead><tr>{head}</tr></thead><tbody>\n{rows}\n</tbody></table>"
    )


def _row(verdict: Verdict, evidence: str) -> str:
    is_trouble = verdict.look_at and verdict.outcome in (Outcome.FAIL, Outcome.WARNING)
    advice = f'<p class="note">Look at {text(verdict.look_at)}.</p>' if is_trouble else ""
    return (
        f'<tr><td><span class="outcome {_STYLES[verdict.outcome]}">{verdict.outcome}</span></td>'
        f"<td>{text(verdict.clause)}</td>"
        f"<td>{text(verdict.title)} <code>{text(verdict.name)}</code>"
        f'<p class="note">{text(verdict.detail)}</p>{advice}</td>'
        f'<td class="evidence">{evidence}</td></tr>'
    )


def _evidence(trace: Trace, places: dict[int, int], verdict: Verdict) -> str:
    links = [
        f'<a href="#frame-{places[start_us]}">{_time(trace, start_us)}</a>'
        if start_us in places
        else f"<span>{text(start_us)} µs: not in the trace</span>"
        for start_us in verdict.evidence
    ]
    shown, rest = "".join(links[:_LINKS_SHOWN]), links[_LINKS_SHOWN:]
    more = f"<details><summary>{len(rest):,} more</summary>{''.join(rest)}</details>"
    return shown + more if rest else shown


def _time(trace: Trace, at_us: int) -> str:
    return f"{trace.start + timedelta(microseconds=at_us):%Y-%m-%d %H:%M:%S}"
