"""No module imports itself by way of others, not even inside a function or for its types."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name

from helpers import ROOT


def modules():
    for folder, package in (("pyomo_ipmx", ()), ("solver_plugins", ("pyomo_ipmx",))):
        for path in (ROOT / folder).rglob("*.py"):
            parts = (*package, *path.relative_to(ROOT).with_suffix("").parts)
            yield ".".join(parts).removesuffix(".__init__"), ".".join(parts[:-1]), path


def imports():
    known, found = {"pyomo_ipmx._native", *(name for name, _, _ in modules())}, {}
    for name, package, path in modules():
        found[name] = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), package)
                named = {f"{source}.{alias.name}" for alias in node.names}
                found[name] |= (named & known) or ({source} & known)
    return found


def test_there_is_no_import_circle():
    assert len(list(TopologicalSorter(imports()).static_order())) > 100


def test_the_arrows_between_folders_point_one_way():
    def folder(name):
        parts = name.split(".")
        return ".".join(parts[1 : 3 if parts[1:2] == ["solver_plugins"] else 2])

    arrows = {}
    for name, imported in imports().items():
        arrows.setdefault(folder(name), set()).update({folder(other) for other in imported} - {folder(name)})
    order = list(TopologicalSorter(arrows).static_order())
    assert order.index("problem") < order.index("methods") < order.index("diagnosis") < order.index("driver")
