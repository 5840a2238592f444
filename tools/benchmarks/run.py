"""`make bench`: the figures in docs/figures.md.

MICROPYTHON can name another interpreter, and MICROPYTHON_QEMU a build for a Cortex-M4.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import margins
import round_trips
import scaling
import tape
from gmeter_host import resources
from gmeter_host.bench.simulated import SimulatedRig
from gmeter_host.delivery import compiler
from gmeter_host.files import boards, dialects, meterfile, scenario
from gmeter_host.files.scenario import Scenario, Step, UpdateOrder
from gmeter_host.partners.esmr import EMeterPartner
from gmeter_host.partners.partner import Exchange
from gmeter_host.partners.vendor import Vendor
from gmeter_host.sim import interpreter
from gmeter_host.sim.simulator import DEFAULT_START, RADIOS, Simulator, simulate
from tape import counting, m4

_HOUR_US = 3_600_000_000
_MICROPYTHON = interpreter.find()
_QEMU = os.environ.get("MICROPYTHON_QEMU", "")
_WORK = Path(__file__).parent / "inside" / "work.py"
_METER = meterfile.demo(1)
# The model's own word on when its receiver is ready
_NOTE_READY_TIMES = """
from world.chips import demodulator
ready_us, real_init = [], demodulator.Demodulator.__init__
def init(self, air, random_byte, tuning, at_us):
    ready_us.append(at_us)
    real_init(self, air, random_byte, tuning, at_us)
