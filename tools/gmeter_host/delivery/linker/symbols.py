"""What the global names of a module stand for."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from gmeter_host.errors import InputError

Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp


def short_names() -> Iterator[str]:
    """Globals and members draw on the same few, since MicroPython stores each name once."""
    return (f"_{number}" for number in count())


@dataclass(frozen=True)
class Place:
    file: str
    line: int
    function: str


@dataclass(eq=False)
class Unit:
    name: str
    body: list[ast.stmt] = field(default_factory=list)
    free_names: Iterator[str] = field(default_factory=short_names)
    places: dict[ast.AST, Place] = field(default_factory=dict)  # Of its statements, in the source
    defined: set[str] = field(default_factory=set)  # Its functions, classes and tables,
    needed: set[str] = field(default_factory=set)  # and those that it keeps once it is loaded
    _borrowed: "dict[Global, str]" = field(default_factory=dict)

    def name_for(self, symbol: "Global") -> str:
        """Return what a global is called here, importing it if it is another unit's."""
        if symbol.unit is self:
            return symbol.name
        if symbol not in self._borrowed:
            self._borrowed[symbol] = next(self.free_names)
            symbol.unit.needed.add(symbol.name)
        return self._borrowed[symbol]

    def imports(self) -> list[ast.ImportFrom]:
        imports: dict[Unit, ast.ImportFrom] = {}
        for symbol, name in self._borrowed.items():
            statement = symbol.imported_as(name)
            if imports.setdefault(symbol.unit, statement) is not statement:
                imports[symbol.unit].names += statement.names
        return sorted(imports.values(), key=ast.unparse)


@dataclass(frozen=True)
class Global:
    unit: Unit
    name: str

    def imported_as(self, name: str) -> ast.ImportFrom:
        self.unit.needed.add(self.name)
        return ast.ImportFrom(f"gmeter.{self.unit.name}", [ast.alias(self.name, name)], 0)


@dataclass(eq=False)
class Module:
    file: str
    name: str  # Such as "core.clock"; the package itself is ""
    package: str
    tree: ast.Module
    unit: Unit = field(default_factory=lambda: Unit("left_out"))
    symbols: "dict[str, Symbol]" = field(default_factory=dict)  # But none from outside gmeter

    def source_of(self, statement: ast.ImportFrom) -> str:
        parts = self.package.split(".") if self.package else []
        parts = parts[: len(parts) + 1 - statement.level]
        return ".".join(filter(None, [*parts, statement.module]))


Symbol = Module | Global | ast.expr  # An expression is the value of a constant.


def parse(sources: dict[str, Path]) -> dict[str, Module]:
    """Take files by names such as "gmeter/app.py", and return modules by theirs."""
    modules = {}
    for file, path in sources.items():
        *package, stem = file.removesuffix(".py").split("/")[1:]
        name = ".".join(package if stem == "__init__" else [*package, stem])
        try:
            modules[name] = Module(file, name, ".".join(package), ast.parse(path.read_bytes()))
        except (SyntaxError, ValueError) as error:
            raise InputError(f"{path} does not compile: {error}") from None
    return modules


def names_bound(*nodes: ast.AST) -> set[str]:
    """Return the names that these assign in their own scope."""
    names = set()
    for node in nodes:
        match node:
            case ast.Name(id=name, ctx=ast.Store()) | ast.arg(arg=name):
                names.add(name)
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                names.add(name)
            case ast.ExceptHandler(name=str(name)):
                names |= {name} | names_bound(*node.body)
            case _ if not isinstance(node, ast.Lambda | Comprehension):
                names |= names_bound(*ast.iter_child_nodes(node))
    return names


def as_constant(statement: ast.stmt) -> tuple[str, ast.expr] | None:
    """Recognise `NAME = const(...)` and `NAME = "literal"`."""
    match statement:
        case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [value])):
            return name, value
        case ast.Assign([ast.Name(name)], ast.Constant() as value):
            return name, value
    return None


def is_for_type_checker(statement: ast.AST) -> bool:
    match statement:
        case ast.If(test=ast.Name("TYPE_CHECKING")):
            return True
    return False
