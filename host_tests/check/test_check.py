"""The command `gmeter check`: its output, its files and its refusals."""

import hashlib
import json
import re
from importlib.metadata import version
from xml.etree import ElementTree

import pytest

from gmeter_host.bench.runs import Runs
from gmeter_host.check.judge import CHECKS
from gmeter_host.files import meterfile, trace
from gmeter_host.partners.emeter import EMeter
from helpers.running import assert_refused, gmeter, json_lines


def cases(path):
    """Each JUnit case's outcome."""
    return {
        case.get("name"): next((tag for tag in ("failure", "skipped") if case.findall(tag)), "pass")
        for case in ElementTree.parse(path).iter("testcase")
    }


@pytest.mark.slow
def test_the_sound_e_meter_passes_every_check(sound):
    done, at = sound

    assert done.returncode == 0, done.stdout + done.stderr
    assert set(cases(at / "j.xml").values()) == {"pass"}
    assert {check.name for check in CHECKS} <= set(cases(at / "j.xml"))
    assert "0 fail, 0 not exercised" in done.stdout
    assert "update-resume" in (at / "r.html").read_text()
    everything = done.stdout + done.stderr + "".join(path.read_text() for path in at.iterdir())
    assert meterfile.demo(1).keys["default"] not in everything.lower()


@pytest.mark.slow
def test_a_limit_of_ours_gives_a_warning_that_fails_only_when_strict(tmp_path):
    ahead = type(
        "Ahead",
        (EMeter,),
        {"time_at": lambda self, at_us: EMeter.time_at(self, at_us + 20_000_000)},
    )
    path = tmp_path / "t.jsonl"
    Runs([], trace.Files(path), print).check_simulated(["check-1-install"], ahead)
    usual = gmeter("check", path, "--junit", tmp_path / "usual.xml")
    strict = gmeter("check", path, "--strict", "--junit", tmp_path / "strict.xml")

    assert (usual.returncode, strict.returncode) == (0, 1)
    assert "time-value gives a warning" in usual.stdout
    assert [cases(tmp_path / "usual.xml")[name] for name in ("time-value", "kcc")] == [
        "pass",
        "skipped",
    ]
    assert [cases(tmp_path / "strict.xml")[name] for name in ("time-value", "kcc")] == [
        "failure"
    ] * 2


@pytest.mark.slow
def test_the_list_has_each_scenario_with_its_time_and_every_check():
    listed = gmeter("check", "--list").stdout

    assert "99.5 % (17 h 30 min)" in listed
    assert "and to its highest bit (1 min)\n    counter-leap\n" in listed
    assert "only when they are named:\nextra-counter-end: " in listed
    assert {check.name for check in CHECKS} <= set(re.split(r"[\s,]+", listed))


@pytest.mark.slow
def test_the_report_says_what_it_is_evidence_of(sound):
    done, at = sound
    page = (at / "r.html").read_text("utf-8")

    assert hashlib.sha256((at / "t.jsonl").read_bytes()).hexdigest() in page
    for words in (
        "virtual E-meter",
        "simulated",
        "aad = wire",
        "check-8-summer-time",
        f"gmeter {version('gmeter')}",
    ):
        assert words in page
    assert done.stderr.count(" of 28)") == 28
    passes = [int(count) for count in re.findall(r"So far (\d+) pass", done.stderr)]
    assert len(set(passes)) > 5
    assert passes == sorted(passes)


def test_a_failure_shows_in_table_junit_and_exit_status(tmp_path):
    junit = tmp_path / "j.xml"
    done = gmeter("check", "--sim", "check-1-install", "--defect", "rssi", "--junit", junit)

    assert done.returncode == 1
    assert "rssi failed" in done.stdout
    assert "CNF_IR in mode T" in done.stdout
    assert [name for name, outcome in cases(junit).items() if outcome == "failure"] == ["rssi"]
    assert cases(junit)["update-resume"] == "skipped"


@pytest.mark.slow
def test_a_saved_trace_gets_the_same_verdicts(sound):
    done = gmeter("check", sound[1] / "t.jsonl")

    assert (done.returncode, done.stdout) == (0, sound[0].stdout)


def test_a_link_trace_without_an_e_meter_passes_nothing(tmp_path, meter_path):
    path = tmp_path / "link.jsonl"
    gmeter("link", meter_path, "--trace", path, stdin='{"op": "run", "max_ms": 9000000}\n' * 5)
    done = gmeter("check", path)

    assert done.returncode == 1
    assert f"0 pass, 0 fail, {len(CHECKS)} not exercised" in done.stdout


@pytest.mark.slow
def test_a_trace_that_was_broken_off_is_judged_and_says_so(sound, tmp_path):
    path = tmp_path / "cut.jsonl"
    path.write_bytes((sound[1] / "t.jsonl").read_bytes()[:20_000].rstrip())
    done = gmeter("check", path)

    assert done.returncode == 1
    assert "cut short" in done.stdout
    assert "pass            cnf-ir" in done.stdout


@pytest.mark.slow
def test_text_in_a_trace_cannot_steer_the_terminal_or_break_the_xml(sound, tmp_path):
    lines = json_lines((sound[1] / "t.jsonl").read_text())[:3]
    lines.append({"event": "cut-short", "at_us": 0, "reason": "\x1b[2J[bold]<&\ud800"})
    (tmp_path / "t.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    done = gmeter("check", "t.jsonl", "--junit", "j.xml", cwd=tmp_path)

    assert "\\x1b[2J[bold]<&" in done.stdout
    assert cases(tmp_path / "j.xml")["whole-run"] == "failure"


@pytest.mark.parametrize(
    "line",
    ["{", "[]", '{"event": "tx", "at_us": 1}', '{"event": "p1", "at_us": 1, "channels": [1]}'],
)
@pytest.mark.slow
def test_a_damaged_trace_is_refused(events, tmp_path, line):
    path = tmp_path / "t.jsonl"
    path.write_text(f"{json.dumps(events[0])}\n{line}\n")

    assert_refused(gmeter("check", path), path, "event 2")


@pytest.mark.slow
def test_bad_usage_is_refused_before_the_run(tmp_path, meter_path):
    path = tmp_path / "t.jsonl"
    path.write_text("hello\n")

    assert_refused(gmeter("check", path), "not a trace")
    assert_refused(gmeter("check", path, "--sim"), "goes alone")
    assert_refused(gmeter("check", path, "--junit", path), "not overwritten")
    assert_refused(gmeter("check", "--sim", "--defect", "none"), "reply-delay")
    assert_refused(gmeter("check", "--sim", "--junit", meter_path), "not overwritten")
    assert_refused(gmeter("check", "--sim", "--report", tmp_path / "no" / "r.html"), "r.html")
    assert_refused(gmeter("check", "check-6-forgery", "--port", tmp_path / "none"), "--p1")
