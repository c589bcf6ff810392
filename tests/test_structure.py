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


def test_there_is_no_import_circle():
    known, imports = {"pyomo_ipmx._native", *(name for name, _, _ in modules())}, {}
    for name, package, path in modules():
        imports[name] = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), package)
                named = {f"{source}.{alias.name}" for alias in node.names}
                imports[name] |= (named & known) or ({source} & known)
    assert len(imports) > 100 and len(list(TopologicalSorter(imports).static_order())) >= len(imports)
