"""Which columns have the time and the reading. Where that stays unclear, the user is asked."""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import NoReturn

from . import numbers, stamps
from .headings import TIME, column_named
from .options import DATE_ORDERS, Meter, Options
from .sheet import Columns, Row, Sheet, narrowed, quoted, sample

NO_VALUE = re.compile(r"(?i)|-+|\?|#?n[/.]?[abv]\.?|nan|null|none|unknown|unavailable")
_QUANTITIES = {
    "gas": "gas",
    "water": "water|wasser",
    "heat": "heat|warmte|wärme|waerme",
    "cold": r"(cold|koude?|kälte|kaelte|cool)(?!.?wa)",
    "electricity": "ele[ck]tr|stroom|strom",
}
_READING = "reading|stand(?![a-z]{3})|index|register|counter|teller|cumul|kumul"
_NO_READING = r"cost|kost|pri[cj]|preis|[€$£°]|temp|\b(eur|id|nr|no|ean)\b|number|nummer|serial"


def choose_times(
    sheet: Sheet, rows: list[Row], header: Row, options: Options, first: Row
) -> Columns:
    choices = sheet.time_columns
    if options.time_column:
        column = column_named(sheet, header, options.time_column, "time_column", first)
        choices = [each for each in choices if column in each]
        if not choices:
            sheet.fail(first, "[csv] time_column names a column that has no times")
    some = [*sample(rows), *rows[-10:]]
    read = {each: [stamps.parse(row.text(each)) for row in some] for each in choices}
    distinct = {each: len({repr(stamp) for stamp in read[each] if stamp}) for each in choices}
    known = {each: [stamp for stamp in read[each] if stamp] for each in choices}
    choices = narrowed(
        choices,
        lambda each: distinct[each] > 1,
        lambda each: (
            re.search(TIME, header.text(each).lower())
            and any(stamp.is_number for stamp in known[each])
        ),
        lambda each: 10 * distinct[each] > 9 * max(distinct.values()),
        lambda each: all(stamp.offset_s is not None for stamp in known[each]),
        lambda each: not re.search("lo[ck]a", header.text(each).lower()),
    )
    if any(read[each] != read[choices[0]] for each in choices):
        _ask(sheet, header, first, "times", "time_column", [each[-1] for each in choices])
    return choices[0]


def number_columns(
    data: list[Row], times: Columns, others: list[Columns]
) -> dict[int, list[numbers.Number]]:
    """Return those that are no part of a time, with the numbers that they have."""
    taken = {column for each in others if _is_written(data, each) for column in each} | set(times)
    return {
        column: found
        for column in range(max(len(row.cells) for row in data))
        if column not in taken
        and 2 * len(found := _numbers_in(data, column)) >= _filled(data, column) > 0
    }


def choose_readings(
    sheet: Sheet,
    header: Row,
    figures: dict[int, list[numbers.Number]],
    orders: list[list[Row]],
    meter: Meter,
    options: Options,
) -> int:
    first = orders[0][0]
    foreign = "|".join(words for name, words in _QUANTITIES.items() if name != meter.quantity)

    def says(words: str) -> Callable[[int], bool]:
        return lambda at: bool(re.search(words, header.cell(at).lower()))

    def unit(at: int) -> str | None:
        return figures[at][0].unit or numbers.unit_in(header.cell(at))

    def rises(at: int) -> bool:
        return any(_rises(_numbers_in(order, at)) for order in orders)

    choices = narrowed(
        list(figures),
        lambda at: not says(_NO_READING)(at),
        lambda at: unit(at) in (None, *numbers.UNITS[meter.quantity]),
        lambda at: says(_QUANTITIES[meter.quantity])(at) or not says(foreign)(at),
        lambda at: not _counts_rows(sheet, at) or unit(at) or says("reading|stand")(at),
        says(_READING),
        rises,
        says(_QUANTITIES[meter.quantity]),
        unit,
    )
    if not choices:
        sheet.fail(first, "no column has a number in most rows")
    best = choices[0]
    is_possible = (len(figures) == 1 or rises(best)) and (unit(best) or not says(_NO_READING)(best))
    if len(choices) > 1 or not (is_possible or says(_READING)(best)):
        some = choices if len(choices) > 1 else list(figures)
        _ask(sheet, header, first, "readings", options.column_setting, some)
    return best


def in_time(data: list[Row], times: Columns) -> list[list[Row]]:
    """Return the rows sorted in each way that their dates can be read."""
    read = [(stamp, row) for row in data if (stamp := stamps.parse(row.text(times)))]
    orders = []
    for order in DATE_ORDERS:
        timed = [
            (s.days[order], s.second or 0, row.line, row) for s, row in read if order in s.days
        ]
        if 2 * len(timed) > len(read):
            orders.append([each[-1] for each in sorted(timed)])
    return orders or [data]


def _ask(sheet: Sheet, header: Row, first: Row, what: str, name: str, some: list[int]) -> NoReturn:
    listed = ", ".join(
        f"{at + 1} ({quoted(header.cell(at) or first.cell(at))})" for at in some[:10]
    )
    sheet.fail(first, f"the {what} could be in column {listed}: say which with [csv] {name}")


def _is_written(data: list[Row], times: Columns) -> bool:
    stamp = stamps.parse(data[0].text(times))
    return stamp is not None and not stamp.is_number


def _numbers_in(data: list[Row], column: int) -> list[numbers.Number]:
    return [number for row in data if (number := numbers.parse(row.cell(column)))]


def _filled(data: list[Row], column: int) -> int:
    return sum(not NO_VALUE.fullmatch(row.cell(column)) for row in data)


def _rises(found: list[numbers.Number]) -> bool:
    """One wrong reading among many must not make another column the better one."""
    values = [min(each.values.values()) for each in found]
    falls = [later < earlier for earlier, later in pairwise(values) if later != earlier]
    return bool(falls) and sum(falls) <= len(falls) // 6


def _counts_rows(sheet: Sheet, column: int) -> bool:
    cells = (row.cell(column) for row in sheet.rows)
    counts = [int(cell) for cell in cells if re.fullmatch("[0-9]{1,18}", cell)]
    return {later - earlier for earlier, later in pairwise(counts)} in ({1}, {-1})
