"""The readings in a CSV file. What one cell leaves open, the whole file settles, or the user."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from statistics import median_low

from gmeter_host.errors import InputError
from gmeter_host.mbus import utc

from . import numbers, sheet
from .entries import Entry, Selection, select
from .options import DATE_ORDERS, Meter, Options
from .sheet import Sheet, narrowed, quoted
from .stamps import DAY_S

_MILLION = 1_000_000
_MAX_READING = 10**12
_EPOCH_S = int(utc.EPOCH.timestamp())
_END_S = int(datetime(2100, 1, 1, tzinfo=UTC).timestamp())
_ORDER_HINTS = dict(
    zip(DATE_ORDERS, (r"\b(dd|tt)\Wmm", r"\bmm\Wdd\W[yj]", r"[yj]\Wmm"), strict=True)
)
_ZONE_ADVICE = 'if these are local times, give [csv] time_zone, such as "Europe/Amsterdam"'


def read(path: Path, meter: Meter, options: Options) -> list[tuple[int, int]]:
    """Return seconds since 2000 UTC, which rise, with millionths of the register's unit."""
    file = sheet.load(path)
    selection = select(file, meter, options)
    entries = selection.entries
    if len(entries) < 2:
        raise InputError(f"{path}: a replay needs two rows or more with a time and a reading")
    order = _date_order(file, selection, options)
    times = _in_utc(file, entries, _as_written(entries, order), options.time_zone)
    places = sorted(range(len(entries)), key=times.__getitem__)
    entries, times = [entries[at] for at in places], [times[at] for at in places]
    values = _values(file, selection, entries, times, meter, options)
    _check(file, entries, times, values, meter)
    return [
        (time - _EPOCH_S, value) for time, value in dict(zip(times, values, strict=True)).items()
    ]


def _as_written(entries: list[Entry], order: str) -> list[int]:
    return [each.stamp.days[order] * DAY_S + (each.stamp.second or 0) for each in entries]


def _date_order(file: Sheet, selection: Selection, options: Options) -> str:
    entries = selection.entries
    orders = [options.date_order] if options.date_order else list(DATE_ORDERS)
    for entry in entries:
        possible = [order for order in orders if order in entry.stamp.days]
        if not possible:
            why = f" in a file that is {orders[0]}" if entry.stamp.days else ""
            file.fail(entry.row, f"there is no such date and time as {quoted(entry.time)}{why}")
        orders = possible
    unclear = next(
        (each for each in entries if len({each.stamp.days[order] for order in orders}) > 1), None
    )
    if unclear is None:
        return orders[0]

    times = {order: _as_written(entries, order) for order in orders}
    gaps = {
        order: [b - a for a, b in pairwise(sorted(set(times[order])))] or [1] for order in orders
    }
    # Day and month the wrong way round tear a hole of a month between the days.
    holes = {order: max(gaps[order]) / median_low(gaps[order]) for order in orders}
    is_continental = re.search(r"[0-9]\. ?[0-9]+\. ?[0-9]", unclear.time.split(":")[0]) or (
        "/" not in unclear.time
        and (file.separator == ";" or any("." not in each.number.values for each in entries))
    )
    orders = narrowed(
        orders,
        lambda order: re.search(_ORDER_HINTS[order], selection.time_heading.lower()),
        lambda order: _is_sorted([each.stamp.days[order] for each in entries]),
    )
    orders = narrowed(
        orders,
        lambda order: holes[order] < 10 * min(holes[each] for each in orders),
        lambda order: max(gaps[order]) < 360 * DAY_S,
        lambda order: order != "year-first",
        lambda order: order == "day-first" and is_continental,
    )
    if any(times[order] != times[orders[0]] for order in orders):
        file.fail(
            unclear.row,
            f"the day or the month could come first in {quoted(unclear.time)}:"
            ' give [csv] date_order = "day-first" or "month-first"',
        )
    return orders[0]


def _is_sorted(values: list[int]) -> bool:
    return sorted(values) in (values, values[::-1])


