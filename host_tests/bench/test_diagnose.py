"""`gmeter diagnose`: each way in which first contact can fail is named, and no other."""

import random
from dataclasses import replace
from itertools import product

import pytest

from gmeter_host import mbus
from gmeter_host.bench.runs import Runs
from gmeter_host.bench.trials import Trials
from gmeter_host.check.diagnosis import steps
from gmeter_host.check.diagnosis.evidence import CANDIDATES
from gmeter_host.files import trace
from gmeter_host.mbus import update
from gmeter_host.partners.emeter import EMeter, Heard, Kind
from gmeter_host.partners.emeter.particular import ParticularEMeter
from gmeter_host.report import diagnosis as output
from helpers.lab import OTHER_KEY, START, meter_file
from helpers.running import METER_TOML, assert_refused, gmeter
from helpers.updating import make_image, updatable
from helpers.vectors import STORED

pytestmark = pytest.mark.slow

DEFAULTS = {name: values[0] for name, values in CANDIDATES.items()}


def tried(e_meter, meter=None, **wants):
    """Return the diagnosis, and the meter's settings afterwards."""

    def make(start, **of_the_meter_file):
        return e_meter(start, **wants)

    runs = Runs([meter or meter_file()], trace.Files(), print)
    with runs.simulated(make) as session:
        Trials(session, runs.events).run()
        return steps.diagnose(runs.events), session.rig.console("show")["settings"]


def failure(diagnosis):
    (name,) = [name for name, step in diagnosis.steps.items() if step.passed is False]
    assert not diagnosis.passed
    return name, "\n".join(output.lines(diagnosis))


@pytest.mark.parametrize(
    ("aad", "cc_open", "fac_slot"),
    [*product(CANDIDATES["aad"], ["A0", "24"], ["start", "end"]), ("wire", "A4", "start")],
)
def test_it_finds_just_the_settings_that_the_e_meter_wants(aad, cc_open, fac_slot):
    wants = {"aad": aad, "cc_open": cc_open, "fac_slot": fac_slot}
    diagnosis, settings = tried(ParticularEMeter, **wants)

    assert diagnosis.passed
    assert diagnosis.settings == dict(wants.items() - DEFAULTS.items())
    assert settings.items() >= (wants | {"fac_credits": "daily"}).items()


def test_it_finds_what_is_wrong_in_the_meter_file():
    wrong = {"aad": "header", "reply_access": "own", "cc_open": "04", "fac_slot": "end"}
    diagnosis, _ = tried(ParticularEMeter, meter_file(wrong), fac_slot="start")

    assert (diagnosis.passed, diagnosis.settings) == (True, DEFAULTS)


@pytest.mark.parametrize("seed", range(8))
def test_lost_frames_lead_to_no_needless_setting(seed):
    noise = random.Random(seed)

    class Lossy(EMeter):
        def hear(self, *frame):
            heard = super().hear(*frame) if noise.random() > 0.1 else Heard(rejection="lost")
            return heard if noise.random() > 0.1 else replace(heard, reply=None)

    diagnosis, _ = tried(Lossy, aad="spec")
    assert (diagnosis.passed, diagnosis.settings) == (True, {"aad": "spec"})


class Slow(EMeter):
    """It lets the first offers pass, whatever their CC-field."""

    offers = 0

    def hear(self, *frame):
        heard = super().hear(*frame)
        self.offers += heard.kind is Kind.DAILY
        is_early = heard.kind is Kind.DAILY and self.offers < 8
        return replace(heard, reply=None) if is_early else heard


class GivesUpItsKey(EMeter):
    def hear(self, *frame):
        heard = super().hear(*frame)
        if heard.rejection and heard.header.c == mbus.RSP_UD:
            self._keyring._offered.clear()
            self._jobs._jobs.clear()
        return heard


