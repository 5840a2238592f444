"""The DSMR 4 meter on a wire, where appendix B has its examples."""

import pytest

from gmeter_host import mbus
from helpers.dsmr4_lab import (
    EXAMPLE_TIME,
    KEY_CHANGE,
    PRINTED,
    PRINTED_WITH_VALVE,
    RECORDS,
    USER_KEY,
    Wire,
    dsmr4_meter,
)
from helpers.lab import COUNT_SAVES
from helpers.wired_lab import ACK, REQ_UD2, SET_ADDRESS_2

START = "080172 89674523B4384003"
SLOW_FLASH = """
import sys
os, time = sys.modules["os"], sys.modules["time"]
def rename(old, new, rename=os.rename, sleep_ms=time.sleep_ms):
    sleep_ms(325)
    rename(old, new)
os.rename = rename
"""


@pytest.fixture
def wire(boot):
    def wire(meter=None, world=None, **settings):
        file = dsmr4_meter("dsmr4-wired", meter, **settings)
        return Wire(boot(file, start=EXAMPLE_TIME, **world or {}))

    return wire


@pytest.mark.parametrize("is_linked", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_appendix_b_comes_out_byte_for_byte(wire, request, is_linked):
    builds = request.getfixturevalue("compiled_dialects") if is_linked else None
    world = {"firmware": str(builds["dsmr4-wired"])} if is_linked else None
    for valve, printed in ((False, PRINTED), (True, PRINTED_WITH_VALVE)):
        gas = wire({"version": 0x40}, world, access=0xF6, valve=valve)
        assert gas.ask(KEY_CHANGE) == ACK
        answer = gas.ask(REQ_UD2)

        assert answer[4:-2] == bytes.fromhex(START) + printed
        assert mbus.parse_wired(answer)


def test_the_clear_example_has_its_records(wire):
    answer = wire(access=0xF6).ask(REQ_UD2)

    assert answer[4:-2] == bytes.fromhex("080172 89674523B4384203 F6000000") + RECORDS


def test_only_its_primary_address_is_answered(wire):
    gas = wire()
    select = bytes(mbus.WiredFrame(mbus.SND_UD, 253, b"\x52" + gas.address.short_id))

    assert gas.ask(select) is None
    assert [gas.short(mbus.REQ_UD2, address) for address in (0, 253, 254)] == [None] * 3
    assert gas.ask(bytes(mbus.WiredFrame(mbus.SND_UD, 255, SET_ADDRESS_2[6:-2]))) is None
    assert gas.short(0x5A, 1) == ACK
    assert gas.short(0x59, 1) == bytes.fromhex("100b010c16")


def test_the_address_changes_only_without_a_key(wire):
    gas = wire()
    gas.set_key(USER_KEY)
    assert not gas.send(SET_ADDRESS_2[6:-2])
    gas.set_key(bytes(16))

    assert gas.ask(SET_ADDRESS_2) == ACK
    assert (gas.short(mbus.SND_NKE, 1), gas.short(mbus.SND_NKE, 2)) == (None, ACK)


@pytest.mark.parametrize("payload", ["50", "BD", "5B89674523B438420301000000", "5A01"])
def test_what_table_5_lacks_is_refused(wire, payload):
    gas = wire()

    assert not gas.send(bytes.fromhex(payload))
    assert gas.read().data == RECORDS


def test_a_master_that_polls_fast_wears_no_flash(wire):
    gas = wire()
    gas.set_key(USER_KEY)
    gas.simulator.execute(COUNT_SAVES)

    assert [gas.read().counter for _ in range(60)] == list(range(1, 61))
    assert gas.simulator.execute("result = len(saves)") <= 2


def test_no_answer_waits_for_flash(wire):
    gas = wire({"flow": "0.6"}, counter=500)
    gas.set_key(USER_KEY)
    gas.simulator.execute(SLOW_FLASH)

    for hour in range(3):  # `ask` holds each to its 187.5 ms.
        assert (gas.readout().hour.hour, gas.counter) == (11 + hour, 500 + hour)
        gas.wait(3600)
