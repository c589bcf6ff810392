"""Keeps a Hessian that is too dense for the machine from being built."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..machine import usable_memory
from ..problem.compiled import CompiledFunctions
from ..report.log import WARNINGS
from ..text import printable

if TYPE_CHECKING:
    from ..problem.model import Model
    from .session import Session

_BYTES_AN_ENTRY = 120  # of a dense Hessian's triangle, with its patterns, its analysis and its factors, as measured
_SURELY_FITS = 1e6  # entries
_MOST_ENTRIES = 2.0**29  # the kernels count both triangles, and more, in 32 bits


def within_memory(model: Model, session: Session) -> Session:
    """With quasi-Newton steps, if the Hessian would not fit."""
    functions, options = model.functions, session.options
    if model.n**2 / 2 < _SURELY_FITS or options.hessian_approximation != "exact":
        return session
    most = min(usable_memory() / _BYTES_AN_ENTRY, _MOST_ENTRIES)
    if not isinstance(functions, CompiledFunctions) or (row := functions.tape.too_dense_function(most)) < 0:
        return session
    name = printable(model.names.row(row) if row < model.m else model.names.objective())
    session.warnings.append(
        f"The Hessian of {name} is too dense for this machine's memory, so L-BFGS stands in for it. "
        "Giving a long sum inside a function a variable of its own keeps the Hessian sparse."
    )
    session.log.write(WARNINGS, f"Warning: {session.warnings[-1]}")
    return session._replace(options=options.replace(hessian_approximation="limited-memory"))
