"""Joining the firmware's many modules into a few, as a linker would.

MicroPython spends some 300 bytes of heap on every module and 18 on every name, and a file system
rounds every file up. So the modules of a *unit* are put one after the other with their imports
resolved and their constants written out, and all names but those of exceptions and public methods
become short. That saves a fifth of the heap and a third of the flash. The code is not changed.
"""

from collections.abc import Collection, Sequence
from pathlib import Path

from .layout import loaded_with
from .program import Program
from .symbols import parse


def link(
    sources: dict[str, Path],
    classes: Sequence[str] = (),
    drivers: Sequence[str] = (),
    without: Collection[str] = (),
) -> dict[str, str]:
    """Take and return files by names such as "gmeter/app.py". What nothing leads to is left out.

    The firmware starts at `app.start`, and loads the `classes` and one of the `drivers` by paths
    such as "radio.cc1101.Driver". What is in `without` is never loaded, such as other dialects.
    """
    units = Program(parse(sources), classes, drivers, without).link()
    files = {f"gmeter/{unit.replace('.', '/')}.py": text for unit, text in units.items()}
    return {"gmeter/__init__.py": "", **files}


def needed_for(imports: Collection[str], sources: dict[str, Path]) -> dict[str, Path]:
    """Return the files that it takes to import names such as "gmeter.crypto.gcm.Gcm" unlinked."""
    modules = parse(sources)
    roots = [
        module
        for name, module in modules.items()
        if any(f"{each}.".startswith(f"gmeter.{name}.") for each in imports)
    ]
    loaded = loaded_with(roots, modules)
    packages = [modules[module.package] for module in loaded] + [modules[""]]
    return {module.file: sources[module.file] for module in loaded + packages}
