"""A real meter's readings in a CSV file, which a meter file can name as its `flow`."""

from pathlib import Path

from .options import Meter, Options, check_options
from .table import is_table, name_of, pack

__all__ = ["Meter", "Options", "check_options", "is_table", "name_of", "pack", "read"]


def read(path: Path, meter: Meter, options: Options) -> list[tuple[int, int]]:
    from . import readings  # Few meter files need it, and it is slow to import.

    return readings.read(path, meter, options)
