import random

import pytest

from helpers.sx1276_bench import (
    EMPTY,
    FULL,
    HEADER,
    LEVEL,
    OVERRUN,
    RX,
    SENT,
    SLEEP,
    STANDBY,
    TX,
    Bench,
)


def test_reset_values_are_the_loaded_ones_not_the_recommended(sx):
    expected = {0x02: 0x1A, 0x06: 0x6C, 0x09: 0x4F, 0x0D: 0x08, 0x12: 0x15, 0x1F: 0x40}
    expected |= {0x24: 0x05, 0x27: 0x93, 0x28: 0x55, 0x30: 0x90, 0x35: 0x0F, 0x3B: 0x82}
    expected |= {0x3E: 0x80, 0x3F: 0x40, 0x42: 0x12, 0x44: 0x2D, 0x4B: 0x09, 0x4D: 0x84}
    assert {address: sx.read(address) for address in expected} == expected


def test_a_write_returns_the_old_values_and_may_be_split(sx):
    sx.chip.select(0)
    answers = [sx.chip.transfer(part) for part in (b"\x82", b"\x01", b"\x40")]
    sx.chip.select(1)
    assert answers[1:] == [b"\x1a", b"\x0b"]
    assert sx.spi([0x02, 0, 0]) == b"\x01\x40"


@pytest.mark.parametrize(
    ("settings", "works"),
    [
        ((10_000_000, 0, 0), True),
        ((10_000_001, 0, 0), False),
        ((4_000_000, 0, 1), False),
        ((4_000_000, 1, 0), False),
    ],
)
def test_wrong_bus_settings_garble(sx, settings, works):
    sx.chip.check_bus(*settings)
    assert (sx.read(0x42) == 0x12) == works == (not sx.chip.faults)


def test_reset_needs_100_us_and_then_5_ms(sx):
    sx.write(0x02, 0x77)
    sx.reset(99)
    assert sx.read(0x02) == 0x77
    sx.reset(100)
    sx.wait(4_999)
    assert sx.read(0x02) == 0
    sx.wait(1)
    assert sx.read(0x02) == 0x1A
    assert sx.chip.faults == ["reset pulse too short", "SPI access during a reset"]


def test_mode_ready_stays_clear_while_the_receiver_waits_for_a_preamble(rx):
    rx.mode(RX)
    rx.wait(5_000)
    assert rx.read(0x3E) & 0x90 == 0x10


def test_start_up_times(rx):
    rx.write(0x0D, 0x08)
    rx.mode(SLEEP)
    rx.mode(STANDBY)
    assert rx.time_until(0x3E, 0x80) == 250
    rx.mode(RX)
    assert rx.time_until(0x3E, 0x10) == 60
    assert rx.time_until(0x3E, 0x80) == 84
    rx.set_uplink(1)
    rx.mode(TX)
    assert rx.time_until(0x3E, 0x20) == 20 + 60


def test_long_packet_goes_out_exactly_with_refills(sx):
    payload = random.Random(2).randbytes(440)
    sx.set_uplink(len(payload))
    sx.write(0x00, *payload[:63])
    sx.mode(TX)
    for at in range(63, len(payload), 32):
        while sx.read(0x3F) & LEVEL:
            sx.wait(100)
        sx.write(0x00, *payload[at : at + 32])
    sx.time_until(0x3F, SENT)

    (burst,) = sx.air.radiated
    assert (burst.chips, burst.chip_count) == (HEADER + payload, 446 * 8)
    assert (burst.start_us, burst.end_us, sx.now) == (120, 35_800, 35_800)
    assert (burst.carrier_hz, burst.chip_rate) == (868_950_012, 100_000)
    assert (burst.deviation_hz, burst.level_dbm) == (49_988, 14)
    assert sx.read(0x3F) & SENT
    sx.mode(STANDBY)
    assert not sx.read(0x3F) & SENT
    assert sx.chip.faults == []


def test_crystal_error_moves_carrier_and_rate():
    sx = Bench(crystal_ppm=20)
    sx.set_uplink(1)
    burst = sx.send(b"a")
    assert (burst.carrier_hz, burst.chip_rate) == (868_967_391, 100_002)


@pytest.mark.parametrize(
    ("settings", "payload", "chips"),
    [
        ({0x26: 0, 0x27: 0x00}, b"abc", b"abc"),
        ({0x26: 1, 0x27: 0x10}, b"abc", b"\xaa\x54abc"),
        ({0x30: 0x80}, b"\x01a", HEADER + b"\x01a"),
        ({0x30: 0x20}, b"\xf0", HEADER + b"\xaa\x55"),
        ({0x30: 0x40}, bytes(4), HEADER + b"\xff\xe1\x1d\x9a"),
        ({0x30: 0x10}, b"123456789", HEADER + b"123456789\x1a\x33"),
        ({0x30: 0x11}, b"123456789", HEADER + b"123456789\xae\xe7"),
    ],
    ids=["bare", "polarity", "variable", "manchester", "whitening", "ccitt", "ibm"],
)
def test_packet_options_shape_the_chips(sx, settings, payload, chips):
    sx.set_uplink(len(payload))
    for address, value in settings.items():
        sx.write(address, value)
    assert sx.send(payload).chips == chips


