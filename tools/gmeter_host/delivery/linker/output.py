"""A unit as text, written so that MicroPython needs the least heap for it."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from keyword import iskeyword

from .symbols import Module, Place, Unit


@dataclass(frozen=True)
class Linked:
    text: str
    places: dict[int, Place]  # By line of the text


def note_places(module: Module) -> None:
    """Call this before its functions are renamed."""

    def visit(node: ast.AST, function: str) -> None:
        if isinstance(node, ast.stmt | ast.ExceptHandler):
            module.unit.places[node] = Place(module.file, node.lineno, function)
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            function = node.name if function == "<module>" else f"{function}.{node.name}"
        for child in ast.iter_child_nodes(node):
            visit(child, function)

    visit(module.tree, "<module>")


def write(unit: Unit) -> Linked:
    body: list[ast.stmt] = []
    imports: set[str] = set()
    for statement in [*unit.imports(), *unit.body]:
        if isinstance(statement, ast.Import | ast.ImportFrom):
            if (text := ast.unparse(statement)) in imports:
                continue
            imports.add(text)
        body.append(statement)
    tree = ast.Module(body, [])
    if not any(isinstance(node, ast.Name) and node.id == "const" for node in ast.walk(tree)):
        body[:] = [each for each in body if ast.unparse(each) != "from micropython import const"]
    if spent := sorted(unit.defined - unit.needed):
        body += ast.parse("del " + ", ".join(spent)).body
    body[:0] = ast.parse(_mention_of_words(tree)).body
    for node in ast.walk(tree):
        _tighten(node)
    text = ast.unparse(ast.fix_missing_locations(tree))
    pairs = zip(_statements(ast.parse(text)), _statements(tree), strict=True)
    return Linked(text, {new.lineno: unit.places[old] for new, old in pairs if old in unit.places})


def _statements(node: ast.AST) -> Iterator[ast.stmt | ast.ExceptHandler]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.stmt | ast.ExceptHandler):
            yield child
            yield from _statements(child)


def _tighten(node: ast.AST) -> None:
    match node:
        # `unparse` would add parentheses, and only with those does MicroPython build the tuple.
        case ast.Assign([ast.Tuple()], ast.Tuple([_, _, *_])):
            node.value = ast.Name(ast.unparse(node.value)[1:-1])
        case ast.FunctionDef(body=[ast.Expr(ast.Constant(str())), _, *_]):
            del node.body[0]  # The line table would have to step over it.


def _mention_of_words(tree: ast.Module) -> str:
    """A long string takes two blocks of heap, unless the compiler has met it as a name."""
    nodes = ast.walk(tree)
    texts = {n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)}
    words = sorted(text for text in texts if text.isidentifier() and not iskeyword(text))
    return f"if False: [{', '.join(words)}]"