def test_a_slow_e_meter_leads_to_no_needless_setting():
    diagnosis, settings = tried(Slow)

    assert (diagnosis.passed, diagnosis.settings, settings["cc_open"]) == (True, {}, "A0")


def test_an_e_meter_that_gives_up_an_unconfirmed_key_is_given_another():
    diagnosis, _ = tried(GivesUpItsKey, aad="header")

    assert (diagnosis.passed, diagnosis.settings) == (True, {"aad": "header"})


def spoiling(spoil):
    class Spoiled(EMeter):
        def _frame(self, header, command):
            return spoil(super()._frame, header, command)

    return Spoiled


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 1]) + data[at:][1:]


def in_mode_9(spoil):
    def change(frame, header, command):
        telegram = mbus.strip_format_a(frame(header, command))
        return mbus.add_format_a(spoil(telegram) if telegram[21:23] == b"\x01\x29" else telegram)

    return spoiling(change)


def with_target(**fields):
    return spoiling(lambda f, h, c: f(replace(h, target=replace(h.target, **fields)), c))


def with_key_record(spoil):
    def change(frame, header, command):
        is_key = command.data.startswith(b"\x0d\xfd\x19")
        return frame(header, replace(command, data=spoil(command.data)) if is_key else command)

    return spoiling(change)


class Late(EMeter):
    reply_delay_us = 20_000


class WithoutHeadEnd(EMeter):
    def queue_user_key(self, wrapped):
        pass


class NeverGoesOn(EMeter):
    def hear(self, *frame):
        heard = super().hear(*frame)
        return replace(heard, reply=None) if heard.kind in (Kind.RESPONSE, Kind.ACK) else heard


@pytest.mark.parametrize(
    ("e_meter", "step", "words"),
    [
        (Late, "E-meter is heard", "2 to 10 ms"),
        (spoiling(lambda f, h, c: flipped(f(h, c), -1)), "E-meter is heard", "bad CRC"),
        (with_target(id="99999999"), "E-meter is heard", "another meter than NET 23456789"),
        (with_target(device_type=7), "E-meter is heard", "device type"),
        (WithoutHeadEnd, "User key", "Every likely value of cc_open was tried"),
        (with_key_record(lambda data: flipped(data, -1)), "User key", "default key"),
        (with_key_record(lambda data: data[:4] + bytes(4) + data[8:]), "User key", "higher KCC"),
        (in_mode_9(lambda telegram: flipped(telegram, -1)), "Encrypted command", "another IV"),
        (NeverGoesOn, "Answer is taken", "Every likely value of fac_slot was tried"),
    ],
)
def test_what_no_setting_cures_is_named_and_the_meter_is_left_as_it_was(e_meter, step, words):
    diagnosis, settings = tried(e_meter)
    name, text = failure(diagnosis)

    assert (name, words in text, diagnosis.settings) == (step, True, {}), text
    assert settings.items() >= DEFAULTS.items()


def of(lab):
    return steps.diagnose([trace.start_event("", START, DEFAULTS), *lab.simulator.events])


def test_a_trace_tells_the_aad_from_a_dropped_command_and_the_level(installed):
    installed.window()
    installed.send(installed.control(mbus.read_versions(), aad="spec-msb", rssi=3))
    installed.window()
    installed.send(installed.request(aad="spec-msb", rssi=3))
    installed.watch(1)
    name, text = failure(of(installed))

    assert name == "Encrypted command"
    assert '[p2]\naad = "spec-msb"' in text
    assert "reports -124 dBm" in text
    assert "weak" in text


def in_a_window(lab, frame):
    lab.window()
    lab.send(frame())


