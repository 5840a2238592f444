"""A real crash in linked code, as `console`, `flash` and `selftest` show it."""

import json
import re

import pytest

from gmeter_host import resources
from gmeter_host.delivery import compiler
from gmeter_host.hardware.crashes import Crashes

pytestmark = pytest.mark.slow

HARDWARE = "gmeter/platform/hardware.py"
LABEL = re.compile(rb"(gmeter-[0-9a-f]+-)[0-9a-f]{8}")
# The meter asks for this in each step of its loop.
BOMB = """
import os
class Bomb:
    def __bool__(self):
        return "boom" in os.listdir() and 1 // 0
WATCHDOG = Bomb()
"""


def place(file, text, function):
    lines = (resources.FIRMWARE / file).read_text().splitlines()
    number = next(number for number, line in enumerate(lines, 1) if text in line)
    return f'File "firmware/{file}", line {number}, in {function}'


def test_console_shows_a_crash_as_it_happens_and_one_from_before(plug_in):
    board = plug_in(is_meter=True, board_lines=BOMB)
    where = place(HARDWARE, "if board.WATCHDOG", "Hardware.feed_watchdog")
    assert board.show()["ok"]
    (board.flash / "boom").touch()
    live = board.run("console", "show")
    boots = len(board.boots)
    earlier = board.run("console", "--json", "--watch", 0)

    assert live.returncode == 1
    assert where in live.stderr
    assert "ZeroDivisionError" in live.stderr
    assert "has crashed" in live.stderr.splitlines()[-1]
    assert len(board.boots) == boots + 1
    assert where in [json.loads(line)["text"] for line in earlier.stdout.splitlines()]
    assert "NameError" not in live.stderr + earlier.stdout

    (board.flash / "boom").unlink()
    assert board.show()["ok"]


def test_flash_and_selftest_show_a_crash_at_boot(plug_in, tmp_path):
    board = plug_in()
    sound = tmp_path / "sound.py"
    sound.write_text(board.file.read_text())
    board.file.write_text(sound.read_text() + "POWER_PINS = 21\n")
    where = place(HARDWARE, '"POWER_PINS"', "power_up")

    flashed = board.write()
    assert flashed.returncode == 1
    assert where in flashed.stdout
    assert "AttributeError" in flashed.stdout

    own = board.run("selftest", "--bug-report", tmp_path / "own.txt")  # Its own code crashes too.
    assert own.returncode == 1
    assert where in own.stderr
    assert where in (tmp_path / "own.txt").read_text()

    meters = board.run("selftest", "--board", sound, "--bug-report", tmp_path / "meters.txt")
    assert "FAIL  Meter" in meters.stdout
    assert where in meters.stderr
    assert where in (tmp_path / "meters.txt").read_text()


def test_other_firmware_gets_no_source_line(plug_in, arch):
    """It is this firmware, but for the checksum that it goes by."""
    code = compiler.compile_firmware(arch, ["sx1276"])
    other = {name: LABEL.sub(rb"\g<1>00000000", content) for name, content in code.items()}
    board = plug_in(is_meter=True, files=other, board_lines="POWER_PINS = 21\n")
    done = board.run("console", "show")

    frames = [line for line in done.stderr.splitlines() if 'File "gmeter-' in line]
    assert frames
    assert all("source line is unknown" in line for line in frames)
    assert 'File "firmware/' not in done.stderr


def test_a_place_in_an_error_event_is_put_in_the_source_too(arch):
    code, shown = compiler.compile_firmware(arch, ["sx1276"]), []
    label = LABEL.search(code["gmeter/app.mpy"])[0].decode()
    for number in range(1, 50):
        where = f'File "{label}", line {number}, in a'
        Crashes(shown.append)({"event": "error", "at_us": 1, "where": where})

    assert any(event["where"].startswith('File "firmware/gmeter/') for event in shown)
