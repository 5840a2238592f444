"""`gmeter wire`, judged by a master that we did not write: pyMeterBus."""

import json
import socket
import subprocess
import termios
import time
from contextlib import contextmanager
from datetime import UTC, datetime
from decimal import Decimal

import meterbus
import pytest
import serial

from helpers.running import GMETER, METER_TOML, assert_refused, gmeter, json_lines

pytestmark = pytest.mark.slow

WIRED_TOML = METER_TOML.replace("flow = 0.6", 'flow = 0\ndialect = "dsmr22"')
CFLAG = termios.CS8 | termios.CREAD | termios.CLOCAL | termios.PARENB
ANSWER_S = 5  # Only where an answer is due. Silence is told by what the next frame gets.


@pytest.fixture
def wired_path(meter_path):
    meter_path.write_text(WIRED_TOML + "[dsmr22]\naddress = 17\n")
    return meter_path


@contextmanager
def serving(*arguments, stdin=subprocess.DEVNULL):
    command = [*GMETER, "wire", *map(str, arguments)]
    with subprocess.Popen(command, stdin=stdin, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.terminate()
    assert process.returncode == 0


def connect(path):
    return serial.Serial(path, 2400, 8, "E", 1, timeout=ANSWER_S)


def is_acknowledged(port):
    """Follow up with a request that any slave answers, so that no test waits for silence."""
    meterbus.send_request_frame(port, 254)
    first = meterbus.load(meterbus.recv_frame(port))
    if isinstance(first, meterbus.TelegramACK):
        meterbus.recv_frame(port)
    return isinstance(first, meterbus.TelegramACK)


def volume_m3(port, address):
    meterbus.send_request_frame(port, address)
    records = meterbus.load(meterbus.recv_frame(port)).records
    (volume,) = [each for each in records if each.interpreted["type"] == "VIFUnit.VOLUME"]
    assert volume.interpreted["unit"] == "MeasureUnit.M3"
    return round(Decimal(volume.value), 3)


def test_pymeterbus_finds_the_meter_by_both_scans_and_reads_the_volume(wired_path):
    with serving(wired_path) as (_, path), connect(path) as port:
        found = []
        for address in range(251):
            meterbus.send_ping_frame(port, address)
            found += [address] * is_acknowledged(port)

        number = ""
        for _ in range(8):
            for digit in "0123456789":
                meterbus.send_select_frame(port, (number + digit).ljust(16, "F"))
                if is_acknowledged(port):
                    number += digit
                    break

        assert (found, number) == ([17], "23456789")
        assert volume_m3(port, 17) == Decimal("1.234")
        assert volume_m3(port, meterbus.ADDRESS_NETWORK_LAYER) == Decimal("1.234")


def test_masters_come_and_go_and_the_console_state_and_trace_work(wired_path, tmp_path):
    kept = ("--state", tmp_path / "flash", "--trace", tmp_path / "t.jsonl")
    with serving(wired_path, *kept, stdin=subprocess.PIPE) as (process, path):

        def console(line):
            print(line, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        assert console("index 7.5")["ok"]
        for _ in range(3):
            with connect(path) as port:
                port.write(b"\x68\xff\xff\x68\x00")
                assert volume_m3(port, 17) == Decimal("7.5")
        time.sleep(1.5)
        before, shown, after = datetime.now(UTC), console("show"), datetime.now(UTC)
        clock = datetime.fromisoformat(shown["clock"])
        assert (before - clock).total_seconds() < 2
        assert clock <= after
        assert console("clock set 2009-05-28T08:14:00Z")["ok"]
        assert console("flow 0.001")["ok"]  # Years of that would show.
        process.terminate()
        process.wait()

    decoded = json_lines(gmeter("decode", "--json", tmp_path / "t.jsonl").stdout)
    assert sum(7.5 in [r["value"] for r in each.get("records", ())] for each in decoded) == 3
    with serving(wired_path, *kept) as (_, path), connect(path) as port:
        assert volume_m3(port, 17) == Decimal("7.5")


def test_over_tcp_masters_take_turns_and_may_close_their_sending_half(wired_path):
    with serving(wired_path, "--tcp", 0) as (_, address):
        host, port_number = address.split(":")
        assert host == "127.0.0.1"
        with serial.serial_for_url(f"socket://{address}", timeout=ANSWER_S) as port:
            waiting = socket.create_connection((host, port_number), ANSWER_S)
            waiting.sendall(bytes.fromhex("1040115116"))
            waiting.shutdown(socket.SHUT_WR)
            assert volume_m3(port, 17) == Decimal("1.234")
        with waiting:
            assert (waiting.recv(9), waiting.recv(9)) == (b"\xe5", b"")
        assert_refused(gmeter("wire", wired_path, "--tcp", port_number), "in use")
    assert_refused(gmeter("wire", wired_path, "--tcp", 65536), "PORT or HOST:PORT")


def test_a_master_can_ask_for_parity_twice_in_a_row_as_libmbus_does(wired_path):
    """That is a race, which nothing wins without the watchers."""
    failures = 0
    with serving(wired_path) as (_, path):
        for _ in range(10):
            with connect(path) as port:
                assert is_acknowledged(port) is False  # By now the meter has reset the port.
                modes = [0, 0, CFLAG, 0, termios.B2400, termios.B2400, [0] * 32]
                try:
                    termios.tcsetattr(port, termios.TCSANOW, modes)
                    termios.tcsetattr(port, termios.TCSANOW, modes)
                except termios.error:
                    failures += 1
                port.write(bytes.fromhex("1040115116"))
                assert port.read() == b"\xe5"

    assert failures < 8


def test_wire_needs_a_wired_meter(meter_path):
    assert_refused(gmeter("wire", meter_path), "dsmr22")
