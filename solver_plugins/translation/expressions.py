"""Compiles Pyomo expressions that are no part of a model."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from pyomo_ipmx.problem.compiled import CompiledFunctions

from .external import imported_function
from .walker import ExpressionReader


def compiled_rows(expressions: Iterable[Any], promoted: Sequence[Any]) -> tuple[CompiledFunctions, list[Any]]:
    """With the leaves that are their variables: the free ones, and the `promoted` ones."""
    reader = ExpressionReader()
    for leaf in promoted:
        reader.promote(leaf)
    for expression in expressions:
        reader.add_row(None, expression, None, is_whole=True)
    outline = reader.finish()
    read, _ = outline.read(outline.values()[0], [])
    return CompiledFunctions(
        read.graph, -1, 1, read.parameters, list(map(imported_function, read.functions))
    ), read.variables
