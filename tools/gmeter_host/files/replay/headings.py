"""Where the titles end, and what the columns are called."""

import re
from collections import Counter

from . import numbers
from .sheet import Columns, Row, Sheet, quoted

TIME = "time|date|tijd|datum|zeit"
DATE_LIKE = re.compile(r"[0-9]+([-/.:]|$)|.*[0-9]:[0-9]{2}")
_MAX_TITLES = 20


def first_reading(sheet: Sheet, rows: list[Row]) -> Row:
    """A title of a date and a number looks like one, but has the headings below it."""
    headings = (
        at
        for at, row in enumerate(rows[:_MAX_TITLES])
        if re.fullmatch(rf"\D*({TIME})\D*", row.text(sheet.time_columns[0]).lower())
        and not any(map(numbers.parse, row.cells))
    )
    below = rows[next(headings, 0) :] + rows
    return next((row for row in below if any(map(row.is_reading, sheet.time_columns))), rows[0])


def header_above(sheet: Sheet, first: Row) -> Row:
    """Return the last line of several cells above the readings. Units may have their own line."""
    above = [
        row
        for row in sheet.rows
        if row.line < first.line
        and len(row.cells) > 1
        and not any(DATE_LIKE.match(row.text(each)) for each in sheet.time_columns)
        and re.search(r"\w", "".join(row.cells))
    ]
    above = [row for row in above if not row.is_comment] or above
    if not above:
        return Row(0, [])
    last = above[-1]
    if len(above) > 1 and any(numbers.unit_in(c) == c.lower().strip("[]()") for c in last.cells):
        names = above[-2]
        if len(names.cells) >= len(last.cells):
            cells = [f"{cell} {last.cell(at)}".strip() for at, cell in enumerate(names.cells)]
            return Row(last.line, cells)
    return last


def aligned(sheet: Sheet, header: Row, data: list[Row], times: Columns) -> Row:
    """A time with the separator in it, and no quotes, has one heading for several cells."""
    lacking = Counter(len(row.cells) for row in data).most_common(1)[0][0] - len(header.cells)
    if 0 < lacking < len(times) and not re.search(TIME, header.cell(times[-1]).lower()):
        cells = header.cells
        return Row(header.line, cells[: times[0] + 1] + [""] * lacking + cells[times[0] + 1 :])
    return Row(0, []) if lacking and sheet.separator == " " else header


def column_named(sheet: Sheet, header: Row, name: int | str, setting: str, first: Row) -> int:
    if isinstance(name, int):
        return name - 1
    wanted = name.casefold().replace("³", "3")
    headings = dict(enumerate(cell.casefold() for cell in header.cells))
    found = [at for at, heading in headings.items() if heading == wanted]
    found = found or [at for at, heading in headings.items() if wanted in heading]
    if len(found) != 1:
        known = ", ".join(map(quoted, header.cells)) or "none"
        cause = f"[csv] {setting} must fit one heading, and the file has {known}"
        sheet.fail(header if header.cells else first, cause)
    return found[0]
