"""One text file to attach to a bug report, with no key in it."""

import ast
import json
import platform
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from gmeter_host.files import logtext, outputs
from gmeter_host.files.events import Event

from .selftest import SelfTest

# The PC does not know a board's keys, so all that could be one, or half of one, is taken out.
_LIKE_A_KEY = re.compile(
    r"""
    \bb(['"]).{8,}?(?:(?<!\\)\1|$)                         # Python's bytes
    | (?i:(?:(?:0x|\\x)?[0-9a-f](?:[ ,:._-]|\\n){0,3}){16,})  # Hex or decimal digits
    | (?<![\w+/-])(?=[\w+/-]*[A-Z])(?=[\w+/-]*[a-z])[\w+/-]{22,}=*  # Base64
    | [\w+/-]{22}==
    """,
    re.VERBOSE | re.MULTILINE,
)


@dataclass
class BugReport:
    test: SelfTest | None = None
    results: list[str] = field(default_factory=list)
    log: list[Event] = field(default_factory=list)

    def text(self) -> str:
        tools = (f"{name} {version(name)}" for name in ("gmeter", "mpremote", "mpy-cross"))
        sections = {
            "PC": [*tools, f"Python {platform.python_version()} on {platform.platform()}"],
            **(_of_the_board(self.test) if self.test else {}),
            "Self-test": self.results,
            "Log": [_line(event) for event in self.log],
        }
        parts = [f"gmeter bug report, {datetime.now(UTC):%d %B %Y, %H:%M} UTC"]
        parts += ["\n".join([f"== {name}", *lines]) for name, lines in sections.items()]
        return _LIKE_A_KEY.sub("(withheld)", "\n\n".join(parts)) + "\n"


@contextmanager
def written_to(path: Path | None) -> Iterator[BugReport]:
    """The file is made first, so that a bad name costs no test, and filled however that ends."""
    report = BugReport()
    if path:
        outputs.create(path, b"", 0o666)
    try:
        yield report
    except BaseException as error:
        report.results.append(f"Ended with {type(error).__name__}: {error}")
        raise
    finally:
        if path:
            outputs.replace(path, report.text().encode())


def _of_the_board(test: SelfTest) -> dict[str, list[str]]:
    build, board = test.build, test.board
    return {
        "Board": [f"MicroPython {build.version} on {build.machine}"] if build else [],
        "Board file": [ast.unparse(ast.parse(board.source))] if board else [],  # No comments
        "Radio settings": [json.dumps(test.settings)],
        "Meter": [f"{name}: {json.dumps(value)}" for name, value in test.shown.items()],
    }


def _line(event: Event) -> str:
    """Bytes that are no text can be anything. Of a frame, only its header is told."""
    text = str(event.get("text", ""))
    return logtext.describe(event) if text.isascii() and text.isprintable() else "(not text)"