@pytest.mark.parametrize(
    ("then", "step", "words"),
    [
        (
            lambda lab: in_a_window(lab, lambda: lab.request(key=OTHER_KEY)),
            "Encrypted command",
            "another user key",
        ),
        (
            lambda lab: in_a_window(lab, lambda: lab.request(counter=1)),
            "Encrypted command",
            "must count on",
        ),
        (
            lambda lab: in_a_window(lab, lambda: lab.key_change(OTHER_KEY, kcc=1)),
            "User key",
            "higher KCC",
        ),
        (
            lambda lab: [lab.console("factory-reset"), lab.console("button")],
            "E-meter is heard",
            "no reply to SND_IR",
        ),
    ],
)
def test_an_earlier_success_does_not_hide_a_failure(boot, then, step, words):
    lab = boot().install()
    assert of(lab).passed

    lab.console("set fac_credits unlimited")
    then(lab)
    lab.watch(120)
    name, text = failure(of(lab))
    assert (name, words in text) == (step, True), text


def test_commands_without_data_prove_no_aad(boot):
    lab = boot()
    lab.bind()
    lab.ask(lab.key_change(OTHER_KEY))
    lab.ask(lab.request(aad="spec"))
    lab.end_fac()

    assert "prove the key but not aad" in failure(of(lab))[1]


def test_silence_after_the_key_points_to_the_other_aad_values(boot):
    lab = boot()
    lab.bind()
    lab.ask(lab.key_change(OTHER_KEY))
    lab.watch(7200)

    assert 'try aad = "spec", then aad = "wire-msb"' in failure(of(lab))[1]


@pytest.mark.parametrize(
    ("requests", "settings"),
    [
        ([update.start(4000, 177, "msb")], {"block_number": "msb"}),
        (
            [update.start(4000, 177), update.send_block(1, bytes(177), "msb")],
            {"block_number": "mixed"},
        ),
        ([update.start(4000, 177), update.send_block(23, bytes(177))], {}),
        (
            [update.start(4000, 177), *[update.send_block(0, bytes(177)), update.READ_BITMAP] * 2],
            {"block_bits": "msb"},
        ),
    ],
)
def test_an_update_tells_its_byte_and_bit_order(boot, requests, settings):
    lab = boot(updatable()).install()
    lab.window()
    for request in (update.READ_STATUS, *requests):
        lab.ask(lab.control(request))

    assert of(lab).settings == settings


def test_setting_block_number_mixed_turns_only_the_blocks_number(boot):
    lab, sealed = boot(updatable({"block_number": "mixed"})).install(), make_image()
    lab.window()
    for request in ("0dfdf730 05 58020000 b1", "0dfdf732 b3 0001" + sealed[177:354].hex()):
        lab.ask(lab.control(bytes.fromhex(request)))

    assert lab.ask(lab.control(update.READ_BITMAP)).report.update_bitmap == b"\x02"


def test_the_command_ends_with_lines_that_work_and_its_trace_says_the_same(meter_path, tmp_path):
    wants = ("--e-meter-wants", "aad=spec", "--e-meter-wants", "cc_open=24")
    done = gmeter("diagnose", "--sim", "--meter", meter_path, *wants, "--trace", tmp_path / "t")

    assert done.returncode == 0, done.stderr
    assert gmeter("diagnose", tmp_path / "t").stdout == done.stdout
    meter_path.write_text(METER_TOML + done.stdout.partition("meter file:")[2])
    again = gmeter("diagnose", "--sim", "--meter", meter_path, *wants)
    assert (again.returncode, "wire" in again.stderr, "A0" in again.stderr) == (0, False, False)


def test_a_trace_of_format_1_is_read_and_other_dialects_are_refused(tmp_path):
    done = gmeter("diagnose", STORED / "trace.jsonl")
    assert (done.returncode, done.stdout.count("ok  ")) == (0, 7)
    assert 'aad = "spec"' in done.stdout
    assert "default settings work" not in done.stdout

    gmeter("sim", "--dialect", "oms-b", "--trace", tmp_path / "t")
    assert_refused(gmeter("diagnose", tmp_path / "t"), "esmr5 only")
    assert_refused(gmeter("diagnose", "--sim", "--e-meter-wants", "aad=x"), "one of wire")
