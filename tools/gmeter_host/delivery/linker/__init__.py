"""Joining the firmware's many modules into a few, as a linker would.

MicroPython spends some 300 bytes of heap on every module and 18 on every name, and a file system
rounds every file up. So the modules of a *unit* are put one after the other with their imports
resolved and their constants written out, and nearly all names become short.
Messages stay in flash, and what only served the loading is dropped after it.
"""

from collections.abc import Collection, Sequence
from pathlib import Path

from . import sentences
from .layout import loaded_with
from .output import Linked
from .program import Program
from .symbols import parse

__all__ = ["SENTENCES", "Linked", "link", "needed_for"]

SENTENCES = sentences.FILE  # The one file that is not to be compiled


def link(
    sources: dict[str, Path],
    classes: Sequence[str] = (),
    drivers: Sequence[str] = (),
    without: Collection[str] = (),
) -> dict[str, Linked]:
    """Take and return files by names such as "gmeter/app.py". What nothing leads to is left out.

    The firmware starts at `app.start`, and loads the `classes` and one of the `drivers` by paths
    such as "radio.cc1101.Driver". What is in `without` is never loaded, such as other dialects.
    """
    program = Program(parse(sources), classes, drivers, without)
    files = {f"gmeter/{name.replace('.', '/')}.py": unit for name, unit in program.link().items()}
    if program.sentences.content:
        files[SENTENCES] = Linked(program.sentences.content, {})
    return {"gmeter/__init__.py": Linked("", {}), **files}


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
