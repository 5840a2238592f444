"""What only the SX1262 has: a limit to what it sends, BUSY, and a TCXO that it supplies."""

import pytest

from gmeter_host.errors import InputError
from gmeter_host.partners.emeter import Kind
from gmeter_host.sim.world.pins import WIRING
from helpers.lab import ANSWER, DAY, MINUTE, meter_file
from helpers.oms_lab import PROFILES, oms_meter
from helpers.radios import CHIP, changed_firmware, shielded
from round_trips import round_trip, survives


@pytest.mark.parametrize(("mode", "limit"), [("T", 171), ("C", 256)])
def test_a_raw_frame_that_is_too_long_is_refused_at_the_console_and_in_the_log(boot, mode, limit):
    lab = boot(radio="sx1262")
    reply = lab.simulator.console(f"fault raw {mode} {'a5' * (limit + 1)}")
    reason = f"an SX1262 sends at most {limit} bytes in mode {mode}, with CRCs, not {limit + 1}"

    assert reply == {"ok": False, "error": reason}
    assert lab.watch(1) == []
    assert [(each["kind"], each["reason"]) for each in lab.logged("skipped")] == [("raw", reason)]
    lab.console(f"fault raw {mode} {'a5' * limit}")
    assert len(lab.simulator.run(100_000).burst.chips) > 260
    assert lab.install().logged("error") == []


def test_a_global_readout_is_too_long_so_each_slot_is_skipped_and_the_meter_goes_on(boot):
    lab = boot(meter_file({"fac_credits": "unlimited"}), radio="sx1262").install()
    lab.window()

    assert lab.ask(lab.control(b"\x7f")) is None
    assert lab.watch(MINUTE, *ANSWER) == []
    assert [each["kind"] for each in lab.logged("skipped")] == ["response"] * 6
    assert "at most 171 bytes in mode T" in lab.logged("skipped")[0]["reason"]
    lab.window()
    assert lab.ask(lab.request()).kind is Kind.RESPONSE


@pytest.mark.parametrize("dialect", PROFILES)
def test_the_longest_answer_of_an_oms_meter_fits(oms, dialect):
    """A step back in the index makes the profile's values absolute, which is its longer form."""
    lab = oms(oms_meter(dialect, fragment_length=240), radio="sx1262")
    lab.console("index 0")
    lab.console(f"clock shift {40 * DAY}")
    lab.next()
    (answer,) = lab.profile()

    assert b"\x3c\xfe" in answer.message.data
    assert len(answer.frame) + 8 <= 171  # Room for a long ELL, if the request has one


@pytest.mark.parametrize("spi_call_us", [200, 250])
def test_a_reception_that_ends_as_the_buffer_wraps_does_not_cut_the_next_short(boot, spi_call_us):
    simulator = boot(radio="sx1262", spi_call_us=spi_call_us).simulator

    assert all(round_trip(simulator, 107, delay_us) for delay_us in range(2000, 3000, 180))


def test_a_reception_that_falls_behind_is_reported(boot, tmp_path):
    firmware = changed_firmware(tmp_path, "chip.py", "+= READ_LEN", "+= READ_LEN; time.sleep_ms(9)")
    lab = boot(radio="sx1262", firmware=firmware)

    assert not round_trip(lab.simulator, 255)
    assert "not served in time" in lab.logged("error")[0]["error"]


def test_a_loose_busy_wire_is_named(boot):
    lab = boot(radio="sx1262", wiring=WIRING | {"busy": 9})

    assert lab.watch(11 * MINUTE) == []
    assert "BUSY stays high" in lab.show()["radio_error"]


def test_a_chip_that_is_busy_four_times_as_long_still_hears_the_earliest_reply(boot):
    lab = boot(radio="sx1262", chip={"busy_us": 200})

    assert survives(lab.simulator)
    assert lab.simulator.execute(f"result = {CHIP}.faults") == []


@pytest.mark.parametrize(("fitted", "volts"), [(None, 0), (3.0, 3)])
def test_the_tcxo_is_a_setting_and_a_wrong_one_is_named(boot, fitted, volts):
    board = {"radio": "sx1262", "chip": {"tcxo_volts": fitted}}

    assert "tcxo_volts" in boot(**board).show()["radio_error"]
    assert survives(boot(shielded(tcxo_volts=volts), **board).simulator)


@pytest.mark.parametrize("volts", [2.0, "1.8", True, False, [1.8]])
def test_a_voltage_that_the_chip_does_not_have_is_refused(volts):
    with pytest.raises(InputError, match=r"tcxo_volts must be one of 1\.6, 1\.7"):
        shielded(tcxo_volts=volts)
