"""The radio's part of the board's half of `gmeter selftest`."""

import gc
import time

from gmeter.platform.hardware import power_up
from gmeter.radio import RadioError
from gmeter.radio.transceiver import make_radio
from gmeter.wmbus.chips import encode_t

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gmeter import Json
    from gmeter.radio import Radio

_SAMPLES = 200
_MAX_FRAME_LEN = 290


def _measure(radio: "Radio", figures: "Json") -> None:
    radio.reset()
    figures["found"] = True
    radio.sense()
    started = time.ticks_us()
    levels = [radio.level_half_dbm() for _ in range(_SAMPLES)]
    figures["spi_us"] = time.ticks_diff(time.ticks_us(), started) // _SAMPLES
    figures["noise_dbm"] = sorted(levels)[_SAMPLES // 2] // 2
    longest = max(length for length in range(_MAX_FRAME_LEN + 1) if not radio.refusal("T", length))
    for _ in range(3):  # Nothing but preamble, as long as the burst of the radio's longest frame
        radio.load(bytearray(b"\x55" * len(encode_t(bytes(longest)))), "T")
        gc.collect()
        radio.exchange(True)
        turnaround_us = radio.turnaround_us + radio.uncertainty_us
        figures["turnaround_us"] = max(figures.get("turnaround_us", 0), turnaround_us)


def radio(settings: "Json") -> "Json":
    figures: Json = {}
    try:
        power_up()
        _measure(make_radio(settings), figures)
    except RadioError as error:
        figures["error"] = str(error)
    except (ValueError, TypeError, OSError) as error:
        figures["error"] = f"the board file does not fit this board: {error}"
    return figures
