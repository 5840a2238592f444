import pytest

from gmeter_host.sim.world.modules import Time
from gmeter_host.sim.world.pins import Circuit
from gmeter_host.sim.world.timekeeper import Timekeeper
from helpers.sx1262_bench import STDBY_RC, STDBY_XOSC, UPLINK, Bench


def test_it_starts_in_3500_us_and_with_a_tcxo_reports_no_oscillator():
    sx, with_crystal = Bench(), Bench(tcxo_volts=None)
    assert (sx.busy_us(), sx.status(), sx.errors(), with_crystal.errors()) == (3500, 0x22, 0x20, 0)
    assert sx.get("1d 0320", 6) == b"SX1261"
    assert [sx.get("1d" + at, 1).hex() for at in ("0889", "08ac", "08d8")] == ["01", "94", "c8"]


@pytest.mark.parametrize(
    ("low_us", "faults"), [(100, []), (99, ["reset pulse too short (DS p51)"])]
)
def test_reset_needs_100_us(sx, low_us, faults):
    sx.chip.drive("reset", 0)
    sx.wait(low_us)
    sx.chip.drive("reset", 1)
    sx.wait(3_500)
    assert (sx.chip.faults, sx.chip.sense("busy")) == (faults, len(faults))
    assert (sx.transfer(bytes.fromhex("1d08d80000"))[-1] == 0xC8) == (not faults)


def test_a_command_while_busy_is_lost():
    sx = Bench(busy_us=300).start()
    sx.transfer(b"\x0e\x00\x01")
    sx.wait(299)
    sx.transfer(b"\x0e\x00\x02")
    assert (sx.busy_us(), sx.get("1e 00", 1), sx.busy_us()) == (1, b"\x01", 0)
    assert "BUSY is high" in sx.only_fault()


@pytest.mark.parametrize("has_looked", [True, False])
def test_busy_rises_unasked_but_a_host_that_looked_is_not_blamed(sx, has_looked):
    sx.command(*UPLINK, "83 000000")
    if not has_looked:
        sx.status()
    sx.wait(9 * 80)
    sx.transfer(b"\xc0\x00")
    assert (sx.chip.sense("busy"), not sx.chip.faults) == (1, has_looked)


def test_busy_is_a_pin_to_poll_and_not_to_drive():
    sx, keeper = Bench(), Timekeeper(None)
    keeper.advance_chip = sx.chip.advance
    pin = Circuit(keeper, sx.chip, {}).machine(Time(keeper), "power").Pin
    busy = pin(3, pin.IN)
    assert sum(busy() for _ in range(1_000)) == 3_500 // 5 - 1
    assert not sx.chip.faults
    pin(3, pin.OUT)
    assert "BUSY driven" in sx.only_fault()


@pytest.mark.parametrize(
    ("origin", "target", "time_us"),
    [
        ("80 00", "80 01", 2_000 + 31),
        ("80 00", "c1", 2_000 + 50),
        ("80 00", "82 000000", 2_000 + 83),
        ("80 00", "83 000000", 2_000 + 126),
        ("80 01", "c1", 40),
        ("80 01", "82 000000", 62),
        ("80 01", "83 000000", 105),
        ("c1", "82 000000", 41),
        ("c1", "83 000000", 76),
        ("82 000000", "c1", 15),
        ("82 000000", "83 000000", 92),
        ("8e 0a 04", "83 000000", 105 - 40 + 200),
    ],
)
def test_switching_times_have_the_tcxo_delay_only_from_stdby_rc(sx, origin, target, time_us):
    assert (sx.command(*UPLINK, origin, target), sx.chip.faults) == (time_us, [])


@pytest.mark.parametrize(
    ("board", "tcxo", "fault"),
    [
        ({}, "", "its voltage"),
        ({}, "97 01 000080", "its voltage"),
        ({}, "97 02 00007f", "too short"),
        ({"tcxo_us": 5_000}, "97 02 000080", "too short"),
        ({"tcxo_volts": None}, "97 02 000080", "has a crystal"),
    ],
)
def test_without_an_oscillator_it_stays_in_stdby_rc(board, tcxo, fault):
    sx = Bench(**board).start(tcxo=tcxo)
    assert (sx.status(), sx.errors()) == (0x2A, 0x20)
    assert fault in sx.only_fault()


def test_a_crystal_needs_no_calibration_but_a_tcxo_does():
    assert Bench(tcxo_volts=None).start(tcxo="", calibrate="").send().level_dbm == 10
    sx = Bench().start(calibrate="")
    sx.command(*UPLINK, "83 000000")
    assert (sx.mode(), sx.errors()) == (STDBY_XOSC, 0x40)
    assert "no complete calibration" in sx.only_fault()


def test_calibration_takes_3500_us_after_the_tcxo_has_started():
    sx = Bench(busy_us=0)
    assert (sx.command("97 02 000080", "89 7f"), sx.mode()) == (2_000 + 3_500, STDBY_RC)


@pytest.mark.parametrize(
    ("commands", "status", "fault"),
    [
        (["ff"], 0x38, "unknown"),
        (["86 364f33"], 0x38, "3 parameters"),
        (["8a 00"], 0x3A, "8A in STDBY_XOSC"),
        (["89 7f"], 0x3A, "89 in STDBY_XOSC"),
        ([*UPLINK, "82 000000", UPLINK[0]], 0x5A, "86 in RX"),
        ([UPLINK[2]], 0x3A, "after SetModulationParams"),
        ([*UPLINK, UPLINK[1], "83 000000"], 0x3A, "8A, 8B and then 8C"),
        ([*UPLINK, "80 00", "8a 00", UPLINK[2]], 0x2A, "after SetModulationParams"),
        ([UPLINK[1], "8c 0020 00 10 00 00 03 00 00"], 0x3A, "CRC (01"),
        ([UPLINK[1], "8c 0004 00 10 00 00 03 01 00"], 0x3A, "length of preamble"),
        (["8b 002800 00 08 00cccd"], 0x3A, "bandwidth"),
        (["95 05 07 00 01"], 0x3A, "PA settings"),
        (["8e 17 02"], 0x3A, "no such power"),
        (["0d 06b8 03"], 0x3A, "06B8"),
    ],
)
def test_a_wrong_command_is_refused_by_name(sx, commands, status, fault):
    sx.command(*commands)
    assert sx.status() == status
    assert fault in sx.only_fault()


def test_the_packet_type_comes_first():
    sx = Bench()
    sx.command(UPLINK[1])
    assert "after SetPacketType" in sx.only_fault()


def test_a_jammed_chip_stays_busy_after_a_change_of_mode(sx):
    sx.chip.jam()
    sx.command(*UPLINK)
    sx.transfer(b"\x83\0\0\0")
    sx.wait(1_000_000)
    assert (sx.chip.sense("busy"), sx.air.radiated) == (1, [])
