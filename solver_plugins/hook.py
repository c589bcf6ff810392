"""Registers ipmx as soon as `pyomo.environ` has been imported.

Pyomo loads no plugins but its own, so `pyomo_ipmx.pth` runs `install` when the interpreter starts,
unless the variable IPMX_NO_HOOK is set. This module must stay tiny, and import nothing but `sys`.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec
    from types import ModuleType
    from typing import Any


class _RegisteringLoader:
    def __init__(self, loader: "Any") -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> object:
        return getattr(self._loader, name)

    def exec_module(self, module: "ModuleType") -> None:
        self._loader.exec_module(module)
        try:
            __import__("pyomo_ipmx.solver_plugins.register")
        except Exception as error:  # Pyomo must work even if we do not
            __import__("warnings").warn(f"ipmx could not register with Pyomo: {error!r}", stacklevel=2)


class _Finder:
    """Stays installed: a mere `find_spec` must not use it up."""

    def find_spec(self, name: str, path: "Any" = None, target: "Any" = None) -> "ModuleSpec | None":
        if name != "pyomo.environ":
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            spec = finder.find_spec(name, path, target) if hasattr(finder, "find_spec") else None
            if spec is not None:
                spec.loader = _RegisteringLoader(spec.loader)  # type: ignore[assignment]
                return spec
        return None


def install() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
