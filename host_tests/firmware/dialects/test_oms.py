"""What an OMS meter sends of its own accord, and what it keeps through a power cut."""

import random
from datetime import UTC, datetime
from decimal import Decimal
from itertools import pairwise

import pytest

from gmeter_host import mbus
from gmeter_host.sim import interpreter
from helpers.examples import frames
from helpers.lab import COUNT_SAVES, DAY, HOUR, MINUTE
from helpers.oms_lab import PROFILES, oms_meter

P1_KEY = bytes.fromhex("0102030405060708090a0b0c0d0e0f11")
N2 = {"access": 0x75, "counter": 2739, "bidirectional": False}


@pytest.fixture(params=["cpython", "ideal", "sx1276", "sx1262", "cc1101"])
def anywhere(request):
    """Without cryptolib, from source, and as a board gets it on each chip."""
    if request.param == "cpython":
        return {"python": interpreter.CPYTHON}
    if request.param == "ideal":
        return {}
    build = request.getfixturevalue("compiled_dialects")["oms"]
    return {"radio": request.param, "firmware": str(build)}


def test_table_p_1_byte_for_byte(oms, anywhere):
    lab = oms(oms_meter("oms-a", P1_KEY, access=0x2A, bidirectional=False), **anywhere)

    assert [lab.window().frame] == frames("P.1")
    synchronous = lab.next().frame  # N.2.1, of which the last CRC is legible
    assert (synchronous[16], synchronous[-2:]) == (0x25, b"\xec\x8a")


@pytest.mark.parametrize(("dialect", "clause"), [("oms-b", "N.2.3"), ("oms-d", "N.2.6")])
def test_annex_n_2_byte_for_byte(oms, anywhere, dialect, clause):
    assert [oms(oms_meter(dialect, **N2), **anywhere).next().frame] == frames(clause)


@pytest.mark.parametrize("dialect", PROFILES)
def test_a_whole_dialogue_works_anywhere(oms, anywhere, dialect):
    lab = oms(oms_meter(dialect), **anywhere)
    lab.next()
    time = datetime(2031, 2, 3, 4, 5, 6, tzinfo=UTC)

    assert lab.ask(lab.command(mbus.CI_TIME_SYNC, mbus.set_time(time))).status == 0
    assert len(lab.profile()[-1].present.months) == 12
    assert lab.next(6).link.c == mbus.RSP_UD
    assert lab.show()["clock"].startswith("2031-02-03T04:05")
    assert lab.logged("error") == []


@pytest.mark.parametrize("dialect", PROFILES)
@pytest.mark.parametrize("mode", ["T", "C"])
def test_frames_are_synchronous_and_say_so(oms, dialect, mode):
    lab = oms(oms_meter(dialect, mode=mode, interval_s=16, access=250))
    seen = lab.watch(80 * MINUTE)
    ells = [each.link.ell for each in seen]
    flags = {e.cc for e in ells} if ells[0] else {s.message.header.configuration >> 8 for s in seen}
    numbers = [ell.access if ell else s.message.header.access for ell, s in zip(ells, seen)]

    assert {(each.mode, each.link.c) for each in seen} == {(mode, mbus.SND_NR)}
    assert {each & 0xE0 for each in flags} == {0xA0 if mode == "T" else 0x20}
    assert numbers == [(250 + count) % 256 for count in range(len(seen))]
    for number, (earlier, later) in zip(numbers, pairwise(seen)):
        expected_s = 16 * (1 + (abs(number - 128) - 64) / 2048)
        assert later.at_s - earlier.at_s == pytest.approx(expected_s, abs=1e-5)
    assert seen[256].at_s - seen[0].at_s == pytest.approx(256 * 16, abs=1e-3)


def test_5_9_2_an_extra_frame_keeps_the_links_number_and_has_its_own_for_the_data(oms):
    lab = oms(oms_meter("oms-b", access=9))
    seen = [lab.next(), lab.window(), lab.window(), lab.next()]

    assert [each.link.ell.access for each in seen] == [9, 9, 9, 10]
    assert [each.message.header.access for each in seen] == [9, 10, 11, 12]


