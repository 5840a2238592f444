"""From the bytes of a CSV file to rows of cells, whatever its encoding and its separator."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn, TypeVar

from gmeter_host.errors import InputError

from ..userfile import read_text
from . import numbers, stamps

_MAX_BYTES = 50_000_000
_MAX_LINE_LEN = 20_000
_WORKBOOKS = ("PK\x03\x04", "\xd0\xcf\x11\xe0")
_SEPARATORS = ";\t,|~^!:\x1f"
_GAP = "  "  # Two spaces or more, as between columns of fixed width
_COMMENT = re.compile(r"\s*(#|//)")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a\0]")
_TYPOGRAPHIC = str.maketrans("\u201c\u201d\u201e\u2212\u2010\u2013", '"""---')
_MAX_TIME_CELLS = 8
_MAX_SEARCHED = 100  # Columns
_SAMPLE_LEN = 40

T = TypeVar("T")
Columns = tuple[int, ...]


@dataclass(slots=True)
class Row:
    line: int
    cells: list[str]
    is_comment: bool = False

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def text(self, columns: Columns) -> str:
        return stamps.JOINT.join(map(self.cell, columns))

    def is_reading(self, times: Columns) -> bool:
        beside = (cell for column, cell in enumerate(self.cells) if column not in times)
        return bool(stamps.parse(self.text(times))) and any(map(numbers.parse, beside))


@dataclass(frozen=True)
class Sheet:
    path: Path
    separator: str
    rows: list[Row]
    time_columns: list[Columns]  # Each set of columns that holds a time in many rows

    def fail(self, row: Row, cause: str) -> NoReturn:
        raise InputError(f"{self.path}: line {row.line}: {cause}")


def quoted(text: str) -> str:
    text = text.replace(stamps.JOINT, " ").strip()
    return repr(text if len(text) <= 40 else text[:30] + "...")


def sample(items: Sequence[T]) -> Sequence[T]:
    return items[:: len(items) // _SAMPLE_LEN + 1]


def narrowed(choices: list[T], *tests: Callable[[T], object]) -> list[T]:
    """Apply each test that leaves something."""
    for test in tests:
        choices = list(filter(test, choices)) or choices
    return choices


def load(path: Path) -> Sheet:
    """The separator is the one that gives the most lines a time and a number."""
    lines = _lines(path)
    separators = [*_SEPARATORS, _GAP, " "]
    if declared := re.match(r'"?sep=(.)', lines[0], re.IGNORECASE):
        separators.insert(0, declared[1])
    some = sample([line for line in lines if re.search("[0-9]", line) and not _COMMENT.match(line)])
    found = {each: [_times_in(_split(line, each)) for line in some] for each in separators}
    separator = max(found, key=lambda each: _score(found[each]))
    counts = Counter(
        (is_number, columns) for times in found[separator] for columns, is_number in times.items()
    )
    if not counts:
        raise InputError(
            f"{path}: no line has a date and a reading, as in 2026-01-31 12:00;1234.567"
        )
    common = [key for key, count in counts.items() if 2 * count > max(counts.values())]
    written = [columns for is_number, columns in common if not is_number]
    rows = list(_rows(path, lines, separator))
    return Sheet(path, separator, rows, written or [columns for _, columns in common])


def _lines(path: Path) -> list[str]:
    text = read_text(path, _MAX_BYTES)
    if text.startswith(_WORKBOOKS):
        raise InputError(f"{path}: this is a workbook or an archive: save the sheet as CSV")
    # This also makes m3 of m³, and a space of every kind of space.
    text = unicodedata.normalize("NFKC", _INVISIBLE.sub("", text)).translate(_TYPOGRAPHIC)
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if len(line) > _MAX_LINE_LEN:
            raise InputError(f"{path}: line {number}: longer than {_MAX_LINE_LEN:,} characters")
    return lines


def _rows(path: Path, lines: list[str], separator: str) -> Iterator[Row]:
    at = 0
    while at < len(lines):
        line, comment = lines[at], _COMMENT.match(lines[at])
        end = at + 1 if comment else _end_of_row(lines, at, separator)
        cells = _split(line[comment.end() :] if comment else " ".join(lines[at:end]), separator)
        if cells:
            yield Row(at + 1, cells, bool(comment))
        at = end


def _end_of_row(lines: list[str], at: int, separator: str) -> int:
    """A cell in quotes may have line ends in it. A stray quote must not swallow readings."""
    if lines[at].count('"') % 2:
        for end, line in enumerate(lines[at + 1 : at + 20], at + 2):
            if _times_in(_split(line, separator)):
                break
            if line.count('"') % 2:
                return end
    return at + 1


def _split(line: str, separator: str) -> list[str]:
    if separator in (_GAP, " "):
        line = line.strip().replace("\t", _GAP)
    if separator == _GAP:
        line, separator = re.sub("  +", "\t", line), "\t"
    cells = line.split(separator) if '"' not in line and separator != " " else None
    if cells is None:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        if len(cells) == 1 and separator != " ":  # It was all in column A.
            cells = next(csv.reader(cells, delimiter=separator), [])
    cells = [" ".join(cell.split()).lstrip("=").strip("\"' ") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _score(rows: list[dict[Columns, bool]]) -> int:
    """A date counts for more than a number that could be one."""
    return sum(1 if all(times.values()) else 2 for times in rows if times)


def _times_in(cells: list[str]) -> dict[Columns, bool]:
    """Return the columns of each time that leaves a number beside it, and whether it is one."""
    cells = cells[:_MAX_SEARCHED]
    row, spans, start = Row(0, cells), [], 0
    clocks = [column for column, cell in enumerate(cells) if stamps.is_clock(cell)]
    while start < len(cells):
        for end in range(min(start + _MAX_TIME_CELLS, len(cells)), start, -1):
            span = tuple(range(start, end))
            if cells[start] and cells[end - 1] and stamps.parse(row.text(span)):
                date = tuple(column for column in span if column not in clocks)
                spans += [span, *((*date, clock) for clock in clocks if clock not in span)]
                start = end - 1
                break
        start += 1
    figures = {column for column, cell in enumerate(cells) if numbers.parse(cell)}
    found = {span: stamps.parse(row.text(span)) for span in spans if figures - set(span)}
    return {span: stamp.is_number for span, stamp in found.items() if stamp}
