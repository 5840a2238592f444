"""The drivers on their chip models. The behaviour tests run on them too."""

import pytest

from gmeter_host import mbus
from gmeter_host.partners.emeter import Kind
from gmeter_host.sim.simulator import RADIOS
from gmeter_host.sim.world.air import Burst
from gmeter_host.sim.world.pins import WIRING
from helpers.lab import MINUTE, START
from helpers.radios import CHIP, changed_firmware, shielded
from round_trips import frame_of, round_trip, survives


@pytest.fixture(params=RADIOS[1:])
def radio(request):
    return request.param


@pytest.mark.slow
def test_every_frame_length_is_heard_and_is_sent_or_refused(boot, radio):
    lab = boot(shielded(), radio=radio, start=START.replace(minute=20))
    for l_field in range(9, 256):
        assert round_trip(lab.simulator, l_field, 2000 + 1000 * (l_field % 2)), l_field

    assert len(lab.logged("skipped")) == (255 - 150 if radio == "sx1262" else 0)
    assert lab.simulator.execute(f"result = {CHIP}.faults") == []


def test_longest_mode_c_frames_go_out(boot, radio):
    lab = boot(radio=radio)
    for length in (123, 124, 243, 251):
        frame = mbus.add_format_b(bytes([length]) + bytes(range(length)))
        lab.console(f"fault raw c {frame.hex()}")
        sent = lab.simulator.run(100_000)

        assert (sent.mode, sent.data) == ("C", frame)


def test_the_shortest_raw_frames_go_out(boot, radio):
    lab = boot(radio=radio)
    for frame, chips in (("00", "555555 55543d 596a"), ("c 00", "555555 550f550f 402a")):
        lab.console(f"fault raw {frame}")

        assert lab.simulator.run(100_000).burst.chips == bytes.fromhex(chips)
    assert lab.simulator.execute(f"result = {CHIP}.faults") == []


@pytest.mark.parametrize("kind", ["hourly", "five-minute"])
def test_the_transmitter_is_off_one_ramp_after_the_last_chip(boot, radio, kind):
    lab = boot(radio=radio, spi_call_us=250)
    lab.console(f"send {kind}")

    assert lab.simulator.run(200_000).burst.tail_us <= 40


def test_drivers_survive_250_us_a_transaction(boot, radio):
    assert survives(boot(radio=radio, spi_call_us=250).simulator)


def test_a_bus_that_is_far_too_slow_is_reported(boot, radio):
    lab = boot(radio=radio, spi_call_us=2000)
    round_trip(lab.simulator, 255)

    assert "not served in time" in lab.logged("error")[0]["error"]


@pytest.mark.parametrize(("mode", "deviation_hz"), [("hourly", 50_000), ("five-minute", 45_000)])
def test_2_1_default_transmitter_is_on_channel_with_at_least_5_dbm(boot, radio, mode, deviation_hz):
    lab = boot(radio=radio)
    lab.console(f"send {mode}")
    burst = lab.simulator.run(100_000).burst

    assert burst.level_dbm >= 5
    assert burst.carrier_hz == pytest.approx(868_950_000, abs=500)
    assert burst.deviation_hz == pytest.approx(deviation_hz, abs=1_000)
    header = "01" * 19 + "0000111101" if mode == "hourly" else "01" * 16 + "0000111101"
    assert "".join(f"{byte:08b}" for byte in burst.chips).startswith(header)


@pytest.mark.parametrize("power_dbm", [5, 7])
def test_power_is_a_setting(boot, radio, power_dbm):
    lab = boot(shielded(power_dbm=power_dbm), radio=radio)
    lab.console("send push")

    assert lab.simulator.run(100_000).burst.level_dbm == power_dbm


def test_frequency_offset_corrects_a_crystal_that_is_off(boot, radio):
    off = {"radio": radio, "chip": {"crystal_ppm": 120}}

    assert not survives(boot(**off).simulator)
    assert survives(boot(shielded(frequency_offset_hz=-104_000), **off).simulator)


