"""Which members and parameters can safely be given short names."""

import ast

from .symbols import Module, names_bound, short_names


def classes(module: Module) -> list[ast.ClassDef]:
    return [node for node in module.tree.body if isinstance(node, ast.ClassDef)]


def is_private(name: str) -> bool:
    return name.startswith("_") and not name.startswith("__")


def private_members(modules: list[Module]) -> dict[Module, dict[str, str]]:
    """A private member is known only in its module, unless inheritance can carry it to another."""
    bases = {
        node: {ast.unparse(base).split(".")[-1] for base in node.bases}
        for module in modules
        for node in classes(module)
    }
    own_bases = {node.name for node in bases} & set().union(*bases.values())
    family = [
        module
        for module in modules
        if any(own_bases & {node.name, *bases[node]} for node in classes(module))
    ]
    return {module: _members(family if module in family else [module]) for module in modules}


def _members(modules: list[Module]) -> dict[str, str]:
    names = set()
    for node in _nodes(modules):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            names.add(node.attr)
        elif isinstance(node, ast.ClassDef):
            names |= names_bound(*node.body)
    return dict(zip(sorted(filter(is_private, names)), short_names(), strict=False))


def unnamed_parameters(modules: list[Module]) -> set[str]:
    """Return those that no call gives by name. An .mpy file stores their names all the same."""
    nodes = _nodes(modules)
    named = {node.arg for node in nodes if isinstance(node, ast.keyword)}
    return {node.arg for node in nodes if isinstance(node, ast.arg)} - named - {"self"}


def _nodes(modules: list[Module]) -> list[ast.AST]:
    return [node for module in modules for node in ast.walk(module.tree)]
