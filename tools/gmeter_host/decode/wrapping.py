"""Join hex that goes on over several lines, but never complete a telegram with something else."""

import re
from contextlib import suppress
from dataclasses import replace

from . import boundaries
from .hextext import Run, words

_USUAL_WIDTHS = (60, 72, 76, 80)
_LONG_ROW_LEN = 8  # More than a stray number has.
_OPEN_END = re.compile(r"[\s,\\\0]*$|\s\s")  # Nothing follows, or a dump's column of characters.
_LAST_END = re.compile(r"\W*$|\s\s|[\"|<]|\s\(\d")


def continuation(rows: list[Run], runs: list[Run]) -> Run | None:
    """Return the run of the next line that may be more of the same bytes."""
    label = words(rows[0].before)
    fitting = [run for run in runs if run.source == "hex" and label.startswith(words(run.before))]
    if not fitting:
        return None
    run = max(fitting, key=lambda run: (len(words(run.before)), not run.before, len(run.digits)))
    if rows[-1].offset or run.offset:
        return run if _offsets_agree(rows[-1], run) else None
    is_ack = run.digits.upper() == "E5"
    is_start = is_ack or boundaries.starts_clearly(run.data, rows[0].data[1:4])
    if is_start and not boundaries.is_confirmed(join([*rows, run]).data):
        return None
    others = (boundaries.evidence(other.data) for other in runs if other is not run)
    return run if max(others, default=0) < boundaries.LIKELY else None


def join(rows: list[Run]) -> Run:
    """What a receiver has checked was one line, so its word does not hold for several."""
    if len(rows) == 1:
        return rows[0]
    digits = ""
    for row in rows:
        digits += row.digits[1:] if row.is_padded and len(digits) % 2 else row.digits
    return replace(rows[0], digits=digits, read=None)


def looks_wrapped(rows: list[Run]) -> bool:
    """Whether the layout alone shows one block of hex. It has to where there is no CRC."""
    first, *more = rows
    if first.offset:
        return True
    if any(map(_may_start, more)) or not _LAST_END.match(more[-1].after):
        return False
    sizes, widths = [len(row.digits) for row in rows], [row.width for row in rows]
    is_long = all(len(row.data) >= _LONG_ROW_LEN for row in more)
    if not (is_long or _is_block(sizes) or _is_block(widths)):
        return False
    is_usual = sizes[0] % 16 == 0 or first.width in _USUAL_WIDTHS
    if any(row.before.strip() for row in more):  # As a rule, a time stamp starts a new message.
        return is_usual and all(words(row.before) == words(first.before) for row in more)
    is_number = len(more) == 1 and more[0].digits.isdigit() and more[0].width == sizes[1] <= 10
    return all(_OPEN_END.match(row.after) for row in rows[:-1]) and (is_usual or not is_number)


def _is_block(sizes: list[int]) -> bool:
    """Spaces at the ends of the lines are not counted."""
    full = sizes[:-1]
    return max(full) - min(full) <= 2 and sizes[-1] <= max(full) + 2


def _may_start(row: Run) -> bool:
    """A row that is too short to show clearly that it starts a frame."""
    enough = boundaries.POSSIBLE + (len(row.data) >= 4)  # With the manufacturer's letters.
    return len(row.data) < _LONG_ROW_LEN and boundaries.evidence(row.data) >= enough


def _offsets_agree(last: Run, run: Run) -> bool:
    size = last.skipped + len(last.data)
    for base in (16, 10, 8 if len(run.offset or "") == 7 else 16):  # od counts in octal.
        with suppress(ValueError):
            if int(run.offset or "", base) - int(last.offset or "", base) == size:
                return True
    return False
