"""The firmware's heap, measured with no simulator in it.

A simulated run on a chip model is recorded: every tick, random byte, SPI reply and console line.
The linked firmware, driver included, then goes through the same run alone, in a MicroPython of a
set heap: here the unix port, and in m4.py a Cortex-M4.
"""

import shutil
import subprocess
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from gmeter_host import resources
from gmeter_host.bench.simulated import SimulatedRig
from gmeter_host.delivery import compiler
from gmeter_host.files import meterfile
from gmeter_host.files.boards import ARCHITECTURES
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.files.scenario import Scenario, Step, UpdateOrder
from gmeter_host.mbus import utc
from gmeter_host.partners.emeter import EMeter
from gmeter_host.partners.esmr import EMeterPartner
from gmeter_host.partners.vendor import Vendor
from gmeter_host.sim import flashdir
from gmeter_host.sim.interpreter import Interpreter
from gmeter_host.sim.simulator import DEFAULT_START, simulate

_HERE = Path(__file__).parent
_HALF_HOUR_US = 1_800_000_000
IDLE_FAULT = "fault bad-crc on installation"  # It stays armed, since the meter is bound.


class OutOfMemoryError(Exception):
    pass


def check_ending(output: str) -> None:
    """Firmware that survives a MemoryError leaves the tape, often before it can print why."""
    last = output.strip().rpartition("\n")[2]
    if last == "astray":
        raise OutOfMemoryError("the firmware has left the tape, as it does after a MemoryError")
    if "MemoryError" in output:
        raise OutOfMemoryError(output[-500:])
    if last != "end":
        raise RuntimeError(output[-500:])


def compile_replay(deck: str, arch: str) -> dict[str, bytes]:
    return {
        f"{name}.mpy": compiler.compile_source((_HERE / f"{source}.py").read_text(), name, arch)
        for name, source in (("replay", "replay"), ("deck", f"replay_{deck}"))
    }


@dataclass(frozen=True)
class Tape:
    directory: Path
    micropython: Interpreter
    boots: int
    frames: int
    is_64_bit: bool
    arch: str
    radio: str
    meters: int

    @property
    def budget_kib(self) -> int:
        """What just fits in 96 KiB on 32 bits just fits in 137 KiB on 64."""
        return 137 if self.is_64_bit else 96

    def flashed(self, arch: str) -> Path:
        """Return a directory with what such a board has in its flash at the start."""
        flash = self.directory / arch
        if not flash.exists():
            shutil.copytree(self.directory / "meters", flash)
            files = compiler.compile_firmware(arch, [self.radio], for_several=self.meters > 1)
            compiler.write(files, flash)
        return flash

    def fits(self, heap_kib: int) -> bool:
        try:
            self.replay(heap_kib)
        except OutOfMemoryError:
            return False
        return True

    def replay(self, heap_kib: int, *, thorough: bool = False) -> list[int]:
        """Return the live heap before each frame, in bytes: the most at any wait, if `thorough`."""
        flash = self.directory / "flash"
        shutil.rmtree(flash, ignore_errors=True)
        shutil.copytree(self.flashed(self.arch), flash)
        compiler.write(compile_replay("unix", self.arch), flash)
        live: list[int] = []
        code = "import replay; replay.start(); import main"
        command = [*self.micropython.program, "-X", f"heapsize={heap_kib}K", "-c", code]
        command += ["thorough"] * thorough
        for boot in range(1, self.boots + 1):
            done = subprocess.run(
                [*command, f"../tapes/{boot}"], cwd=flash, capture_output=True, text=True
            )
            check_ending(done.stdout + done.stderr)
            live += [int(line[6:]) for line in done.stdout.splitlines() if line[:6] == "frame "]
        if len(live) != self.frames:
            raise OutOfMemoryError(f"only {len(live)} of {self.frames} frames were sent")
        return live


def _ignore(happening: object) -> None:
    pass


