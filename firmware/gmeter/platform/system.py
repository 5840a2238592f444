"""The interpreter and the processor: loading code, the heap, and resets."""

import gc

import machine


def load_class(path: str) -> type:
    """Import one such as "radio.cc1101.Driver". Only those that this meter uses are flashed."""
    module, _, name = path.rpartition(".")
    return getattr(__import__("gmeter." + module, None, None, (name,)), name)


def collect_early() -> None:
    """Or garbage leaves survivors all over a small heap."""
    gc.collect()
    gc.threshold(gc.mem_free() // 3)


def collect() -> None:
    gc.collect()


def was_reset_by_watchdog(rtc_s: int) -> bool:
    """Some ESP32s give that cause for a plain power-on too, but then their clock has just begun."""
    return machine.reset_cause() == machine.WDT_RESET and rtc_s > 60


def reset() -> None:
    machine.reset()
