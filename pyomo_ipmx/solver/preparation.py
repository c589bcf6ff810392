"""What comes before the first attempt: warnings, the head of the log, and the options that change the model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..linalg.optional import has_feral
from ..problem.compiled import CompiledFunctions
from ..problem.model import Factors
from ..text import listing
from ..transforms.scaling import scaled
from ..transforms.screening import with_true_bounds

if TYPE_CHECKING:
    from ..attempts.session import Session
    from ..options import Options
    from ..problem.model import Model


def prepared(model: Model, session: Session) -> tuple[Model, Session]:
    options, warnings, notes = session.options, session.warnings, []
    warnings += model.warnings
    if (len(model.integers) or model.special_sets) and options.integers == "relax":
        warnings += _relaxed(model)
    if options.given.get("linear_solver") == "feral" and not has_feral():
        warnings.append("The package feral-solver cannot be loaded, so linear_solver=ldl is used.")
    if not model.has_hessian and options.hessian_approximation == "exact":
        notes.append("Some second derivatives are missing, so L-BFGS stands in for the Hessian.")
        model, options = _without_a_hessian(model, options)
    if options.obj_scaling_factor < 0:
        model, options = _reversed(model), options.replace(obj_scaling_factor=-options.obj_scaling_factor)
    session = session._replace(options=options)
    session.log.begin(model, notes, warnings)
    model = with_true_bounds(model, options)
    if options.derivative_test != "none":
        from ..diagnosis.derivatives import check_derivatives

        check_derivatives(model, session)
    return model, session


def _without_a_hessian(model: Model, options: Options) -> tuple[Model, Options]:
    """If it is small, differences give one for the checks and for the attempts after the first."""
    from ..problem.curvature import MOST_VARIABLES, DifferencedHessian

    if isinstance(model.functions, CompiledFunctions) or options.method != "auto" or model.n > MOST_VARIABLES:
        return model, options.replace(hessian_approximation="limited-memory")
    functions = DifferencedHessian(with_true_bounds(model, options))
    return model.replace(functions=functions, has_costly_hessian=True), options


def _relaxed(model: Model) -> list[str]:
    members = sorted({j for special in model.special_sets for j in special.columns})
    return [
        f"{text}: {listing(columns, model.names.variable)}."
        for text, columns in (
            ("Special ordered sets are ignored without the option integers=solve. These may all be nonzero", members),
            (
                "Integrality is ignored. Without integers=solve, these variables are treated as continuous",
                model.integers.tolist(),
            ),
        )
        if columns
    ]


def _reversed(model: Model) -> Model:
    """With the other sense."""
    functions, negated = model.functions, scaled(model, Factors(-1.0, np.ones(model.n), np.ones(model.m)))
    if isinstance(functions, CompiledFunctions):
        negated.functions = functions.rewritten(
            functions.graph, functions.objective, -functions.sense, functions.parameters
        )
    return negated.replace(sense=-model.sense)
