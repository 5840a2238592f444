"""Verdicts: each defect is found and named, and nothing that is right is blamed."""

import random
import re
from dataclasses import replace

import pytest

from gmeter_host import mbus
from gmeter_host.bench.runs import Runs
from gmeter_host.check import household_checks
from gmeter_host.check.judge import CHECKS, judge
from gmeter_host.files import scenario, trace
from gmeter_host.partners.emeter import EMeter, Heard
from gmeter_host.partners.emeter.defects import DEFECTS
from gmeter_host.partners.emeter.p1 import with_crc
from helpers.lab import meter_file

# The checks that need more than the installation
PROVOKES = {
    "check-1-rebind": "unregistered old-version",
    "check-2-keys": "mode-0 kcc key-latest key-in-use",
    "check-2-leap": "counter-leap",
    "check-2-reboot": "reboot",
    "check-2-refusal": "key-refused",
    "check-3-push": "status-push",
    "check-3-status": "status-once",
    "check-4-clock": "time-set",
    "check-4-loss": "time-change",
    "check-4-queue": "requests",
    "check-5-cancel": "update-cancel",
    "check-5-reboot": "update-finished",
    "check-5-update": "versions-after-update update-block-size update-bitmap update-resume"
    " update-status update-transfer",
    "check-6-forgery": "p1-value p1-time p1-equipment-id p1-forgery",
    "check-6-oddities": "record-order counter-back",
    "check-7-availability": "p1-availability",
    "check-8-summer-time": "p1-summer-time",
    "check-9-household": " ".join(check.name for check in household_checks.CHECKS),
}


SHORT_ONES = [
    name for name in scenario.shipped() if name.startswith("check-") and "-7-" not in name
]


def verdict(events, name):
    return next(each for each in judge(events) if each.name == name)


def named(events, name):
    return [event for event in events if event["event"] == name]


def play(names, e_meter):
    return Runs([], trace.Files()).check_simulated(names, e_meter)


@pytest.mark.parametrize("name", [check.name for check in (*CHECKS, *household_checks.CHECKS)])
@pytest.mark.slow
def test_each_defect_fails_its_own_check_with_frames_to_prove_it(name):
    provoking = [each for each, checks in PROVOKES.items() if name in checks.split()]
    events = play(["check-1-install", *provoking], DEFECTS[name])
    found = verdict(events, name)

    assert found.outcome == "fail"
    assert found.evidence
    assert found.look_at
    assert set(found.evidence) <= {event.get("start_us") for event in events}


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *("key-change", "status-cleared", "update-transfer"),
        *(pytest.param(n, marks=pytest.mark.soak) for n in ("crc", "key-refused", "counter-leap")),
    ],
)
def test_what_follows_from_a_failure_is_not_exercised_and_says_why(name):
    verdicts = judge(play(SHORT_ONES, DEFECTS[name]))

    failed = {each.name for each in verdicts if each.outcome == "fail"}
    assert failed - {"status-push"} == {name}  # A push is cleared by the same code.
    assert any(f"the failure of {name} is in the way" in each.detail for each in verdicts)


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.soak) for n in range(1, 40))]
)
def test_losing_15_percent_each_way_fails_nothing(seed):
    noise = random.Random(seed)

    class Lossy(EMeter):
        def hear(self, *frame):
            heard = super().hear(*frame) if noise.random() > 0.15 else Heard(rejection="lost")
            return heard if noise.random() > 0.15 else replace(heard, reply=None)

    assert [each for each in judge(play(SHORT_ONES, Lossy)) if each.outcome == "fail"] == []


@pytest.mark.parametrize(
    ("delay_us", "outcome"), [(1400, "fail"), (1520, "pass"), (3001, "fail"), (50_000, "fail")]
)
@pytest.mark.slow
def test_a_longer_preamble_may_start_early(delay_us, outcome):
    timed = type("Timed", (EMeter,), {"reply_delay_us": delay_us})
    verdicts = {each.name: each.outcome for each in judge(play(["check-1-install"], timed))}

    assert verdicts["reply-delay" if delay_us < 10_000 else "cnf-ir"] == outcome


@pytest.mark.parametrize("other", [{"manufacturer": "ABC"}, {"device_type": 7}])
@pytest.mark.slow
def test_a_frame_for_a_namesake_is_not_judged(events, other):
    rx = next(each for each in reversed(named(events, "rx")))
    header = mbus.parse_telegram(mbus.strip_format_a(bytes.fromhex(rx["frame"]))).header
    header = replace(header, target=replace(header.target, **other), counter=None)
    frame = mbus.add_format_a(mbus.build_telegram(header, b"")).hex()
    at = max(at for at, each in enumerate(events) if each.get("kind") == "hourly")
    stray = rx | {"frame": frame, "start_us": events[at]["at_us"]}
    events[at + 1 : at + 1] = [
        stray,
        {"event": "dropped", "at_us": 0, "reason": "for another address"},
    ]

    assert {each.outcome for each in judge(events)} == {"pass"}


