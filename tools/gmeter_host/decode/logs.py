"""Find the telegrams in lines of text, each as soon as its last line has come."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate

from gmeter_host import mbus
from gmeter_host.mbus import frames
from gmeter_host.mbus.wired import SHORT_LEN

from . import boundaries, formats, framing, sticks, wrapping
from .hextext import Run, hex_digits, words
from .model import Capture
from .structure import Fit, fit

_REMEMBERED = 4  # Telegrams. A receiver's buffer may hold several.
_CHUNK = "received binary"  # wmbusmeters prints what it has just read, and then its whole buffer.
Found = Iterator[tuple[int, Capture]]  # Each with the number of its first line.


def captures(lines: Iterable[str]) -> Found:
    """A damaged telegram that gives no bytes comes as a capture with an `error`."""
    reader = _Reader()
    for number, line in enumerate(lines, start=1):
        yield from reader.read(number, line)
    yield from reader.flush()


def holds_telegram(line: str) -> bool:
    """The lines of a binary file do not pass by chance."""
    return any(len(capture.data) >= SHORT_LEN for _, capture in captures([line]))


def argument_lines(arguments: Sequence[str]) -> list[str]:
    """Pieces of hex make one line, unless each has the length of a whole telegram."""
    pieces = [line for argument in arguments for line in argument.splitlines() if line.strip()]
    runs = [Run(hex_digits(piece) or "") for piece in pieces]
    if not all(run.digits for run in runs) or len(arguments) == 1:
        return " ".join(arguments).splitlines()
    is_whole = (len(run.digits) == 2 * boundaries.length(run.data or b"\0") for run in runs)
    return pieces if all(is_whole) else [" ".join(pieces)]


class _Reader:
    def __init__(self) -> None:
        self._rows: list[Run] = []  # Hex from successive lines, which the next may continue.
        self._number = 0  # The line of the first row.
        self._partial: tuple[int, Run] | None = None  # A later line may show all of it.
        self._shown: deque[tuple[bytes, str]] = deque(maxlen=_REMEMBERED)  # With the line's words.

    def read(self, number: int, line: str) -> Found:
        try:
            items = list(formats.read_line(line))
        except mbus.MBusError as error:
            items = [Capture.failed(error)]
        runs = [item for item in items if isinstance(item, Run)]
        if self._rows and (more := wrapping.continuation(self._rows, runs)):
            self._rows.append(more)
            yield from self._settle(is_final=False)
            return
        yield from self._settle(is_final=True)
        for item in items:
            if isinstance(item, Capture):
                yield from self.flush()
                yield number, item
            elif item.offset or _pieces(item):
                yield from self._settle(is_final=True)
                self._rows, self._number = [item], number
                yield from self._settle(is_final=False)

    def flush(self) -> Found:
        yield from self._settle(is_final=True)
        yield from self._give_up_partial()

    def _settle(self, is_final: bool) -> Found:
        """Yield the frames in the rows, but for a last one that more lines may belong to."""
        rows, first_number, self._rows = self._rows, self._number, []
        if not rows:
            return
        run = wrapping.join(rows)
        breaks = list(accumulate(len(row.digits) for row in rows[:-1]))
        pieces = _pieces(run)
        if not is_final and not pieces and run.offset:  # A frame may start in this row.
            self._keep(rows, first_number, breaks[-1] if breaks else 0)
        for start, end in pieces:
            piece = replace(run, digits=run.digits[start:end])
            if not is_final and end == len(run.digits) and _may_go_on(piece, rows):
                self._keep(rows, first_number, start)
                return
            index = sum(at <= start for at in breaks)
            inner = [at for at in breaks if start < at < end]
            if inner and not _is_one_frame(piece, rows):
                piece = replace(rows[index], digits=run.digits[start : inner[0]])
            elif not piece.offset:
                piece = replace(piece, lines=1 + len(inner))
            yield from self._offer(first_number + index, piece)

    def _keep(self, rows: list[Run], number: int, start: int) -> None:
        while start >= len(rows[0].digits):
            start, rows, number = start - len(rows[0].digits), rows[1:], number + 1
        self._rows, self._number = [rows[0].from_digit(start), *rows[1:]], number

    def _offer(self, number: int, run: Run) -> Found:
        if self._partial and _is_part_of(self._partial[1], run):
            self._partial = None
        if self._partial and _CHUNK in run.before and not boundaries.is_checked(run.data):
            return
        yield from self._give_up_partial()
        if words(run.before) and not _is_readable(run):
            self._partial = number, run
        else:
            yield from self._show(number, run)

    def _give_up_partial(self) -> Found:
        partial, self._partial = self._partial, None
        if partial:
            yield from self._show(*partial)

    def _show(self, number: int, run: Run) -> Found:
        """A debug log shows one reception in several lines. The next starts like the first."""
        capture, label = _capture(run), words(run.before + " " + run.after)
        if label or (self._shown and run.source != "hex"):
            telegram = _telegram(capture)
            labels = {by for shown, by in self._shown if shown in (telegram, telegram[:-1])}
            if labels and label not in labels:
                return
            if label and len(telegram) > 1:
                self._shown.append((telegram, label))
        yield number, capture


def _pieces(run: Run) -> list[tuple[int, int]]:
    """Return where each frame starts and ends, in digits."""
    data, size = run.data, len(run.digits)
    if run.source != "hex" and (run.read or len(data) <= frames.LINK_LEN):
        return [(0, size)]
    cuts = boundaries.cut(data, run.is_meant) if data else ()
    return [(2 * start, size if end == len(data) else 2 * end) for start, end in cuts]


def _capture(run: Run) -> Capture:
    try:
        data = formats.to_bytes(run.digits)
        if run.read:
            return run.read(data)
        if sticks.header_len(data):
            return sticks.unwrap(data)
        return Capture(data, source=run.source, lines=run.lines)
    except mbus.MBusError as error:
        return Capture.failed(error)


def _telegram(capture: Capture) -> bytes:
    """What is the same however a frame is shown."""
    with suppress(mbus.MBusError):
        if not framing.is_wired(capture):
            return framing.unframe(capture).telegram[1:]
    return capture.data


def _is_readable(run: Run) -> bool:
    """Whether its length is right, even if a CRC is not."""
    capture = _capture(run)
    try:
        if capture.error:
            raise capture.error
        if framing.is_wired(capture):
            mbus.parse_wired(framing.cut_wired(capture)[0])
        else:
            framing.unframe(capture)
    except mbus.MBusError as error:
        return isinstance(error, mbus.CrcError)
    return True


def _may_go_on(piece: Run, rows: list[Run]) -> bool:
    data = piece.data
    if not data or len(data) > boundaries.MAX_FRAME_LEN or len(rows) > boundaries.MAX_FRAME_LEN:
        return False
    missing = 2 * boundaries.length(data) - len(piece.digits)
    if missing > 0:  # Format B without its CRCs is shorter than it says.
        return len(rows) > 1 or bool(piece.offset) or not _is_readable(piece)
    if len(rows) == 1 and not piece.offset:
        return False
    is_full_row = len(rows[-1].digits) >= max(len(row.digits) for row in rows)
    return is_full_row and not boundaries.is_confirmed(data)


def _is_one_frame(piece: Run, rows: list[Run]) -> bool:
    data = piece.data
    if piece.offset or boundaries.is_checked(data):
        return True
    if not wrapping.looks_wrapped(rows):
        return False
    if sticks.header_len(data) or framing.is_wired(Capture(data)):
        return True  # Its own check will fail, unless it has none.
    try:
        framing.unframe(Capture(data))
    except mbus.MBusError:
        return True  # It will fail with the right cause.
    return _adds_up(data)


def _adds_up(data: bytes) -> bool:
    """Whether a telegram without CRCs ends just here, by its L-field and by the lengths within."""
    with suppress(mbus.MBusError):
        telegram = framing.unframe(Capture(data)).telegram
        is_exact = len(data) <= 1 + data[0] or framing.has_last_crc(data)
        return is_exact and fit(telegram) is not Fit.BROKEN
    return False


def _is_part_of(part: Run, whole: Run) -> bool:
    """A buffer is printed in quotes as it fills. Else the same words mean another reception."""
    if '"' not in part.before and words(part.before) == words(whole.before):
        return False
    a, b = (_without_framing(run.data) for run in (part, whole))
    return b.startswith(a[:-2]) or (a.startswith(b) and _is_readable(whole))


def _without_framing(data: bytes) -> bytes:
    if frames.starts_as_format_a(data):
        return frames.without_crcs(data, "A")[1:]
    return data[sticks.header_len(data) + 1 :]
