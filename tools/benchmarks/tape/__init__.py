"""The firmware's heap, measured with no simulator in it.

A simulated run on the SX1276 model is recorded: every tick, random byte and SPI reply. The compiled
firmware, driver included, then goes through the same run alone, in a MicroPython of a set heap.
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
_BOARD = """
RADIO, SPI, RADIO_PINS = "sx1276", 1, {"cs": 1, "reset": 2}
BUTTON = LED = WATCHDOG = None
"""


class OutOfMemoryError(Exception):
    pass


@dataclass(frozen=True)
class Tape:
    directory: Path
    micropython: Interpreter
    boots: int
    frames: int
    is_64_bit: bool

    @property
    def budget_kib(self) -> int:
        """What just fits in 96 KiB on 32 bits just fits in 137 KiB on 64."""
        return 137 if self.is_64_bit else 96

    def fits(self, heap_kib: int) -> bool:
        try:
            self.replay(heap_kib)
        except OutOfMemoryError:
            return False
        return True

    def replay(self, heap_kib: int) -> list[int]:
        """Return the most live heap between each frame and the one before, in bytes."""
        flash = self.directory / "flash"
        shutil.rmtree(flash, ignore_errors=True)
        shutil.copytree(self.directory / "flashed", flash)
        live: list[int] = []
        command = [*self.micropython.program, "-X", f"heapsize={heap_kib}K", "-c", "import replay"]
        for boot in range(1, self.boots + 1):
            done = subprocess.run(
                [*command, f"../tapes/{boot}"], cwd=flash, capture_output=True, text=True
            )
            output = done.stdout + done.stderr
            if "MemoryError" in output:
                raise OutOfMemoryError(output[-500:])
            *frames, last = output.splitlines()
            if not last.startswith("end"):
                raise RuntimeError(output[-500:])
            live += [int(line.split()[1]) for line in frames]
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
    p2: dict[str, str] | None = None,
    start: datetime = DEFAULT_START,
    e_meter: type[EMeter] = EMeter,
    watch: Callable[[object], None] = _ignore,
) -> Tape:
    """The scenario must have no console lines, which a tape does not hold."""
    meter, *others = meters = [
        Vendor(1).equip(replace(each, p2=each.p2 | (p2 or {})), scenario)
        for each in demo_meters(count)
    ]
    (directory / "tapes").mkdir()
    prelude = f"import sys; sys.path.append({str(_HERE)!r}); import record\n"
    prelude += f"end = record.start(server, {str(directory / 'tapes')!r})"
    with simulate(
        meter,
        micropython,
        seed=1,
        start=start,
        radio="sx1276",
        others=others,
        prelude=prelude,
        flush_log=False,
    ) as simulator:
        bench = SimulatedRig(EMeterPartner(simulator, meter, start, 1, e_meter))
        for other in others:
            bench.partner.add(other)
        for happening in bench.play(scenario, round(scenario.hours * 3.6e9)):
            watch(happening)
        boots, frames = simulator.execute("result = end()")
        mpy, maxsize = simulator.execute("result = sys.implementation._mpy, sys.maxsize")

    arch = compiler.arch_of(mpy) or ""
    files = compiler.compile_firmware(arch, ["sx1276"], for_several=count > 1)
    files["replay.mpy"] = compiler.compile_source((_HERE / "replay.py").read_text(), "replay", arch)
    files["main.py"] = (resources.FIRMWARE / "main.py").read_bytes()
    files["board.py"] = _BOARD.encode()
    (directory / "flashed").mkdir()
    flashdir.install(directory / "flashed", meters, utc.seconds_since_2000(start))
    compiler.write(files, directory / "flashed")
    return Tape(directory, micropython, boots, frames, maxsize > 2**32)


def _key_changes(count: int) -> list[Step]:
    return [
        Step((1 + 2 * hour) * _HALF_HOUR_US, "e_meter", "user-key", "", meter=number)
        for hour in range(16)
        for number in range(1, count + 1)
    ]


def record_household(directory: Path, micropython: Interpreter, count: int, size: int) -> Tape:
    """Each meter gets its keys likewise, and then an image. All are activated in one second."""
    update = UpdateOrder(size=size, activation=35 * _HALF_HOUR_US)
    steps = _key_changes(count) + [
        Step(33 * _HALF_HOUR_US, "e_meter", "update", "", update, meter=number)
        for number in range(1, count + 1)
    ]
    scenario = Scenario("", 17.6, installs=True, steps=tuple(steps))
    return record(directory, micropython, scenario, count=count, p2={"fac_credits": "unlimited"})


def record_update(
    directory: Path, micropython: Interpreter, watch: Callable[[object], None] = _ignore
) -> Tape:
    """A meter gets as many keys as it remembers, one an hour, and then the whole firmware."""
    steps = _key_changes(1)
    steps.append(Step(33 * _HALF_HOUR_US, "e_meter", "update", "", UpdateOrder(image="firmware")))
    scenario = Scenario("", 18, installs=True, steps=tuple(steps))
    return record(directory, micropython, scenario, p2={"fac_credits": "unlimited"}, watch=watch)
