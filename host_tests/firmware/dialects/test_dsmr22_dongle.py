"""The dongle, and the busy slave. "§" and the examples are those of Elster's P2 v2.2."""

from itertools import pairwise

from helpers.examples import KEY
from helpers.lab import HOUR
from helpers.wired_lab import (
    ACK,
    APPLICATION_RESET,
    CLOSE,
    EXAMPLE_TIME,
    REQ_UD1,
    REQ_UD2,
    SET_ADDRESS_2,
    example,
)

PERIOD_US = HOUR * 10**6


def test_b_11_is_stored_and_repeated(bus, anywhere):
    meter = {"size": "G10", "index": "12.30"}
    wire = bus(meter, world=anywhere, dongle_s=HOUR, access=0, converted=False)
    wire.ask(example(6))
    wire.ask(example(8))
    wire.ask(example(6))
    wire.console("status raise power-low")
    wire.console("clock set 2009-05-28T08:14:00Z")
    assert wire.read().header.mode == 0  # That of the boot
    wire.console("clock set 2009-05-28T08:14:00Z")
    wire.console("send reading")
    wire.simulator.run(60 * 10**6)

    assert [wire.ask(REQ_UD2), wire.ask(REQ_UD2)] == [example(15)] * 2


def test_3_1_5_a_master_that_asks_every_half_period_gets_each_reading(bus):
    wire, seen = bus({"flow": 1}, dongle_s=HOUR, access=0), {}
    for half in range(1, 49):
        seen[wire.read().header.access] = wire.present().volume_m3
        wire.simulator.run(half * PERIOD_US // 2 - wire.simulator.now_us)
    sent_us = [event["at_us"] for event in wire.logged("dongle")]

    assert list(seen) == [at_us // PERIOD_US for at_us in sent_us] == list(range(24))
    assert min(later - earlier for earlier, later in pairwise(sent_us)) >= PERIOD_US // 2
    assert len({at_us % PERIOD_US // 10**6 for at_us in sent_us}) > 20
    for volume_m3, at_us in zip(seen.values(), sent_us, strict=True):
        assert abs(float(volume_m3) - 1.23 - at_us / PERIOD_US) < 0.002


def test_table_17_without_its_radio_link_it_keeps_the_old_reading_and_says_so(bus):
    wire = bus({"flow": 1}, dongle_s=HOUR)
    first = wire.present()
    wire.console("status hold temporary-error")
    wire.control(CLOSE, 0)
    wire.simulator.run(3 * PERIOD_US)
    assert (wire.status(), wire.present(), wire.show()["valve"]) == (0x10, first, "open")

    wire.console("status release temporary-error")
    wire.console("status raise temporary-error")
    wire.simulator.run(2 * PERIOD_US)
    assert (wire.status(), wire.present().volume_m3 > first.volume_m3 + 3) == (0, True)


def test_table_17_a_snd_ud_clears_the_busy_bit_of_a_dongle_only(bus):
    for dongle_s, status in ((60, 0), (0, 1)):
        wire = bus(dongle_s=dongle_s)
        wire.console("status raise busy")
        wire.simulator.run(120 * 10**6)
        assert wire.status() == 1
        wire.ask(APPLICATION_RESET)
        wire.simulator.run(120 * 10**6)
        assert wire.status() == status


def test_4_5_2_it_takes_an_address_only_while_it_has_none_even_with_a_key(bus):
    wire = bus(dongle_s=HOUR)
    assert (wire.ask(SET_ADDRESS_2), wire.show()["address"]) == (ACK, 1)
    wire.set_key(KEY)
    wire.console("set address 0")

    assert (wire.command(bytes.fromhex("51 017a 07"), 0), wire.show()["address"]) == (ACK, 7)


def test_3_1_4_a_busy_slave_is_silent_until_it_has_carried_the_command_out(bus, anywhere):
    wire = bus(busy_ms=2000, clock=True, world=anywhere)
    wire.control(CLOSE, 0, EXAMPLE_TIME)
    polls = [(wire.ask(REQ_UD1), wire.show()["valve"]) for _ in range(3)]  # Each takes 0.8 s.

    assert [answer for answer, _ in polls] == [None] * 3
    assert [valve for _, valve in polls] == ["open", "open", "closed"]
    assert wire.ask(REQ_UD1) == ACK


def test_3_1_4_a_cut_loses_the_command_only_while_it_is_busy(bus):
    wire = bus(busy_ms=2000)
    for wait_ms, valve in ((1900, "open"), (2100, "closed")):
        wire.control(CLOSE, 0)
        wire.simulator.run(1000 * wait_ms)
        wire.simulator.power_cut()
        assert (wire.ask(REQ_UD1), wire.show()["valve"]) == (ACK, valve)
