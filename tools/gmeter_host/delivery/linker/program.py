"""The whole package: its modules in the order of their imports, and each one's new names."""

import ast
from collections import Counter
from collections.abc import Collection, Sequence

from gmeter_host.errors import InputError

from . import naming, output, sentences
from .layout import lay_out
from .rewriter import Rewriter
from .symbols import Global, Module, Symbol, as_constant, is_for_type_checker, names_bound


class Program:
    def __init__(
        self,
        modules: dict[str, Module],
        classes: Sequence[str],
        drivers: Sequence[str],
        without: Collection[str],
    ) -> None:
        self._modules = modules
        self.sentences = sentences.Sentences()
        # The first release has no reader, and so keeps its sentences in the heap.
        readers = [sentences.READER] * (sentences.READER.rpartition(".")[0] in modules)
        self._reader: Symbol | None = None
        roots = [self._home(path) for path in (*readers, *classes, "app.start")]
        driver_modules = [self._home(path) for path in drivers]
        self._units = lay_out(
            modules, roots, driver_modules, [path.rpartition(".")[0] for path in without]
        )
        self._entry_points = {"app.start", *classes, *drivers}
        self._paths = dict.fromkeys(without, "") | {
            path: f"{self._home(path).unit.name}.{path.rpartition('.')[2]}" for path in classes
        }
        everything = list(modules.values())
        # What is left out has no say in the names, so that one dialect cannot make another grow.
        kept = [module for module in everything if module.unit in self._units]
        self._members = naming.members(everything, driver_modules)
        self._members |= naming.members(kept, driver_modules)
        self._parameters = naming.unnamed_parameters(kept)
        self._exceptions = Counter(
            node.name
            for module in everything
            for node in naming.classes(module)
            if "Exception" in map(ast.unparse, node.bases)
        )
        self._linked: set[Module] = set()
        for path in readers:
            self._link(self._home(path))
            self._reader = self._home(path).symbols[path.rpartition(".")[2]]

    def link(self) -> dict[str, output.Linked]:
        for module in self._modules.values():
            self._link(module)
        return {unit.name: output.write(unit) for unit in self._units}

    def _home(self, path: str) -> Module:
        name = path.rpartition(".")[0]
        if name not in self._modules:
            raise InputError(f"the firmware has no module gmeter.{name}")
        return self._modules[name]

    def _import(self, module: Module, statement: ast.ImportFrom, name: str) -> Symbol:
        source = module.source_of(statement)
        submodule = self._modules.get(f"{source}.{name}".lstrip("."))
        found = submodule or self._modules.get(source)
        if found:
            self._link(found)
        if found is None or not (submodule or name in found.symbols):
            raise InputError(f"gmeter.{module.name} cannot import {name} from gmeter.{source}")
        return submodule or found.symbols[name]

    def _link(self, module: Module) -> None:
        if module in self._linked:
            return
        self._linked.add(module)
        output.note_places(module)
        rewriter = Rewriter(
            module,
            self._import,
            self._members[module],
            self._parameters,
            self._paths,
            self.sentences,
            self._reader if module.unit in self._units else None,
        )
        kept = []
        for statement in module.tree.body:
            if isinstance(statement, ast.ImportFrom) and statement.level:
                for alias in statement.names:
                    symbol = self._import(module, statement, alias.name)
                    module.symbols[alias.asname or alias.name] = symbol
            elif constant := as_constant(statement):
                module.symbols[constant[0]] = rewriter.visit(constant[1])
            elif not is_for_type_checker(statement):
                for name in sorted(names_bound(statement) - module.symbols.keys()):
                    module.symbols[name] = Global(module.unit, self._name(module, name))
                kept.append(statement)
        module.unit.body += [rewriter.visit(statement) for statement in kept]

    def _name(self, module: Module, name: str) -> str:
        """An exception keeps its name, so that it can still be recognised."""
        if f"{module.name}.{name}" in self._entry_points or self._exceptions[name] == 1:
            return name
        short = next(module.unit.free_names)
        module.unit.defined.add(short)
        return short
