"""`gmeter check --port`, against the firmware on a pty with the virtual E-meter on its air."""

import json
import os
import shlex
import signal
import subprocess
import sys
import tty
from datetime import UTC, datetime

import pytest

from gmeter_host import mbus
from gmeter_host.delivery import image
from gmeter_host.files import meterfile, trace
from gmeter_host.partners.emeter import EMeter, HeadEnd, orders
from gmeter_host.partners.emeter.channels import Channels
from helpers.pty_board import PtyBoard, write_board_file
from helpers.running import GMETER, assert_refused, gmeter
from helpers.vectors import FUAK, USER_KEY

pytestmark = pytest.mark.slow

SCENARIO = """
install = false
[[step]]
console = "set fac_credits unlimited"
[[step]]
e_meter = "select"
[[step]]
console = "button"
[[step]]
expect = "bound"
within = "20s"
[[step]]
on = "idle"
console = "send five-minute"
"""


class PunctualEMeter(EMeter):
    """The board runs fast, but a time set is judged by the PC's clock."""

    def time_at(self, at_us):
        return datetime.now(UTC)


class Installation:
    """A flashed board, and an E-meter whose P1 port is another pty."""

    def __init__(self, board, meter_path):
        self.board, self.at = board, meter_path.parent
        self.e_meter = PunctualEMeter(datetime.now(UTC))
        self.e_meter.select(meterfile.load(meter_path).address)
        self.p1_cable, self.p1_port = os.openpty()
        tty.setraw(self.p1_port)
        os.set_blocking(self.p1_cable, False)
        board.on_burst = self._on_burst

    def _on_burst(self, clock, fields):
        start_us, end_us, _, _, chips, count, *_ = fields
        mode, frame = mbus.decode_uplink(bytes.fromhex(chips), count)
        reply = self.e_meter.hear(mode, frame, start_us, end_us, -70).reply
        os.write(self.p1_cable, self.e_meter.p1_telegram(end_us).encode())
        if reply is None:
            return None
        chips, count = mbus.encode_downlink(reply)
        start_us, rate = end_us + self.e_meter.reply_delay_us, mbus.DOWNLINK_CHIP_RATE
        place = [start_us, start_us + count * 1_000_000 // rate, mbus.DOWNLINK_CARRIER_HZ, -70]
        return [*place, chips.hex(), count, rate, mbus.DOWNLINK_DEVIATION_HZ]

    def check(self, last_step):
        """Start the command, and answer its prompt."""
        (self.at / "steps.toml").write_text(f"{SCENARIO}[[step]]\n{last_step}")
        command = [*GMETER, "check", "steps.toml", "--port", self.board.port]
        command += ["--p1", os.ttyname(self.p1_port), "--trace", "t.jsonl", "--junit", "j.xml"]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        process = subprocess.Popen(command, cwd=self.at, text=True, **pipes)
        read_until(process, "Please select the meter")
        press_enter(process)
        return process


def read_until(process, words):
    assert any(words in line for line in process.stderr), words


def press_enter(process):
    process.stdin.write("\n")
    process.stdin.flush()


@pytest.fixture
def installation(tmp_path, micropython, meter_path):
    board = PtyBoard(tmp_path / "board", micropython, speed=10)
    try:
        board_file = write_board_file(tmp_path / "pc.py", watchdog=False)
        done = gmeter("flash", meter_path, "--board", board_file, "--port", board.port)
        assert done.returncode == 0, done.stderr
        installation = Installation(board, meter_path)
        yield installation
    finally:
        board.unplug()
    os.close(installation.p1_cable)
    os.close(installation.p1_port)


HEAD_END = """
import json, sys
for line in sys.stdin:
    request = json.loads(line)
    if request["op"] == "order":
        print(line.strip(), file=sys.stderr, flush=True)
    print('{"unsupported": true}' if request["op"] == "p1" else "{}", flush=True)
"""


def test_a_program_works_the_head_end_in_place_of_a_person(installation, meter_path):
    at = installation.at
    steps = (
        '[[step]]\ne_meter = "user-key"\n[[step]]\nexpect = { event = "key", accepted = true }\n'
    )
    steps += 'repeat = "send daily"\nevery = "2s"\nwithin = "40s"\n[[step]]\ne_meter = "update"\n'
    (at / "steps.toml").write_text(SCENARIO + steps)
    command = [*GMETER, "check", "steps.toml", "--port", installation.board.port, "--trace", "t"]
    command += ["--meter", meter_path, "--e-meter", shlex.join([sys.executable, "-c", HEAD_END])]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, cwd=at, text=True, **pipes) as process:
        order = json.loads(next(line for line in process.stderr if '"user-key"' in line))
        orders.carry_out(Channels(lambda: installation.e_meter), order)
        table, said = process.communicate()

    assert [outcomes(table)[name] for name in ("cnf-ir", "mode-0")] == ["pass", "pass"]
    assert (outcomes(table)["steps"], "needs --signing-key" in table) == ("not exercised", True)
    assert "press Enter" not in said
    assert order["key"] not in table + said + (at / "t").read_text()


