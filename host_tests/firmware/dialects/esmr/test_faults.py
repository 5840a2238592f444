"""`fault` on the console, judged on the air, and the airtime limit."""

import pytest

from gmeter_host import mbus
from gmeter_host.decode import Decoder
from gmeter_host.delivery import image
from gmeter_host.mbus import update
from gmeter_host.mbus.update import State
from gmeter_host.partners.emeter import Kind
from gmeter_host.partners.emeter.heard import receive
from helpers.lab import HOUR, MINUTE, OTHER_KEY, START, meter_file
from helpers.updating import arrived, ask, begin, block, make_image, updatable, validate
from helpers.vectors import FRAMES, USER_KEY


def read(frame):
    telegram = receive(frame.mode, frame.data)
    return telegram.header, telegram.read(USER_KEY)


@pytest.mark.parametrize("kind", ["five-minute", "hourly"])
@pytest.mark.parametrize(
    ("fault", "error"),
    [
        ("bad-crc", mbus.CrcError),
        ("bad-tag", mbus.WrongKeyError),
        ("wrong-key", mbus.WrongKeyError),
        ("version", mbus.MalformedError),
        ("bad-counter", mbus.WrongKeyError),
        ("c-field", mbus.MalformedError),
        ("ci-field", mbus.MalformedError),
    ],
)
def test_a_spoiled_frame_fails_its_own_check_for_n_frames(boot, kind, fault, error):
    lab = boot().install()
    lab.console(f"fault {fault} for 2")
    for _ in range(2):
        lab.console(f"send {kind}")
        with pytest.raises(error):
            read(lab.simulator.run(100_000))
    lab.console(f"send {kind}")

    assert lab.next(0.1).kind == kind
    assert [event["name"] for event in lab.logged("fault")] == [fault] * 2


def test_plain_sends_a_reading_in_mode_0(installed):
    installed.console("fault plain on five-minute")

    assert [seen.key for seen in installed.watch(11 * MINUTE, Kind.FIVE_MINUTE)] == [None, USER_KEY]
    assert [seen.key for seen in installed.seen if seen.kind is Kind.HOURLY] == [USER_KEY]


def test_version_takes_any_byte_and_seals_for_that_address(boot):
    lab = boot().install()
    lab.console("fault version 51")

    assert lab.next().header.sender.version == 0x51


@pytest.mark.parametrize(
    ("fault", "fields"), [("c-field", "477a"), ("c-field 48", "487a"), ("ci-field", "4472")]
)
def test_a_frame_with_another_c_or_ci_is_authentic(installed, fault, fields):
    installed.console(f"fault {fault} on five-minute")
    installed.console("send five-minute")
    frame = installed.simulator.run(100_000).data
    (decoded,) = Decoder([USER_KEY]).decode_line(frame.hex())

    assert bytes([frame[1], frame[10]]).hex() == fields
    assert decoded.verified


def test_reorder_and_large_reading_give_valid_frames(installed):
    def sent_after(line):
        installed.console(line)
        installed.console("send five-minute")
        return installed.next(0.1)

    plain = sent_after("fault off").data

    assert sent_after("fault reorder").data == plain[6:] + plain[:6]
    assert sent_after("fault large-reading").data == bytes.fromhex("4C14 32547698") + plain[6:]


def test_replay_sends_a_dropped_frame_under_its_own_counter(installed):
    for line in ("fault counter-set 1000", "fault drop", "send five-minute"):
        installed.console(line)
    assert installed.next(0.1) is None
    installed.console("send push")
    assert installed.next(0.1).counter == 1002
    installed.console("fault replay")
    installed.console("send five-minute")

    assert installed.next(0.1).counter == 1001


def test_drop_loses_a_frame_and_a_slot(boot):
    lab = boot().install()
    lab.console("fault drop 2 on response")
    offer = lab.window()
    lab.send(lab.request())

    assert [round(seen.at_s - offer.at_s) for seen in lab.watch(40)] == [15, 20, 25, 30]


def test_ignore_makes_the_meter_deaf(boot):
    lab = boot().install()
    lab.window()
    lab.console("fault ignore")

    assert lab.why_dropped(lab.request()) == "fault: ignore"
    lab.window()
    assert lab.ask(lab.request())


def test_replay_repeats_the_previous_frame(boot):
    lab = boot().install()
    lab.console("fault replay on five-minute")
    first, replayed, third = lab.watch(16 * MINUTE, Kind.FIVE_MINUTE)

    assert replayed.frame == first.frame != third.frame


