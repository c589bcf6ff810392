"""One solve of a prepared model: continuous, or a search for integers."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .solver.results import solve_once

if TYPE_CHECKING:
    from .attempts.session import Callback, Session
    from .options import Options
    from .problem.model import Model
    from .result import Result
    from .solver import Solver


def seeks_integers(model: Model, options: Options) -> bool:
    return options.integers == "solve" and bool(len(model.integers) or model.special_sets)


def solve_as_asked(solver: Solver, model: Model, session: Session, callback: Callback | None) -> Result:
    if not seeks_integers(model, session.options):
        return solve_once(solver, model, session, callback)
    from .integers import search

    return search(solver, model, session, callback)