def hears(lab, offset_hz=0, preamble_pairs=15, cut_to=None):
    """Answer a frame with an E-meter that is not quite right."""
    lab.window()
    chips, count = mbus.encode_downlink(lab.request())
    bits = "01" * preamble_pairs + "".join(f"{byte:08b}" for byte in chips)[30:count][:cut_to]
    chips = int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8))
    start_us = lab.simulator.now_us + 2500
    end_us = start_us + len(bits) * 10**6 // 32_768
    carrier_hz = 868_300_000 + offset_hz
    lab.simulator.radiate(
        Burst(start_us, end_us, carrier_hz, -70, chips, len(bits), 32_768, 50_000)
    )
    return bool(lab.watch(6, Kind.RESPONSE))


@pytest.mark.parametrize("offset_hz", [-52_000, 52_000])
def test_bandwidth_takes_any_e_meter_within_tolerance_and_is_a_setting(boot, radio, offset_hz):
    assert hears(boot(radio=radio), offset_hz)
    assert not hears(boot(shielded(bandwidth_khz=150), radio=radio), offset_hz)


def test_preamble_detection_is_a_setting(boot, radio):
    assert hears(boot(shielded(preamble_detect_bytes=0), radio=radio), preamble_pairs=10)
    assert hears(boot(shielded(preamble_detect_bytes=1), radio=radio))
    assert not hears(boot(shielded(preamble_detect_bytes=3), radio=radio), preamble_pairs=10)


def test_reception_ends_promptly_on_a_frame_that_is_cut_off(boot, radio):
    lab = boot(radio=radio)

    assert not hears(lab, cut_to=18 + 64)
    (dropped,) = lab.logged("dropped")
    assert "truncated" in dropped["reason"]
    assert dropped["at_us"] - lab.seen[0].end_us < 15_000


def test_reply_delay_is_measured_within_its_stated_uncertainty(boot, radio):
    simulator = boot(radio=radio).simulator
    for delay_us in range(2000, 3001, 125):
        tx, rx = round_trip(simulator, 20, delay_us)

        assert abs(rx["start_us"] - tx["end_us"] - delay_us) <= rx["uncertainty_us"] < 400


LATE_REFILL = ("fifo.py", "self._write(self._ref", "time.sleep_ms(3); self._write(self._ref")
LATE_READ = ("chip.py", "+= READ_LEN", "+= READ_LEN; time.sleep_ms(6)")


@pytest.mark.parametrize(
    ("radio", "file", "old", "new"),
    [
        pytest.param("sx1276", *LATE_REFILL, id="sx-underrun"),
        pytest.param("cc1101", *LATE_REFILL, id="cc-underrun"),
        pytest.param("sx1276", *LATE_READ, id="sx-overrun"),
        pytest.param("cc1101", *LATE_READ, id="cc-overrun"),
        pytest.param("sx1276", "fifo.py", "const(63)", "const(64)", id="fifo-level-after-full"),
        pytest.param("sx1262", "sx1262.py", "self._write(self._set_end)", "pass", id="end"),
        pytest.param("sx1262", "sx1262.py", "FALLBACK, 0x30", "FALLBACK, 0x20", id="tcxo-delay"),
        pytest.param("sx1262", "sx1262.py", "while self._busy()", "while False", id="busy"),
        pytest.param("cc1101", "cc1101.py", "> READ_LEN", ">= READ_LEN", id="duplicated-byte"),
        pytest.param("cc1101", "cc1101.py", "len(burst) % 256 == 0", "False", id="pktlen-0"),
        pytest.param("cc1101", "cc1101.py", " + _run_of(_FSCAL3, result)", "", id="no-lock"),
    ],
)
def test_the_models_punish_a_drivers_mistake(boot, tmp_path, radio, file, old, new):
    firmware = changed_firmware(tmp_path, file, old, new)

    assert not survives(boot(radio=radio, firmware=firmware).simulator)


def test_an_sx1276_that_restarts_within_a_frame_is_set_up_again(boot):
    lab = boot(radio="sx1276")
    lab.console(f"fault raw {frame_of(20).hex()}")  # It needs no refill, which would notice too.
    while not lab.simulator.execute(f"result = bool({CHIP}._sender)"):
        lab.simulator.run(500)
    lab.simulator.execute(f"{CHIP}._halt(); {CHIP}._reset()")
    assert lab.simulator.run(200_000).fault
    lab.watch(1)

    assert "got stuck transmitting" in lab.logged("error")[0]["error"]