def test_preamble_runs_until_the_start_condition_is_met(sx):
    sx.set_uplink(3)
    sx.write(0x35, 0x02)
    sx.write(0x00, 1, 2)
    sx.mode(TX)
    sx.wait(120 + 10 * 80 - 1)
    assert sx.send([3]).chips == b"\x55" * 10 + HEADER + b"\x01\x02\x03"


def test_underrun_sends_zeros_and_still_reports_success(sx):
    sx.set_uplink(4)
    sx.write(0x00, 1, 2)
    sx.mode(TX)
    sx.wait(2_000)
    assert sx.read(0x3F) == EMPTY | SENT
    assert sx.air.radiated[0].chips == HEADER + b"\x01\x02\x00\x00"
    assert sx.chip.faults == ["TX FIFO underrun"]


def test_unlimited_packet_ends_only_when_tx_is_left(sx):
    sx.set_uplink(0)
    sx.write(0x00, 0xFF)
    sx.mode(TX)
    sx.wait(120 + 7 * 80 + 30)
    assert (sx.read(0x3F), sx.air.radiated) == (EMPTY, [])
    sx.mode(STANDBY)
    (burst,) = sx.air.radiated
    assert (burst.chips, burst.chip_count, sx.chip.faults) == (HEADER + b"\xff\x00", 59, [])


def test_late_refill_of_an_unlimited_packet_leaves_a_gap(sx):
    sx.set_uplink(0)
    sx.write(0x00, 0xFF)
    sx.mode(TX)
    sx.wait(120 + 8 * 80 + 30)
    assert sx.send(b"\xee").chips.startswith(HEADER + b"\xff\x00\x00\xee")
    assert sx.chip.faults == ["TX FIFO underrun"]


def test_leaving_tx_on_fifo_empty_cuts_the_last_byte(sx):
    sx.set_uplink(2)
    sx.write(0x00, 0xFF, 0xFF)
    sx.mode(TX)
    sx.time_until(0x3F, EMPTY)
    sx.wait(30)
    sx.mode(STANDBY)
    assert sx.air.radiated[0].chips == HEADER + b"\xff\xe0"
    assert sx.chip.faults == ["left TX before the packet ended"]


def test_transmitter_left_on_keeps_the_channel(sx):
    sx.set_uplink(1)
    sx.write(0x00, 1)
    sx.mode(TX)
    sx.wait(1_000_000)
    sx.mode(STANDBY)
    packet, carrier = sx.air.radiated
    assert (carrier.start_us, carrier.end_us) == (packet.end_us + packet.tail_us, 1_000_000)
    assert sx.chip.faults == ["transmitter left on after the packet"]


def test_a_day_of_preamble_takes_little_memory(sx):
    sx.set_uplink(1)
    sx.mode(TX)
    sx.wait(86_400_000_000)
    sx.mode(STANDBY)
    assert (sx.air.radiated[0].end_us, len(sx.air.radiated[0].chips)) == (sx.now, 8192)


def test_changing_the_rate_spoils_the_rest_of_the_packet(sx):
    sx.set_uplink(10)
    sx.write(0x00, *bytes(10))
    sx.mode(TX)
    sx.wait(120 + 6 * 80)
    sx.write(0x02, 0x03)
    sx.wait(2_000)
    assert sx.air.radiated[0].chips == HEADER
    assert sx.chip.faults == ["modulation changed during a transmission"]


def test_continuous_mode_sends_nothing_from_the_fifo(sx):
    sx.set_uplink(1)
    sx.write(0x31, 0x00)
    assert sx.send(b"a").chip_count == 0
    assert sx.chip.faults == ["transmitting, but not in FSK packet mode"]


def test_overfill_loses_the_byte_and_clearing_the_flag_empties_the_fifo(sx):
    sx.write(0x00, *range(65))
    assert sx.read(0x3F) == FULL | LEVEL | OVERRUN
    assert sx.spi(bytes(64)) == bytes(range(63))
    sx.write(0x3F, OVERRUN)
    assert sx.read(0x3F) == EMPTY
    assert sx.chip.faults == ["TX FIFO overfilled"]


def test_fifo_level_is_wrong_from_full_until_empty(sx):
    sx.write(0x00, *bytes(64))
    sx.read(0x00)
    assert not sx.read(0x3F) & LEVEL
    sx.spi(bytes(1 + 63))
    sx.write(0x00, *bytes(63))
    assert sx.read(0x3F) & LEVEL


def test_fifo_level_ignores_a_new_threshold_until_the_next_access(sx):
    sx.write(0x00, *bytes(15))
    sx.write(0x35, 4)
    assert not sx.read(0x3F) & LEVEL
    sx.read(0x00)
    assert sx.read(0x3F) & LEVEL


def test_over_read_repeats_the_last_byte(sx):
    sx.write(0x00, 7)
    assert sx.spi(bytes(3)) == b"\x07\x07"
    assert sx.chip.faults == ["read from an empty FIFO"]


@pytest.mark.parametrize(
    ("antenna", "config", "level"),
    [("pa_boost", 0x88, 10), ("pa_boost", 0x4F, 13 - 50), ("rfo", 0x7E, 14), ("rfo", 0x88, -40)],
)
def test_only_the_connected_pin_radiates(antenna, config, level):
    sx = Bench(antenna=antenna)
    sx.set_uplink(1)
    sx.write(0x09, config)
    assert sx.send(b"a").level_dbm == level
    assert bool(sx.chip.faults) == (level < 0)
