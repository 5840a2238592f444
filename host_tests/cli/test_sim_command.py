"""`gmeter sim`."""

import re
import subprocess

import pytest

from gmeter_host import mbus
from helpers.running import GMETER, assert_refused, gmeter, json_lines

pytestmark = pytest.mark.slow


def test_demo_tells_the_whole_story_in_micropython(micropython):
    done = gmeter("sim")

    assert (done.returncode, done.stderr) == (0, "")
    position = 0
    for words in (
        "runs in MicroPython",
        "SND_IR",
        "Bound to",
        "User key in use",
        "clock is set",
        "update ACTIVATING",
        "boots 0.1.1",
        "push: status tamper-case",
        "2026-01-02",
        "clear the status word (tamper-case, update-successful)",
        "status clear",
        "575 five-minute, 46 hourly, 3 daily",
        "Frames rejected  0",
        "Security events  0",
        "apl=0.1.1",
        "Update           succeeded",
    ):
        position = done.stdout.index(words, position)


def test_without_micropython_it_runs_under_cpython_and_says_so(tmp_path, micropython):
    traces = [tmp_path / "cpython.jsonl", tmp_path / "micropython.jsonl"]
    done = gmeter("sim", "update-timed", "--trace", traces[0], MICROPYTHON="none")
    gmeter("sim", "update-timed", "--trace", traces[1])

    assert done.returncode == 0
    assert "under CPython" in done.stderr
    assert traces[0].read_text() == traces[1].read_text()


def test_a_micropython_without_viper_gives_way_to_cpython():
    done = gmeter("sim", "--hours", 1, MICROPYTHON="false")

    assert (done.returncode, "under CPython" in done.stderr) == (0, True)


def test_a_micropython_that_does_not_exist_is_an_error():
    assert_refused(gmeter("sim", MICROPYTHON="/no/such/micropython"), "MICROPYTHON")


@pytest.mark.parametrize(
    "radio", ["ideal", "sx1276", "cc1101", pytest.param("sx1262", marks=pytest.mark.soak)]
)
def test_same_seed_gives_the_same_trace(tmp_path, radio):
    def trace(seed):
        gmeter("sim", "--hours", 2, "--seed", seed, "--radio", radio, "--trace", tmp_path / "trace")
        return (tmp_path / "trace").read_text()

    text = trace(7)
    assert text == trace(7) != trace(8)
    frames = [event for event in json_lines(text) if event["event"] in ("tx", "rx")]
    assert [frame["start_us"] for frame in frames] == sorted(frame["start_us"] for frame in frames)
    assert {(frame["event"], frame["mode"]) for frame in frames} == {
        ("tx", "T"),
        ("tx", "C"),
        ("rx", "T"),
    }
    for frame in frames:
        strip = mbus.strip_format_b if frame["mode"] == "C" else mbus.strip_format_a
        assert (
            mbus.parse_telegram(strip(bytes.fromhex(frame["frame"]))).header.meter.id == "23456789"
        )


@pytest.mark.parametrize("name", ["quiet", "power-cut"])
def test_shipped_scenarios_run_clean(name):
    done = gmeter("sim", name)

    assert done.returncode == 0, done.stdout
    assert "Security events  0" in done.stdout


def test_a_frame_that_the_e_meter_cannot_read_gives_exit_1(tmp_path):
    path = tmp_path / "aad.toml"
    path.write_text('hours = 1\n[[step]]\nat = "20m"\nconsole = "set aad spec"')
    done = gmeter("sim", path)

    assert done.returncode == 1
    assert "matches with aad=spec" in done.stdout
    assert "expect_rejections" in done.stderr


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ('at = "soon"\nconsole = "show"', "at must be a time"),
        ('at = "1s"\ne_meter = "dance"', "e_meter must be one of select"),
        ('at = "1s"', "give one of"),
        ('at = "1s"\nconsole = "send weekly"', "usage: send"),
    ],
)
def test_a_mistake_in_a_scenario_names_file_and_step(tmp_path, step, words):
    path = tmp_path / "bad.toml"
    path.write_text(f'[[step]]\nat = "0s"\nconsole = "button"\n[[step]]\n{step}')

    assert_refused(gmeter("sim", path), path, "step 2", words)