def test_a_reset_keeps_the_time_and_status_and_a_new_flow_in_the_file_wins(oms, boot, tmp_path):
    start = datetime(2026, 3, 1, tzinfo=UTC)
    lab = oms(oms_meter("oms-a"), start=start, state=tmp_path)
    lab.console("status hold power-low")
    lab.console("flow 3")
    lab.watch(2 * HOUR + 10 * MINUTE)
    lab.simulator.reset("hard")
    assert lab.next().present.time == start.replace(hour=2, minute=10)
    boot.stop_all()

    shown = oms(oms_meter("oms-a", meter={"flow": 1}), state=tmp_path).show()
    assert (shown["flow"], shown["index"], shown["held_bits"]) == ("1", "28510.77", ["power-low"])


def test_spacing_and_interval_are_settings_and_nothing_moves_a_synchronous_frame(oms):
    lab = oms(oms_meter("oms-b", spacing="fixed", interval_s=900))
    first = lab.next()
    lab.console("set interval_s 20")
    lab.ask(lab.request())
    lab.watch(MINUTE)  # Its fourth slot falls on a synchronous frame.
    for _ in range(30):  # Requests, extra frames and clock steps
        lab.ask(lab.request())
        lab.console("clock shift 7")
        lab.window()

    times = [each.at_s for each in lab.seen if each.link.ell.cc & 0x20]
    assert len(times) > 6
    assert times == pytest.approx([first.at_s + 20 * count for count in range(len(times))])
    assert "even" in lab.simulator.console("set interval_s 21")["error"]


@pytest.mark.parametrize("settings", [{"mode": "C"}, {"bidirectional": False}])
def test_a_meter_that_only_sends_does_not_listen(oms, settings):
    lab = oms(oms_meter("oms-a", **settings))
    lab.next()

    assert lab.ask(lab.request()) is None
    assert lab.logged("rx") == []


@pytest.mark.parametrize("dialect", PROFILES)
def test_the_button_asks_for_installation_six_times_or_until_cnf_ir(oms, dialect):
    lab = oms(oms_meter(dialect))
    lab.console("button")
    asked = [each for each in lab.watch(10 * MINUTE) if each.link.c == mbus.SND_IR]
    assert [round(each.at_s) for each in asked] == [0, 30, 60, 90, 120, 150]
    assert asked[0].present.equipment_id == "ELSTR001234567808"
    if dialect == "oms-a":
        assert asked[0].message.header.configuration & 0x0C == 0x08  # Table 15: static
    lab.window()
    lab.ask(frames("N.7")[0])
    assert "has not asked" in lab.logged("dropped")[0]["reason"]

    lab.console("button")
    lab.next(1)
    lab.ask(frames("N.7")[0])
    lab.simulator.power_cut()
    assert {each.link.c for each in lab.watch(10 * MINUTE)} == {mbus.SND_NR}
    assert (lab.show()["gateway"], lab.show()["mode"]) == ("33445566", "customer")


def test_a_reset_does_not_end_the_buttons_requests(oms):
    lab = oms(oms_meter("oms-a"))
    lab.console("button")
    lab.watch(45)
    lab.simulator.power_cut()
    lab.watch(10 * MINUTE)

    assert [each.link.c for each in lab.seen].count(mbus.SND_IR) == 6


def test_table_p_10_confirms_too_and_ends_the_requests(oms):
    lab = oms(oms_meter("oms-a"))
    lab.console("button")
    lab.next(1)
    lab.ask(frames("P.10")[0])

    assert {each.link.c for each in lab.watch(10 * MINUTE)} == {mbus.SND_NR}


def test_status_byte_and_error_flags(oms):
    lab = oms(oms_meter("oms-d"))
    for line in ("status raise power-low", "status hold 4", "status raise error-9"):
        lab.console(line)
    seen = lab.window()
    assert (seen.status, seen.message.data[-5:].hex()) == (0x14, "02fd170002")

    assert lab.ask(lab.command(0x53, b"")).status == 0x10  # An application reset
    lab.console("status release temporary-error")
    assert lab.window().status == 0


