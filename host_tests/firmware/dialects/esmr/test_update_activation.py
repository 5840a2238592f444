"""Chapter 7: activation, the two slots, and whole updates with the virtual E-meter."""

import random
from datetime import timedelta
from itertools import count

import pytest

from gmeter_host.bench.simulated import SimulatedRig
from gmeter_host.delivery import image
from gmeter_host.files import scenario
from gmeter_host.mbus import update
from gmeter_host.mbus.update import State
from gmeter_host.partners.emeter import Kind
from gmeter_host.partners.esmr import EMeterPartner
from gmeter_host.partners.partner import Exchange
from helpers.lab import HOUR, MINUTE, OTHER_KEY, START, assert_sound
from helpers.running import gmeter
from helpers.updating import (
    PACKAGE,
    ask,
    block,
    changed_build,
    make_image,
    running_version,
    updatable,
    validate,
)
from helpers.vectors import USER_KEY

IMMEDIATE = image.Activation.IMMEDIATE
# A package of a few lines that borrows the rest from the firmware that the simulator started with.
BORROWER = b"""
import sys
_rest = sys.path[1] + "/gmeter"  # The slot itself comes first on the path.
__path__ = _rest if sys.implementation.name == "micropython" else [_rest]
VERSION = Json = Below = "0"
"""
FAIL_ONE_SAVE = """
import sys
os = sys.modules["os"]
def fail_once(old, new, rename=os.rename):
    os.rename = rename
    raise OSError(28)
os.rename = fail_once
"""


@pytest.fixture
def meter(boot):
    return boot(updatable()).install()


def outcome(lab, within_s=30):
    """Return the status word of the daily message that follows the restart."""
    daily = lab.until(Kind.DAILY, within_s=within_s)
    assert daily.start_us - lab.logged("boot")[-1]["at_us"] < 200_000
    return daily.report.status


def test_table_49_activation_on_command(meter):
    validate(meter, make_image())
    assert meter.watch(HOUR, Kind.DAILY) == []
    before = meter.show()
    meter.window()
    ask(meter, update.READ_STATUS)

    assert ask(meter, update.ACTIVATE).state is State.ACTIVATING
    assert outcome(meter) == 1 << 16
    assert ask(meter, update.READ_STATUS) == update.Status(State.ACTIVATED, 0, 177)
    assert running_version(meter) == "2.0.0"
    assert [meter.show()[name] for name in ("e_meter", "kcc")] == [before["e_meter"], 1]
    assert {seen.header.sender.version for seen in meter.seen} == {0x50}
    assert meter.until(Kind.FIVE_MINUTE).report.time == START + timedelta(minutes=65)
    assert_sound(meter.seen)


@pytest.mark.parametrize("activation", [IMMEDIATE, START - timedelta(days=1)], ids=["now", "past"])
def test_table_49_immediate_activation_and_a_time_in_the_past(meter, activation):
    assert validate(meter, make_image(activation=activation)).state is State.ACTIVATING
    assert outcome(meter) == 1 << 16


def test_table_49_timed_activation_survives_a_reset(meter):
    assert (
        validate(
            meter,
            make_image({"gmeter/__init__.py": BORROWER}, activation=START + timedelta(minutes=92)),
        ).state
        is State.VALIDATED
    )
    meter.watch(20 * MINUTE)
    meter.simulator.reset("hard")

    assert outcome(meter, 2 * HOUR) == 1 << 16
    assert meter.seen[-1].at_s == pytest.approx(92 * MINUTE, abs=12)


def test_7_3_9_timed_activation_validates_again(boot, tmp_path):
    lab = boot(updatable(), state=tmp_path).install()
    validate(lab, make_image(activation=START + timedelta(minutes=22)))
    (segment,) = tmp_path.glob("blocks-*/*")
    segment.write_bytes(segment.read_bytes().replace(b"2.0.0", b"6.6.6"))

    assert lab.until(Kind.PUSH).report.status == 1 << 17
    assert (lab.show()["update_error"], running_version(lab)) == (9, "0.1.0")