def demo_meters(count: int) -> list[MeterFile]:
    """Those after the first are heat meters, which take the most heap with their two registers."""
    meters = [meterfile.demo(number) for number in range(1, count + 1)]
    for at, meter in enumerate(meters[1:], 1):
        heat = {"medium": "heat", "cold_index": "0", "cold_flow": "household"}
        serial = {"equipment_id": f"GMETR00{at:08}26", "id": f"{at:08}"}
        meters[at] = replace(meter, meter=meter.meter | heat | serial)
    return meters


def record(
    directory: Path,
    micropython: Interpreter,
    scenario: Scenario,
    *,
    count: int = 1,
    radio: str = "sx1276",
    arch: str | None = None,
    p2: dict[str, str] | None = None,
    start: datetime = DEFAULT_START,
    e_meter: type[EMeter] = EMeter,
    watch: Callable[[object], None] = _ignore,
) -> Tape:
    """With `arch`, the tape is for such a board, and the times of its SPI calls are noted too."""
    meter, *others = meters = [
        Vendor(1).equip(replace(each, p2=each.p2 | (p2 or {})), scenario)
        for each in demo_meters(count)
    ]
    (directory / "tapes").mkdir()
    prelude = f"import sys; sys.path.append({str(_HERE)!r}); import record\n"
    prelude += f"recorder = record.Recorder(server, {str(directory / 'tapes')!r})\n"
    if arch:
        version, sub_version = compiler.MPY_VERSION
        mpy = version | sub_version << 8 | ARCHITECTURES.index(arch) + 1 << 10
        prelude += f"recorder.pose_as({mpy}); recorder.watch_bus()"
    with simulate(
        meter,
        micropython,
        seed=1,
        start=start,
        radio=radio,
        others=others,
        prelude=prelude,
        flush_log=False,
    ) as simulator:
        bench = SimulatedRig(EMeterPartner(simulator, meter, start, 1, e_meter))
        for other in others:
            bench.partner.add(other)
        for happening in bench.play(scenario, round(scenario.hours * 3.6e9)):
            watch(happening)
        boots, frames = simulator.execute("result = recorder.flush()")
        mpy, maxsize = simulator.execute("result = sys.implementation._mpy, sys.maxsize")
        board = simulator.execute("result = server.board.modules['board'].__dict__")

    files = {
        "main.py": (resources.FIRMWARE / "main.py").read_bytes(),
        "board.py": "".join(f"{name} = {value!r}\n" for name, value in board.items()).encode(),
    }
    (directory / "meters").mkdir()
    flashdir.install(directory / "meters", meters, utc.seconds_since_2000(start))
    compiler.write(files, directory / "meters")
    arch = arch or compiler.arch_of(mpy) or ""
    return Tape(directory, micropython, boots, frames, maxsize > 2**32, arch, radio, count)


def key_changes(count: int) -> list[Step]:
    return [
        Step((1 + 2 * hour) * _HALF_HOUR_US, "e_meter", "user-key", "", meter=number)
        for hour in range(16)
        for number in range(1, count + 1)
    ]


def record_household(directory: Path, micropython: Interpreter, count: int, size: int) -> Tape:
    """Each meter gets its keys likewise, and then an image. All are activated in one second."""
    update = UpdateOrder(size=size, activation=35 * _HALF_HOUR_US)
    steps = key_changes(count) + [
        Step(33 * _HALF_HOUR_US, "e_meter", "update", "", update, meter=number)
        for number in range(1, count + 1)
    ]
    scenario = Scenario("", 17.6, installs=True, steps=tuple(steps))
    return record(directory, micropython, scenario, count=count, p2={"fac_credits": "unlimited"})


def record_update(
    directory: Path, micropython: Interpreter, watch: Callable[[object], None] = _ignore
) -> Tape:
    """With a fault armed, a meter gets as many keys as it remembers, then the whole firmware."""
    steps = [Step(_HALF_HOUR_US // 2, "console", IDLE_FAULT, ""), *key_changes(1)]
    steps.append(Step(33 * _HALF_HOUR_US, "e_meter", "update", "", UpdateOrder(image="firmware")))
    scenario = Scenario("", 18, installs=True, steps=tuple(steps))
    return record(directory, micropython, scenario, p2={"fac_credits": "unlimited"}, watch=watch)
