"""`gmeter flash`, `console` and `selftest`: real mpremote against real MicroPython on a pty."""

import json
import os
import select
import subprocess
import sys
import time
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from gmeter_host import mbus, resources
from gmeter_host.errors import InputError
from gmeter_host.hardware import port as ports
from gmeter_host.hardware.repl import Repl
from helpers.running import GMETER, METER_TOML, assert_refused, gmeter, json_lines
from helpers.vectors import FRAMES

pytestmark = pytest.mark.slow


def install(board):
    """Answer the meter's frames with the vectors that bind and key it."""
    replies = [FRAMES[name]["frame"] for name in ("CNF_IR", "set user key, KCC 1")]

    def on_burst(clock, fields):
        frame = mbus.decode_uplink(bytes.fromhex(fields[4]), fields[5])[1]
        if not replies or frame[1] == mbus.SND_NR:
            return None
        chips, count = mbus.encode_downlink(bytes.fromhex(replies.pop(0)))
        start_us = fields[1] + 2500
        end_us = start_us + count * 10**6 // 32_768
        return [start_us, end_us, 868_300_000, -70, chips.hex(), count, 32_768, 50_000]

    board.on_burst = on_burst
    return board.run("console", "button", "--watch", 5).stdout


def test_flash_starts_a_meter_and_flashing_again_keeps_it(plug_in, meter_path):
    board = plug_in(speed=10)  # Its watchdog bites after three seconds.
    board.bytes_a_second = 20_000  # So copying takes longer than that.
    done = board.write()
    board.bytes_a_second = None
    assert done.returncode == 0, done.stderr
    assert f"boot     clock: {datetime.now(UTC):%Y-%m-%d}" in done.stdout
    log = install(board)
    assert "CNF_IR in mode T" in log
    assert "response: 1.234 m3 at" in log
    board.run("console", "clock set 2020-01-01T00:00:00Z")
    before = board.show()

    assert board.write().returncode == 0
    after = board.show()
    assert after["clock"] > "2026"
    assert float(after["index"]) - float(before["index"]) < 1  # Not that of the years between
    assert (after["mode"], after["kcc"], after["status_bits"]) == ("customer", 1, ["binding"])
    assert after["counter"] >= before["counter"] > 0
    assert board.boots == ["power", "hard", "hard"]

    meter_path.write_text(METER_TOML.replace("0123456789", "0123456780"))
    assert_refused(board.write(), "0123456789", "--replace-identity")
    assert board.write("--replace-identity").returncode == 0
    assert (board.show()["mode"], board.show()["kcc"]) == ("installation", 0)


def test_flash_changes_the_dialect_only_when_told_to_and_copies_no_other(plug_in, meter_path):
    board = plug_in()
    meter_path.write_text(METER_TOML.replace("[keys]", 'dialect = "oms-d"\n[keys]'))
    assert board.write().returncode == 0
    assert "reading: 1.234 m3" in board.run("console", "send reading", "--watch", 2).stdout
    assert_refused(board.run("check"), "the board is oms-d")

    meter_path.write_text(METER_TOML.replace("[keys]", 'dialect = "dsmr22"\n[keys]'))
    assert_refused(board.write(), "G4 oms", "--replace-identity")
    assert board.write("--replace-identity").returncode == 0
    assert board.show()["valve"] == "open"
    flashed = b"".join(path.read_bytes() for path in board.flash.glob("slot-b/**/*.mpy"))
    assert b"primary address" in flashed
    assert not any(other in flashed for other in (b"fragment_length", b"fac_credits", b"SX1276"))

    board.file.write_text(board.file.read_text().replace("UART = 1", ""))
    assert_refused(board.write(), "needs UART")