def test_bad_options_are_refused(meter_path):
    assert_refused(gmeter("sim", "--hours", "-1"), "--hours")
    assert_refused(gmeter("sim", "--start", "1999-01-01"), "--start")
    assert_refused(gmeter("sim", meter_path), "--meter")
    assert_refused(gmeter("sim", "nothing"), "nothing", "demo")
    assert_refused(gmeter("sim", "--trace", meter_path), "not overwritten")


@pytest.mark.parametrize(
    "command",
    [
        ["sim", "--trace"],
        ["sim", "--report"],
        ["check", "--sim", "--junit"],
        ["link", "m", "--trace"],
    ],
)
def test_an_output_replaces_only_its_own_kind_of_file(tmp_path, meter_path, command):
    meter_path.rename(tmp_path / "m")
    (tmp_path / "vendor.pem").write_text("a private key")
    assert_refused(gmeter(*command, "vendor.pem", cwd=tmp_path), "vendor.pem", "not overwritten")
    assert (tmp_path / "vendor.pem").read_text() == "a private key"

    short = {"sim": ["--hours", 1], "check": ["check-1-install"], "link": []}[command[0]]
    for _ in range(2):
        assert gmeter(*command, "out", *short, cwd=tmp_path).returncode == 0


def test_a_run_that_is_broken_off_keeps_its_report_and_says_so_in_its_trace(tmp_path):
    command = [*GMETER, "sim", "--hours", "5000", "--trace", "t.log", "--report", "r.html"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as process:
        assert any(b"hourly" in line for line in process.stdout)
        process.stdout.close()
    judged = gmeter("check", tmp_path / "t.log")

    assert (tmp_path / "r.html").stat().st_size > 10_000
    assert (judged.returncode, "broken off" in judged.stdout) == (1, True)


def test_a_meter_file_opens_a_trace_that_has_the_installation(meter_path, tmp_path):
    gmeter("sim", "quiet", "--hours", 1, "--meter", meter_path, "--trace", tmp_path / "t")

    assert gmeter("decode", tmp_path / "t").returncode == 1
    assert gmeter("decode", tmp_path / "t", "--meter", meter_path).returncode == 0


@pytest.mark.parametrize("group", [[], ["image"], ["key"]])
def test_help_cuts_no_summary_off(group):
    summaries = gmeter(*group, "--help").stdout.partition("Commands:\n")[2].splitlines()

    assert summaries
    assert [line for line in summaries if not line.endswith(".") or line.endswith("...")] == []


@pytest.mark.slow
def test_a_new_household_plays_the_demo_and_each_line_names_its_meter(tmp_path):
    assert gmeter("new", tmp_path / "house", "--household").returncode == 0
    options = [word for path in sorted(tmp_path.glob("house/*")) for word in ("--meter", path)]
    done = gmeter("sim", *options, "--hours", "4")
    timeline, *summaries = done.stdout.split("\nMeter ")

    assert done.returncode == 0, done.stderr
    assert "@1  meter    boots 0.1.1" in timeline
    assert "error" not in timeline
    for number, (medium, unit) in enumerate(
        {"gas": "m3", "water": "m3", "heat": "GJ", "electricity": "kWh"}.items(), 1
    ):
        assert re.search(rf"@{number}  meter    hourly: [\d.]+ {unit}", timeline)
        assert summaries[number - 1].startswith(f"{number}: {medium}")
        assert "yes, mode 9" in summaries[number - 1]


def test_a_scenario_can_speak_only_of_meters_that_there_can_be(tmp_path):
    path = tmp_path / "s.toml"
    path.write_text('[[step]]\nmeter = 5\nconsole = "show"')
    assert_refused(gmeter("sim", path), "step 1", "meter")
    path.write_text('[[step]]\nconsole = "@2 button"')
    assert_refused(gmeter("sim", path, "--dialect", "oms-b"), "takes 2 meters")
