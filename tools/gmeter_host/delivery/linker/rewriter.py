"""Giving one module's code the names that it has in its unit."""

import ast
from collections.abc import Callable
from dataclasses import dataclass, field

from gmeter_host.errors import InputError

from .naming import is_private
from .sentences import Sentences
from .symbols import Comprehension, Global, Module, Symbol, is_for_type_checker, names_bound


@dataclass
class Rewriter(ast.NodeTransformer):
    module: Module
    resolve: Callable[[Module, ast.ImportFrom, str], Symbol]
    members: dict[str, str]
    parameters: set[str]
    paths: dict[str, str]  # Of the classes that are loaded by name, and what they become
    sentences: Sentences
    reader: Symbol | None  # The function that reads one of those
    _depth: int = 0  # In how many functions
    _scopes: list[dict[str, str]] = field(default_factory=list)  # Local names, and what they become

    def visit_Name(self, node: ast.Name) -> ast.expr:
        for scope in reversed(self._scopes):
            if node.id in scope:
                return ast.Name(scope[node.id], node.ctx)
        symbol = self._symbol(node)
        return node if symbol is None else self._reference(symbol, node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        owner = self._symbol(node.value)
        if isinstance(owner, Module):
            return self._reference(owner.symbols.get(node.attr, owner), node)
        if is_private(node.attr) and node.attr not in self.members:
            raise self._unsupported(node, f"{node.attr} is private to another module")
        node.attr = self.members.get(node.attr, node.attr)
        return self.generic_visit(node)

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        if isinstance(node.value, str):
            node.value = self.paths.get(node.value, node.value)
        return self._from_flash(node)

    def visit_Dict(self, node: ast.Dict) -> ast.AST:
        """A table keeps only its lines whose classes are there."""
        for at, value in reversed(list(enumerate(node.values))):
            names = [each.value for each in ast.walk(value) if isinstance(each, ast.Constant)]
            if any(self.paths.get(name) == "" for name in names if isinstance(name, str)):
                del node.keys[at], node.values[at]
        return self.generic_visit(node)

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        for part in node.values:
            if isinstance(part, ast.FormattedValue):
                part.value = self.visit(part.value)
        return self._from_flash(node)

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        return node if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_If(self, node: ast.If) -> ast.AST:
        return ast.Pass() if is_for_type_checker(node) else self.generic_visit(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST:
        """One that is not at the top of its module stays, to load a unit on demand."""
        if not node.level:
            return node
        (alias, *others), symbol = node.names, self.resolve(self.module, node, node.names[0].name)
        if others or not isinstance(symbol, Global):
            raise self._unsupported(node, "an import on demand must name one function or class")
        return symbol.imported_as(alias.asname or alias.name)

    def visit_Global(self, node: ast.Global) -> ast.AST:
        raise self._unsupported(node, "the firmware keeps no module-level state")

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        scope = {name: name for name in names_bound(node.args, *node.body)}
        for number, parameter in enumerate(node.args.args):
            if parameter.arg in self.parameters:
                scope[parameter.arg] = parameter.arg = f"_{'p' * len(self._scopes)}p{number}"
        self._rename(node)
        return self._within(node, scope)

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        self._rename(node)
        node.bases = [self.visit(base) for base in node.bases]
        for index, statement in enumerate(node.body):  # Its names are not in its methods' scope.
            own = {name: self.members.get(name, name) for name in names_bound(statement)}
            if isinstance(statement, ast.FunctionDef):
                statement.name, own = own[statement.name], {}
            self._scopes.append(own)
            node.body[index] = self.visit(statement)
            self._scopes.pop()
        # Nothing reads these two, and their places in the class's table go to its members.
        node.body[:0] = ast.parse("del __module__, __qualname__").body
        return node

    def visit_Lambda(self, node: ast.Lambda) -> ast.AST:
        return self._within(node, {name: name for name in names_bound(node.args)})

    def _visit_comprehension(self, node: Comprehension) -> ast.AST:
        targets = names_bound(*(each.target for each in node.generators))
        if targets & {
            each.id for each in ast.walk(node.generators[0].iter) if isinstance(each, ast.Name)
        }:
            raise self._unsupported(node, "a comprehension's variable hides what it runs over")
        return self._within(node, {name: name for name in targets})

    visit_ListComp = visit_SetComp = visit_DictComp = visit_GeneratorExp = _visit_comprehension

    def _rename(self, node: ast.FunctionDef | ast.ClassDef) -> None:
        symbol = None if self._scopes else self.module.symbols[node.name]
        if isinstance(symbol, Global):
            node.name = symbol.name

    def _within(self, node: ast.AST, scope: dict[str, str]) -> ast.AST:
        self._scopes.append(scope)
        self._depth += 1
        self.generic_visit(node)
        self._depth -= 1
        self._scopes.pop()
        return node

    def _from_flash(self, node: ast.Constant | ast.JoinedStr) -> ast.expr:
        if not (self._depth and isinstance(self.reader, Global)):
            return node
        reader = ast.Name("")
        fetched = self.sentences.fetch(node, reader)
        if fetched:
            reader.id = self._name_of(self.reader)
        return fetched or node

    def _symbol(self, node: ast.expr) -> Symbol | None:
        if not isinstance(node, ast.Name) or any(node.id in scope for scope in self._scopes):
            return None
        return self.module.symbols.get(node.id)

    def _reference(self, symbol: Symbol, node: ast.Name | ast.Attribute) -> ast.expr:
        if isinstance(symbol, Module):
            raise self._unsupported(node, f"{ast.unparse(node)} is not a name in a module")
        if not isinstance(symbol, Global):
            return symbol
        return ast.Name(self._name_of(symbol), node.ctx)

    def _name_of(self, symbol: Global) -> str:
        if self._depth:
            symbol.unit.needed.add(symbol.name)
        return self.module.unit.name_for(symbol)

    def _unsupported(self, node: ast.stmt | ast.expr, reason: str) -> InputError:
        return InputError(
            f"gmeter.{self.module.name}, line {node.lineno}, cannot be linked: {reason}"
        )