def test_a_program_gets_images_that_the_board_takes(installation, meter_path):
    at, port = installation.at, installation.board.port
    program = shlex.join([sys.executable, "-c", HEAD_END])
    command = ["check", "steps.toml", "--port", port, "--meter", meter_path, "--e-meter", program]
    command += ["--signing-key", "vendor.pem"]
    wait = 'repeat = "send daily"\nevery = "1s"\nwithin = "60s"\n'
    (at / "steps.toml").write_text(
        f'{SCENARIO}[[step]]\ne_meter = "user-key"\n[[step]]\nexpect = "key"\n{wait}'
        '[[step]]\non = "idle"\ne_meter = "update"\nactivation = "1d"\n'
        f'[[step]]\nexpect = {{ event = "update", state = "validated" }}\n{wait}'
    )
    assert gmeter("image", "keygen", "vendor.pem", cwd=at).returncode == 0
    assert_refused(gmeter(*command, cwd=at), "vendor.pem", "signing_public")
    public = image.public_point(image.load_key(at / "vendor.pem")).hex()
    trust = f'[keys]\nsigning_public = "{public}"\nfirmware_auth = "{FUAK.hex()}"'
    meter_path.write_text(meter_path.read_text().replace("[keys]", trust))
    assert gmeter("flash", meter_path, "--board", at / "pc.py", "--port", port).returncode == 0
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*GMETER, *command], cwd=at, text=True, **pipes) as process:
        for line in process.stderr:
            if line.startswith("{"):
                orders.carry_out(Channels(lambda: installation.e_meter), json.loads(line))
        table = process.stdout.read()

    assert [outcomes(table)[name] for name in ("steps", "update-transfer")] == ["pass", "pass"]


def test_a_board_with_two_meters_is_judged_for_each(installation, meter_path):
    at, port = installation.at, installation.board.port
    (at / "other.toml").write_text(meter_path.read_text().replace("0123456789", "0198765432"))
    files = meter_path, at / "other.toml"
    assert gmeter("flash", *files, "--board", at / "pc.py", "--port", port).returncode == 0
    installation.e_meter.channels.append(second := PunctualEMeter(datetime.now(UTC)))
    second.select(meterfile.load(files[1]).address)
    hear = installation.e_meter.hear
    installation.e_meter.hear = lambda *frame: max(
        hear(*frame), second.hear(*frame), key=lambda heard: heard.reply is not None
    )
    process = installation.check(
        'console = "@2 button"\n[[step]]\nmeter = 2\nexpect = "bound"\nwithin = "20s"\n'
    )
    table, said = process.communicate()

    assert [outcomes(table)[name] for name in ("steps", "all-bound")] == ["pass", "pass"], table
    assert "@2 bound" in said
    assert process.returncode == 0


def outcomes(table):
    return {line[16:].split()[0]: line[:13].strip() for line in table.splitlines() if line[16:]}


def test_a_board_is_judged_across_a_restart_and_left_as_it_was(installation):
    board = installation.board
    process = installation.check(
        'after = "1s"\npower_cut = true\n[[step]]\nexpect = "boot"\nwithin = "20s"\n'
        '[[step]]\nconsole = "send hourly"\n[[step]]\nexpect = "tx"\nwithin = "20s"'
    )
    read_until(process, "Please cut the board's power")
    (board.root / "reset").touch()
    read_until(process, "boot")
    press_enter(process)
    table, errors = process.communicate()

    assert process.returncode == 0, table + errors
    seen = outcomes(table)
    for name in ("reply-delay", "cnf-ir", "snd-nke", "p1-value", "p1-equipment-id", "steps"):
        assert seen[name] == "pass", table
    assert seen["mode-9"] == "not exercised"
    assert "15 pairs" in table
    events = trace.read(installation.at / "t.jsonl")
    times = [event["start_us"] for event in events if event["event"] in ("tx", "rx")]
    assert times == sorted(times)
    assert gmeter("check", installation.at / "t.jsonl").stdout == table
    assert '"fac_credits": "daily"' in gmeter("console", "show", "--port", board.port).stdout


def test_diagnose_finds_the_aad_on_a_board_and_the_meter_keeps_it(installation, meter_path):
    meter, now = meterfile.load(meter_path), datetime.now(UTC)
    installation.e_meter = e_meter = PunctualEMeter(now, aad="spec")
    e_meter.select(meter.address)
    e_meter.queue_user_key(HeadEnd(meter.address, meter.default_key).wrap_user_key(USER_KEY, now))
    done = gmeter("diagnose", "--port", installation.board.port)

    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.endswith('[p2]\naad = "spec"\n')
    shown = gmeter("console", "show", "--port", installation.board.port).stdout
    assert '"aad": "spec"' in shown
    assert '"fac_credits": "daily"' in shown


def assert_cut_short(installation, reason, cut):
    process = installation.check('expect = "busy"')
    read_until(process, "five-minute")
    cut(process)
    table, errors = process.communicate()

    assert process.returncode == 1
    assert "Traceback" not in errors
    assert f"cut short: {reason}" in table
    assert (outcomes(table)["cnf-ir"], outcomes(table)["steps"]) == ("pass", "not exercised")
    assert reason in (installation.at / "j.xml").read_text()
    assert reason in trace.read(installation.at / "t.jsonl")[-1]["reason"]


def test_a_run_that_is_interrupted_or_unplugged_keeps_what_it_has(installation):
    board = installation.board

    assert_cut_short(installation, "interrupted", lambda run: run.send_signal(signal.SIGINT))
    assert '"fac_credits": "daily"' in gmeter("console", "show", "--port", board.port).stdout
    assert_cut_short(installation, "lost the serial port", lambda run: board.unplug())
