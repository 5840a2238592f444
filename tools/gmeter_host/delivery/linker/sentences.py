"""The messages that stay in flash, where the firmware's storage/texts.py reads them."""

import ast
import re

FILE = "gmeter/sentences.py"
READER = "storage.texts.read"

_PROSE = re.compile(r"[a-z]{2} [a-z{]|[a-z}] [a-z]{2}")
_LEAST_LEN = 16  # A shorter one takes little more heap than the call that would read it.


class Sentences:
    def __init__(self) -> None:
        self.content = ""  # A comment line for each
        self._offsets: dict[str, int] = {}

    def fetch(self, node: ast.Constant | ast.JoinedStr, reader: ast.expr) -> ast.expr | None:
        """Return the code that stands for a string, or None if it should stay in the heap."""
        text, arguments = _template(node)
        if not (
            len(text) >= _LEAST_LEN
            and _PROSE.search(text)
            and text.isascii()
            and text.isprintable()
        ):
            return None
        if text not in self._offsets:
            self._offsets[text] = len(self.content) + 1
            self.content += f"#{text}\n"
        call = ast.Call(reader, [ast.Constant(self._offsets[text])], [])
        return ast.Call(ast.Attribute(call, "format"), arguments, []) if arguments else call


def _template(node: ast.Constant | ast.JoinedStr) -> tuple[str, list[ast.expr]]:
    """Take an f-string apart for `str.format`, as MicroPython does. "" is what cannot be."""
    if isinstance(node, ast.Constant):
        return node.value if isinstance(node.value, str) else "", []
    text, arguments = "", []
    for part in node.values:
        match part:
            case ast.Constant(str(literal)) if not set(literal) & set("{}"):
                text += literal
            case ast.FormattedValue(value, -1, None):
                text += "{}"
                arguments.append(value)
            case ast.FormattedValue(value, -1, ast.JoinedStr([ast.Constant(str(spec))])):
                text += "{:" + spec + "}"
                arguments.append(value)
            case _:
                return "", []
    return text, arguments