@pytest.mark.slow
def test_idle_fillers_around_the_records_change_no_verdict():
    class Padding(EMeter):
        def _frame(self, header, command):
            is_control = command.ci == mbus.CI_COMMAND and len(command.data) < 30
            data = b"\x2f\x2f" + command.data + b"\x2f" if is_control else command.data
            return super()._frame(header, replace(command, data=data))

    names = ["check-1-install", "check-3-status", "check-5-cancel", "check-5-update"]
    padded, plain = ([each.outcome for each in judge(play(names, e))] for e in (Padding, EMeter))
    assert padded == plain


def test_the_meter_files_power_and_cc_field_are_taken_into_account():
    meter = meter_file({"cc_open": "24", "cc_closed": "04"}, radio={"power_dbm": 0})
    events = Runs([meter], trace.Files(), print).check_simulated(["check-1-install"], EMeter)

    # The virtual E-meter takes 24h for "no window", so it never sends the key.
    assert {each.name for each in judge(events) if each.outcome == "fail"} == {"key-change"}


@pytest.mark.slow
def test_p1_events_of_format_1_have_no_stamp_and_are_judged_by_their_time():
    events = play(["check-1-install"], DEFECTS["p1-time"])
    for event in named(events, "p1"):
        kept = ("equipment_id", "time", "value", "unit")
        event["channels"] = [{name: each[name] for name in kept} for each in event["channels"]]

    assert verdict(events, "p1-time").outcome == "fail"


def in_p1(change):
    return type(
        "Odd",
        (EMeter,),
        {"p1_telegram": lambda self, at_us: change(EMeter.p1_telegram(self, at_us))},
    )


def edited(pattern, new):
    return in_p1(lambda text: with_crc(re.sub(pattern, new, text[:-6])))


@pytest.mark.parametrize(
    ("e_meter", "failed"),
    [
        (edited(r"(24.2.1\(\d{10})00", r"\g<1>05"), set()),
        (edited(r"(96.1.0.*\n)!", r"\g<1>0-1:24.2.1(632525252525S)(00000.000)\r\n!"), set()),
        (edited(r"(24.2.1\(\d{10})00", r"\g<1>45"), {"p1-time"}),
        (edited(r"0-1:.*\n", ""), {"p1-equipment-id", "p1-availability"}),
        (edited(r"24.1.0\(003", "24.1.0(007"), {"p1-equipment-id"}),
        (in_p1(lambda text: ""), {"p1-readable"}),
    ],
    ids=["5 s late", "placeholder", "45 s late", "no meter", "water", "silent"],
)
@pytest.mark.slow
def test_p1_is_judged_as_real_ones_come(e_meter, failed):
    verdicts = judge(play(["check-1-install", "check-6-forgery"], e_meter))

    assert {each.name for each in verdicts if each.outcome == "fail"} == failed


@pytest.mark.parametrize("name", ["power-cut", "update-two-facs", "update-wrong-mac"])
@pytest.mark.slow
def test_the_sound_e_meter_is_not_blamed_in_other_scenarios(name):
    verdicts = judge(play([name], EMeter))

    assert [each for each in verdicts if each.outcome == "fail"] == []


@pytest.mark.parametrize("line", ["fault counter-end 3", "factory-reset", "fault ignore for 2"])
def test_the_e_meter_is_not_blamed_for_what_the_meter_does(tmp_path, line):
    path = tmp_path / "steps.toml"
    steps = ['on = "ready"\nconsole = "set fac_credits unlimited"', f'console = "{line}"']
    steps.append('after = "90m"\ne_meter = "user-key"')
    path.write_text("hours = 7" + "".join(f"\n[[step]]\n{step}" for step in steps))

    assert [each for each in judge(play([str(path)], EMeter)) if each.outcome == "fail"] == []


@pytest.mark.parametrize(
    ("late_us", "outcome"),
    [
        (300, "pass"),
        (450, "not exercised"),
        (550, "not exercised"),
        (650, "warning"),
        (1100, "fail"),
    ],
)
@pytest.mark.slow
def test_reply_delay_allows_for_the_measurement(events, late_us, outcome):
    for event in named(events, "rx"):
        event |= {"start_us": event["start_us"] + late_us, "uncertainty_us": 100}
    found = verdict(events, "reply-delay")

    assert found.outcome == outcome
    assert "±100 µs" in found.detail
    assert "15 pairs" in found.detail


