"""What is known apart from the CSV file: whose readings it has, and what [csv] settles."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

from ..userfile import Table

DATE_ORDERS = ("day-first", "month-first", "year-first")
_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class Meter:
    quantity: str  # A medium, or "cold"
    most_per_hour: int  # What it cannot exceed
    limit: int | None  # Where its register rolls over, if that is to show the file's readings


@dataclass(frozen=True)
class Options:
    column: int | str | None = None  # A number from 1, or a heading
    column_setting: str = "column"
    time_column: int | str | None = None
    date_order: str | None = None
    decimal_mark: str | None = None
    time_zone: tzinfo = UTC


def check_options(table: Table, prefix: str = "") -> Options:
    """`prefix` is "cold_" for the second register of a heat meter."""
    table.allow_only(("column", "cold_column", "time_column", "date_order", "decimal", "time_zone"))
    return Options(
        _column(table, prefix + "column"),
        prefix + "column",
        _column(table, "time_column"),
        table.choice("date_order", DATE_ORDERS) if "date_order" in table else None,
        _MARKS[table.choice("decimal", _MARKS)] if "decimal" in table else None,
        _zone(table) if "time_zone" in table else UTC,
    )


def _column(table: Table, name: str) -> int | str | None:
    if name not in table:
        return None
    if isinstance(table.get(name), int):
        return table.integer(name, 1, 16_384)
    return table.text(name, ".+", "a heading in quotes, or a number from 1")


def _zone(table: Table) -> tzinfo:
    allowed = 'a name such as "Europe/Amsterdam" or "UTC"'
    try:
        return ZoneInfo(table.text("time_zone", r"[\w/+-]{1,60}", allowed))
    except (LookupError, ValueError, OSError):
        table.fail("time_zone", allowed)
