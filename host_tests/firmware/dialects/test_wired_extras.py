"""The optional services of a wired slave. Clauses and examples are those of EN 13757-3."""

import pytest

from gmeter_host import mbus
from gmeter_host.mbus.records import split
from helpers.wired_lab import ACK, APPLICATION_RESET, SND_NKE

TO_9600, TO_2400, TO_300 = map(
    bytes.fromhex, ("68030368 53febd 0e16", "68030368 53febb 0c16", "68030368 53feb8 0916")
)
RESET_ANY = bytes.fromhex("1040fe3e16")  # E.3
SHORT_ID = "78563412 9315 33 03"
ALL = ["0d78", "466d", "4c13", "8940fd1a", "01fd67", "0c78"]


def heard_at(wire):
    found = []
    for wire.simulator.baud in (300, 2400, 9600):
        found += [wire.simulator.baud] * (wire.ask(RESET_ANY) == ACK)
    return found


def headers(wire):
    return [record.header.hex() for record in split(wire.read().data)]


def test_without_the_setting_they_change_nothing(bus):
    wire = bus(clock=True)
    wire.console("status raise fraud")

    assert [wire.ask(TO_9600), wire.command(b"\x51\x7f\x13"), wire.short(0x7A, 1)] == [ACK] * 3
    assert (headers(wire), heard_at(wire), len(wire.logged("dropped"))) == (ALL[:-1], [2400], 2)


def test_e_3_a_baud_rate_that_the_master_has_used_stays_also_after_a_cut(bus, anywhere):
    wire = bus(extras=True, world=anywhere)
    assert wire.ask(TO_9600) == ACK
    wire.simulator.run(115 * 10**6)
    assert heard_at(wire) == [9600]
    wire.simulator.run(600 * 10**6)
    wire.simulator.power_cut()

    assert heard_at(wire) == [9600]
    answer = wire.logged("tx")[-1]
    assert (answer["baud"], answer["end_us"] - answer["start_us"]) == (9600, 1146)


@pytest.mark.parametrize(
    "meanwhile", ["silence", "another slave's frame", "a cut", "a switch back"]
)
def test_11_2_it_falls_back_unless_it_is_spoken_to(bus, meanwhile):
    wire = bus(extras=True)
    wire.ask(TO_9600)
    wire.simulator.baud = 9600
    if meanwhile == "a cut":
        wire.simulator.power_cut()
    elif meanwhile == "a switch back":
        assert wire.ask(TO_2400) == ACK
    elif meanwhile != "silence":
        assert wire.short(0x40, 2) is None
    wire.simulator.run(121 * 10**6)

    assert heard_at(wire) == [2400]


def test_11_2_300_baud_needs_no_trial_and_the_console_and_the_file_set_a_rate(bus):
    wire = bus(extras=True)
    wire.ask(TO_300)
    wire.simulator.run(600 * 10**6)
    assert heard_at(wire) == [300]
    wire.console("set baud 9600")

    assert heard_at(wire) == heard_at(bus(baud=9600)) == [9600]


@pytest.mark.parametrize(
    ("commands", "sent"),
    [
        (["7f13"], ["4c13"]),
        (["4813 085a"], ["4c13"]),
        (["4810", "2f2f"], ["4c13"]),  # The highest resolution
        (["0813 085a"], ALL),  # Example 1: it has neither in storage 0.
        (["c83f7e"], ["0d78", "466d", "4c13", "01fd67"]),  # Example 2
        (["7f13", "7f"], ALL),  # Example 3
        (["7f13", "487e"], ["466d", "4c13"]),
        (["88c0407e"], ["0d78", "8940fd1a", "01fd67"]),  # All units
        (["8840fd1a"], ["8940fd1a"]),
        (["5813"], ALL),  # A maximum
        (["7f13", "01fde70c"], ["4c13", "01fd67"]),  # E.6.3
        (["0df80d 46ed0d"], ALL[2:]),  # E.6.4
        (["46ed0d", "46ed0c"] * 40, ALL),
    ],
)
def test_e_6_readout_selection_lasts_until_an_application_reset(bus, commands, sent):
    wire = bus(extras=True, clock=True)
    for records in commands:
        assert wire.command(b"\x51" + bytes.fromhex(records)) == ACK

    assert headers(wire) == headers(wire) == [*(each for each in sent if each != "0c78"), "0c78"]
    wire.ask(APPLICATION_RESET)
    assert headers(wire) == ALL


@pytest.mark.parametrize("records", ["88", "08", "0893", "0813 017a05", "0c13"])
def test_a_broken_selection_is_dropped_whole(bus, records):
    wire = bus(extras=True, clock=True)

    assert wire.command(b"\x51" + bytes.fromhex(records)) == ACK
    assert (headers(wire), len(wire.logged("dropped"))) == (ALL, 1)


def test_d_1_an_alarm_is_repeated_until_the_fcb_toggles(bus, anywhere):
    wire = bus(extras=True, world=anywhere)
    fraud, power = (bytes(mbus.WiredFrame(0x08, 1, bytes([0x71, bit]))) for bit in (0x40, 0x04))
    assert wire.short(0x7A, 1) == ACK
    wire.console("status raise fraud")
    wire.console("status release fraud")  # A one-time alarm
    assert [wire.short(0x5A, 1), wire.short(0x5A, 1)] == [fraud, fraud]
    wire.console("status hold power-low")
    wire.ask(SND_NKE)

    assert [wire.short(c, 1) for c in (0x7A, 0x5A, 0x7A, 0x5A)] == [fraud, power, ACK, ACK]
    wire.simulator.power_cut()
    assert wire.short(0x7A, 1) == power


@pytest.mark.parametrize(
    ("pattern", "matches"),
    [
        (SHORT_ID + "0c78 04030201", True),
        ("ffffffff ffff ff ff 0c78 f4ff0f01", True),
        (SHORT_ID, True),
        (SHORT_ID + "0c78 05030201", False),
        (SHORT_ID + "0c79 04030201", False),
        (SHORT_ID + "0c78 040302", False),
        ("79563412 9315 33 03 0c78 04030201", False),
    ],
)
def test_11_4_selection_by_fabrication_number(bus, pattern, matches):
    wire = bus({"equipment_id": "00XYZ000102030409", "id": "12345678"}, extras=True)
    wire.command(b"\x52", 253)

    assert wire.command(b"\x52" + bytes.fromhex(pattern), 253) == (ACK if matches else None)
    assert (wire.short(0x5B, 253) is not None) == matches
    assert wire.read().data.endswith(bytes.fromhex("0c78 04030201"))  # E.8.2