@pytest.mark.slow
def test_an_e_meter_that_was_told_to_select_must_answer(events):
    request = next(e for e in events if e["event"] == "tx")
    silence = [request, {"event": "sent", "at_us": 0, "kind": "installation", "data": ""}] * 3
    order = {"event": "order", "at_us": 0, "action": "select"}

    assert verdict([events[0], *silence], "cnf-ir").outcome == "not exercised"
    assert verdict([events[0], order, *silence], "cnf-ir").outcome == "fail"


@pytest.mark.slow
def test_availability_needs_enough_readings_to_pass(events):
    found = verdict(events[: len(events) // 2], "p1-availability")

    assert found.outcome == "not exercised"
    assert "100.00 %" in found.detail


@pytest.mark.slow
def test_stopping_at_any_moment_blames_nobody(events):
    for end in range(2, 500, 3):
        failed = {each.name for each in judge(events[:end]) if each.outcome == "fail"}

        assert failed <= {"whole-run"}, events[end - 1]


def with_seal(change):
    """An E-meter whose counter for its next command is `change` of the right one."""

    class Miscounting(EMeter):
        def select(self, meter):
            super().select(meter)
            self._keyring._next_counter = lambda: change(self._keyring._last_counter + 1)

    return Miscounting


class StuckRssi(EMeter):
    def hear(self, *frame):
        return super().hear(*frame[:-1], -70)


class ClearsOneBit(EMeter):
    def _frame(self, header, command):
        if command.data.startswith(mbus.headers.CLEAR_STATUS):
            mask = int.from_bytes(command.data[4:], "little")
            command = replace(command, data=mbus.clear_status(mask & -mask))
        return super()._frame(header, command)


class TrustsAnswers(EMeter):
    def _read(self, telegram):
        try:
            return super()._read(telegram)
        except mbus.WrongKeyError:
            if telegram.header.c != mbus.RSP_UD:
                raise
            return mbus.parse_report(bytes.fromhex("04FD17 00000008"))  # As the scenario forges it


class NeedsToRead(EMeter):
    def _reply(self, heard, report, *rest):
        return super()._reply(heard, report, *rest) if report else (None, None)


class OnlyVersion50(EMeter):
    def hear(self, mode, frame, *rest):
        return super().hear(mode, frame, *rest) if frame[8] == 0x50 else Heard(rejection="version")


@pytest.mark.parametrize(
    ("e_meter", "names", "failed"),
    [
        (StuckRssi, ["check-6-forgery", "check-5-update"], "rssi"),
        (ClearsOneBit, ["check-3-status"], "status-mask"),
        (TrustsAnswers, ["check-6-forged-status"], "status-mask"),
        (with_seal(lambda n: n if n & 0xFFFF else n - 0x10000), ["check-2-leap"], "counter-leap"),
        (with_seal(lambda n: n & 0xFFFF_FFFF), ["extra-counter-end"], "counter"),
        (NeedsToRead, ["extra-lost-key"], "extra-lost-key"),
        (OnlyVersion50, ["extra-versions"], "cnf-ir"),
    ],
)
@pytest.mark.slow
def test_what_goes_wrong_only_at_an_edge_is_provoked(e_meter, names, failed):
    verdicts = judge(play(["check-1-install", *names], e_meter))

    assert {each.name for each in verdicts if each.outcome == "fail"} == {failed}


@pytest.mark.slow
def test_the_sound_e_meter_passes_the_extra_scenarios():
    extras = [name for name in scenario.shipped() if name.startswith("extra-")]
    outcomes = {each.name: each.outcome for each in judge(play(extras, EMeter))}

    assert [outcomes[name] for name in extras] == ["pass"] * 4
    assert set(outcomes.values()) == {"pass", "not exercised"}


@pytest.mark.parametrize("name", [check.name for check in household_checks.CHECKS])
@pytest.mark.soak
def test_a_fault_between_meters_fails_no_check_on_one_meter(name):
    names = ["check-1-install", "check-2-leap", "check-3-push", "check-9-household"]
    verdicts = judge(play(names, DEFECTS[name]))

    assert {each.name for each in verdicts if each.outcome == "fail"} == {name}


@pytest.mark.slow
def test_an_e_meter_may_take_its_time_with_small_blocks():
    class Small(EMeter):
        def queue_update(self, image, **options):
            return super().queue_update(image, **options | {"block_size": 61})

    outcomes = {each.name: each.outcome for each in judge(play(["check-5-reboot"], Small))}

    assert outcomes["check-5-reboot"] == "pass"
    assert set(outcomes.values()) == {"pass", "not exercised"}
