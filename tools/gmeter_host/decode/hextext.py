"""Find the runs of hex in a line, without the time stamps, offsets and levels around them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from . import boundaries
from .model import Capture

_H = "[0-9a-fA-F]"
_PREFIX = re.compile(r"(?i)\b0x|\\x")
_SUFFIX = re.compile(r"(?i)(?<=\b[0-9a-f]{2})h\b")  # As the standards print it: 2Fh.
_SEPARATORS = re.compile(r"[\s:,._\-\"'`\[\]]+")
_DIGITS = re.compile(f"{_H}+")

_TIME = (
    rf"[012]?\d:[0-5]\d:[0-5]\d(?:\.\d{{1,9}}|[,:]\d{{3}})?(?:Z|[+-]\d\d:?\d\d)?(?!\w|:{_H}{_H}\b)"
)
_NUMBERS = re.compile(  # Those that would pass as hex.
    rf"""(?<![\w.])(?<!\b{_H}{_H}[:-])(?:
        (?:\d{{4}}[-/.]\d\d[-/.]\d\d|\d\d?[-/.]\d\d?[-/.]\d{{4}})(?:[T_]{_TIME}|\b)
      | {_TIME}
      | 1[5-9]\d{{8}}(?:\d{{3}}|\.\d+)?\b  # Since 1970.
      | (?<=\s)(?:-\d+|\d+[.:]\d+)(?![\w.:-])
      | [\d.]{{1,6}}\ ?(?:dBm?|[Bb]ytes?|ms)\b
    ) | <0[AD]>""",
    re.VERBOSE,
)
_GONE = "\0"  # Stands where one of them was.

_START, _END = "(?<![0-9A-Za-z])", "(?![0-9A-Za-z])"
_BYTE = rf"(?:0[xX]{_H}{_H}?|{_H}{_H}h?){_END}"
_SOLID = re.compile(  # Ten bytes or more in one style. Where the style changes, they have ended.
    rf"""{_START}(?:
        (?:0[xX])?{_H}{{20,}}+(?:_{_H}++|\#{_H}{{4,}}+)*+{_END}
      | {_BYTE}(?:\ \ ?{_BYTE}){{9,}}(?:\ {_H}$)?
      | {_BYTE}([,;]\ ?|[:._\t-])(?:{_BYTE}\1){{8,}}{_BYTE}
    ) | (?:\\x{_H}{_H}){{10,}}""",
    re.VERBOSE,
)
_GROUP = rf"(?:0[xX])?(?:{_H}{_H})++{_END}"
_LOOSE = re.compile(rf"{_START}(?:{_GROUP}(?:(?:,\ ?|[ :._-]){_GROUP})*|^{_H}++(?:_{_H}++)*{_END})")
_COLUMNS = re.compile(r"(?:(?: *[,;\t] *|(?<=\w{4}) +(?=\d{1,3}\b)| +(?=\d{3}\b))-?[\d.]++)++")
_ROW = re.compile(  # Of a dump. No L-field is as small as the start of an offset without a colon.
    rf"""(?:.{{0,80}}?\s0x(?={_H}{{8}}\s\s)|\W*+(?:0x)?)
    (?P<offset>(?<=\s0x){_H}{{8}}|{_H}{{2,16}}(?=h?:\s)|0[0-8]{_H}{{4,14}}|0[0-8]{_H}{_H}(?=\s+{_H}{_H}\b))
    h?:?\s+(?P<data>
        (?:(?:{_H}{_H}\ ){{8}}(?:\ |-\ )(?={_H}{_H}\b))?
        (?:{_H}{_H}){{1,4}}\b(?:[ -](?:{_H}{_H}){{1,4}}\b){{0,31}}+(?!\ {_H}{_H}\b)
      | (?:{_H}{_H}){{5,32}}\b
    )""",
    re.VERBOSE,
)
_WORD = re.compile(rf'\b(?!{_H}+\b)[A-Za-z]\w*|"')
_ANNOUNCEMENT = re.compile(r"(?:\b(?:RECV|SEND) \(\d+\):|\bT:|(?i:telegram)\W*[:=])\W*$")


@dataclass(frozen=True, slots=True)
class Run:
    digits: str
    before: str = ""  # The rest of its line.
    after: str = ""
    width: int = 0  # The column where it ends.
    is_meant: bool = True  # As a telegram. Other hex has to look like one.
    offset: str | None = None  # In a dump.
    skipped: int = 0  # Bytes between the offset and the digits.
    is_padded: bool = False  # The first digit stood alone, and has got a zero.
    lines: int = 1  # As in `Capture`.
    source: str = "hex"
    read: Callable[[bytes], Capture] | None = None  # If the tool has a framing of its own.

    @property
    def data(self) -> bytes:
        return bytes.fromhex(self.digits[: len(self.digits) & ~1])

    def from_digit(self, start: int) -> "Run":
        """The rest of it, where a frame has been seen to start."""
        return replace(self, digits=self.digits[start:], skipped=self.skipped + start // 2)


def runs(line: str) -> list[Run]:
    line = _NUMBERS.sub(lambda match: _GONE * len(match[0]), line)
    if row := _ROW.match(line):
        digits, offset = hex_digits(row["data"]) or "", row["offset"]
        return [Run(digits, is_meant=not int(offset, 16), offset=offset)]
    solid = list(_SOLID.finditer(line))
    bare = line.strip(_GONE + " \t")
    if hex_digits(bare):
        whole = _run(line, start := line.index(bare), start + len(bare))
        if not any(_stands_apart(match, whole) for match in solid[:2]):
            return [whole]
    return [_run(line, *match.span()) for match in solid or _LOOSE.finditer(line)]


def hex_digits(text: str) -> str | None:
    """Return the digits alone, or None if `text` is not hex."""
    groups = _SEPARATORS.sub(" ", _SUFFIX.sub("", _PREFIX.sub(" ", text))).split()
    if len(groups) > 1 and all(len(group) <= 2 for group in groups):
        # Leading zeros may be left out, as in 0x0, 0x7a. The last digit may be half a byte.
        padded = [group.zfill(2) for group in groups]
        groups = padded if _PREFIX.search(text) else padded[:-1] + groups[-1:]
    digits = "".join(groups)
    return digits if _DIGITS.fullmatch(digits) else None


def words(text: str) -> str:
    """What stays the same in all the lines that one statement of a program prints."""
    return " ".join(_WORD.findall(text))


def _run(line: str, start: int, end: int) -> Run:
    text, before, after = line[start:end], line[max(start - 200, 0) : start], line[end : end + 200]
    # Quotes around a line are kept in sight: they say that nothing was cut off by wrapping.
    before, after = before + '"' * text.startswith('"'), '"' * text.endswith('"') + after
    digits = hex_digits(re.sub("[;#]", ",", text)) or ""
    is_alone = end - start + 200 > len(line) and not re.search(r"[A-Za-z]|\{\d+\}", before + after)
    is_meant = is_alone or bool(_ANNOUNCEMENT.search(before[-40:]))
    is_padded = digits.startswith("0") and bool(re.match(rf"{_H}\W", text))
    return Run(digits, before, after, end, is_meant, is_padded=is_padded)


def _stands_apart(solid: re.Match[str], whole: Run) -> bool:
    """Whether this is a telegram, and the other digits on its line are only numbers."""
    line = solid.string
    if _DIGITS.search(line, 0, solid.start()):
        alone = _run(line, *solid.span())
        return boundaries.evidence(alone.data) >= boundaries.CLEAR > boundaries.evidence(whole.data)
    has_columns = _COLUMNS.fullmatch(line.rstrip(_GONE + " "), solid.end())
    return bool(has_columns) and not boundaries.is_confirmed(whole.data)
