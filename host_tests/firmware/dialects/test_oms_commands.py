"""What an OMS meter answers a gateway."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from gmeter_host import mbus
from helpers.examples import application_data, examples, frames
from helpers.lab import DAY, MINUTE, OTHER_KEY
from helpers.oms_lab import (
    CI_ADJUST,
    CI_SELECT,
    GATEWAY,
    MONTHS,
    PROFILES,
    adjust,
    from_gateway,
    live_as_in_n_3,
    oms_meter,
)

NEW_TIME = datetime(2012, 2, 29, 10, tzinfo=UTC)


@pytest.fixture(params=PROFILES)
def lab(request, oms):
    """A meter whose window is about to open."""
    lab = oms(oms_meter(request.param))
    lab.next()
    return lab


def clock(lab):
    return datetime.fromisoformat(lab.show()["clock"])


def test_req_ud2_gets_the_reading_in_six_slots_and_snd_nke_ends_them(lab):
    offer = lab.seen[-1]
    answer = lab.ask(lab.request())
    repeats = lab.watch(MINUTE)

    assert answer.message.header.access == answer.link.ell.access == lab.access
    assert answer.message.header.mode == lab.mode
    assert answer.present.volume_m3 == Decimal("28504.27")
    assert [each.frame for each in repeats] == [answer.frame] * 5
    assert repeats[-1].at_s - offer.at_s == pytest.approx(30)

    lab.window()
    lab.ask(lab.request())
    assert lab.ask(lab.frame(mbus.SND_NKE)) is None
    assert lab.watch(MINUTE) == []
    assert lab.logged("fac")[-1]["reason"] == "SND_NKE"


def test_an_answer_is_sealed_afresh_once_a_later_counter_has_gone_out(oms):
    lab = oms(oms_meter("oms-d"))
    lab.next()
    answer = lab.ask(lab.request())
    lab.window()

    assert lab.next().message.counter == answer.message.counter + 2


def test_h_3_clock_is_set_and_adjusted_with_an_ack(lab):
    ack = lab.ask(lab.command(mbus.CI_TIME_SYNC, mbus.set_time(NEW_TIME)))
    assert (ack.link.c, ack.message.header.access, ack.status) == (mbus.ACK, lab.access, 0)
    lab.ask(lab.command(CI_ADJUST, adjust(110)))
    lab.ask(lab.command(CI_ADJUST, adjust(-7)))

    assert [event["step_s"] for event in lab.logged("clock")[1:]] == [110, -7]
    assert clock(lab) - NEW_TIME == timedelta(seconds=103 + 14)


def test_h_3_a_repeated_adjustment_is_acknowledged_but_made_once(lab):
    command = lab.command(CI_ADJUST, adjust(30))

    assert [lab.ask(command).status for _ in range(3)] == [0, 0, 0]
    assert len(lab.logged("clock")) == 1


def test_snd_ud2_is_answered_with_data_and_req_ud1_with_an_ack(lab):
    answer = lab.ask(lab.command(CI_ADJUST, adjust(5), c=mbus.SND_UD2))

    assert (answer.present.volume_m3, len(lab.logged("clock"))) == (Decimal("28504.27"), 1)
    assert lab.ask(lab.frame(0x5A)).link.c == mbus.ACK


def test_table_35_each_refusal_has_its_code_and_changes_nothing(lab):
    set_time = mbus.set_time(NEW_TIME)
    other_mode = 7 if lab.mode == 5 else 5
    refusals = [
        (0x01, lambda: lab.command(0x60, b"\x01")),
        (0x11, lambda: lab.command(mbus.CI_COMMAND, bytes.fromhex("01fd1f00"))),
        (0x11, lambda: lab.command(CI_SELECT, b"\xa0")),
        (0x15, lambda: lab.command(CI_ADJUST, b"\x03" + adjust(5)[1:])),
        (0x15, lambda: lab.command(CI_ADJUST, adjust(60 * 60))),
        (0x15, lambda: lab.command(mbus.CI_TIME_SYNC, set_time[:4] + b"\0" + set_time[5:])),
        (0x15, lambda: lab.command(mbus.CI_TIME_SYNC, set_time[:3])),
        (0x20, lambda: lab.command(mbus.CI_TIME_SYNC, set_time, key=OTHER_KEY)),
        (0x21, lambda: lab.command(mbus.CI_TIME_SYNC, set_time, mode=0)),
        (0x21, lambda: lab.command(mbus.CI_TIME_SYNC, set_time, mode=other_mode)),
    ]
    for code, make in refusals:
        assert lab.error_after(make()) == code

    assert lab.logged("clock") == []
    assert lab.ask(lab.request()).status == 0


@pytest.mark.parametrize("dialect", ["oms-b", "oms-d"])
def test_an_old_or_far_counter_is_refused_also_after_a_cut(oms, dialect):
    lab = oms(oms_meter(dialect))
    lab.next()
    assert lab.error_after(lab.command(CI_ADJUST, adjust(5), counter=102)) == 0x20
    command = lab.command(CI_ADJUST, adjust(5), counter=101)
    lab.simulator.send(command, 2500, -70)
    lab.watch(0.1)
    lab.simulator.power_cut()

    assert lab.next().message.counter > 101
    assert lab.error_after(command) == 0x20
    lab.console("factory-reset")
    lab.next()
    assert lab.error_after(command) == 0x20
    assert len(lab.logged("clock")) == 1


@pytest.mark.parametrize("dialect", ["oms-b", "oms-d"])
def test_no_altered_bit_behind_the_link_layers_gets_a_command_obeyed(oms, dialect):
    lab = oms(oms_meter(dialect, radio={"shielded": True}))
    sound = mbus.strip_format_a(lab.command(CI_ADJUST, adjust(5)))
    # Mode 7's MAC does not cover the AFL's own length and control field.
    for at in range(17 if dialect == "oms-b" else 13, len(sound)):
        altered = bytearray(sound)
        altered[at] ^= 1 << at % 8
        lab.window()
        lab.simulator.send(mbus.add_format_a(bytes(altered)), 2500, -70)
        lab.watch(0.1)
    assert lab.logged("clock") == []

    lab.window()
    assert lab.ask(mbus.add_format_a(sound)).status == 0


def test_frames_for_others_get_no_answer(lab):
    other = mbus.Address("12345679", "ELS", 0x33)
    for frame in (lab.frame(mbus.REQ_UD2, meter=other), frames("N.3")[2], lab.frame(mbus.SND_NR)):
        lab.window()
        assert lab.ask(frame) is None

    assert len(lab.logged("dropped")) == 3


def water_meter(dialect, manufacturer, identifier="ELSTR001234567808", version=1, **settings):
    meter = {"medium": "water", "manufacturer": manufacturer, "version": version, "index": 0}
    return oms_meter(dialect, meter=meter | {"equipment_id": identifier}, **settings)


def test_table_p_11_and_n_8_adjust_the_clock_or_are_out_of_range(oms):
    key = bytes.fromhex(examples("N.8")[0]["key"])
    lab = oms(water_meter("oms-a", "QDS", "ELSTR009275224408", 0, key=key))
    lab.next()
    assert lab.ask(frames("N.8")[0]).status == 0
    assert lab.logged("clock")[0]["step_s"] == 110
    lab.watch(2 * MINUTE)
    lab.console("set max_adjust_s 60")
    lab.window()
    ack = lab.ask(frames("N.8")[0])
    assert ack.link.payload[1:] == mbus.strip_format_a(frames("N.8")[1])[-4:]
    assert lab.logged("refused")[0]["error"] == 0x15

    lab = oms(water_meter("oms-a", "HYD", "ELSTR009275224408", 0x29, key=key))
    lab.next()
    ack = lab.ask(frames("P.11")[0])
    assert lab.logged("clock")[0]["step_s"] == 110
    # P.12 comes through a radio adapter, and so has a long header.
    assert ack.link.payload == b"\x8a" + mbus.strip_format_a(frames("P.12")[0])[-4:]


@pytest.mark.parametrize(
    ("dialect", "manufacturer", "clause"), [("oms-b", "ZRI", "N.3"), ("oms-d", "OMG", "N.5")]
)
def test_the_profile_is_asked_and_answered_as_in_annex_n(oms, dialect, manufacturer, clause):
    meter = water_meter(dialect, manufacturer, profile="last-year", counter=2736)
    lab = oms(meter)
    live_as_in_n_3(lab)
    lab.window()
    lab.ask(lab.command(CI_SELECT, b"\x30"))
    answers = [lab.ask(request) for request in frames(clause)[::2]]

    assert application_data(clause) in answers[-1].message.data
    for answer, printed in zip(answers, frames(clause)[1::2], strict=True):
        assert answer.frame[1:10] + answer.frame[12:27] == printed[1:10] + printed[12:27]
    if clause == "N.3":  # N.5 is cut unevenly.
        assert [each.frame for each in answers] == frames(clause)[1::2]


def test_the_usual_profile_ends_with_this_month(oms):
    lab = oms(water_meter("oms-a", "ZRI"))
    live_as_in_n_3(lab)
    lab.window()
    last = lab.profile()[-1]

    assert [str(value) for value in last.present.months] == MONTHS.split()[8:] + ["383.294"] * 7
    assert bytes.fromhex("4c13 94323800 82046c 8119") in last.message.data  # From September 2012


def in_fragments(mode, key, address, counter, data, rooms):
    from gmeter.dialects.oms import afl
    from gmeter.dialects.oms.security import Security

    security = Security(mode, key, address)
    message = security.seal(b"\x7a\x05\x00", 0, counter, data)
    return [afl.fragments(message, security.mac_key(counter), counter, room) for room in rooms]


def test_n_3_and_n_5_are_sealed_and_cut_byte_for_byte(inside):
    for mode, clause in ((7, "N.3"), (10, "N.5")):
        printed = [mbus.parse_wireless(mbus.strip_format_a(f)) for f in frames(clause)[1::2]]
        key, data = bytes(range(16)), application_data(clause)
        at_57, at_56 = inside(in_fragments, mode, key, printed[0].sender.link, 2739, data, [37, 36])
        if mode == 7:
            assert at_57 == [each.payload for each in printed]
        else:  # N.5's first fragment is a byte shorter than its second.
            assert at_56[0] == printed[0].payload
            assert at_56[0] + b"".join(each[4:] for each in at_56[1:]) == printed[0].payload + (
                printed[1].payload[4:] + printed[2].payload[4:]
            )


def test_e_7_the_same_fcb_gets_the_same_fragment_again(lab):
    lab.ask(lab.command(CI_SELECT, b"\x60"))
    lab.ask(lab.request())

    def fragment_request(fcb):
        link = mbus.WirelessFrame(0x5B | fcb, GATEWAY, b"", mbus.Ell(0x84, 9), lab.address)
        return mbus.add_format_a(bytes(link))

    second = lab.ask(fragment_request(lab.fcb ^ 0x20))
    lab.window()  # A later counter must not change a message that is under way.
    assert lab.ask(fragment_request(lab.fcb ^ 0x20)).frame == second.frame
    assert len(lab.ask(fragment_request(lab.fcb)).present.months) == 12

    lab.ask(lab.frame(mbus.SND_NKE))
    lab.window()
    assert lab.ask(lab.request()).present.months == ()


@pytest.mark.parametrize(("length", "count"), [(40, 6), (100, 2), (106, 2), (123, 1)])
def test_fragment_length_is_a_setting(oms, length, count):
    lab = oms(oms_meter("oms-b", fragment_length=length))
    lab.next()
    answers = lab.profile()

    assert len(answers) == count
    assert all(each.frame[0] == length for each in answers[:-1])


def test_months_are_taken_at_their_start_and_outlive_a_cut(oms):
    meter = oms_meter("oms-a", meter={"index": 100, "flow": "0.5"}, interval_s=7200)
    lab = oms(meter, start=datetime(2028, 1, 31, tzinfo=UTC))
    lab.watch(30.5 * DAY)
    lab.simulator.power_cut()
    lab.window()

    months = [str(value) for value in lab.profile()[-1].present.months]
    assert months == ["0.00"] * 10 + ["112.00", "460.00"]  # A leap February has 696 hours.


def test_an_index_that_was_set_back_gives_a_profile_of_absolute_values(oms):
    lab = oms(oms_meter("oms-a"))
    lab.console("index 5")
    lab.watch(11 * MINUTE)
    lab.window()

    assert lab.profile()[-1].present.months[-2:] == (Decimal("28504.27"), Decimal(5))


def test_a_clock_that_is_set_back_over_new_year_keeps_the_months(oms):
    meter = oms_meter("oms-b", meter={"flow": "0.6"})
    lab = oms(meter, start=datetime(2025, 12, 31, 23, 55, tzinfo=UTC))
    lab.window()
    in_2025 = lab.profile()[-1].present.months
    lab.watch(10 * MINUTE)
    lab.window()
    in_2026 = lab.profile()[-1].present.months
    lab.ask(lab.command(CI_ADJUST, adjust(-20 * MINUTE)))
    assert lab.profile()[-1].present.months == in_2025

    lab.watch(20 * MINUTE)
    lab.window()
    assert lab.profile()[-1].present.months[:-1] == in_2026[:-1] == in_2025[1:]


def test_a_cycle_and_its_error_belong_to_one_gateway(lab):
    other = mbus.Address("99999999", "XYZ", 1, 0x31)
    ask, end = [
        from_gateway(c, mbus.Message(mbus.CI_TO_METER, lab.address, 99), gateway=other)
        for c in (mbus.REQ_UD2, mbus.SND_NKE)
    ]
    ack = lab.ask(lab.command(CI_SELECT, b"\xa0"))
    assert [lab.ask(frame).frame for frame in (ask, end)] == [ack.frame] * 2

    lab.ask(lab.frame(mbus.SND_NKE))
    lab.window()
    assert lab.ask(ask).present.volume_m3 == Decimal("28504.27")
