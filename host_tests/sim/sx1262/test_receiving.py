import pytest

from helpers.chip_bench import CODED
from helpers.sx1262_bench import PREAMBLE, RX, RX_DONE, STDBY_RC, STDBY_XOSC, SYNC, TIMEOUT, Bench

LONG = bytes(at * 7 % 251 for at in range(600))
HEADER = bytes.fromhex("555555 547696")


def test_a_packet_lands_in_the_buffer_with_its_level(sx):
    sx.command("8f 00 f0")
    sx.listen(length="20")
    sx.downlink(level=-71)
    sx.wait(20_000)
    assert (sx.flags(), sx.status()) == (PREAMBLE | SYNC | RX_DONE, 0x34)
    assert (sx.get("13", 2), sx.get("1e f0", 32)) == (b"\x20\xf0", CODED[:32])
    assert (sx.get("14", 3), sx.chip.faults) == (bytes([0x02, 142, 142]), [])
    sx.command("80 01")
    assert sx.get("14", 3) == bytes(3)


@pytest.mark.parametrize(
    ("settings", "burst", "is_heard"),
    [
        ({"width": "1a"}, {}, True),  # 156 kHz, for 2 x 50 + 32.8
        ({"width": "0b"}, {}, False),  # 117 kHz
        ({"width": "0a"}, {"offset_hz": 50_000}, True),  # 234 kHz
        ({"width": "0a"}, {"offset_hz": -52_000}, False),
        ({"width": "1a"}, {"level": -106}, True),
        ({"width": "1a"}, {"level": -107}, False),
        ({}, {"rate": 33_423}, True),
        ({}, {"rate": 35_000}, False),
        ({}, {"chips": bytes.fromhex("555555 547697 00")}, False),
        ({"sync": "17"}, {"chips": bytes.fromhex("555555 547697 00")}, True),
        ({"detector": "00"}, {"chips": bytes.fromhex("00 547696 00")}, True),
        ({"detector": "04"}, {"chips": bytes.fromhex("55 547696 00")}, True),
        ({"detector": "05"}, {"chips": bytes.fromhex("55 547696 00")}, False),
    ],
)
def test_what_it_hears(sx, settings, burst, is_heard):
    sx.listen(**settings)
    assert (sx.hears(**burst), sx.chip.faults) == (is_heard, [])


def test_boosted_gain_hears_minus_109_dbm(sx):
    sx.command("0d 08ac 96")
    sx.listen(width="1a")
    assert sx.hears(level=-109)


@pytest.mark.parametrize(
    ("changes", "settings", "level", "fault"),
    [
        ({}, {"detector": "06"}, -50, "not shorter than the sync word"),
        ({"image": ""}, {}, -100, "image calibration"),
        ({"calibrate": "98 d7 db", "image": "89 7f"}, {}, -100, "image calibration"),
        ({"switch": ""}, {}, -60, "DIO2"),
    ],
)
def test_what_makes_it_deaf(changes, settings, level, fault):
    sx = Bench().start(**changes)
    sx.listen(**settings)
    assert not sx.hears(level=level)
    assert fault in sx.only_fault()


def test_without_detector_and_sync_word_noise_is_a_packet(sx):
    sx.listen(detector="00", sync="00", length="04")
    sx.wait(1_000)
    assert (sx.flags() & RX_DONE, sx.mode()) == (RX_DONE, STDBY_XOSC)


def receive_long(sx, round_us):
    sx.listen()
    sx.command("0d 06bb ff")
    burst = sx.downlink(chips=HEADER + LONG)
    data = b""
    while sx.now < burst.end_us:
        sx.wait(round_us)
        at = sx.get("1d 0803", 1)[0]
        sx.command(f"0d 06bb {(at - 1) % 256:02x}")
        if count := (at - len(data)) % 256:
            data += sx.get(f"1e {len(data) % 256:02x}", count)
    return data[: len(LONG)]


def test_moving_06bb_on_receives_past_255_bytes(sx):
    assert (receive_long(sx, 30_000), sx.mode(), sx.chip.faults) == (LONG, RX, [])


def test_a_late_round_ends_the_packet(sx):
    assert (receive_long(sx, 66_000), sx.flags() & RX_DONE) == (LONG[:255], RX_DONE)
    assert "not moved on in time" in sx.only_fault()


def test_position_and_length_are_left_over_from_the_packet_before(sx):
    sx.command("0d 06bb 09")
    for _ in range(2):
        sx.listen(length="ff")
        before = sx.get("1d 0803", 1)
        sx.downlink(chips=HEADER + LONG[:20])
        sx.wait(10_000)
        assert sx.get("13", 2) == b"\x09\x00"
    assert before == b"\x09"


def test_in_continuous_rx_the_next_packet_follows_the_last(sx):
    sx.listen(length="02", timeout="ffffff")
    sx.downlink(chips=HEADER + b"ab")
    sx.downlink(after_us=5_000, chips=HEADER + b"cd")
    sx.wait(10_000)
    assert (sx.get("13", 2), sx.get("1e 00", 4), sx.mode()) == (b"\x02\x02", b"abcd", RX)


def test_a_timeout_ends_in_stdby_rc(sx):
    sx.listen(timeout="000040")
    sx.wait(999)
    assert sx.flags() == 0
    sx.wait(1)
    assert (sx.flags(), sx.mode(), sx.chip.faults) == (TIMEOUT, STDBY_RC, [])


@pytest.mark.parametrize("is_stopped", [True, False])
def test_the_timer_spares_a_packet_but_runs_on_unless_it_is_stopped(sx, is_stopped):
    sx.listen(length="20", timeout="000100")
    sx.downlink()
    sx.wait(8_000)
    assert sx.flags() == PREAMBLE | SYNC
    sx.wait(8_000)
    sx.command("0d 0902 00" if is_stopped else "80 01")
    assert sx.flags() == PREAMBLE | SYNC | RX_DONE | (0 if is_stopped else TIMEOUT)
    assert bool(sx.chip.faults) != is_stopped


@pytest.mark.parametrize(("offset_hz", "is_seen"), [(117_000, True), (118_000, False)])
def test_rssi_is_that_within_the_filter(sx, offset_hz, is_seen):
    sx.interfere(0, 10_000, -85, offset_hz)
    sx.listen(width="0a")
    sx.wait(500)
    value = sx.get("15", 1)[0]
    assert value == 170 if is_seen else value > 220
    assert not sx.chip.faults


def test_rssi_that_is_read_at_once_shows_a_free_channel(sx):
    sx.interfere(0, 10_000, -60)
    sx.listen()
    assert sx.get("15", 1) == b"\xff"
    assert "RSSI" in sx.only_fault()
