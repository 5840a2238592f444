"""The SX1276 model, driven by raw register accesses. Expected values are the data sheet's."""

import random

import pytest

from gmeter_host.mbus.chips import encode_downlink
from gmeter_host.world.air import Air, Burst
from gmeter_host.world.chips.sx1276 import Sx1276

SLEEP, STANDBY, FSTX, TX, FSRX, RX = range(6)
FULL, EMPTY, LEVEL, OVERRUN, SENT, PAYLOAD_READY, CRC_OK = 0x80, 0x40, 0x20, 0x10, 8, 4, 2
UPLINK_FRF, DOWNLINK_FRF = b"\xd9\x3c\xcd", b"\xd9\x13\x33"
HEADER = bytes.fromhex("55555555543d")
FRAME = bytes(range(100))
CODED = encode_downlink(FRAME)[0][6:-1]


class Bench:
    def __init__(self, **options):
        self.air = Air()
        noise = random.Random(1)
        self.chip = Sx1276(self.air, lambda: noise.randrange(256), **options)
        self.now = 0

    def wait(self, us):
        self.now += us
        self.chip.advance(self.now)

    def spi(self, data):
        self.chip.select(0)
        answer = self.chip.transfer(bytes(data))
        self.chip.select(1)
        return answer[1:]

    def write(self, address, *values):
        return self.spi([0x80 | address, *values])

    def read(self, address):
        return self.spi([address, 0])[0]

    def mode(self, mode):
        self.write(0x01, mode)

    def time_until(self, address, mask):
        start = self.now
        while not self.read(address) & mask:
            assert self.now - start < 20_000
            self.wait(1)
        return self.now - start

    def reset(self, low_us=100):
        self.chip.drive("reset", 0)
        self.wait(low_us)
        self.chip.drive("reset", 1)

    def set_uplink(self, length):
        self.write(0x02, 0x01, 0x40, 0x03, 0x33, *UPLINK_FRF, 0x8C)
        self.write(0x25, 0, 4, 0x31, 0x54, 0x3D)
        self.write(0x30, 0x00, 0x40 | length >> 8, length & 0xFF)
        self.write(0x35, 0x9F)

    def send(self, payload):
        self.write(0x00, *payload)
        self.mode(TX)
        self.wait(9_000)
        self.mode(STANDBY)
        return self.air.radiated[-1]

    def set_downlink(self, calibrate=True):
        self.write(0x02, 0x03, 0xD0, 0x03, 0x33, *DOWNLINK_FRF)
        self.write(0x5D, 9)
        self.write(0x0D, 0x0E)
        self.write(0x12, 0x0A, 0x09)
        self.write(0x1F, 0xAA)
        self.write(0x27, 0x32, 0x54, 0x76, 0x96)
        self.write(0x30, 0x00, 0x40, 0)
        if calibrate:
            self.write(0x3B, 0x42)
            self.wait(10_000)

    def downlink(self, after_us=1_000, offset_hz=0, level=-70, rate=32_768, chips=None):
        chips, count = (chips, 8 * len(chips)) if chips else encode_downlink(FRAME)
        start = self.now + after_us
        end = start + count * 1_000_000 // rate
        burst = Burst(start, end, 868_300_000 + offset_hz, level, chips, count, rate, 50_000)
        self.air.add(burst)
        return burst

    def interfere(self, after_us, duration_us, level, offset_hz=0):
        start = self.now + after_us
        self.air.add(Burst(start, start + duration_us, 868_300_000 + offset_hz, level))

    def receive(self, duration_us=60_000):
        data = b""
        for _ in range(duration_us // 1_000):
            self.wait(1_000)
            while not self.read(0x3F) & EMPTY:
                data += bytes([self.read(0x00)])
        return data


@pytest.fixture
def sx():
    return Bench()


@pytest.fixture
def rx(sx):
    sx.set_downlink()
    return sx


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
        ((10_000_000, 0, 0, True), True),
        ((10_000_001, 0, 0, True), False),
        ((4_000_000, 0, 1, True), False),
        ((4_000_000, 1, 0, True), False),
        ((4_000_000, 0, 0, False), False),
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


def test_start_up_times(rx):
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
        while sx.chip.output("dio1"):
            sx.wait(100)
        sx.write(0x00, *payload[at : at + 32])
    sx.time_until(0x3F, SENT)

    (burst,) = sx.air.radiated
    assert (burst.chips, burst.chip_count) == (HEADER + payload, 446 * 8)
    assert (burst.start_us, burst.end_us, sx.now) == (120, 35_800, 35_800)
    assert (burst.carrier_hz, burst.chip_rate) == (868_950_012, 100_000)
    assert (burst.deviation_hz, burst.level_dbm) == (49_988, 14)
    assert sx.chip.output("dio0")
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
    assert (carrier.start_us, carrier.end_us) == (packet.end_us, 1_000_000)
    assert sx.chip.faults == ["transmitter left on after the packet"]


def test_a_day_of_preamble_takes_little_memory(sx):
    sx.set_uplink(1)
    sx.mode(TX)
    sx.wait(86_400_000_000)
    sx.mode(STANDBY)
    assert (sx.air.radiated[0].end_us, len(sx.air.radiated[0].chips)) == (sx.now, 8192)


@pytest.mark.parametrize(("config", "mode"), [(0x90, STANDBY), (0x91, RX), (0xB4, SLEEP)])
def test_sequencer_leaves_tx_by_itself(sx, config, mode):
    sx.set_uplink(1)
    sx.write(0x00, 1)
    sx.write(0x36, config)
    sx.wait(50_000)
    assert [burst.chips for burst in sx.air.radiated] == [HEADER + b"\x01"]
    assert (sx.read(0x01) & 7, sx.read(0x3F)) == (mode, EMPTY)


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


def test_frequency_written_after_the_pll_started_is_not_used(sx):
    sx.set_uplink(1)
    sx.mode(FSTX)
    sx.write(0x06, *DOWNLINK_FRF)
    assert sx.send(b"a").carrier_hz == 868_950_012
    assert sx.chip.faults == ["Frf changed, but the PLL was not restarted"]
    assert sx.send(b"a").carrier_hz == 868_299_988


@pytest.mark.parametrize(("restart", "hears"), [(0x0E, False), (0x4E, False), (0x2E, True)])
def test_new_frequency_in_rx_needs_a_restart_with_the_pll(rx, restart, hears):
    rx.write(0x06, *UPLINK_FRF)
    rx.mode(RX)
    rx.wait(1_000)
    rx.write(0x06, *DOWNLINK_FRF)
    rx.write(0x0D, restart)
    rx.downlink()
    assert rx.receive().startswith(CODED) == hears


def test_unlimited_reception_is_the_frame_and_then_noise(rx):
    rx.mode(RX)
    burst = rx.downlink()
    rx.wait(1_000 + 1_464)  # The sync word ends with chip 48.
    assert (rx.air.heard, rx.read(0x3E) & 3) == ([], 2)
    rx.wait(1)
    assert (rx.air.heard, rx.read(0x3E) & 3) == ([burst], 3)
    data = rx.receive()
    assert len(data) == 60_000 * 32_768 // 8_000_000
    assert data.startswith(CODED)
    assert len(set(data[len(CODED) :])) > 30
    assert not rx.read(0x3E) & 1
    assert rx.chip.faults == []


@pytest.mark.parametrize(
    ("settings", "burst", "hears"),
    [
        ({}, {"offset_hz": 33_000}, True),
        ({}, {"offset_hz": 35_000}, False),
        ({0x0D: 0x1E}, {"offset_hz": 100_000}, True),
        ({0x12: 0x03}, {}, False),
        ({}, {"rate": 34_800}, True),
        ({}, {"rate": 35_000}, False),
        ({}, {"level": -102}, True),
        ({}, {"level": -103}, False),
        ({0x0D: 0x0F, 0x10: 120}, {}, False),
        ({0x0D: 0x00, 0x0C: 0xC0}, {}, False),
        ({0x2A: 0x97}, {}, False),
        ({0x27: 0x33}, {}, False),
        ({0x27: 0x12}, {}, False),
        ({0x1F: 0xCA}, {}, False),
        ({}, {"after_us": 0}, True),
        ({}, {"after_us": -100}, False),
        ({0x1F: 0x8A}, {"after_us": -100}, True),
        ({0x0D: 0x1E}, {"after_us": 0}, False),
    ],
)
def test_receiver_hears_only_what_its_registers_allow(rx, settings, burst, hears):
    for address, value in settings.items():
        rx.write(address, value)
    rx.mode(RX)
    rx.downlink(**burst)
    assert rx.receive().startswith(CODED) == hears == bool(rx.air.heard)


@pytest.mark.parametrize("config", [0x20, 0x40, 0x80, 0x02])
def test_packet_options_spoil_reception(rx, config):
    rx.write(0x30, config)
    rx.mode(RX)
    rx.downlink()
    assert CODED[:8] not in rx.receive()
    assert rx.air.heard


@pytest.mark.parametrize(("crc", "flags"), [(b"\x1a\x33", PAYLOAD_READY | CRC_OK), (b"xx", EMPTY)])
def test_fixed_length_packet_is_kept_only_with_a_good_crc(rx, crc, flags):
    rx.write(0x30, 0x10, 0x40, 9)
    rx.mode(RX)
    rx.downlink(chips=bytes.fromhex("555555547696") + b"123456789" + crc)
    rx.wait(20_000)
    assert rx.read(0x3F) == flags


@pytest.mark.parametrize(("sync_config", "packets"), [(0x32, 1), (0x72, 2)])
def test_second_packet_needs_automatic_restart(rx, sync_config, packets):
    rx.write(0x27, sync_config)
    rx.write(0x32, 10)
    rx.mode(RX)
    rx.downlink()
    rx.downlink(after_us=55_000)
    assert rx.receive(70_000) == CODED[:10] * packets


def test_17_equal_chips_lose_the_clock(rx):
    rx.mode(RX)
    rx.downlink(chips=bytes.fromhex("555555547696") + b"a\x00\x00bcd")
    data = rx.receive(5_000)
    assert data.startswith(b"a\x00\x00")
    assert b"bcd" not in data


def test_interference_spoils_the_bytes_it_covers(rx):
    rx.mode(RX)
    rx.downlink()
    rx.interfere(10_000, 1_000, -75)
    rx.interfere(20_000, 1_000, -79)
    data = rx.receive()
    assert [at for at in range(len(CODED)) if data[at] != CODED[at]] == [30, 31, 32, 33, 34]


def test_overrun_loses_data(rx):
    rx.mode(RX)
    rx.downlink()
    rx.wait(3_600_000_000)
    rx.mode(STANDBY)
    assert rx.read(0x3F) & OVERRUN
    assert rx.spi(bytes(65)) == CODED[:64]
    assert rx.chip.faults == ["RX FIFO overrun"]


def test_sync_timeout(rx):
    rx.write(0x22, 10)
    rx.mode(RX)
    assert rx.time_until(0x3E, 0x04) == 160 * 1_000_000 // 32_768


@pytest.mark.parametrize(("bandwidth", "busy"), [(0x0A, False), (0x09, True)])
def test_rssi_covers_twice_the_single_sided_bandwidth(rx, bandwidth, busy):
    rx.write(0x10, 171)
    rx.write(0x12, bandwidth)
    rx.interfere(0, 5_000, -85, offset_hz=150_000)
    rx.mode(RX)
    rx.wait(1_000)
    assert (rx.read(0x11) == 170) == busy == bool(rx.read(0x3E) & 0x08)


def test_rssi_is_stale_until_its_first_sample(rx):
    rx.write(0x0E, 0x05)
    rx.interfere(0, 5_000, -60)
    rx.mode(RX)
    rx.wait(60 + 84 + 160 - 1)
    assert rx.read(0x11) != 120
    assert rx.chip.faults == ["RSSI read before its first sample"]
    rx.wait(1)
    assert rx.read(0x11) == 120


def test_rssi_jitters_once_a_sample_on_an_empty_channel(rx):
    rx.mode(RX)
    values = set()
    for _ in range(100):
        rx.wait(200)
        first, second = rx.read(0x11), rx.read(0x11)
        assert first == second
        values.add(first)
    assert values == set(range(227, 235))


def test_uncalibrated_receiver_reads_low(sx):
    sx.set_downlink(calibrate=False)
    sx.interfere(0, 5_000, -85)
    sx.mode(RX)
    sx.wait(1_000)
    assert sx.read(0x11) > 170
    assert sx.chip.faults == ["receiving without an image calibration for this band"]


def test_calibration_takes_10_ms_and_only_starts_in_standby(sx):
    sx.write(0x3B, 0x42)
    assert sx.read(0x3B) == 0x22
    sx.mode(FSRX)
    assert sx.time_until(0x3E, 0x80) == 10_000 + 60
    sx.write(0x3B, 0x42)
    assert sx.read(0x3B) == 0x02
    assert sx.chip.faults == ["image calibration started outside standby"]


@pytest.mark.parametrize(("config", "lock_us"), [(0x82, 10_060), (0x02, 60)])
def test_automatic_calibration_strikes_hours_later(rx, config, lock_us):
    rx.write(0x3B, config)
    rx.wait(6 * 3_600_000_000)
    rx.mode(RX)
    assert rx.time_until(0x3E, 0x10) == lock_us


@pytest.mark.parametrize("until_reset", [True, False])
def test_jammed_chip_answers_but_does_nothing(sx, until_reset):
    sx.chip.jam(until_reset)
    for cured in (False, until_reset):
        sx.set_uplink(1)
        sx.write(0x00, 1)
        sx.mode(TX)
        sx.wait(5_000)
        assert sx.read(0x42) == 0x12
        assert bool(sx.air.radiated) == bool(sx.read(0x3E) & 0x80) == cured
        sx.reset()
        sx.wait(5_000)
    assert sx.chip.faults == []
