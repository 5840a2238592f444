"""`--e-meter`, `gmeter e-meter` and the Python interface, with the manual's own examples."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import helpers
from gmeter_host import api, resources
from gmeter_host.bench.runs import Runs
from gmeter_host.check.judge import CHECKS, judge
from gmeter_host.files import trace
from gmeter_host.partners import process
from helpers.running import GMETER, METER_TOML, assert_refused, gmeter, json_lines
from helpers.vectors import STORED

pytestmark = pytest.mark.slow

USER_CODE = Path(helpers.__file__).parent / "user_code"
PAGE = (resources.FIRMWARE.parent / "docs/your-e-meter.md").read_text("utf-8")
ADAPTER, EXAMPLE_TEST = re.findall(r"(?s)```python\n(.*?)```", PAGE)
P1_CHECKS = [check.name for check in CHECKS if check.name.startswith("p1-")]
P1_SCENARIOS = [
    "check-6-forgery",
    "check-6-oddities",
    "check-7-availability",
    "check-8-summer-time",
]
OURS = shlex.join([*GMETER, "e-meter"])


@pytest.fixture
def program(tmp_path):
    """The manual's adapter. `code` runs first for each `request`, and may return a reply."""

    def program(code="pass"):
        shutil.copy(USER_CODE / "my_e_meter.py", tmp_path)
        head = "def answer(request):\n"
        script = tmp_path / "adapter.py"
        script.write_text("import os, time\n" + ADAPTER.replace(head, f"{head}    {code}\n"))
        return shlex.join([sys.executable, str(script)])

    return program


def verdicts(command, *names):
    events = Runs([], trace.Files()).check_program(names, command)
    return {each.name: each for each in judge(events)}


def outcomes(judged, outcome):
    return {name for name, each in judged.items() if each.outcome == outcome}


def test_our_program_gives_the_trace_that_the_virtual_e_meter_gives(tmp_path):
    done = gmeter("check", "--e-meter", OURS, "--trace", tmp_path / "a", "--report", tmp_path / "r")
    inside = gmeter("check", "--sim", "--trace", tmp_path / "b")

    assert (done.returncode, done.stdout) == (0, inside.stdout)
    events = json_lines((tmp_path / "a").read_text())
    assert events == json_lines((tmp_path / "b").read_text())
    assert "gmeter&#x27;s virtual E-meter" in (tmp_path / "r").read_text("utf-8")


@pytest.mark.parametrize(
    ("defect", "scenario"),
    [("reply-delay", "check-2-keys"), ("kcc", "check-2-keys"), ("p1-forgery", "check-6-forgery")],
)
def test_a_programs_defect_is_found(defect, scenario):
    assert defect in outcomes(
        verdicts(f"{OURS} --defect {defect}", "check-1-install", scenario), "fail"
    )


def test_the_manuals_python_adapter_passes_everything(program):
    judged = verdicts(program())

    assert outcomes(judged, "pass") == set(judged)


def test_the_manuals_c_adapter_binds_and_the_rest_is_not_exercised(tmp_path):
    if not shutil.which("cc") and not os.environ.get("CI"):
        pytest.skip("needs a C compiler")
    (tmp_path / "adapter.c").write_text(re.search(r"(?s)```c\n(.*?)```", PAGE)[1])
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror"]
    build = ["cc", *flags, "adapter.c", USER_CODE / "my_e_meter.c", "-o", "adapter"]
    subprocess.run(build, cwd=tmp_path, check=True)
    judged = verdicts(shlex.quote(str(tmp_path / "adapter")))

    assert outcomes(judged, "pass") >= {"cnf-ir", "reply-delay", "rssi", "well-formed"}
    assert outcomes(judged, "fail") == {"p1-equipment-id"}  # Its P1 is read, and has no meter.
    assert 'does not support the order "user-key"' in judged["check-2-keys"].detail


def test_requests_are_as_the_manual_has_them(program, tmp_path):
    steps = ("fuak", "time", "versions", "request", "update", "cancel-update", "reboot")
    path = tmp_path / "all.toml"
    path.write_text("hours = 1\n" + "".join(f'[[step]]\ne_meter = "{each}"\n' for each in steps))
    done = gmeter("sim", path, "--e-meter", program("print(json.dumps(request), file=sys.stderr)"))

    assert done.returncode == 0, done.stderr
    requests = json_lines(done.stderr)
    assert requests[0] == {"op": "start", "utc": "2026-01-01T00:00:00Z"}
    orders = {each.pop("action"): each for each in requests if each["op"] == "order"}
    common = {"op": "order", "at_us": 0, "address": "89674523b4385003"}
    assert all(each.items() >= common.items() for each in orders.values())
    assert {action: each.keys() - common for action, each in orders.items()} == {
        **{each: set() for each in ("select", "versions", "request", "cancel-update", "reboot")},
        "user-key": {"key", "wrapped"},
        "fuak": {"wrapped"},
        "time": {"utc"},
        "update": {"image", "activate"},
    }
    assert [len(orders["user-key"][name]) for name in ("key", "wrapped")] == [32, 60]


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("os._exit(3)", "ended with status 3 before it answered"),
        ("os.kill(os.getpid(), 9)", "killed by signal 9"),
        ("time.sleep(60)", "within 2 s"),
        ("print(request)", "not a JSON object"),
        ("print(list(bytes.fromhex(request['wrapped'])))", "not a JSON object"),
        ("return request", "unknown field"),
        ("print('x' * 100_000)", "longer than 65,536 bytes"),
        ("print('{}\\n{}\\n', end='')", "more than one line"),
    ],
)
def test_a_program_that_breaks_down_is_judged_as_far_as_it_came(program, monkeypatch, code, words):
    monkeypatch.setattr(process, "PATIENCE_S", 2)
    judged = verdicts(program(f"if request.get('action') == 'fuak': {code}"))

    detail = judged["whole-run"].detail
    assert words in detail
    assert 'the order "fuak"' in detail or "more than one" in words
    assert not re.search(r"[0-9a-f]{16}|\d, \d", detail)
    assert outcomes(judged, "fail") == {"whole-run"}
    assert outcomes(judged, "pass") >= {"check-1-install", "cnf-ir", "mode-9"}


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        ({"frame": "00"}, "needs delay_us"),
        ({"delay_us": 2500}, "needs frame"),
        ({"frame": "0", "delay_us": 2500}, "bytes in hex"),
        ({"frame": "00", "delay_us": 2.5}, "whole number"),
        ({"frame": "00", "delay_us": -1}, "from 0 to"),
        ([], "not a JSON object; other output belongs on standard error: '[]'"),
    ],
)
def test_a_wrong_reply_to_a_frame_is_named(program, reply, words):
    judged = verdicts(program(f"if request['op'] == 'frame': return {reply!r}"))

    assert 'the request "frame"' in judged["whole-run"].detail
    assert words in judged["whole-run"].detail


