"""The interpreter and the processor: loading code, the heap, and resets."""

import gc

import machine


def load_class(path: str) -> type:
    """Import one such as "radio.cc1101.Driver". Only those that this meter uses are flashed."""
    module, _, name = path.rpartition(".")
    return getattr(__import__("gmeter." + module, None, None, (name,)), name)


class Collector:
    """Once started, it runs long before the heap is full, or survivors end up all over that."""

    def start(self) -> None:
        gc.collect()
        self._threshold = gc.mem_free() // 3
        self.resume()

    def run_and_hold(self) -> None:
        """After this it runs only if the heap is full."""
        gc.collect()
        gc.threshold(-1)

    def resume(self) -> None:
        gc.threshold(self._threshold)


def was_reset_by_watchdog(rtc_s: int) -> bool:
    """Some ESP32s give that cause for a plain power-on too, but then their clock has just begun."""
    return machine.reset_cause() == machine.WDT_RESET and rtc_s > 60


def reset() -> None:
    machine.reset()
