"""From a sheet to the time and the reading of each of its rows, still as they are written."""

import re
from dataclasses import dataclass
from itertools import pairwise

from . import numbers, stamps
from .columns import NO_VALUE, choose_readings, choose_times, in_time, number_columns
from .headings import DATE_LIKE, aligned, column_named, first_reading, header_above
from .options import Meter, Options
from .sheet import Columns, Row, Sheet, quoted, sample

_CUT = re.compile(r"[0-9]+[-/.][0-9][\W0-9TZ]*")


@dataclass(frozen=True)
class Entry:
    row: Row
    time: str
    stamp: stamps.Stamp
    reading: str
    number: numbers.Number


@dataclass(frozen=True)
class Selection:
    entries: list[Entry]
    time_heading: str
    unit: str | None  # That of the whole column
    marks: set[str]  # The decimal marks that the other columns are seen to have


def select(sheet: Sheet, meter: Meter, options: Options) -> Selection:
    rows = [row for row in sheet.rows if not row.is_comment]
    first = first_reading(sheet, rows)
    header = header_above(sheet, first)
    times = choose_times(sheet, rows, header, options, first)
    data = [row for row in sample(rows) if row.is_reading(times)] or [first]
    header = aligned(sheet, header, data, times)
    times = _with_clock(header, rows, data, times)
    is_joined = _is_cut_in_two(sheet, header, data, times, options)
    figures = number_columns(data, times, sheet.time_columns)
    if options.column:
        column = column_named(sheet, header, options.column, options.column_setting, first)
    elif is_joined:
        column = len(header.cells) - 1
    else:
        column = choose_readings(sheet, header, figures, in_time(data, times), meter, options)
    others = [each for at, found in figures.items() if at != column for each in found]
    marks = {mark for each in others if len(each.values) == 1 for mark in each.values}
    beside = data[0].cell(column + 1).lower()
    unit = beside if numbers.unit_in(beside) == beside else numbers.unit_in(header.cell(column))
    entries = _entries(sheet, rows, header, times, column, is_joined)
    return Selection(entries, header.text(times), unit, set() if is_joined else marks)


def _with_clock(header: Row, rows: list[Row], data: list[Row], times: Columns) -> Columns:
    """Only its heading shows that a column of numbers has the time of day. Spell those out."""
    dates = [stamp for row in data if (stamp := stamps.parse(row.text(times)))]
    for column, heading in enumerate(header.cells):
        is_clock = re.fullmatch(
            r"(time|tijd(stip)?|(uhr)?zeit|hour|uur|stunde)\b.*", heading.lower()
        )
        if is_clock and dates and column not in times and not any(stamp.second for stamp in dates):
            for row in rows:
                if clock := stamps.as_clock(row.cell(column), is_serial=dates[0].is_number):
                    row.cells[column] = clock
            if stamps.parse(data[0].text((*times, column))):
                return (*times, column)
    return times


def _is_cut_in_two(
    sheet: Sheet, header: Row, data: list[Row], times: Columns, options: Options
) -> bool:
    """Whether the separator is also in the reading, as in 12:00,1234,567 under two headings."""
    if sheet.separator not in (",", " ") or (options.column and not header.cells):
        return False
    for row in data:
        pairs = pairwise(cell if at not in times else "" for at, cell in enumerate(row.cells))
        for whole, rest in pairs if len(row.cells) > len(header.cells) else ():
            if whole.isdigit() and rest and numbers.parse(whole + sheet.separator + rest):
                if len(header.cells) - 1 == len(times) > max(times):
                    return True
                sheet.fail(
                    row,
                    f"{quoted(whole + sheet.separator + rest)} could be one number or two:"
                    " save the file with semicolons, or give each column a heading",
                )
    return False


def _entries(
    sheet: Sheet, rows: list[Row], header: Row, times: Columns, column: int, is_joined: bool
) -> list[Entry]:
    """Titles, totals and rows without a value are left out. A damaged row is never."""
    entries: list[Entry] = []
    stray = None
    for row in rows:
        time = row.text(times)
        reading = sheet.separator.join(row.cells[column:]) if is_joined else row.cell(column)
        stamp, number = stamps.parse(time), numbers.parse(reading)
        if row.line <= header.line:
            continue
        if stamp and number:
            if stray:
                sheet.fail(stray, f"{quoted(stray.text(times))} is not a date and time")
            entries.append(Entry(row, time, stamp, reading, number))
        elif stamp and not NO_VALUE.fullmatch(reading):
            sheet.fail(row, f"the reading {quoted(reading)} is not a number")
        elif not stamp and (DATE_LIKE.match(time) if number else entries and _CUT.fullmatch(time)):
            sheet.fail(row, f"{quoted(time)} is not a date and time")
        elif entries and number:
            stray = stray or row
    return entries
