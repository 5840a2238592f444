"""The firmware's heap, measured with no simulator in it.

A simulated run on the SX1276 model is recorded: every tick, random byte and SPI reply. The compiled
firmware, driver included, then goes through the same run alone, in a MicroPython of a set heap.
"""

import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from gmeter_host import compiler, resources
from gmeter_host.bench import Bench, Exchange, demo_meter
from gmeter_host.interpreter import Interpreter
from gmeter_host.scenario import Scenario, Step, UpdateOrder
from gmeter_host.simulator import DEFAULT_START, simulate
from gmeter_host.vendor import Vendor

_HERE = Path(__file__).parent
_BOARD = """
RADIO, SPI, RADIO_PINS = "sx1276", 1, {"cs": 1, "reset": 2}
BUTTON = LED = WATCHDOG = None
"""
_UPDATE = Step(900_000_000, "e_meter", "update", "", UpdateOrder(image="firmware"))


class OutOfMemoryError(Exception):
    pass


@dataclass(frozen=True)
class Tape:
    directory: Path
    micropython: Interpreter
    frames: int
    is_64_bit: bool

    def replay(self, heap_kib: int) -> list[int]:
        """Return the most live heap between each frame and the one before, in bytes."""
        flash = self.directory / "flash"
        shutil.rmtree(flash, ignore_errors=True)
        shutil.copytree(self.directory / "flashed", flash)
        live: list[int] = []
        position, length = 0, (self.directory / "tape").stat().st_size
        while position < length:  # Once for each boot
            command = [*self.micropython.program, "-X", f"heapsize={heap_kib}K"]
            command += ["-c", "import replay", str(position)]
            done = subprocess.run(command, cwd=flash, capture_output=True, text=True)
            output = done.stdout + done.stderr
            if "MemoryError" in output:
                raise OutOfMemoryError(output[-500:])
            *frames, (word, end) = (line.split(maxsplit=1) for line in output.splitlines())
            if word != "end":
                raise RuntimeError(output[-500:])
            live += [int(peak) for _, peak in frames]
            position = int(end)
        if len(live) != self.frames:
            raise OutOfMemoryError(f"only {len(live)} of {self.frames} frames were sent")
        return live


def record(directory: Path, micropython: Interpreter, hours: int, *, with_update: bool) -> Tape:
    scenario = Scenario("", hours, installs=True, steps=(_UPDATE,) * with_update)
    meter = Vendor(1).equip(demo_meter(1), scenario)
    prelude = f"import sys; sys.path.append({str(_HERE)!r}); import record\n"
    prelude += f"flush = record.start(server, {str(directory / 'tape')!r})"
    with simulate(meter, micropython, seed=1, radio="sx1276", prelude=prelude) as simulator:
        happenings = Bench(simulator, meter, DEFAULT_START, 1).play(scenario, hours * 3_600_000_000)
        frames = sum(isinstance(each, Exchange) for each in happenings)
        mpy, maxsize = simulator.execute("flush(); result = sys.implementation._mpy, sys.maxsize")

    arch = compiler.arch_of(mpy) or ""
    files = compiler.compile_firmware(arch, ["sx1276"])
    files["replay.mpy"] = compiler.compile_source((_HERE / "replay.py").read_text(), "replay", arch)
    files["main.py"] = (resources.FIRMWARE / "main.py").read_bytes()
    files["board.py"], files["meter.json"] = _BOARD.encode(), meter.to_json().encode()
    compiler.write(files, directory / "flashed")
    return Tape(directory, micropython, frames, maxsize > 2**32)
