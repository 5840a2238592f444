"""What a run needs to be as slow as a board. `world/slow.py` does the charging."""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gmeter_host import resources
from gmeter_host.errors import InputError
from gmeter_host.files.dialects import is_wired

from .interpreter import Interpreter

# Flash takes its time for each file that is written, renamed or removed. An ESP32 runs at 160 MHz,
# and its free heap is what four meters leave. An F4 erases 16 KiB twice, and has the smallest heap.
SPEEDS = {
    "esp32": {"instruction_ns": 26, "flash_us": 80_000, "free_bytes": 34_000},
    "stm32f4": {"instruction_ns": 16, "flash_us": 325_000, "free_bytes": 10_000},
}
_PROBE = "import sys; from micropython import mem_current, schedule; print(sys.implementation._mpy)"


@contextmanager
def board_code(python: Interpreter, dialect: str) -> Iterator[Path]:
    """Yield a directory with the firmware as a board gets it, or compiling would be charged."""
    from gmeter_host.delivery import compiler  # It is slow to import.

    done = subprocess.run(python.command(_PROBE), stdin=subprocess.DEVNULL, capture_output=True)
    mpy = 0 if done.returncode else int(done.stdout)
    arch = compiler.arch_of(mpy)
    if not (arch and compiler.is_our_version(mpy)):
        raise InputError(
            "--board-speed needs the standard unix port of MicroPython, with viper:"
            " MICROPYTHON can name one"
        )
    radios = [] if is_wired(dialect) else compiler.drivers()
    files = compiler.compile_firmware(arch, radios, dialect=dialect, for_several=bool(radios))
    files["main.py"] = (resources.FIRMWARE / "main.py").read_bytes()
    with tempfile.TemporaryDirectory(prefix="gmeter-") as name:
        compiler.write(files, Path(name))
        yield Path(name)
