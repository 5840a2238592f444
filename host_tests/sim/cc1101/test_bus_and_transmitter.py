import random

import pytest

from helpers.cc1101_bench import (
    FSTXON,
    HEADER,
    IDLE,
    MARCSTATE,
    RX,
    SCAL,
    SFSTXON,
    SFTX,
    SIDLE,
    SNOP,
    SPWD,
    SRES,
    SRX,
    STX,
    TX,
    TXBYTES,
    UNDERFLOW,
    VERSION,
    Bench,
)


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
    [((6_500_000, 0, 0), True), ((8_000_000, 0, 0), False), ((1, 0, 1), False)],
)
def test_wrong_bus_settings_garble(cc, settings, works):
    cc.chip.check_bus(*settings)
    assert (cc.read(VERSION) == 0x14) == works == (not cc.chip.faults)


def test_reset_shows_as_not_ready_and_ignores_an_early_write(cc):
    cc.write(0x06, 9)
    cc.chip.select(0)
    cc.chip.transfer(bytes([SRES]))
    assert cc.chip.transfer(bytes([SNOP]))[0] & 0x80
    assert cc.chip.faults == []
    cc.chip.transfer(b"\x06\x07")
    cc.wait(100)
    assert not cc.chip.transfer(bytes([SNOP]))[0] & 0x80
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
    assert cc.chip.transfer(bytes([SNOP]))[0] & 0x80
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
        levels.append(cc.gdo(2))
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
