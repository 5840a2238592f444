"""Which members and parameters can safely be given short names."""

import array
import ast
import hashlib
import io
import types

from .symbols import Module, names_bound, short_names

_TYPES = (str, bytes, bytearray, int, list, dict, set, array.array, io.BytesIO, types.GeneratorType)
# Members with these names keep them, since `x.name` may just as well mean one that is not ours.
_FOREIGN = {
    *(name for each in (*_TYPES, OSError, hashlib.sha256()) for name in dir(each)),
    *("any", "datetime", "feed", "init", "irq", "value", "write_readinto"),  # machine
    *("encrypt", "decrypt", "ioctl", "isconnected", "poll", "register", "unregister"),
    *("execute", "log", "run", "serving", "stop"),  # What main.py and the simulator use of the loop
}


def classes(module: Module) -> list[ast.ClassDef]:
    return [node for node in module.tree.body if isinstance(node, ast.ClassDef)]


def is_private(name: str) -> bool:
    return name.startswith("_") and not name.startswith("__")


def members(modules: list[Module], drivers: list[Module]) -> dict[Module, dict[str, str]]:
    """Return the new names, as each module knows them. No two members of a family share one.

    A private member is known in its family, and a public one everywhere.
    """
    families = _families(modules)
    defined = {family: _defined(family) for family in families}
    private = {
        family: dict(zip(sorted(filter(is_private, names)), short_names(), strict=False))
        for family, names in defined.items()
    }
    taken = {family: set(names.values()) for family, names in private.items()}
    # A class with `__getattr__` passes for others, so their public must not hide behind its own.
    proxies = [family for family in families if "__getattr__" in defined[family]]
    public = {}
    # The simulator stands in for a driver, and so must know its members by name.
    known = [defined[family] for family in families if set(family) & set(drivers)]
    for name in sorted(_public(modules).difference(*known)):
        owners = [family for family in families if name in defined[family]]
        others = families if set(owners) & set(proxies) else owners + proxies
        public[name] = next(
            short for short in short_names() if all(short not in taken[each] for each in others)
        )
        for family in owners:
            taken[family].add(public[name])
    return {module: private[family] | public for family in families for module in family}


def unnamed_parameters(modules: list[Module]) -> set[str]:
    """Return those that no call gives by name. An .mpy file stores their names all the same."""
    nodes = _nodes(modules)
    named = {node.arg for node in nodes if isinstance(node, ast.keyword)}
    return {node.arg for node in nodes if isinstance(node, ast.arg)} - named - {"self"}


def _families(modules: list[Module]) -> list[tuple[Module, ...]]:
    """Group the modules between which inheritance can carry a member."""
    families: dict[Module, tuple[Module, ...]] = {module: (module,) for module in modules}
    homes = [(node.name, module) for module in modules for node in classes(module)]
    for module in modules:
        bases = {ast.unparse(base).split(".")[-1] for cls in classes(module) for base in cls.bases}
        for name, home in homes:
            if name in bases and families[home] != families[module]:
                joined = families[home] + families[module]
                families |= dict.fromkeys(joined, joined)
    return list(dict.fromkeys(families.values()))


def _defined(modules: tuple[Module, ...]) -> set[str]:
    names = set()
    for node in _nodes(list(modules)):
        match node:
            case ast.Attribute(value, name, ast.Store()):
                if is_private(name) or ast.unparse(value) == "self":
                    names.add(name)
            case ast.ClassDef():
                names |= names_bound(*node.body)
    return names


def _public(modules: list[Module]) -> set[str]:
    names = {name for name in _defined(tuple(modules)) if not name.startswith("_")} - _FOREIGN
    nodes = _nodes(modules)
    imported = {
        alias.asname or alias.name
        for node in nodes
        if isinstance(node, ast.Import) or (isinstance(node, ast.ImportFrom) and not node.level)
        for alias in node.names
    }
    for node in nodes:
        match node:
            case ast.Attribute(ast.Name(owner), name) if owner in imported:
                names.discard(name)
            case ast.Call(ast.Name("hasattr" | "getattr"), [_, ast.Constant(str(name)), *_]):
                names.discard(name)
    return names


def _nodes(modules: list[Module]) -> list[ast.AST]:
    return [node for module in modules for node in ast.walk(module.tree)]