def test_counter_jumps_but_never_back(boot):
    lab = boot().install()
    lab.console("fault counter-jump 500")
    assert lab.next().counter == 505
    lab.console("fault counter-end 3")
    lab.console("fault counter-end 1000")
    lab.simulator.power_cut()

    assert lab.show()["counter"] >= 0xFFFFFFFC


def test_late_puts_a_frame_outside_its_window(boot):
    lab = boot().install()
    lab.console("fault late 30 on five-minute")

    late, next_ = lab.watch(11 * MINUTE, Kind.FIVE_MINUTE)
    assert 340 < late.at_s < 342
    assert next_.at_s < 610


def test_no_fac_offers_none_and_does_not_listen(boot):
    lab = boot().install()
    lab.console("fault no-fac")

    assert not lab.window().header.offers_window
    assert lab.ask(lab.request()) is None
    assert lab.window().header.offers_window


def test_refuse_key_answers_under_the_old_one(boot):
    lab = boot().install()
    lab.console("fault refuse-key")
    lab.window()

    assert [lab.ask(lab.key_change(OTHER_KEY)).key for _ in range(2)] == [USER_KEY, OTHER_KEY]


def test_block_size_and_lose_block(boot):
    lab, sealed = boot(updatable()).install(), make_image()
    lab.console("fault block-size 100")
    lab.console("fault lose-block")

    assert begin(lab, sealed) == update.Status(State.DATA_RECEIVE, 1, 100)
    assert [ask(lab, block(sealed, number, 100)).error for number in (0, 1)] == [0, 0]
    assert arrived(lab) == {1}


@pytest.mark.parametrize("code", range(1, 11))
def test_update_error_gives_any_code(boot, code):
    lab = boot(updatable()).install()
    lab.console(f"fault update-error {code}")

    assert begin(lab, bytes(500)).error == code


def test_fail_activation_comes_back_with_bit_17(boot):
    lab = boot(updatable()).install()
    lab.console("fault fail-activation")
    validate(lab, make_image(activation=image.Activation.IMMEDIATE))

    assert lab.until(Kind.DAILY, within_s=30).report.status == 1 << 17
    assert lab.show()["version"] == "0.1.0"


@pytest.mark.parametrize("name", ["hourly (table 32)", "5-minute (example B1.4)"])
def test_raw_sends_exactly_that_frame(lab, name):
    vector = FRAMES[name]
    lab.console(f"fault raw {vector['air']} {vector['frame']}")
    frame = lab.simulator.run(100_000)

    assert (frame.mode, frame.data.hex()) == (vector["air"], vector["frame"])


def test_faults_are_listed_ended_and_checked(boot):
    lab = boot()
    assert lab.console("fault drop for 5")["armed"] == {"drop": 5}
    lab.console("fault raw 00")
    assert lab.console("fault off")["armed"] == {}
    for line, cause in {
        "fault melt": "the faults are bad-counter, bad-crc",
        "fault drop for 0": "COUNT must be 1 to",
        "fault drop on weekly": "KIND must be one of",
        "fault late on push": "KIND must be one of five-minute, hourly",
        "fault no-fac on push": "usage",
        "fault block-size 177": "BYTES must be 1 to 176",
        "fault raw 123": "usage: fault raw",
        "fault counter-jump": "without a user key",
    }.items():
        assert cause in lab.simulator.console(line)["error"]
    assert lab.next().kind is Kind.INSTALLATION_REQUEST


@pytest.mark.parametrize("shielded", [False, True])
def test_test_traffic_stops_at_the_bands_limit_unless_shielded(boot, shielded):
    lab = boot(meter_file(radio={"shielded": shielded}), start=START.replace(minute=20)).install()
    while len(lab.seen) < 400 and lab.simulator.console("send daily")["ok"]:
        lab.next()
    airtime_us = sum(seen.end_us - seen.start_us for seen in lab.seen)

    assert (3_600_000 <= airtime_us < 3_620_000) != shielded
    assert lab.simulator.console("fault raw 00")["ok"] == shielded
    assert len(lab.logged("airtime")) == (not shielded)
    if not shielded:
        assert len(lab.watch(HOUR + 6 * MINUTE, Kind.FIVE_MINUTE)) == 13
        lab.console("send daily")


def test_a_frames_airtime_counts_for_a_whole_hour(boot):
    lab = boot(start=START.replace(minute=20))
    lab.watch(5 * MINUTE - 1)
    lab.console("send daily")
    frames = lab.watch(HOUR - 1)

    assert lab.show()["airtime_ms"] == sum(seen.end_us - seen.start_us for seen in frames) // 1000
