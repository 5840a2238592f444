"""Reading a TOML file that a person has saved, and saying in one line what is wrong with it."""

import codecs
import difflib
import re
import tomllib
from collections.abc import Collection
from decimal import Decimal
from pathlib import Path
from typing import Any, NoReturn

from gmeter_host.errors import InputError, naming

_MAX_BYTES = 1_000_000
_TYPOGRAPHIC = str.maketrans({"\u201c": '"', "\u201d": '"', "\u00a0": " "})
_MAX_WORD_LEN = 1_000
_MAX_KEY_PARTS = 8
# Comments and strings. One that is never closed runs on, so that nothing is scanned twice.
_NOT_BARE = re.compile(
    r"""\#.*
    | "{3} (?: [^"\\] | \\[\s\S] | "(?!"") )*+ "{0,5}  | " (?: [^"\\\n] | \\. )*+ "?
    | '{3} (?: [^'] | '(?!'') )*+ '{0,5}             | ' [^'\n]*+ '?""",
    re.VERBOSE,
)


def encoding_of(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_bytes(path: Path, max_len: int) -> bytes:
    with naming(path), path.open("rb") as file:
        data = file.read(max_len + 1)
    if len(data) > max_len:
        raise InputError(f"{path}: larger than {max_len:,} bytes")
    return data


def read_text(path: Path, max_len: int = _MAX_BYTES) -> str:
    data = read_bytes(path, max_len)
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise InputError(f"{path}: not a text file") from None
        text = data.decode("cp1252", errors="replace")
    return re.sub("\r+\n?", "\n", text).rstrip("\x1a")


def read_toml(path: Path) -> "Table":
    text = read_text(path)
    try:
        try:
            content = _parse_toml(text, path)
        except tomllib.TOMLDecodeError:  # Perhaps a word processor has had its way with it.
            content = _parse_toml(text.translate(_TYPOGRAPHIC), path)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {_syntax_error(text, str(error))}") from None
    except ArithmeticError:  # Hex digits with an E among them read as a huge exponent.
        raise InputError(f'{path}: a number is too large; a key must be in "quotes"') from None
    except (ValueError, RecursionError):
        raise InputError(f"{path}: a value is too long or too deeply nested") from None
    return Table(content, f"{path}: ")


def _parse_toml(text: str, path: Path) -> dict[str, Any]:
    """First refuse what costs the square of its length: a long number, or a key of many parts."""
    bare = _NOT_BARE.sub(lambda found: "s" + "\n" * found[0].count("\n"), text)
    for number, line in enumerate(bare.split("\n"), 1):
        for part in re.split(r"[=,\[\]{}]", line):
            if part.count(".") >= _MAX_KEY_PARTS:
                limit = f"a dotted name has at most {_MAX_KEY_PARTS} parts"
                raise InputError(f"{path}: line {number} is too deeply nested: {limit}")
            if len(part.strip()) > _MAX_WORD_LEN:
                limit = f"a number or a name has at most {_MAX_WORD_LEN:,} characters"
                raise InputError(f"{path}: a value on line {number} is too long: {limit}")
    return tomllib.loads(text, parse_float=Decimal)


def _syntax_error(text: str, message: str) -> str:
    """Name the setting on the bad line, but do not show its value: it may be a key."""
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    setting = re.match(r"\s*([a-z_]+)\s*=", line)
    if setting is None:
        return f"not valid TOML: {message}"
    hint = 'set it once, with text in "quotes" and a point in a decimal number'
    return f"{setting[1]} is not valid TOML: {message}; {hint}"


class Table:
    """One table of the file. `where` starts every message about it."""

    def __init__(self, content: dict[str, Any], where: str) -> None:
        self._content = content
        self.where = where

    def __contains__(self, name: str) -> bool:
        return name in self._content

    def fail(self, name: str, allowed: str) -> NoReturn:
        verb = "must be" if name in self else "is missing; it must be"
        raise InputError(f"{self.where}{name} {verb} {allowed}")

    def allow_only(self, names: Collection[str]) -> None:
        for name in self._content:
            if name not in names:
                known = {each.lower(): each for each in names}
                close = difflib.get_close_matches(name.lower(), known, n=1)
                guess = f" (did you mean {known[close[0]]}?)" if close else ""
                shown = ascii(name)[1:-1] if len(name) < 30 else "a long name"  # Such as a key
                raise InputError(
                    f"{self.where}{shown} is unknown{guess}; allowed here: {', '.join(names)}"
                )

    def get(self, name: str, default: Any = None) -> Any:
        return self._content.get(name, default)

    def table(self, name: str) -> "Table":
        content = self.get(name, {})
        if not isinstance(content, dict):
            self.fail(name, f"a table, written [{name}]")
        return Table(content, f"{self.where}[{name}] ")

    def tables(self, name: str) -> "list[Table]":
        entries = self.get(name, [])
        if not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
            self.fail(name, f"a list of tables, each written [[{name}]]")
        return [Table(each, f"{self.where}{name} {n}: ") for n, each in enumerate(entries, 1)]

    def text(self, name: str, pattern: str, allowed: str, default: str | None = None) -> str:
        value = self.get(name, default)
        if not isinstance(value, str) or not re.fullmatch(pattern, value.strip()):
            self.fail(name, allowed)
        return value.strip()

    def choice(self, name: str, choices: Collection[str], default: str | None = None) -> str:
        value = self.get(name, default)
        value = str(value) if type(value) is int else value  # Such as a baud rate
        by_lower_case = {choice.lower(): choice for choice in choices}
        if not isinstance(value, str) or value.strip().lower() not in by_lower_case:
            self.fail(name, "one of " + ", ".join(choices))
        return by_lower_case[value.strip().lower()]

    def flag(self, name: str, default: bool) -> bool:
        value = self.get(name, default)
        if not isinstance(value, bool):
            self.fail(name, "true or false")
        return value

    def integer(self, name: str, lowest: int, highest: int) -> int:
        value = self.get(name)
        if type(value) is not int or not lowest <= value <= highest:
            self.fail(name, f"a whole number from {lowest} to {highest}")
        return value

    def number(self, name: str, below: int, default: int = 0, alternative: str = "") -> Decimal:
        """Return a number that is not negative. It may stand in quotes."""
        value = self.get(name, default)
        if isinstance(value, str) and re.fullmatch(r"[0-9]+(\.[0-9]+)?", value.strip()):
            value = Decimal(value)
        is_number = type(value) in (int, Decimal) and Decimal(value).is_finite()
        if not (is_number and 0 <= value < below):
            self.fail(name, f"a number from 0 to below {below}{alternative}")
        return abs(Decimal(value))
