"""Linking the firmware, and compiling it to .mpy files with mpy-cross."""

import ast
import re
import subprocess
import tempfile
import zlib
from collections.abc import Collection
from pathlib import Path

import mpy_cross

from gmeter_host import resources
from gmeter_host.errors import InputError
from gmeter_host.files import dialects
from gmeter_host.files.boards import ARCHITECTURES

from .linker import SENTENCES, Linked, link
from .remembering import remembered

MPY_VERSION = (6, 3)  # That of MicroPython 1.23 to 1.29
_HOUSEHOLD = "household.loop.start_several"
_TABLE = "gmeter/dialects/__init__.py"
# Release 0.1.0 has no table of dialects: its app.py imports these.
_FIRST_TABLE = {
    "esmr5": ("esmr.meter.Meter",),
    **dict.fromkeys(("oms-a", "oms-b", "oms-d"), ("oms.meter.OmsMeter",)),
    "dsmr22": ("dsmr.slave.Slave", "dsmr.bus.Bus"),
}


def arch_of(mpy: int) -> str | None:
    """Return the native architecture in a value of `sys.implementation._mpy`."""
    number = mpy >> 10 & 0x0F
    return ARCHITECTURES[number - 1] if 0 < number <= len(ARCHITECTURES) else None


def is_our_version(mpy: int) -> bool:
    """Whether an interpreter with that `_mpy` loads the format that mpy-cross writes."""
    return (mpy & 0xFF, mpy >> 8 & 3) == MPY_VERSION


def can_run(native: str, compiled_for: str) -> bool:
    """A Thumb processor also runs code for the lesser ones."""
    thumb = ARCHITECTURES[3:8]
    if native in thumb and compiled_for in thumb:
        return thumb.index(compiled_for) <= thumb.index(native)
    return native == compiled_for


def sources(radios: Collection[str], firmware: Path = resources.FIRMWARE) -> dict[str, Path]:
    """Return the `gmeter` package with only those drivers, by names such as "gmeter/app.py"."""
    others = {f"gmeter/radio/{name}.py" for name in drivers(firmware) if name not in radios}
    return {name: path for name, path in _package(firmware).items() if name not in others}


def drivers(firmware: Path = resources.FIRMWARE) -> list[str]:
    paths = sorted(firmware.glob("gmeter/radio/*.py"))
    return [path.stem for path in paths if re.search(rb"(?m)^class Driver\b", path.read_bytes())]


def is_needed(name: str, dialect: str) -> bool:
    """Whether a source file lies outside the packages of the other dialects."""
    return not any(
        name.startswith("gmeter/{}/{}/".format(*classes[0].split(".")))
        for other, classes in _table(resources.FIRMWARE).items()
        if dialects.family(other) != dialects.family(dialect)
    )


def compile_firmware(
    arch: str,
    radios: Collection[str],
    firmware: Path = resources.FIRMWARE,
    dialect: str = dialects.ESMR,
    *,
    for_several: bool = False,
) -> dict[str, bytes]:
    """Return the content of each file, by names such as "gmeter/app.mpy"."""
    wanted = {dialect, *radios, _HOUSEHOLD if for_several else ""}
    build = sum(1 << bit for bit, option in enumerate(_options(firmware)) if option in wanted)
    files = {}
    for name, unit in link_build(build, firmware).items():
        if name == SENTENCES:
            files[name] = unit.text.encode()
        else:
            files[name[:-2] + "mpy"] = compile_source(unit.text, label(build, unit), arch)
    return files


def label(build: int, unit: Linked) -> str:
    """Return what tracebacks call a unit's file. tracebacks.py reads it."""
    return f"gmeter-{build:02x}-{zlib.crc32(repr(unit).encode()):08x}" if unit.text else "gmeter"


def link_build(build: int, firmware: Path = resources.FIRMWARE) -> dict[str, Linked]:
    """`build` has a bit for each dialect and driver, and one for several meters."""
    if firmware != resources.FIRMWARE:
        return _link(build, firmware)
    sources = [*_package(firmware).values(), *Path(__file__).parent.rglob("*.py")]
    return remembered(f"linked-{build:02x}", sources, lambda: _link(build, firmware))


def _link(build: int, firmware: Path) -> dict[str, Linked]:
    wanted = {option for bit, option in enumerate(_options(firmware)) if build >> bit & 1}
    classes: list[str] = []
    without: list[str] = []
    for dialect, paths in _table(firmware).items():
        (classes if dialect in wanted else without).extend(paths)
    if _HOUSEHOLD not in wanted:
        without += [
            _HOUSEHOLD,
            "dialects.generic.sharing.Turns",
            *(f"{path.rsplit('.', 2)[0]}.sharing.Turns" for path in classes[:1]),
        ]
    chosen = [f"radio.{name}.Driver" for name in drivers(firmware) if name in wanted]
    return link(_package(firmware), classes, chosen, without)


def _options(firmware: Path) -> list[str]:
    return [_HOUSEHOLD, *drivers(firmware), *_table(firmware)]


def _package(firmware: Path) -> dict[str, Path]:
    if not (firmware / "gmeter" / "app.py").is_file():
        raise InputError(f"{firmware} is not a firmware directory: it has no gmeter/app.py")
    paths = sorted((firmware / "gmeter").rglob("*.py"))
    return {path.relative_to(firmware).as_posix(): path for path in paths}


def _table(firmware: Path) -> dict[str, tuple[str, ...]]:
    """Return the classes that each dialect needs. The firmware is read, never run."""
    path = firmware / _TABLE
    if not path.is_file():
        return dict(_FIRST_TABLE) if (firmware / "gmeter" / "esmr").is_dir() else {}
    try:
        return dict(ast.literal_eval(path.read_text("utf-8").partition("\nDIALECTS = ")[2]))
    except (SyntaxError, ValueError, TypeError):
        raise InputError(f"{path} must end with DIALECTS = a table of literals") from None


def compile_source(text: str, name: str, arch: str) -> bytes:
    """`name` is what tracebacks call the file."""
    with tempfile.TemporaryDirectory(prefix="gmeter-") as directory:
        source, output = Path(directory, "in.py"), Path(directory, "out.mpy")
        source.write_text(text, encoding="utf-8")
        command = [mpy_cross.mpy_cross, "-O2", f"-march={arch}", "-s", name, "-o", output, source]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise InputError(f"{name} does not compile: {done.stderr.strip().splitlines()[-1]}")
        return output.read_bytes()


def write(files: dict[str, bytes], directory: Path) -> None:
    for name, content in files.items():
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        (directory / name).write_bytes(content)