@pytest.mark.parametrize(
    "app",
    [
        b"import nothing",
        b"def (",
        b"def start(*slot): raise MemoryError",
        b"def start(*slot): pass",
    ],
    ids=["import", "syntax", "start", "no-loop"],
)
def test_code_that_does_not_reach_its_loop_is_rolled_back_with_bit_17(meter, app):
    validate(meter, make_image(PACKAGE | {"gmeter/app.py": app}, activation=IMMEDIATE))

    assert outcome(meter) == 1 << 17
    meter.watch(1)
    meter.window()
    assert ask(meter, update.READ_STATUS).state is State.ACTIVATION_FAILED
    assert running_version(meter) == "0.1.0"


def test_code_that_hangs_is_rolled_back_by_the_watchdog(boot, tmp_path):
    board = tmp_path / "board.py"
    board.write_text(
        "RADIO, SPI, RADIO_PINS, BUTTON, LED, WATCHDOG = 'ideal', 1, {}, None, None, 1"
    )
    lab = boot(updatable(), board_file=str(board)).install()
    hangs = b"import time\nwhile True: time.sleep_ms(1000)"
    validate(lab, make_image(PACKAGE | {"gmeter/app.py": hangs}, activation=IMMEDIATE))

    assert outcome(lab, 60) == 1 << 17 | 1 << 10


def test_slots_take_turns_and_a_roll_back_returns_to_the_last_good_one(boot, tmp_path):
    lab = boot(updatable(), state=tmp_path).install()
    for package, slot in ((BORROWER, "slot-a"), (BORROWER, "slot-b"), (b"1 / 0", "slot-b")):
        validate(lab, make_image({"gmeter/__init__.py": package}, activation=IMMEDIATE))
        outcome(lab)
        assert running_version(lab) == "2.0.0"
        assert [path.name for path in tmp_path.iterdir() if path.is_dir()] == [slot]


def test_an_image_without_files_keeps_the_code_of_the_update_before_it(boot, tmp_path):
    lab = boot(updatable(), state=tmp_path).install()
    for files in ({"gmeter/__init__.py": BORROWER}, {}):
        validate(lab, make_image(files, activation=IMMEDIATE))
        outcome(lab)

        assert running_version(lab) == "2.0.0"
        assert [path.name for path in tmp_path.iterdir() if path.is_dir()] == ["slot-a"]


def test_new_code_does_not_start_until_the_state_is_saved(meter):
    validate(meter, make_image())
    assert ask(meter, update.ACTIVATE).state is State.ACTIVATING
    meter.simulator.execute(FAIL_ONE_SAVE)

    assert meter.until(Kind.DAILY, within_s=30).report.status == 1 << 17
    assert len(meter.logged("error")) == 1
    assert len(meter.logged("boot")) == 1  # A restart would only meet the same flash again.
    assert running_version(meter) != "2.0.0"


@pytest.mark.slow
def test_a_power_cut_at_every_flash_write_of_an_update_leaves_a_whole_meter(boot, compiled):
    sealed = make_image({"gmeter/__init__.py": BORROWER}, size=0, activation=IMMEDIATE)
    requests = [update.start(len(sealed), 177), block(sealed, 0), block(sealed, 1)]
    requests += [update.VALIDATE, update.READ_STATUS]
    assert 177 < len(sealed) <= 354
    versions = set()
    for write in count(1):
        lab = boot(updatable(), file_system="littlefs", firmware=str(compiled)).install()
        lab.window()
        lab.simulator.execute(f"server.flash.cut_at = server.flash.writes + {write}")
        for request in requests:
            if not lab.ask(lab.control(request)):
                break
        lab.watch(MINUTE)
        if lab.simulator.execute("result = server.flash.writes < server.flash.cut_at"):
            break

        version, shown = running_version(lab), lab.show()
        versions.add(version)
        assert (shown["mode"], shown["kcc"], lab.seen[-1].key) == ("customer", 1, USER_KEY)
        assert (
            (version == "2.0.0") == (shown["update"] == "activated") == (shown["status"] == 1 << 16)
        )
        assert_sound(lab.seen)
        boot.stop_all()

    assert versions == {"0.1.0", "2.0.0"}
    assert write > 50


class Lossy:
    """A simulator of whose frames, either way, one in five is lost."""

    def __init__(self, simulator):
        self._simulator = simulator
        self._noise = random.Random(5)
        self.lost = 0

    def __getattr__(self, name):
        return getattr(self._simulator, name)

    def _loses(self):
        loses = self._noise.random() < 0.2
        self.lost += loses
        return loses

    def run(self, max_us, ahead):
        end_us = self.now_us + max_us
        while (frame := self._simulator.run(max(end_us - self.now_us, 0))) and self._loses():
            pass
        return frame

    def run_on(self, end_us):
        """It never runs ahead."""

    def send(self, *arguments):
        return None if self._loses() else self._simulator.send(*arguments)