@pytest.mark.parametrize(
    ("what", "untried"),
    [
        ("start", set()),
        ("fuak", {"check-2-keys", "check-9-keys"}),
        ("cancel-update", {"check-5-cancel", "update-cancel"}),
        ("p1", {*P1_SCENARIOS, *P1_CHECKS, "record-order", "counter-back", "p1-channels"}),
    ],
)
def test_what_a_program_does_not_support_is_not_exercised(program, what, untried):
    code = "if request['op'] == 'start': my_e_meter.start(request['utc'])\n    "
    code += f"if {what!r} in request.values(): return {{'unsupported': True}}"
    judged = verdicts(program(code))

    assert outcomes(judged, "not exercised") == untried
    assert outcomes(judged, "fail") == set()


def test_a_program_that_takes_no_frames_is_not_blamed_and_does_not_pass(program, tmp_path):
    command = program("if request['op'] == 'frame': return {'unsupported': True}")
    done = gmeter("check", "--e-meter", command, "--junit", tmp_path / "j.xml")

    assert done.returncode == 1
    cases = ElementTree.parse(tmp_path / "j.xml").findall(".//testcase")
    assert [case.get("name") for case in cases if case.find("skipped") is None] == ["p1-readable"]


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (
            "if request.get('mode') == 'C': return answer(request | {'mode': 'c'})"
            " | {'frame': '00' * 20, 'delay_us': 2500}",
            "no window",
        ),
        (
            "if request['op'] == 'frame': return {'frame': '00' * 20, 'delay_us': 50_000}",
            "50000 µs",
        ),
    ],
)
def test_a_reply_that_the_meter_cannot_hear_is_judged_all_the_same(program, code, words):
    judged = verdicts(program(code), "check-1-install")

    assert outcomes(judged, "fail") == {"reply-delay"}
    assert words in judged["reply-delay"].detail


def test_bad_usage_is_refused(tmp_path):
    installed = tmp_path / "installed.toml"
    installed.write_text(METER_TOML + '[installed]\ne_meter = "11223344"\n')

    assert_refused(gmeter("check", "--e-meter", tmp_path / "none"), "cannot be run")
    assert_refused(gmeter("check", "--e-meter", "'a"), "cannot be split")
    assert_refused(gmeter("sim", "--e-meter", ""), "needs a command")
    assert_refused(gmeter("sim", "--e-meter", OURS, "--dialect", "oms-a"), "esmr5")
    assert_refused(gmeter("check", "--e-meter", OURS, "--port", "p"), "needs --meter")
    assert_refused(gmeter("check", "--e-meter", OURS, "--meter", installed), "no meter bound")
    assert_refused(gmeter("e-meter", stdin='{"op": "p1", "at_us": 0}\n'), '"start"')


def test_our_program_does_not_support_what_it_does_not_know():
    requests = [
        {"op": "start", "utc": "2026-01-01T00:00:00Z"},
        {"op": "x"},
        {"op": "order", "action": "x"},
    ]
    done = gmeter("e-meter", stdin="".join(json.dumps(each) + "\n" for each in requests))

    assert (done.returncode, json_lines(done.stdout)[1:]) == (0, [{"unsupported": True}] * 2)


def test_the_manuals_test_passes_with_the_installed_fixture(tmp_path):
    shutil.copy(USER_CODE / "my_e_meter.py", tmp_path)
    (tmp_path / "test_mine.py").write_text(EXAMPLE_TEST)
    command = [sys.executable, "-m", "pytest", "-q", "--basetemp", "out"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert "1 passed" in done.stdout, done.stdout
    assert api.verdicts(tmp_path / "out/test_binding0/gmeter.jsonl")["cnf-ir"].outcome == "pass"


def test_the_python_interface_runs_a_meter_file_and_judges_a_released_trace(meter_path):
    with api.Meter(meter_path) as meter:
        assert (meter.run(1000), meter.now_us) == (None, 1_000_000)
        meter.console("index 42")
        meter.power_cut()
        assert meter.console("show")["display"].lstrip("0").startswith("42")
        with pytest.raises(api.InputError, match="max_ms"):
            meter.run(-1)
        assert {each.outcome for each in meter.verdicts().values()} == {"not exercised"}

    assert api.verdicts(STORED / "trace.jsonl")["reply-delay"].outcome == "pass"
