"""`gmeter sim --iq`, judged by a receiver that we did not write."""

import os
import shutil
import subprocess

import pytest

from gmeter_host import mbus
from gmeter_host.sim.simulator import RADIOS
from helpers.running import assert_refused, gmeter, json_lines

pytestmark = pytest.mark.slow

SCENARIO = """
hours = 0.2
[[step]]
at = "0s"
console = "button"
[[step]]
at = "1m"
e_meter = "request"
[[step]]
at = "11m"
console = "send hourly"
"""
LONGEST_DOWNLINK_LEN = 75  # Its buffer ends there.


@pytest.fixture(autouse=True)
def _needs_rtl_433():
    if not shutil.which("rtl_433") and not os.environ.get("CI"):
        pytest.skip("needs rtl_433")


def receive(path, decoder):
    command = ["rtl_433", "-R", decoder, "-F", "json", "-r", path]
    return json_lines(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


@pytest.mark.parametrize("radio", RADIOS[1:])
def test_rtl_433_receives_every_kind_of_frame_byte_for_byte(tmp_path, radio):
    (tmp_path / "s.toml").write_text(SCENARIO)
    options = ["--radio", radio, "--iq", "iq", "--trace", "trace"]
    assert gmeter("sim", "s.toml", *options, cwd=tmp_path).returncode == 0
    events = json_lines((tmp_path / "trace").read_text())
    frames = [event for event in events if event["event"] in ("tx", "rx")]

    for event, path in zip(frames, sorted((tmp_path / "iq").iterdir()), strict=True):
        frame = bytes.fromhex(event["frame"])
        assert event["event"] == "tx" or len(frame) <= LONGEST_DOWNLINK_LEN
        (received,) = receive(path, "104" if event["event"] == "tx" else "105")
        telegram = (mbus.strip_format_b if event["mode"] == "C" else mbus.strip_format_a)(frame)
        # Versions differ in the L-field that they print, and in leaving the last CRC on.
        assert bytes.fromhex(received["data"])[1 : len(telegram)] == telegram[1:], path.name
        assert event["event"] == "rx" or received["mode"] == event["mode"]
    kinds = {event["kind"] for event in events if event["event"] == "sent"}
    assert kinds == {"installation", "push", "response", "ack", "five-minute", "hourly", "daily"}
    commands = {event["kind"] for event in events if event["event"] == "command"}
    assert len(commands) == 6


def test_earlier_recordings_are_not_mixed_in(tmp_path):
    (tmp_path / "old_868.95M_1200k.cu8").touch()

    assert_refused(gmeter("sim", "--iq", tmp_path), "already has")
