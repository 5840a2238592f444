"""Listen before talk: one try of §11.1."""

import time

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ..platform.entropy import Entropy
    from . import Radio

_THRESHOLD_DBM = const(-85)
_REFERENCE_GAIN_DBI = const(2)
_FIXED_US = const(5_000)
_STEP_US = const(500)  # Between samples, and of the random part
_RANDOM_STEPS = const(11)  # 0 to 5 ms
_PATIENCE_US = const(10_000)  # A channel that is still busy after this long ends the try.
_NOISE_SAMPLES = const(128)


def is_clear(radio: "Radio", entropy: "Entropy") -> bool:
    """Return True as soon as the channel has been free for the whole listening time."""
    threshold = 2 * (_THRESHOLD_DBM - _REFERENCE_GAIN_DBI + radio.antenna_gain_dbi)
    after_traffic_us = _FIXED_US + _STEP_US * entropy.below(_RANDOM_STEPS)
    ticks_us, ticks_diff = time.ticks_us, time.ticks_diff
    radio.sense()
    listen_us = _FIXED_US
    started = ticks_us()
    free_since = None
    while True:
        sampled = ticks_us()
        if radio.level_half_dbm() >= threshold:
            if ticks_diff(sampled, started) >= _PATIENCE_US:
                return False
            free_since, listen_us = None, after_traffic_us
        elif free_since is None:
            free_since = sampled
        elif ticks_diff(sampled, free_since) >= listen_us:
            return True
        rest_us = _STEP_US - ticks_diff(ticks_us(), sampled)
        if rest_us > 0:
            time.sleep_us(rest_us)


def noise(radio: "Radio") -> bytes:
    """Return level samples, whose lowest bits are thermal noise."""
    radio.sense()
    samples = bytes(radio.level_half_dbm() & 0xFF for _ in range(_NOISE_SAMPLES))
    radio.standby()
    return samples
