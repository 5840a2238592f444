"""The linked firmware's margins of time and heap on a Cortex-M4 under QEMU."""

import argparse
import tempfile
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import tape
from gmeter_host.files.scenario import Scenario, Step, UpdateOrder
from gmeter_host.partners.emeter.heard import Kind
from gmeter_host.partners.partner import Exchange
from gmeter_host.sim import interpreter
from gmeter_host.sim.simulator import RADIOS
from tape import counting, m4, stretches
from tape.stretches import Stretch

_MINUTE_US = 60_000_000
_F4_NS, _ESP32_NS = 16, 26  # An instruction
_F429_HEAP = 98_000
_AMPLE_HEAP = 200_000
_HEAP_STEP = 1_000
_OTHER_ORDERS = ("fuak", "time", "versions", "request")


def _scenario(keys: int, image: UpdateOrder | None, *, fault: bool) -> Scenario:
    """Each order gets a FAC of its own, and so every kind of answer is given."""
    orders = ["user-key"] * keys + list(_OTHER_ORDERS) + ["update"] * bool(image)
    steps = []
    for minute, order in enumerate(orders, 11):
        at_us = minute * _MINUTE_US
        if fault and order in ("user-key", "update"):
            steps.append(Step(at_us, "console", tape.IDLE_FAULT, ""))
        steps.append(Step(at_us, "e_meter", order, "", image or UpdateOrder()))
        steps.append(Step(at_us, "console", "send hourly", ""))
    minutes = 12 + len(orders) + (0 if not image else 2 if image.size else 20)
    return Scenario("", minutes / 60, installs=True, steps=tuple(steps))


class Run:
    """One tape, and what the Cortex-M4 makes of it."""

    def __init__(self, machine: m4.Machine, directory: Path, script: Scenario, radio: str) -> None:
        happenings: list[object] = []
        self._machine = machine
        self._tape = tape.record(
            Path(tempfile.mkdtemp(dir=directory)),
            interpreter.find(),
            script,
            radio=radio,
            arch=m4.ARCH,
            p2={"fac_credits": "unlimited"},
            watch=happenings.append,
        )
        if self._tape.boots != 1 + any(step.argument == "update" for step in script.steps):
            raise RuntimeError(f"the recorded meter has booted {self._tape.boots} times")
        self.exchanges = [each for each in happenings if isinstance(each, Exchange)]
        self._traces: dict[int, list[m4.Trace]] = {}

    def _replay(self, heap: int) -> list[m4.Trace]:
        if heap not in self._traces:
            self._traces[heap] = self._machine.replay(self._tape, heap)
        return self._traces[heap]

    def fits(self, heap: int) -> bool:
        try:
            self._replay(heap)
        except tape.OutOfMemoryError:
            return False
        return True

    def calls(self, heap: int, calibration: counting.Calibration) -> list[counting.Call]:
        """Those before the restart."""
        return counting.calls(self._tape, 1, self._replay(heap)[0], calibration)

    @cached_property
    def live(self) -> int:
        traces = self._machine.replay(self._tape, _AMPLE_HEAP, samples_heap=True)
        return max(trace.peak_heap - trace.own_heap for trace in traces)

    @cached_property
    def least_heaps(self) -> list[int]:
        """Those that it survives, up to three in a row: a larger heap can be worse split up."""
        heap = self.live // _HEAP_STEP * _HEAP_STEP
        survived: list[int] = []
        while survived[-3:-2] != [heap - 2 * _HEAP_STEP]:
            heap += _HEAP_STEP
            survived += [heap] * self.fits(heap)
        return survived


def _times(stretch: Stretch) -> str:
    f4_ms, esp32_ms = (stretch.time_us(ns) / 1000 for ns in (_F4_NS, _ESP32_NS))
    return (
        f"{stretch.instructions:,} instructions, {stretch.spi_calls} SPI calls,"
        f" {stretch.collections} collections: {f4_ms:.2f} ms on an F4, {esp32_ms:.2f} on an ESP32"
    )


def _worst(found: Iterable[Stretch | None]) -> Stretch:
    return max(filter(None, found), key=lambda stretch: stretch.time_us(_ESP32_NS))