def test_the_model_punishes_the_unconnected_rfo_pin(boot):
    def level_dbm(driven, connected):
        lab = boot(shielded(antenna_pin=driven), radio="sx1276", chip={"antenna": connected})
        lab.console("send push")
        return lab.simulator.run(100_000).burst.level_dbm

    assert level_dbm("rfo", "pa_boost") < -30
    assert level_dbm("rfo", "rfo") == 10


def test_the_model_punishes_a_frozen_rssi(boot, tmp_path):
    def notices_interference_after_a_sync_word(**options):
        lab = boot(radio="cc1101", **options)
        lab.watch(1)
        now_us, chips = lab.simulator.now_us, b"\x55" * 8 + b"\x76\x96\x55\x55"
        weak = Burst(now_us + 1500, now_us + 2460, 868_950_000, -95, chips, 96, 100_000, 50_000)
        lab.simulator.radiate(weak)
        lab.simulator.radiate(Burst(now_us + 3000, now_us + 30_000, 868_950_000, -60))
        lab.console("send push")
        return lab.next().start_us > now_us + 30_000

    firmware = changed_firmware(tmp_path, "cc1101.py", "_MDMCFG2, _SYNC_32_BITS", "_MDMCFG2, 2")
    assert notices_interference_after_a_sync_word()
    assert not notices_interference_after_a_sync_word(firmware=firmware)


@pytest.mark.parametrize("wiring", [WIRING | {"spi": 2}, WIRING | {"cs": 9}], ids=["bus", "cs"])
def test_a_missing_or_miswired_chip_is_named_and_the_meter_goes_on(boot, radio, wiring):
    lab = boot(radio=radio, wiring=wiring)

    assert lab.watch(20 * MINUTE) == []
    assert f"no {radio.upper()} answers" in lab.logged("error")[0]["error"]
    assert "MISO" in lab.show()["radio_error"]


@pytest.mark.parametrize("moment", ["idle", "window", "frame"])
def test_a_stuck_chip_is_reset_and_the_meter_goes_on(boot, radio, moment):
    lab = boot(radio=radio).install()
    if moment != "idle":
        lab.window()
    if moment == "frame":
        lab.send(lab.request())
        lab.watch(0.01)
    lab.simulator.execute(f"{CHIP}.jam()")

    assert len(lab.watch(16 * MINUTE, Kind.FIVE_MINUTE)) == 3
    (error,) = lab.logged("error")
    assert "got stuck" in error["error"]
    assert lab.show()["radio_error"] is None


def test_a_frame_that_left_before_the_chip_got_stuck_keeps_its_counter(boot):
    lab = boot(radio="cc1101").install()
    sent = lab.window()
    lab.simulator.execute(f"{CHIP}.jam()")

    assert lab.next().counter == sent.counter + 1
    assert lab.logged("error")


def test_radio_noise_makes_up_for_a_random_generator_that_repeats(boot, radio):
    def first_frame_at(seed):
        prelude = "server.board.modules['os'].urandom = bytes"
        return boot(radio=radio, seed=seed, prelude=prelude).next().start_us

    assert len({first_frame_at(seed) for seed in range(3)}) == 3


COUNT_RESETS = """
port, errors_at_resets = server.board.names["loop"]._device.port, []
def reset(reset=port._radio.reset):
    errors_at_resets.append(port.show(0)["radio_error"])
    reset()
port._radio.reset = reset
"""


def test_the_chip_is_calibrated_again_about_every_hour(boot, radio):
    lab = boot(radio=radio).install()
    lab.simulator.execute(COUNT_RESETS)

    assert len(lab.watch(200 * MINUTE, Kind.FIVE_MINUTE)) == 40
    assert lab.simulator.execute("result = errors_at_resets") == [None] * 3
    assert (lab.logged("error"), lab.show()["radio_error"]) == ([], None)