@pytest.mark.soak
@pytest.mark.parametrize(
    ("dialect", "medium", "settings"),
    [
        ("dsmr4", "gas", "[dsmr4]\nvalve = true"),
        ("dsmr4-wired", "gas", ""),
        ("dsmr22", "gas", "[dsmr22]\ndongle_s = 60\nbusy_ms = 100\nextras = true\nbaud = 9600"),
        ("oms-a", "allocator", '[oms]\nadapter = "RAD 11223344 03"\nacc_nr = 1'),
        ("oms-b", "electricity", ""),
        ("oms-wired", "water", ""),
        ("oms-b-wired", "heat", ""),
    ],
)
def test_each_kind_of_meter_starts_on_a_board(plug_in, meter_path, dialect, medium, settings):
    board = plug_in("sx1262")
    meter = f'dialect = "{dialect}"\nmedium = "{medium}"\n{settings}\n[keys]'
    meter_path.write_text(METER_TOML.replace("[keys]", meter))
    flashed = board.write()

    assert flashed.returncode == 0, flashed.stderr
    assert board.show()["dialect"] == dialect
    assert json.loads(board.run("console", "--json", "fault drop").stdout)["armed"] == {"drop": 1}


def test_the_test_boards_watchdog_does_bite_at_the_repl(plug_in):
    board = plug_in(is_meter=True, speed=20)
    assert board.show()["status_bits"] == []
    with open(board.port, "wb", buffering=0) as port:
        port.write(b"\x03")
        time.sleep(3)

    assert board.show()["status_bits"] == ["watchdog"]


def test_small_fat_flash_takes_the_firmware_again_and_again(plug_in):
    board = plug_in("cc1101", fat_size=112 * 1024)

    assert board.write().returncode == 0
    again = board.write()
    assert (again.returncode, "no room for two" in again.stderr) == (0, True), again.stderr


def test_flash_checks_space_and_architecture_before_it_writes(plug_in, meter_path):
    board = plug_in(fat_size=64 * 1024)

    assert_refused(board.write(), "KiB of flash")
    board.await_boots(2)
    assert_refused(board.run("flash", meter_path, "--board", "lilygo-t3"), "not xtensawin")


def test_flash_takes_readings_that_fit_and_refuses_more(plug_in, meter_path):
    def write(rows, first):
        start_s = int(time.time()) - 600
        values = (first + max(row - 10, 0) ** 2 / 1000 for row in range(rows))
        lines = (f"{start_s + 300 * row};{value:.3f}\n" for row, value in enumerate(values))
        meter_path.with_name("a.csv").write_text("".join(lines))
        return board.write()

    board = plug_in(fat_size=128 * 1024)
    meter_path.write_text(METER_TOML.replace("index = 1.234\nflow = 0.6", 'flow = "a.csv"'))

    assert write(50, 4321.5).returncode == 0
    assert_refused(write(9_000, 4321.5), "KiB of flash", "CSV readings take", "fewer rows")
    assert board.show()["index"] == "4321.500"


def test_flash_says_so_when_the_radio_is_not_the_declared_one(plug_in):
    done = plug_in("cc1101", declared="sx1276").write()

    assert done.returncode == 1
    assert "flashed, but no SX1276 answers" in done.stderr


def test_a_port_that_is_not_there_is_named(tmp_path):
    assert_refused(gmeter("console", "show", "--port", tmp_path / "none"), "cannot open")


def test_mip_installs_the_package_and_flash_adds_the_rest(plug_in):
    board = plug_in()
    package = resources.FIRMWARE / "package.json"
    mpremote = [sys.executable, "-m", "mpremote", "connect", board.port, "resume"]
    subprocess.run([*mpremote, "mip", "install", "--target", ".", package], check=True)

    installed = {path.relative_to(board.flash) for path in board.flash.rglob("*.py")}
    assert installed == {
        p.relative_to(package.parent) for p in package.parent.glob("gmeter/**/*.py")
    }
    assert board.write("--no-code").returncode == 0
    assert not list(board.flash.glob("slot-*"))


def read_until(descriptor, text):
    seen, end = b"", time.monotonic() + 20
    while (
        text not in seen and select.select([descriptor], [], [], max(end - time.monotonic(), 0))[0]
    ):
        seen += os.read(descriptor, 4096)
    assert text in seen, seen


