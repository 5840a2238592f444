import pytest

from helpers.cc1101_bench import (
    DOWNLINK_FREQ,
    IDLE,
    MARCSTATE,
    OVERFLOW,
    PKTSTATUS,
    RSSI,
    RX,
    RXBYTES,
    SCAL,
    SFRX,
    SIDLE,
    SRES,
    SRX,
    STX,
    TX,
    UPLINK_FREQ,
    VERSION,
)
from helpers.chip_bench import CODED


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
    assert rx.receive().startswith(CODED) == restore == rx.gdo(2)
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
    assert (rx.read(MARCSTATE), rx.read(RXBYTES), rx.gdo(0)) == (IDLE, 11 * kept, kept)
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
    assert (rx.gdo(2), rx.gdo(0)) == (0, 1)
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
    rx.interfere(0, 5_000, -85, offset_hz=120_000)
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
    rx.interfere(0, 10_000, -64)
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
    rx.interfere(0, 2_000, level)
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