class Margins:
    def __init__(self, machine: m4.Machine, directory: Path, options: argparse.Namespace) -> None:
        self._machine, self._directory, self._options = machine, directory, options
        self._calibration = calibration = counting.calibrate(machine)
        self._runs: dict[bool, Run] = {}
        self._faults = (True,) if options.fault else (False, True)
        print(f"A loop of {calibration.known:,} instructions counts as {calibration.counted:,}")

    def _update(self, *, fault: bool) -> Run:
        if fault not in self._runs:
            image = UpdateOrder(size=3_000) if self._options.short else UpdateOrder("firmware")
            # A missing block makes the E-meter ask for the block status too.
            script = _scenario(16, replace(image, leave_out=(1,)), fault=fault)
            self._runs[fault] = Run(self._machine, self._directory, script, self._options.radio)
        return self._runs[fault]

    def turnaround(self) -> None:
        for radio in RADIOS[1:]:
            run = Run(self._machine, self._directory, _scenario(1, None, fault=False), radio)
            calls = run.calls(self._options.heap or _F429_HEAP, self._calibration)
            found = (stretches.turnaround(calls, each.frame, radio) for each in run.exchanges)
            print(f"End of TX to the RX command, {radio}: {_times(_worst(found))}")

    def answer(self) -> None:
        run, heap = self._update(fault=self._options.fault), self._options.heap or _F429_HEAP
        calls = run.calls(heap, self._calibration)
        found = [
            stretches.answer(calls, each.frame)
            for each in run.exchanges
            if each.heard.kind in (Kind.RESPONSE, Kind.ACK) and each.frame.end_us < calls[-1].end_us
        ]
        worst, automatic = _worst(found), sum(bool(each.automatic) for each in found)
        print(f"Waking to a FAC answer, in {heap:,} bytes: {_times(worst)}")
        print(f"  it has {worst.allowed_us / 1000:.2f} ms")
        print(f"  {automatic} of {len(found)} answers meet an automatic collection")
        earlier = _worst(each.earlier for each in found)
        print(f"  before the last sleep: {_times(earlier)}")
        print(f"  that has {earlier.allowed_us / 1000:.2f} ms")
        longest = max(call.instructions for call in calls if call.ends_collection)
        print(f"  the longest `gc.collect()` of the run: {longest:,} instructions")

    def validation(self) -> None:
        run = self._update(fault=self._options.fault)
        heap = self._options.heap or run.least_heaps[0]
        asked = next(each for each in run.exchanges if "validate" in (each.heard.reply_text or ""))
        found = list(stretches.slices(run.calls(heap, self._calibration), asked.frame))
        worst = _worst(found)
        print(f"The longest slice of a validation, in {heap:,} bytes: {_times(worst)}")
        print(f"  it is number {found.index(worst) + 1} of {len(found)}")

    def live(self) -> None:
        for fault in self._faults:
            print(
                f"The most live heap{', with a fault' * fault}: {self._update(fault=fault).live:,}"
            )

    def heap(self) -> None:
        for fault in self._faults:
            run, title = self._update(fault=fault), ", with a fault" * fault
            if heap := self._options.heap:
                print(f"In {heap:,} bytes{title}: {'it runs' if run.fits(heap) else 'MemoryError'}")
            else:
                least, steady = run.least_heaps[0], run.least_heaps[-3]
                print(f"The smallest heap{title}: {least:,}, and three in a row from {steady:,}")


def main(arguments: list[str] | None = None) -> None:
    parts = ("turnaround", "answer", "validation", "live", "heap")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("elf", type=Path, help="MicroPython's qemu port, built for mps2-an386")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--heap", type=int, help="the bytes that are free when main.py starts")
    parser.add_argument("--radio", choices=RADIOS[1:], default="sx1276")
    parser.add_argument("--fault", action="store_true", help="measure all with a fault armed")
    parser.add_argument("--short", action="store_true", help="an image of 3,000 bytes and no code")
    options = parser.parse_args(arguments)
    with m4.machine(options.elf) as machine, tempfile.TemporaryDirectory() as directory:
        margins = Margins(machine, Path(directory), options)
        for part in options.only:
            try:
                getattr(margins, part)()
            except tape.OutOfMemoryError as error:
                raise SystemExit(f"The heap is too small for `{part}`: {error}")


if __name__ == "__main__":
    main()
