"""From a packet's last bit until the PA is off: by the host's write, or by the sequencer."""

import numpy as np
import pytest

from gmeter_host import mbus
from gmeter_host.sim import iq
from gmeter_host.sim.world.timekeeper import Timekeeper
from helpers.sx1276_bench import EMPTY, HEADER, STANDBY, TX

END_US = 120 + 7 * 80
MODE_READY, TX_READY, PLL_LOCK = 0x80, 0x20, 0x10


@pytest.fixture
def tx(sx):
    sx.set_uplink(1)
    sx.write(0x00, 1)
    return sx


@pytest.mark.parametrize(("ramp", "ramp_us"), [(0x09, 40), (0x0F, 10)])
def test_the_pa_is_on_until_the_host_leaves_tx_and_it_has_ramped_down(tx, ramp, ramp_us):
    tx.mode(TX)
    tx.wait(END_US + 300)
    tx.write(0x0A, ramp)
    tx.mode(STANDBY)
    (burst,) = tx.air.radiated
    assert (burst.end_us, burst.tail_us, tx.chip.faults) == (END_US, 300 + ramp_us, [])


@pytest.mark.parametrize("stop_us", [END_US + 100, 1_000_000])
def test_the_host_is_told_of_a_burst_when_its_tail_is_known(tx, stop_us):
    tails = []
    keeper = Timekeeper(lambda burst: tails.append(burst and burst.tail_us))
    keeper.air, keeper.advance_chip, keeper.stop_us = tx.air, tx.chip.advance, stop_us
    tx.mode(TX)
    keeper.spend(END_US + 300)
    assert (tails, keeper.now_us) == ([], END_US + 300)
    tx.mode(STANDBY)
    keeper.pause(keeper.now_us + 1)
    assert tails == [340]


def test_a_transmitter_that_stays_on_holds_the_host_up_for_10_ms_only(tx):
    told_us = []
    keeper = Timekeeper(lambda burst: told_us.append((keeper.now_us, burst.tail_us)))
    keeper.air, keeper.advance_chip, keeper.stop_us = tx.air, tx.chip.advance, END_US
    tx.mode(TX)
    keeper.pause(1_000_000)
    keeper.pause(1_000_000)
    assert told_us == [(END_US + 10_000, 10_000)]


def test_the_iq_samples_have_the_tail(tx):
    burst = tx.send(b"")
    lengths = []
    for burst.tail_us in (0, 300):
        samples = iq.modulate(burst, mbus.UPLINK_CARRIER_HZ, 15)
        signal = (np.frombuffer(samples, np.uint8) - 127.5).view(complex)
        lengths.append(np.count_nonzero(abs(signal) > 100))
    assert lengths == [560 * 1.2, 860 * 1.2]


@pytest.mark.parametrize(
    ("config", "flags", "runs_on"),
    [(0x90, MODE_READY, False), (0x91, 0, True), (0xB4, MODE_READY, True)],
    ids=["standby", "receive", "idle"],
)
def test_the_sequencer_leaves_tx_at_the_last_bit_so_packet_sent_never_shows(
    tx, config, flags, runs_on
):
    tx.write(0x36, config)
    tx.wait(END_US - 1)
    assert tx.spi([0x3E, 0, 0]) == bytes([MODE_READY | TX_READY | PLL_LOCK, EMPTY])
    assert tx.read(0x01) & 7 == STANDBY
    tx.wait(1)
    assert tx.spi([0x3E, 0, 0]) == bytes([flags, EMPTY])
    (burst,) = tx.air.radiated
    assert (burst.chips, burst.end_us, burst.tail_us) == (HEADER + b"\x01", END_US, 40)
    tx.mode(STANDBY)
    assert ("mode written while the sequencer runs" in tx.chip.faults) == runs_on


def test_a_stopped_sequencer_leaves_the_end_to_the_host(tx):
    tx.write(0x36, 0x90)
    tx.write(0x36, 0x40)
    tx.wait(END_US + 300)
    tx.mode(STANDBY)
    assert (tx.air.radiated[0].tail_us, tx.chip.faults) == (340, [])


@pytest.mark.parametrize(
    ("first", "then"), [((0x01, 2), 0x90), ((0x36, 0x84), 0x90), ((0x36, 0), 0xD0)]
)
def test_the_sequencer_starts_only_from_rest(tx, first, then):
    tx.write(*first)
    tx.write(0x36, then)
    tx.wait(2_000)
    assert (tx.air.radiated, len(tx.chip.faults)) == ([], 1)


def test_the_simulator_passes_the_tail_on(boot):
    simulator = boot(radio="sx1276").simulator
    simulator.console("button")
    frame = simulator.run(600_000_000)
    assert frame.end_us == simulator.now_us
    assert 10 <= frame.burst.tail_us < 1_000
