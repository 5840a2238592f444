"""`make bench`: every figure in docs/figures.md."""

import json
import subprocess
import sys
import time
from pathlib import Path

from gmeter_host import interpreter, resources, scenario
from gmeter_host.bench import Bench, demo_meter
from gmeter_host.simulator import DEFAULT_START, RADIOS, simulate

_DAY_US = 86_400_000_000
_MICROPYTHON = interpreter.find()


def _report(name: str, figure: str, target: str = "") -> None:
    print(f"{name:44}{figure:44}{target and 'target: ' + target}", flush=True)


def _in_micropython(module: str) -> dict[str, list[float]]:
    paths = [str(resources.FIRMWARE), str(Path(__file__).parent / "inside")]
    code = f"import sys; sys.path += {paths!r}; import {module}; {module}.main()"
    done = subprocess.run(_MICROPYTHON.command(code), capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return dict(json.loads(done.stdout))


def codecs() -> None:
    firmware_us, plain_us = _in_micropython("codec")["send"]
    figure = f"{plain_us / firmware_us:.0f} x ({firmware_us:.1f} us against {plain_us:.0f} us)"
    _report("Seal, frame and encode the daily message", figure, "20 x")


def simulation() -> None:
    meter = demo_meter(1)
    for radio in RADIOS:
        days = 30 if radio == "ideal" else 3
        started = time.perf_counter()
        with simulate(meter, _MICROPYTHON, seed=1, radio=radio) as simulator:
            bench = Bench(simulator, meter, DEFAULT_START, 1)
            for _ in bench.play(scenario.load("quiet"), days * _DAY_US):
                pass
        elapsed_s = time.perf_counter() - started
        figure = f"{days / elapsed_s:.1f} days a second ({days} in {elapsed_s:.1f} s)"
        _report(f"Simulation, {radio} radio", figure, "30 days in 10 s" if radio == "ideal" else "")


if __name__ == "__main__":
    if not _MICROPYTHON.is_micropython:
        sys.exit("The benchmarks need MicroPython.")
    codecs()
    simulation()
