"""Bursts as an RTL-SDR would record them: .cu8 files whose names tell rtl_433 how to read them."""

from pathlib import Path

import numpy as np

from gmeter_host import mbus
from gmeter_host.errors import InputError, naming
from gmeter_host.files import outputs

from .world.air import Burst

_SAMPLE_RATES = {mbus.UPLINK_CARRIER_HZ: 1_200_000, mbus.DOWNLINK_CARRIER_HZ: 1_000_000}
_SILENCE_S = (0.004, 0.012)  # rtl_433 learns the noise floor before, and sees the end after.
_FULL_SCALE_DBM = 15
_NOISE_COUNTS = 1.0


def modulate(burst: Burst, tuned_hz: int, level_dbm: int) -> bytes:
    """Phase-continuous 2-FSK at the burst's carrier, rate and deviation, its tail as preamble."""
    rate = _SAMPLE_RATES[tuned_hz]
    chips = np.unpackbits(np.frombuffer(burst.chips, np.uint8), count=burst.chip_count)
    chips = np.append(chips, np.arange(burst.tail_us * burst.chip_rate // 1_000_000) % 2)
    samples = np.arange(len(chips) * rate // max(burst.chip_rate, 1))
    shift_hz = np.where(chips[samples * burst.chip_rate // rate], 1, -1) * burst.deviation_hz
    phase = 2 * np.pi * np.cumsum(shift_hz + burst.carrier_hz - tuned_hz) / rate
    amplitude = 120 * 10 ** (min(level_dbm - _FULL_SCALE_DBM, 0) / 20)
    signal = np.pad(amplitude * np.exp(1j * phase), [int(rate * each) for each in _SILENCE_S])
    noise = np.random.default_rng(burst.start_us).normal(0, _NOISE_COUNTS, 2 * len(signal))
    return bytes(np.rint(127.5 + signal.view(np.float64) + noise).clip(0, 255).astype(np.uint8))


class Recorder:
    def __init__(self, directory: Path) -> None:
        with naming(directory):
            directory.mkdir(parents=True, exist_ok=True)
        if any(directory.glob("*.cu8")):
            raise InputError(f"{directory} already has .cu8 files: choose another directory")
        self._directory = directory
        self._count = 0

    def from_meter(self, burst: Burst) -> Path:
        return self._write("tx", burst, mbus.UPLINK_CARRIER_HZ, burst.level_dbm)

    def to_meter(self, burst: Burst) -> Path:
        return self._write("rx", burst, mbus.DOWNLINK_CARRIER_HZ, _FULL_SCALE_DBM - 5)

    def _write(self, direction: str, burst: Burst, tuned_hz: int, level_dbm: int) -> Path:
        self._count += 1
        tuning = f"{tuned_hz / 1e6:g}M_{_SAMPLE_RATES[tuned_hz] // 1000}k"
        path = self._directory / f"n{self._count:06}{direction}_{tuning}.cu8"
        outputs.replace(path, modulate(burst, tuned_hz, level_dbm))
        return path