def _in_utc(file: Sheet, entries: list[Entry], written: list[int], zone: tzinfo) -> list[int]:
    """The hour that autumn repeats is summer time, until the file's times step back."""
    times, latest_s = list(written), 0
    places = range(len(entries))
    for at in places if written[0] <= written[-1] else reversed(places):
        entry = entries[at]
        if not _EPOCH_S <= written[at] < _END_S:
            file.fail(entry.row, f"{quoted(entry.time)} is not in the years 2000 to 2099")
        if entry.stamp.offset_s is not None:
            times[at] -= entry.stamp.offset_s
        elif zone is not UTC:
            local = (utc.EPOCH + timedelta(seconds=written[at] - _EPOCH_S)).replace(tzinfo=zone)
            first_s, second_s = (int(local.replace(fold=fold).timestamp()) for fold in (0, 1))
            if first_s > second_s:
                file.fail(entry.row, f"the clocks of {zone} skip {quoted(entry.time)}")
            times[at] = first_s if first_s > latest_s else second_s
        latest_s = times[at]
    return times


def _values(
    file: Sheet,
    selection: Selection,
    entries: list[Entry],
    times: list[int],
    meter: Meter,
    options: Options,
) -> list[int]:
    units = numbers.UNITS[meter.quantity]

    def read_with(mark: str) -> list[int]:
        sizes = (
            units.get(each.number.unit or selection.unit or "", Decimal(1)) for each in entries
        )
        return [
            round(each.number.values[mark] * size * _MILLION)
            for each, size in zip(entries, sizes, strict=True)
        ]

    marks = [options.decimal_mark] if options.decimal_mark else [".", ","]
    for entry in entries:
        possible = [mark for mark in marks if mark in entry.number.values]
        if not possible:
            name = "point" if marks == ["."] else "comma"
            file.fail(entry.row, f"{quoted(entry.reading)} is odd in a file with a decimal {name}")
        marks = possible
    unclear = next((each for each in entries if len(set(each.number.values.values())) > 1), None)
    if unclear is None or len(marks) == 1:
        return read_with(marks[0])

    # All are like 1.234, which is also how over a thousand is written.
    decimal, grouped = ".," if "." in unclear.reading else ",."
    small, large = read_with(decimal), read_with(grouped)
    if selection.marks == {decimal}:
        return small
    if not _is_possible(times, large, meter):
        return small
    if selection.marks == {grouped} or (small != sorted(small) and large == sorted(large)):
        return large
    if large == sorted(large) and (file.separator, decimal) not in ((",", "."), (";", ",")):
        file.fail(
            unclear.row,
            f"{quoted(unclear.reading)} could have decimals or thousands:"
            ' give [csv] decimal = "point" or "comma"',
        )
    return small


def _is_possible(times: list[int], values: list[int], meter: Meter) -> bool:
    """Whether the meter could have counted that, give or take a unit."""
    return (not meter.limit or max(values) < meter.limit * _MILLION) and all(
        ((values[b] - values[a]) / _MILLION - 1) * 3600
        <= meter.most_per_hour * (times[b] - times[a])
        for a, b in [*pairwise(range(len(times))), (0, -1)]
    )


def _check(
    file: Sheet, entries: list[Entry], times: list[int], values: list[int], meter: Meter
) -> None:
    for at, entry in enumerate(entries):
        reading = quoted(entry.reading)
        if not 0 <= values[at] < _MAX_READING * _MILLION:
            file.fail(entry.row, f"the reading {reading} is negative or far too large")
        if meter.limit and values[at] >= meter.limit * _MILLION:
            file.fail(
                entry.row,
                f"the reading {reading} is not below this meter's {meter.limit}: put its unit in"
                " the heading, or give the meter file an index to start from",
            )
    for at in range(1, len(entries)):
        if times[at] == times[at - 1] and values[at] != values[at - 1]:
            earlier, entry = entries[at - 1 : at + 1]
            cause = f"line {earlier.row.line} has another reading for {quoted(entry.time)}"
            file.fail(entry.row, f"{cause}; {_ZONE_ADVICE}")
    for at in range(1, len(entries)):
        if values[at] < values[at - 1]:
            earlier, entry = entries[at - 1 : at + 1]
            is_out_of_turn = (entry.row.line < earlier.row.line) == (
                entries[0].row.line < entries[-1].row.line
            )
            advice = "the column must have meter readings, not the use in each interval"
            file.fail(
                entry.row,
                f"the reading {quoted(entry.reading)} is below the {quoted(earlier.reading)} of"
                f" line {earlier.row.line}; {_ZONE_ADVICE if is_out_of_turn else advice}",
            )
    if times[0] == times[-1]:
        file.fail(entries[-1].row, "every row has the same time")
