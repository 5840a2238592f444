"""The CC1101 model, driven by raw register accesses. Expected values are the data sheet's."""

import random

import pytest

from gmeter_host.mbus.chips import encode_downlink
from gmeter_host.world.air import Air, Burst
from gmeter_host.world.chips.cc1101 import Cc1101

SRES, SFSTXON, SXOFF, SCAL, SRX, STX, SIDLE = range(0x30, 0x37)
SPWD, SFRX, SFTX, SNOP = 0x39, 0x3A, 0x3B, 0x3D
VERSION, RSSI, MARCSTATE, PKTSTATUS, TXBYTES, RXBYTES = 0xF1, 0xF4, 0xF5, 0xF8, 0xFA, 0xFB
IDLE, RX, OVERFLOW, FSTXON, TX, UNDERFLOW = 0x01, 0x0D, 0x11, 0x12, 0x13, 0x16
UPLINK_FREQ, DOWNLINK_FREQ = b"\x21\x6b\xd1", b"\x21\x65\x6a"
HEADER = bytes.fromhex("aaaaaaaa543d")
FRAME = bytes(range(100))
CODED = encode_downlink(FRAME)[0][6:-1]


class Bench:
    def __init__(self, **options):
        self.air = Air()
        noise = random.Random(1)
        self.chip = Cc1101(self.air, lambda: noise.randrange(256), **options)
        self.now = 0

    def wait(self, us):
        self.now += us
        self.chip.advance(self.now)

    def spi(self, *data):
        self.chip.select(0)
        answer = self.chip.transfer(bytes(data))
        self.chip.select(1)
        return answer

    def write(self, address, *values):
        return self.spi(0x40 | address, *values)

    def read(self, address):
        return self.spi(0x80 | address, 0)[1]

    def read_fifo(self, count):
        return self.spi(0xFF, *bytes(count))[1:]

    def time_until(self, state):
        start = self.now
        while self.read(MARCSTATE) != state:
            assert self.now - start < 20_000
            self.wait(1)
        return self.now - start

    def set_uplink(self, length):
        self.write(0x04, 0x54, 0x3D, length & 0xFF, 0x00, 0x00 if length < 256 else 0x02)
        self.write(0x0D, *UPLINK_FREQ, 0x5B, 0xF8, 0x02, 0x22, 0xF8, 0x50, 0x07, 0x00, 0x18)

    def send(self, payload):
        self.write(0x3F, *payload)
        self.spi(STX)
        self.wait(9_000)
        return self.air.radiated[-1]

    def stream(self, payload, fixed_from):
        """Refill on GDO0, and switch to fixed length once `fixed_from` bytes are written."""
        self.write(0x02, 0x02)
        self.write(0x3F, *payload[:60])
        self.spi(STX)
        for at in range(60, len(payload), 30):
            while self.chip.output("gdo0") and not self.air.radiated:
                self.wait(100)
            self.write(0x3F, *payload[at : at + 30])
            if at + 30 >= fixed_from:
                self.write(0x08, 0x00)
            if self.air.radiated:
                break
        self.wait(9_000)
        return self.air.radiated[-1]

    def set_downlink(self):
        self.write(0x04, 0x76, 0x96, 0xFF, 0x00, 0x02)
        self.write(0x0D, *DOWNLINK_FREQ, 0x6A, 0x4A, 0x02, 0x22, 0xF8, 0x47, 0x07, 0x00, 0x18)
        self.write(0x19, 0x2E, 0x6D)

    def listen(self):
        self.spi(SRX)
        self.wait(799)

    def downlink(self, after_us=1_000, offset_hz=0, level=-70, rate=32_768, chips=None):
        chips, count = (chips, 8 * len(chips)) if chips else encode_downlink(FRAME)
        start = self.now + after_us
        end = start + count * 1_000_000 // rate
        burst = Burst(start, end, 868_300_000 + offset_hz, level, chips, count, rate, 50_000)
        self.air.add(burst)
        return burst

    def interfere(self, duration_us, level, offset_hz=0):
        self.air.add(Burst(self.now, self.now + duration_us, 868_300_000 + offset_hz, level))

    def receive(self, duration_us=60_000):
        data = b""
        for _ in range(duration_us // 1_000):
            self.wait(1_000)
            data += self.read_fifo(max(0, self.read(RXBYTES) - 1))
        return data


@pytest.fixture
def cc():
    return Bench()


@pytest.fixture
def rx(cc):
    cc.set_downlink()
    return cc


def test_reset_values(cc):
    expected = {0x00: 0x29, 0x02: 0x3F, 0x06: 0xFF, 0x08: 0x45, 0x0F: 0xEC, 0x10: 0x8C}
    expected |= {0x17: 0x30, 0x18: 0x04, 0x25: 0x20, 0x2E: 0x0B, 0x3E: 0xC6}
    expected |= {0xF0: 0x00, VERSION: 0x14, MARCSTATE: IDLE}
    assert {address: cc.read(address) for address in expected} == expected


def test_single_accesses_and_strobes_chain_and_return_the_status(cc):
    assert cc.spi(0x06, 9, SNOP, 0x86, 0, 0x80 | SNOP, VERSION, 0) == bytes.fromhex(
        "0f0f 0f 0009 00 0014"
    )
    assert cc.write(0x3F, *bytes(64))[-3:] == b"\x03\x02\x01"


@pytest.mark.parametrize(
    ("settings", "works"),
    [((6_500_000, 0, 0, True), True), ((8_000_000, 0, 0, True), False), ((1, 0, 1, True), False)],
)
def test_wrong_bus_settings_garble(cc, settings, works):
    cc.chip.check_bus(*settings)
    assert (cc.read(VERSION) == 0x14) == works == (not cc.chip.faults)


def test_reset_holds_miso_high_and_ignores_an_early_write(cc):
    cc.write(0x06, 9)
    cc.chip.select(0)
    cc.chip.transfer(bytes([SRES]))
    assert cc.chip.output("miso") == 1
    assert cc.chip.transfer(bytes([SNOP]))[0] & 0x80
    assert cc.chip.faults == []
    cc.chip.transfer(b"\x06\x07")
    cc.wait(100)
    assert cc.chip.output("miso") == 0
    assert cc.read(0x06) == 0xFF
    assert cc.chip.faults == ["SPI access before the chip was ready"]


def test_sleep_loses_fifo_test_registers_and_most_of_the_patable(cc):
    cc.write(0x3E, 0xC2, 0x50)
    cc.write(0x25, 0x11)
    cc.write(0x2E, 0x09)
    cc.write(0x3F, 1)
    cc.spi(SPWD)
    cc.wait(10_000)
    cc.chip.select(0)
    cc.wait(149)
    assert cc.chip.output("miso") == 1
    cc.wait(1)
    assert cc.spi(0xFE, 0, 0)[1:] == b"\xc2\x00"
    assert (cc.read(0x25), cc.read(0x2E), cc.read(TXBYTES)) == (0x11, 0x0B, 0)


def test_transition_times(rx):
    rx.spi(SRX)
    assert rx.spi(SNOP)[0] >> 4 == 0  # The synthesizer is waking up, which shows as idle.
    assert rx.time_until(RX) == 799
    rx.spi(STX)
    assert rx.time_until(TX) == 30
    rx.spi(SRX)
    assert rx.time_until(RX) == 30 + 8
    rx.spi(SIDLE, SCAL)
    assert rx.time_until(IDLE) == 735
    rx.write(0x18, 0x08)
    rx.spi(SFSTXON)
    assert rx.time_until(FSTXON) == 75
    rx.spi(SIDLE, 0x2E, 0x09, 0x23, 0xCF, 0x18, 0x18, SRX)
    assert rx.time_until(RX) == 220
    assert rx.chip.faults == []


def test_long_packet_switches_from_infinite_to_fixed_length(cc):
    payload = random.Random(2).randbytes(600)
    cc.set_uplink(600)
    burst = cc.stream(payload, fixed_from=345 + 64)
    assert (burst.chips, burst.chip_count) == (HEADER + payload, 606 * 8)
    assert (burst.start_us, burst.end_us) == (799, 799 + 48_492)
    assert (burst.carrier_hz, burst.chip_rate) == (868_950_104, 99_976)
    assert (burst.deviation_hz, burst.level_dbm) == (50_781, 9)
    assert (cc.read(MARCSTATE), cc.chip.faults) == (IDLE, [])


def test_switching_before_the_fifo_has_drained_ends_256_bytes_early(cc):
    cc.set_uplink(600)
    assert len(cc.stream(bytes(600), fixed_from=345).chips) == len(HEADER) + 344


def test_pktlen_0_never_ends(cc):
    cc.set_uplink(256)
    cc.stream(bytes(256), fixed_from=0)
    assert cc.read(MARCSTATE) == UNDERFLOW
    assert cc.chip.faults == ["PKTLEN is 0", "TX FIFO underflow"]


def test_crystal_error_moves_carrier_and_rate():
    cc = Bench(crystal_ppm=-20)
    cc.set_uplink(1)
    burst = cc.send(b"a")
    assert (burst.carrier_hz, burst.chip_rate) == (868_932_725, 99_974)


@pytest.mark.parametrize(
    ("settings", "payload", "chips"),
    [
        ({0x12: 0x00}, b"abc", b"abc"),
        ({0x12: 0x03, 0x13: 0x02}, b"a", b"\xaa\xaa\x54\x3d\x54\x3da"),
        ({0x08: 0x01}, b"\x01ab", HEADER + b"\x01a"),
        ({0x12: 0x08}, b"\xf0", b"\xaa\x55"),
        ({0x12: 0x0A, 0x13: 0x02}, b"\xf0", bytes.fromhex("99999999 6665 5aa6 aa55")),
        ({0x08: 0x40}, bytes(4), HEADER + b"\xff\xe1\x1d\x9a"),
        ({0x08: 0x04}, b"123456789", HEADER + b"123456789\xae\xe7"),
        ({0x12: 0x32}, b"a", b""),
    ],
    ids=["bare", "32-bit sync", "variable", "manchester", "coded header", "pn9", "crc", "ook"],
)
def test_packet_options_shape_the_chips(cc, settings, payload, chips):
    cc.set_uplink(len(payload))
    for address, value in settings.items():
        cc.write(address, value)
    assert cc.send(payload).chips == chips


@pytest.mark.parametrize(("index", "level"), [(0, 10), (1, 0), (2, -30)])
def test_power_comes_from_the_chosen_patable_entry(cc, index, level):
    cc.set_uplink(1)
    cc.write(0x3E, 0xC2, 0x50, 0x03)
    cc.write(0x22, 0x10 | index)
    assert cc.send(b"a").level_dbm == level


def test_forbidden_power_setting(cc):
    cc.set_uplink(1)
    cc.write(0x3E, 0x61)
    assert (cc.send(b"a").chip_count, cc.chip.faults) == (0, ["forbidden PATABLE setting"])


def test_preamble_runs_until_the_first_byte_and_gdo_6_frames_the_packet(cc):
    cc.set_uplink(1)
    cc.write(0x00, 0x06)
    cc.spi(STX)
    cc.wait(799 + 10 * 80 - 1)
    cc.write(0x3F, 7)
    levels = []
    for _ in range(4):
        cc.wait(80)
        levels.append(cc.chip.output("gdo2"))
    assert levels == [0, 0, 1, 0]
    assert cc.air.radiated[0].chips == b"\xaa" * 6 + HEADER + b"\x07"


@pytest.mark.parametrize(("mcsm1", "state"), [(0, IDLE), (1, FSTXON), (2, TX), (3, RX)])
def test_state_after_tx(cc, mcsm1, state):
    cc.set_uplink(1)
    cc.write(0x17, mcsm1)
    cc.send(b"a")
    assert cc.read(MARCSTATE) == state


def test_underflow_ends_the_burst_and_needs_sftx(cc):
    cc.set_uplink(4)
    assert cc.send(b"ab").chips == HEADER + b"ab"
    assert (cc.spi(SNOP)[0] >> 4, cc.read(TXBYTES)) == (7, 0x80)
    cc.send(b"abcd")
    cc.spi(SIDLE)
    cc.send(b"")
    assert (len(cc.air.radiated), cc.read(MARCSTATE)) == (1, UNDERFLOW)
    cc.spi(SFTX)
    assert cc.send(b"wxyz").chips == HEADER + b"wxyz"
    assert cc.chip.faults == [
        "TX FIFO underflow",
        "strobe 35 ignored in state 16",
        "TX started without SFTX after an underflow",
    ]


def test_overfill_corrupts_without_a_flag(cc):
    cc.set_uplink(64)
    cc.write(0x3F, *range(65))
    assert cc.read(TXBYTES) == 64
    assert cc.send(b"").chips != HEADER + bytes(range(64))
    assert cc.chip.faults == ["TX FIFO overfilled"]


@pytest.mark.parametrize(("chips", "payload"), [(3, b"aab"), (5, b"ab")])
def test_leaving_tx_early_in_a_byte_spoils_the_next_packet(cc, chips, payload):
    cc.set_uplink(2)
    cc.write(0x3F, 1, 2)
    cc.spi(STX)
    cc.wait(799 + 480 + 10 * chips + 5)
    cc.spi(SIDLE)
    cc.wait(10)
    cc.spi(SFTX)
    assert cc.air.radiated[0].chip_count == 48 + chips
    assert cc.send(b"ab").chips == HEADER + payload
    assert bool(cc.chip.faults) == (chips < 4)


@pytest.mark.parametrize("strobes", [(SFTX,), (SCAL,), (SPWD,), (SIDLE, SFTX)])
def test_strobes_in_the_wrong_state_are_ignored(cc, strobes):
    cc.set_uplink(3)
    cc.write(0x3F, 1, 2, 3)
    cc.spi(STX)
    cc.wait(800)
    cc.spi(*strobes)
    assert cc.read(TXBYTES) == 3
    assert cc.read(MARCSTATE) in (TX, 0x14)
    assert ["ignored" in fault for fault in cc.chip.faults] == [True]


def test_changing_the_rate_spoils_the_rest_of_the_packet(cc):
    cc.set_uplink(10)
    cc.write(0x3F, *bytes(10))
    cc.spi(STX)
    cc.wait(799 + 481)
    cc.write(0x10, 0x6A)
    cc.wait(2_000)
    assert cc.air.radiated[0].chips == HEADER
    assert cc.chip.faults == ["modulation changed during a transmission"]


@pytest.mark.parametrize("restore", [True, False])
def test_stored_calibration_must_be_the_channels_own(rx, restore):
    rx.write(0x18, 0x08)
    rx.write(0x00, 0x0A)
    rx.spi(SCAL)
    rx.wait(735)
    stored = rx.spi(0xE3, 0, 0, 0)[1:]
    rx.write(0x0D, *UPLINK_FREQ)
    rx.spi(SCAL)
    rx.wait(735)
    rx.write(0x0D, *DOWNLINK_FREQ)
    if restore:
        rx.write(0x23, *stored)
    rx.spi(SRX)
    rx.downlink(after_us=75)
    assert rx.receive().startswith(CODED) == restore == rx.chip.output("gdo2")
    assert bool(rx.chip.faults) != restore


def test_uncalibrated_transmitter_sends_nothing_readable(cc):
    cc.set_uplink(1)
    cc.write(0x18, 0x08)
    assert (cc.send(b"a").chip_count, cc.read(MARCSTATE)) == (0, IDLE)
    assert cc.chip.faults == ["no PLL lock: FSCAL1 does not fit the frequency"]


def test_calibration_outside_the_bands_reads_3f(cc):
    cc.write(0x0D, 0x18)
    cc.spi(SCAL)
    cc.wait(735)
    assert cc.read(0x25) == 0x3F


@pytest.mark.parametrize(("mcsm0", "calibrations"), [(0x28, [1, 1, 1, 1]), (0x38, [0, 0, 0, 1])])
def test_calibration_on_the_way_back_to_idle(cc, mcsm0, calibrations):
    cc.set_uplink(1)
    cc.spi(0x18, mcsm0, SCAL)
    cc.wait(735)
    for calibrates in calibrations:
        cc.spi(0x3F, 1, STX)
        assert cc.time_until(IDLE) == 75 + 561 + 724 * calibrates


def test_frequency_written_in_rx_leaves_the_receiver_deaf(rx):
    rx.write(0x0D, *UPLINK_FREQ)
    rx.listen()
    rx.write(0x0D, *DOWNLINK_FREQ)
    rx.downlink()
    assert (rx.receive(), rx.chip.faults) == (b"", ["frequency changed outside IDLE"])
    rx.spi(SIDLE)
    rx.listen()
    rx.downlink()
    assert rx.receive().startswith(CODED)


def test_infinite_reception_is_the_frame_and_then_noise(rx):
    rx.listen()
    burst = rx.downlink()
    rx.wait(1_000 + 1_464)  # The sync word ends with chip 48.
    assert (rx.air.heard, rx.read(PKTSTATUS) & 0x08) == ([], 0)
    rx.wait(1)
    assert (rx.air.heard, rx.read(PKTSTATUS) & 0x08) == ([burst], 0x08)
    data = rx.receive()
    assert len(data) == 60_000 * 32_768 // 8_000_000 - 1
    assert data.startswith(CODED)
    assert len(set(data[len(CODED) :])) > 30
    assert rx.chip.faults == []


@pytest.mark.parametrize(
    ("settings", "burst", "hears"),
    [
        ({}, {"offset_hz": 68_000}, True),
        ({}, {"offset_hz": 70_000}, False),
        ({0x19: 0x2C}, {"offset_hz": 60_000}, False),
        ({0x10: 0xBA}, {}, False),
        ({}, {"rate": 33_700}, True),
        ({}, {"rate": 33_800}, False),
        ({0x1A: 0x6C}, {"rate": 33_400}, False),
        ({}, {"level": -100}, True),
        ({}, {"level": -101}, False),
        ({0x12: 0x06, 0x1B: 0x43}, {"level": -91}, True),
        ({0x12: 0x06, 0x1B: 0x43}, {"level": -92}, False),
        ({0x05: 0x97}, {}, False),
        ({0x05: 0x97, 0x12: 0x01}, {}, True),
        ({0x04: 0xF6, 0x12: 0x01}, {}, True),
        ({0x04: 0xF6, 0x05: 0x97, 0x12: 0x01}, {}, False),
        ({0x12: 0x03}, {}, False),
        ({0x12: 0x0A}, {}, False),
        ({0x07: 0x80}, {"after_us": -400}, True),
        ({0x07: 0x80}, {"after_us": -500}, False),
        ({}, {"after_us": -500}, True),
        ({}, {"after_us": -800}, False),
    ],
)
def test_receiver_hears_only_what_its_registers_allow(rx, settings, burst, hears):
    for address, value in settings.items():
        rx.write(address, value)
    rx.listen()
    rx.downlink(**burst)
    assert rx.receive().startswith(CODED) == hears


@pytest.mark.parametrize("settings", [{0x08: 0x42}, {0x08: 0x01, 0x06: 0x40}, {0x07: 0x01}])
def test_packet_options_spoil_reception(rx, settings):
    for address, value in settings.items():
        rx.write(address, value)
    rx.listen()
    rx.downlink()
    assert CODED[:8] not in rx.receive()
    assert rx.air.heard


@pytest.mark.parametrize(("crc", "kept"), [(b"\xae\xe7", True), (b"xx", False)])
def test_fixed_length_packet_gets_status_bytes_or_is_flushed(rx, crc, kept):
    rx.write(0x06, 9, 0x0C, 0x04)
    rx.write(0x02, 0x01)
    rx.listen()
    rx.downlink(level=-85, chips=bytes.fromhex("555555547696") + b"123456789" + crc)
    rx.wait(20_000)
    assert (rx.read(MARCSTATE), rx.read(RXBYTES), rx.chip.output("gdo0")) == (IDLE, 11 * kept, kept)
    if kept:
        data = rx.read_fifo(11)
        assert (data[:10], data[10] & 0x80) == (b"123456789\xea", 0x80)


def test_without_a_sync_word_bytes_flow_at_once_and_out_of_step(rx):
    rx.write(0x12, 0x00)
    rx.listen()
    rx.downlink(after_us=2_370, chips=b"\xf0" * 20)
    data = rx.receive(10_000)
    assert len(data) == 39
    assert len(set(data[:9])) > 5
    assert set(data[11:29]) == {0xC3}
    assert rx.air.heard == []


def test_emptying_the_fifo_during_a_packet_duplicates_a_byte(rx):
    rx.listen()
    rx.downlink(after_us=0)
    rx.wait(1_465 + 3 * 245)
    assert rx.read_fifo(3) == CODED[:3]
    rx.wait(2 * 245)
    assert rx.chip.faults == []
    assert rx.read_fifo(2) == CODED[2:4]
    assert rx.chip.faults == ["RX FIFO emptied during a packet, which duplicated a byte"]


def test_overflow_keeps_64_bytes_and_needs_sfrx(rx):
    rx.write(0x00, 0x06, 0x2E, 0x04)
    rx.listen()
    rx.downlink()
    rx.wait(3_600_000_000)
    assert (rx.read(MARCSTATE), rx.read(RXBYTES)) == (OVERFLOW, 0x80 | 64)
    assert (rx.chip.output("gdo2"), rx.chip.output("gdo0")) == (0, 1)
    assert rx.read_fifo(65) == CODED[:64] + CODED[63:64]
    rx.spi(SIDLE)
    rx.listen()
    assert rx.read(MARCSTATE) == OVERFLOW
    rx.spi(SFRX)
    assert (rx.read(MARCSTATE), rx.read(RXBYTES)) == (IDLE, 0)
    assert rx.chip.faults == [
        "RX FIFO overflow",
        "read from an empty RX FIFO",
        "RX started without SFRX after an overflow",
    ]


def test_rx_timeout(rx):
    rx.write(0x16, 0x06)
    rx.listen()
    assert 1_950 <= rx.time_until(IDLE) <= 1_960  # The example on CC p80.


@pytest.mark.parametrize(("mdmcfg4", "busy"), [(0x8A, False), (0x6A, True)])
def test_rssi_covers_the_channel_filter(rx, mdmcfg4, busy):
    rx.write(0x10, mdmcfg4)
    rx.listen()
    rx.interfere(5_000, -85, offset_hz=120_000)
    rx.wait(1_000)
    assert (rx.read(RSSI) == 0xEA) == busy == bool(rx.read(PKTSTATUS) & 0x40)


def test_rssi_is_stale_at_first_and_then_jitters(rx):
    rx.listen()
    assert (rx.read(RSSI), rx.chip.faults) == (0x80, ["RSSI read before it was valid"])
    values = set()
    for _ in range(100):
        rx.wait(200)
        values.add(rx.read(RSSI))
    assert values == set(range(170, 178))  # -115 dBm is -82, or 174.


def test_rssi_freezes_at_the_sync_word_until_rx_is_entered_again(rx):
    rx.listen()
    rx.downlink(level=-85, chips=bytes.fromhex("555555547696"))
    rx.wait(3_000)
    rx.interfere(10_000, -64)
    rx.spi(SRX)
    rx.wait(1_000)
    assert rx.read(RSSI) == 0xEA
    rx.spi(SIDLE, SRX)
    rx.wait(2_000)
    assert rx.read(RSSI) == 20


@pytest.mark.parametrize(
    ("mcsm1", "level", "state"), [(0x30, -97, RX), (0x30, -98, TX), (0x00, -40, TX)]
)
def test_stx_in_rx_needs_a_clear_channel(rx, mcsm1, level, state):
    rx.write(0x17, mcsm1)
    rx.listen()
    rx.interfere(2_000, level)
    rx.wait(1_000)
    rx.spi(STX)
    rx.wait(5_000)
    assert (rx.read(MARCSTATE), rx.chip.faults) == (state, [])


@pytest.mark.parametrize("until_reset", [True, False])
def test_jammed_chip_answers_but_does_nothing(cc, until_reset):
    cc.chip.jam(until_reset)
    for cured in (False, until_reset):
        cc.set_uplink(1)
        cc.spi(0x3F, 1, STX)
        cc.wait(5_000)
        assert (cc.read(VERSION), cc.read(0x06)) == (0x14, 1)
        assert bool(cc.air.radiated) == cured
        cc.spi(SRES)
        cc.wait(100)
    assert cc.chip.faults == []
