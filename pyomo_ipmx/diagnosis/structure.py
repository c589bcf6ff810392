"""Equations that are singular whatever the values: some have too few variables among them, and so others too many."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..result import Diagnosis, Finding
from ..text import listing
from ..transforms.reduction import submatrix

if TYPE_CHECKING:
    from ..arrays import Indices
    from ..problem.model import Model

_OVER, _UNDER = -1, -2  # the kernel's marks


def explain_structure(model: Model) -> Diagnosis | None:
    pattern, is_free = model.functions.jacobian_pattern, model.x_lower < model.x_upper
    is_equation = (model.c_lower == model.c_upper) & (pattern.dot(np.ones(pattern.nnz), is_free.astype(float)) > 0)
    row_parts, variable_parts = submatrix(pattern, is_equation, is_free)[0].blocks()
    if not (row_parts == _OVER).any():
        return None
    rows, variables = np.flatnonzero(is_equation), np.flatnonzero(is_free)

    def named(kind: str, positions: Indices) -> tuple[Finding, ...]:
        name = model.names.row if kind.endswith("row") else model.names.variable
        return tuple(Finding(kind, name(k), k, 0.0) for k in positions.tolist())

    def counted(findings: tuple[Finding, ...], noun: str) -> str:
        names = f" ({listing(findings, lambda finding: finding.name)})" if findings else ""
        return f"{len(findings)} {noun}{'s' * (len(findings) != 1)}{names}"

    over = named("overdetermined row", rows[row_parts == _OVER])
    few = named("overdetermined variable", variables[variable_parts == _OVER])
    text = "The equations are structurally singular. "
    text += f"Overdetermined: {counted(over, 'equation')} in {counted(few, 'variable')}."
    # With more variables than equations, some are meant to be free.
    if len(variables) > len(rows) or not (variable_parts == _UNDER).any():
        return Diagnosis(text, over + few)
    under = named("underdetermined variable", variables[variable_parts == _UNDER])
    lacking = named("underdetermined row", rows[row_parts == _UNDER])
    text += f" Underdetermined: {counted(under, 'variable')} in {counted(lacking, 'equation')}."
    return Diagnosis(text, over + few + under + lacking)
