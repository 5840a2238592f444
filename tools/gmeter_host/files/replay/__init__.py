"""A real meter's readings in a CSV file, which a meter file can name as its `flow`."""

from .options import Meter, Options, check_options
from .readings import read
from .table import is_table, name_of, pack

__all__ = ["Meter", "Options", "check_options", "is_table", "name_of", "pack", "read"]