@pytest.mark.parametrize("dialect", ["oms-b", "oms-d"])
@pytest.mark.parametrize("interval_s", [16, 3600])
@pytest.mark.slow
def test_cuts_at_random_moments_reuse_no_counter_and_lower_no_index(oms, dialect, interval_s):
    meter = oms_meter(dialect, meter={"flow": "household"}, interval_s=interval_s)
    lab, noise = oms(meter), random.Random(interval_s)
    for _ in range(40):
        lab.watch(noise.choice((0, 0.05, 3, 11, 400, 2 * interval_s + HOUR)))
        if noise.random() < 0.4:
            lab.window()
            lab.simulator.send(lab.request(), 2500, -70)
            lab.watch(noise.choice((0.1, 4.95, 12)))
        lab.simulator.power_cut()

    new = [later for earlier, later in pairwise(lab.seen) if later.frame != earlier.frame]
    counters = [each.message.counter for each in new]
    volumes = [each.present.volume_m3 for each in new if each.link.c == mbus.SND_NR]
    assert len(counters) > 50
    assert counters == sorted(set(counters))
    assert volumes == sorted(volumes)
    assert volumes[0] < volumes[-1]


@pytest.mark.parametrize("file_system", ["littlefs", "fat"])
@pytest.mark.slow
def test_a_cut_inside_any_flash_write_reuses_no_counter(oms, micropython, file_system):
    lab = oms(oms_meter("oms-d", interval_s=16), file_system=file_system)
    for write in range(1, 16):
        lab.simulator.execute(f"server.flash.cut_at = server.flash.writes + {write}")
        while len(lab.logged("boot")) <= write:
            lab.watch(MINUTE)

    counters = [each.message.counter for each in lab.seen]
    assert counters == sorted(set(counters)) != []


def test_the_counter_outlives_a_factory_reset_and_a_change_of_profile(oms, boot, tmp_path):
    lab = oms(oms_meter("oms-b"), state=tmp_path)
    assert [each.message.counter for each in lab.watch(11 * MINUTE)] == [1, 2, 3]
    lab.console("factory-reset")
    assert lab.next().message.counter == 4
    boot.stop_all()

    assert oms(oms_meter("oms-d"), state=tmp_path).next().message.counter == 5


def test_nothing_is_sealed_after_the_last_counter(oms):
    lab = oms(oms_meter("oms-d", counter=2**32 - 2))

    assert [each.message.counter for each in lab.watch(HOUR)] == [2**32 - 2, 2**32 - 1]
    lab.simulator.power_cut()
    assert lab.watch(HOUR) == []
    assert "used up" in lab.logged("skipped")[-1]["reason"]


def test_nothing_is_sent_beyond_the_reserve_while_flash_cannot_be_written(oms):
    lab = oms(oms_meter("oms-d"))
    lab.watch(3 * HOUR)
    lab.simulator.execute(COUNT_SAVES + "def full(*_): raise OSError(28)\nos.rename = full")
    lab.watch(5 * HOUR)
    lab.simulator.execute("os.rename = rename")
    lab.simulator.power_cut()
    lab.watch(HOUR)

    counters = [each.message.counter for each in lab.seen]
    assert counters == sorted(set(counters))
    assert lab.logged("skipped")


@pytest.mark.parametrize("interval_s", [16, 300, 7200])
@pytest.mark.slow
def test_a_quiet_day_takes_at_most_25_writes(oms, interval_s):
    lab = oms(oms_meter("oms-b", mode="C", interval_s=interval_s, radio={"shielded": True}))
    lab.watch(3 * HOUR)
    lab.simulator.execute(COUNT_SAVES)
    while lab.simulator.now_us < (DAY + 3 * HOUR) * 1e6:
        lab.simulator.run(HOUR * 10**6)

    assert 6 <= lab.simulator.execute("result = len(saves)") <= 25


def test_a_water_meter_counts_litres(oms):
    lab = oms(oms_meter("oms-a", meter={"medium": "water", "index": "411.979"}))
    seen = lab.next()

    assert (seen.link.sender.device_type, seen.present.volume_m3) == (7, Decimal("411.979"))