demodulator.Demodulator.__init__ = init
"""


def _report(name: str, figure: str, target: str = "") -> None:
    print(f"{name:46}{figure:42}{target and 'target: ' + target}".rstrip(), flush=True)


def codecs() -> None:
    paths = [str(resources.FIRMWARE), str(_WORK.parent)]
    code = f"import sys; sys.path += {paths!r}; import work; work.main()"
    done = subprocess.run(_MICROPYTHON.command(code), capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    times = json.loads(done.stdout)
    figures = [f"{time_us:.1f} us" for _, time_us in times]
    if _QEMU:
        with m4.machine(Path(_QEMU)) as machine:
            counts = counting.count_work(machine, _WORK)
        figures = [f"{a}, {b:,} instructions" for a, b in zip(figures, counts, strict=True)]
    for (name, _), figure in zip(times, figures):
        _report(name, figure)


def simulation() -> None:
    for radio in RADIOS:
        days, target = (365, "a year in about a minute") if radio == "ideal" else (3, "")
        started = time.perf_counter()
        with simulate(_METER, _MICROPYTHON, seed=1, radio=radio) as simulator:
            bench = SimulatedRig(EMeterPartner(simulator, _METER, DEFAULT_START, 1))
            for _ in bench.play(scenario.load("quiet"), days * 24 * _HOUR_US):
                pass
        elapsed_s = time.perf_counter() - started
        figure = f"{days / elapsed_s:.1f} days a second ({days} in {elapsed_s:.1f} s)"
        _report(f"Simulation, {radio} radio", figure, target)


def _turnaround_us(simulator: Simulator) -> int:
    """The worst of many frame lengths, from the last chip until the receiver is ready."""
    simulator.execute(_NOTE_READY_TIMES)
    worst_us = 0
    for l_field in range(9, 151, 7):  # As far as every radio can send
        simulator.console(f"fault raw {round_trips.frame_of(l_field).hex()}")
        frame = simulator.run(1_000_000)
        simulator.run(20_000)
        ready_us = simulator.execute("result = ready_us[-1]")
        worst_us = max(worst_us, ready_us - frame.end_us if frame else _HOUR_US)
    return worst_us


def _copes(radio: str, cost_us: int) -> bool:
    with simulate(_METER, _MICROPYTHON, seed=1, radio=radio, spi_call_us=cost_us) as simulator:
        return round_trips.survives(simulator) and _turnaround_us(simulator) <= 2_000


def drivers() -> None:
    for radio in RADIOS[1:]:
        with simulate(_METER, _MICROPYTHON, seed=1, radio=radio, spi_call_us=250) as simulator:
            figure = f"{_turnaround_us(simulator)} us at 250 us a transaction"
            simulator.console("send push")
            frame = simulator.run(1_000_000)
        _report(f"Turnaround, {radio}", figure, "2000 us")
        _report(f"On the air after the last chip, {radio}", f"{frame and frame.burst.tail_us} us")
        cost_us = 225
        while _copes(radio, cost_us + 25):
            cost_us += 25
        _report(f"Highest transaction cost, {radio}", f"{cost_us} us", "250 us")


def transfer() -> None:
    step = Step(_HOUR_US // 2, "e_meter", "update", "", UpdateOrder(size=60_000))
    script = Scenario("", 2, installs=True, steps=(step,))
    meter = Vendor(1).equip(_METER, script)
    with simulate(meter, _MICROPYTHON, seed=1) as simulator:
        happenings = SimulatedRig(EMeterPartner(simulator, meter, DEFAULT_START, 1)).play(
            script, 2 * _HOUR_US
        )
        replies = [
            (each.heard.reply_text or "", each.frame)
            for each in happenings
            if isinstance(each, Exchange)
        ]
    start_us = next(frame.start_us for text, frame in replies if "update," in text)
    end_us = next(frame.start_us for text, frame in replies if "validate" in text)
    took_s, floor_s = (end_us - start_us) / 1e6, 2 * -(-60_000 // 177)
    figure = f"{took_s:.0f} s, {100 * (took_s / floor_s - 1):.1f} % over {floor_s} s"
    _report("Transfer of 60,000 bytes", figure, "5 %")


def memory() -> None:
    with tempfile.TemporaryDirectory() as directory:
        recording = tape.record_update(Path(directory), _MICROPYTHON)
        live = recording.replay(512, thorough=True)
    figure = f"{live[0] / 1024:.0f} KiB after boot, {max(live) / 1024:.0f} KiB in an update"
    _report(f"Live heap, {64 if recording.is_64_bit else 32} bits", figure)
    for arch in sorted({board.arch for board in boards.shipped()} | {"x64"}):
        sizes = {}
        for dialect in ("esmr5", "oms-b", "oms-b-wired", "dsmr4", "dsmr4-wired", "dsmr22"):
            radios = [] if dialects.is_wired(dialect) else ["sx1276"]
            files = compiler.compile_firmware(arch, radios, dialect=dialect)
            sizes[dialect] = sum(map(len, files.values())) / 1024
        _report(
            f"Code, {arch}", ", ".join(f"{name} {size:.0f} KiB" for name, size in sizes.items())
        )


def household() -> None:
    peaks = {}
    for count in (2, 4):
        with tempfile.TemporaryDirectory() as directory:
            recording = tape.record_household(Path(directory), _MICROPYTHON, count, 30_000)
            peaks[count] = max(recording.replay(512, thorough=True)) / 1024
            least_kib = 2 * math.ceil(peaks[count] / 2)
            while not recording.fits(least_kib):
                least_kib += 2
        figure = f"{peaks[count]:.0f} KiB in their updates, which run in {least_kib} KiB"
        _report(f"Live heap of {count} meters, {64 if recording.is_64_bit else 32} bits", figure)
    _report("  for each further meter", f"{(peaks[4] - peaks[2]) / 2:.1f} KiB")


def growth() -> None:
    for name, (time_ratio, memory_ratio) in scaling.ratios(_MICROPYTHON):
        figure = f"{time_ratio:.1f} x the time" + (
            f", {memory_ratio:.1f} x the memory" if memory_ratio else ""
        )
        _report(f"Ten times {name}", figure, "10 x")


if __name__ == "__main__":
    if not _MICROPYTHON.is_micropython:
        sys.exit("The benchmarks need MicroPython.")
    parts = {
        part.__name__: part
        for part in (codecs, simulation, drivers, transfer, memory, household, growth)
    }
    if _QEMU:
        parts["margins"] = lambda: margins.main([_QEMU])
    for name in sys.argv[1:] or parts:
        parts[name]()