def bench_for(lab, simulator=None):
    bench = SimulatedRig(EMeterPartner(simulator or lab.simulator, updatable(), START, 1))
    lab.console("button")
    list(bench.play(scenario.load("quiet"), 3 * HOUR * 10**6))
    assert bench.partner.channels.first.summary.key_in_use
    return bench


def exchanges(bench, until):
    happenings = bench.run_until(bench.now_us + 12 * HOUR * 10**6)
    for happening in happenings:
        if isinstance(happening, Exchange):
            yield happening
            if until():
                return
    raise AssertionError("it did not happen in twelve hours")


@pytest.mark.parametrize(
    ("radio", "is_lossy"),
    [
        ("sx1276", True),
        ("sx1262", False),
        *(
            pytest.param(*each, marks=pytest.mark.soak)
            for each in (("sx1276", False), ("sx1262", True), ("cc1101", False), ("cc1101", True))
        ),
    ],
)
@pytest.mark.slow
def test_a_changed_build_is_sent_over_each_chip_and_shows_on_the_air(
    boot, arch, tmp_path, radio, is_lossy
):
    every_minute = ("FIVE_MINUTE: (300, 0,", "FIVE_MINUTE: (60, 0,")
    files = changed_build(tmp_path, arch, "dialects/esmr/schedule.py", *every_minute)
    lab = boot(updatable(), radio=radio)
    lossy = Lossy(lab.simulator)
    bench = bench_for(lab, lossy if is_lossy else None)
    progress = bench.partner.channels.first.queue_update(make_image(files, arch), activate=True)
    list(exchanges(bench, lambda: progress.finished))

    assert progress.succeeded, progress.failure
    assert (lossy.lost > 100) == is_lossy
    end_us, modes = lab.simulator.now_us + 10 * MINUTE * 10**6, []
    # The bench has left the meter running ahead.
    while (frame := lab.simulator.run(HOUR * 10**6, ahead=True)).end_us <= end_us:
        modes.append(frame.mode)
    assert modes.count("C") >= 9


@pytest.mark.parametrize("blocks_sent", [0, 4, 9], ids=["before", "during", "after"])
def test_7_3_14_update_completes_after_an_e_meter_reboot(boot, blocks_sent):
    bench = bench_for(boot(updatable()))
    progress = bench.partner.channels.first.queue_update(make_image(size=1500), activate=True)
    for _ in exchanges(bench, lambda: False):
        if progress.state is State.DATA_RECEIVE and progress.blocks_sent == blocks_sent:
            break
    bench.partner.channels.first.reboot()
    said = [
        exchange.heard.reply_text or "" for exchange in exchanges(bench, lambda: progress.finished)
    ]

    assert progress.succeeded
    assert sum("update, block " in text for text in said) <= 9 - blocks_sent


@pytest.mark.parametrize(
    ("flow", "result"),
    [
        *(
            (flow, "succeeded")
            for flow in ("immediate", "timed", "on-command", "two-facs", "missing-blocks")
        ),
        ("corrupt-header", "error 10"),
        ("wrong-mac", "error 9"),
    ],
)
@pytest.mark.slow
def test_appendix_e_flows_are_shipped_as_scenarios(flow, result):
    done = gmeter("sim", f"update-{flow}")

    assert done.returncode == 0
    assert result in done.stdout.splitlines()[-1]
    assert "Security events  0" in done.stdout


@pytest.mark.parametrize("activation", [image.Activation.COMMAND, START + timedelta(minutes=30)])
def test_7_3_9_a_new_fuak_does_not_fail_an_image_that_is_validated(meter, activation):
    assert validate(meter, make_image(activation=activation)).state is State.VALIDATED
    meter.ask(meter.key_change(OTHER_KEY, key_id=1))
    meter.simulator.reset("hard")
    if activation is image.Activation.COMMAND:
        meter.window()
        ask(meter, update.ACTIVATE)
    meter.watch(HOUR)

    assert running_version(meter) == "2.0.0"
    assert validate(meter, make_image()).error == 9  # The next one does need the new FUAK.
