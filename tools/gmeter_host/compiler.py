"""Compiling the firmware to .mpy files with mpy-cross."""

import subprocess
import tempfile
from collections.abc import Collection
from pathlib import Path

from . import resources
from .errors import InputError

MPY_VERSION = (6, 3)  # That of MicroPython 1.23 to 1.29
# In the order of their numbers in `sys.implementation._mpy`, from 1
ARCHITECTURES = (
    *("x86", "x64", "armv6", "armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp"),
    *("xtensa", "xtensawin", "rv32imc"),
)
_DRIVERS = ("sx1276", "cc1101")


def arch_of(mpy: int) -> str | None:
    """Return the native architecture in a value of `sys.implementation._mpy`."""
    number = mpy >> 10 & 0x0F
    return ARCHITECTURES[number - 1] if 0 < number <= len(ARCHITECTURES) else None


def can_run(native: str, compiled_for: str) -> bool:
    """A Thumb processor also runs code for the lesser ones."""
    thumb = ARCHITECTURES[3:8]
    if native in thumb and compiled_for in thumb:
        return thumb.index(compiled_for) <= thumb.index(native)
    return native == compiled_for


def sources(radios: Collection[str], firmware: Path = resources.FIRMWARE) -> dict[str, Path]:
    """Return the `gmeter` package with only those drivers, by names such as "gmeter/app.py"."""
    if not (firmware / "gmeter" / "app.py").is_file():
        raise InputError(f"{firmware} is not a firmware directory: it has no gmeter/app.py")
    return {
        path.relative_to(firmware).as_posix(): path
        for path in sorted((firmware / "gmeter").rglob("*.py"))
        if path.stem in radios or path.stem not in _DRIVERS
    }


def compile_firmware(
    arch: str, radios: Collection[str], firmware: Path = resources.FIRMWARE
) -> dict[str, bytes]:
    """Return the content of each file, by names such as "gmeter/app.mpy"."""
    try:
        import mpy_cross
    except ImportError:
        raise InputError("mpy-cross is missing: `pip install mpy-cross`") from None
    compiled = {}
    with tempfile.TemporaryDirectory(prefix="gmeter-") as directory:
        output = Path(directory, "out.mpy")
        for name, path in sources(radios, firmware).items():
            command = [mpy_cross.mpy_cross, f"-march={arch}", "-s", name, "-o", output, path]
            done = subprocess.run(command, capture_output=True, text=True)
            if done.returncode:
                raise InputError(f"{path} does not compile: {' '.join(done.stderr.split())}")
            compiled[name.removesuffix(".py") + ".mpy"] = output.read_bytes()
    return compiled