def test_console_takes_lines_from_scripts_and_from_a_prompt(plug_in):
    board = plug_in(is_meter=True)
    piped = board.run("console", "--json", stdin="index 7.5\nflow 0\n\nshow\n")
    assert json_lines(piped.stdout)[-1]["index"] == "7.500"
    assert_refused(board.run("console", "index x", "show"), "must be a number")

    keyboard, terminal = os.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    with subprocess.Popen([*GMETER, "console", "--port", board.port], **streams) as console:
        try:
            read_until(keyboard, b"gmeter>")
            os.write(keyboard, b"send five-minute\r")
            read_until(keyboard, b"SND_NR in mode C")
            board.unplug()
            read_until(keyboard, b"lost the serial port")
            assert console.wait(10) == 1
        finally:
            console.kill()


def test_console_check_and_flash_give_a_meter_that_lost_it_the_time(plug_in, tmp_path):
    board = plug_in(is_meter=True)
    (tmp_path / "brief.toml").write_text("install = false\nhours = 0.0001")
    for run in (board.show, lambda: board.run("check", tmp_path / "brief.toml"), board.write):
        board.run("console", "clock set 2020-01-01T00:00:00Z")
        board.cut_power()
        before = json.loads(board.run("console", "--json", "--keep-clock", "show").stdout)
        run()
        after = json.loads(board.run("console", "--json", "--keep-clock", "show").stdout)

        assert (before["clock_lost"], before["clock"][:4]) == (True, "2020")
        assert not after["clock_lost"]
        assert abs(datetime.fromisoformat(after["clock"]) - datetime.now(UTC)).total_seconds() < 9


def test_console_captures_frames_at_the_pcs_time(plug_in, tmp_path):
    board = plug_in(is_meter=True)
    board.run("console", "send five-minute", "--watch", 2, "--pcap", tmp_path / "c.pcap")
    data = (tmp_path / "c.pcap").read_bytes()

    assert abs(int.from_bytes(data[24:28], "little") - time.time()) < 30
    assert data[24 + 16 + 28 :][:10] == bytes.fromhex("1e44 b438 89674523 5003")


def test_flash_keeps_a_main_py_that_is_the_users_own(plug_in):
    board = plug_in(files={"main.py": b"# mine"})

    assert "main.py.old" in board.write().stderr
    assert (board.flash / "main.py.old").read_text() == "# mine"


def test_a_line_that_is_too_long_is_refused_and_not_cut_to_fit(plug_in):
    board = plug_in(is_meter=True)
    with open(os.open(board.port, os.O_RDWR | os.O_NOCTTY), "r+b", buffering=0) as port:
        port.write(b"index 7".ljust(1024) + b"5\r")
        read_until(port.fileno(), b"at most 1024")
        port.write(b"index 7".ljust(1024) + b"\r")
        read_until(port.fileno(), b'{"ok": true}')


def test_the_one_usb_serial_port_is_found_and_a_choice_is_asked_for(monkeypatch):
    plugged_in = [SimpleNamespace(device="/dev/ttyS0", vid=None)]
    monkeypatch.setattr(ports.list_ports, "comports", lambda: plugged_in)
    with pytest.raises(InputError, match="no USB serial port"):
        ports.find(None)
    plugged_in.append(SimpleNamespace(device="/dev/ttyUSB0", vid=0x10C4))
    assert ports.find(None) == "/dev/ttyUSB0"
    plugged_in.append(SimpleNamespace(device="/dev/ttyACM0", vid=0xF055))
    with pytest.raises(InputError, match="--port: /dev/ttyACM0, /dev/ttyUSB0"):
        ports.find(None)


@pytest.mark.parametrize(
    ("version", "mpy", "message"),
    [((1, 22, 2), 0x2A06, "has MicroPython 1.22.2, which"), ((1, 26, 0), 0x306, "no viper")],
)
def test_an_unfit_micropython_is_named(version, mpy, message):
    board = Repl(None)
    board.evaluate, board.files = lambda _: [version, "", mpy], list

    with pytest.raises(InputError, match=message):
        board.check_build(None)
