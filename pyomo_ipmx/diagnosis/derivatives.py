"""`derivative_test`: the model's derivatives against central differences, one variable at a time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..ipm.limits import Interrupted
from ..problem.inside import push_inside
from ..report.log import WARNINGS
from ..text import printable

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..attempts.session import Session
    from ..problem.model import Model

_MOST_LINES = 100


def check_derivatives(model: Model, session: Session) -> None:
    options, functions, names = session.options, model.functions, model.names
    draw = np.random.default_rng(0)
    # At a generic point, since many derivatives vanish at the usual starts.
    x = push_inside(model.start.x + 0.1 * draw.uniform(0.1, 1, model.n), model.x_lower, model.x_upper, 0.01, 0.01)
    y, pattern = draw.uniform(1, 2, model.m), functions.jacobian_pattern
    gradient, jacobian = functions.derivatives(x)
    has_first = options.derivative_test != "only-second-order"
    hessian = functions.hessian(x, y, 1.0) if options.derivative_test != "first-order" and model.has_hessian else None
    errors = 0

    def values(x: Vector) -> Vector:
        f, c = functions.values(x)
        return np.append(c, model.sense * f)

    def lagrangian_gradient(x: Vector) -> Vector:
        gradient, jacobian = functions.derivatives(x)
        return gradient + pattern.transposed_dot(jacobian, y)

    def compare(given: Vector, estimate: Vector, j: int, is_second: bool) -> None:
        nonlocal errors
        is_wrong = ~(abs(given - estimate) <= options.derivative_test_tol * np.maximum(1.0, abs(estimate)))
        for i in (is_wrong | ((given != 0) & options.derivative_test_print_all)).nonzero()[0].tolist():
            errors += bool(is_wrong[i])
            of = (
                f"the Lagrangian's slope in {names.variable(i)}"
                if is_second
                else names.row(i)
                if i < model.m
                else names.objective()
            )
            line = f"derivative of {of} in {names.variable(j)} is {given[i]:.8g}; differences give {estimate[i]:.8g}"
            if errors <= _MOST_LINES or options.derivative_test_print_all:
                session.log.write(WARNINGS, f"{'* The' if is_wrong[i] else 'The'} {printable(line)}")

    try:
        for j in (model.x_lower < model.x_upper).nonzero()[0].tolist():
            session.limits.poll()
            unit = np.zeros(model.n)
            unit[j] = 1.0
            h = min(
                options.derivative_test_perturbation * max(1.0, abs(x[j])),
                0.005 * (model.x_upper[j] - model.x_lower[j]),
            )
            ahead, behind = x + h * unit, x - h * unit
            if has_first:
                compare(
                    np.append(pattern.dot(jacobian, unit), model.sense * gradient[j]),
                    (values(ahead) - values(behind)) / (2 * h),
                    j,
                    False,
                )
            if hessian is not None:
                estimate = (lagrangian_gradient(ahead) - lagrangian_gradient(behind)) / (2 * h)
                compare(functions.hessian_pattern.symmetric_dot(hessian, unit), estimate, j, True)
    except Interrupted:
        return
    verdict = f"The derivative test found {errors or 'no'} error(s)."
    session.log.write(WARNINGS, verdict + "\n")
    if errors:
        session.warnings.append(verdict)
