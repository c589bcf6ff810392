"""sIPOPT's protocol: the options `run_sens` and `compute_red_hessian`, and their suffixes.

Pirnay, Lopez-Negrete and Biegler, "Optimal sensitivity based on IPOPT". A parameter is a variable that an equation
of its own pins down. `sens_init_constr` marks the equation, `sens_state_k` the variable, and `sens_state_value_k`
gives its value in the k-th scenario.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..errors import ModelError
from ..problem.model import Solution, as_solved, solution_of
from ..report.log import WARNINGS
from ..text import printable
from ..transforms.screening import with_true_bounds
from .reader import suffix_values
from .solution import ROW, VARIABLE, OutputSuffix

if TYPE_CHECKING:
    from .._native import NlFile
    from ..arrays import Vector
    from ..attempts.session import Session
    from ..postoptimal.system import SensitivitySystem
    from ..problem.model import Model
    from ..result import Result


def sensitivity_suffixes(file: NlFile | None, model: Model, result: Result, session: Session) -> list[OutputSuffix]:
    """What cannot be computed becomes a warning, since the solution itself stands."""
    options = session.options
    if not (options.run_sens or options.compute_red_hessian):
        return []
    from ..postoptimal.system import SensitivitySystem

    suffixes: list[OutputSuffix] = []
    try:
        if file is None:
            raise ModelError("Pyomo's writer cannot write this model; pyomo_ipmx.sensitivity takes it")
        if not result.status.solved:
            raise ModelError("the model is not solved")
        model, solution = as_solved(model, result), solution_of(result, model.sense)
        system = SensitivitySystem(with_true_bounds(model, options), solution, session.workspace)
        warnings = system.doubts[:]
        if options.compute_red_hessian:
            session.log.write(WARNINGS, _reduced_hessian(file, model, system, options.rh_eigendecomp))
        for k in range(1, options.n_sens_steps + 1) if options.run_sens else ():
            suffixes += _estimate(file, solution, system, k, options.sens_boundcheck)
    except ModelError as error:
        warnings = [f"There are no sensitivities: {error}."]
    for text in warnings:
        result.warnings.append(text)
        session.log.write(WARNINGS, f"Warning: {text}")
    return suffixes


def _estimate(
    file: NlFile, at: Solution, system: SensitivitySystem, k: int, keeps_bounds: bool
) -> Iterator[OutputSuffix]:
    """The first-order estimate of the solution in scenario k. Multipliers are signed as in the minimised Lagrangian."""
    model = system.model
    marks = suffix_values(file, f"sens_state_{k}", VARIABLE, model.n, 0.0, 0.0)
    targets = suffix_values(file, f"sens_state_value_{k}", VARIABLE, model.n, 0.0, 0.0)
    is_pin = (suffix_values(file, "sens_init_constr", ROW, model.m, 0.0, 0.0) != 0) & (model.c_lower == model.c_upper)
    if not marks.any():
        raise ModelError(f"no variable has the suffix sens_state_{k}")
    pattern, jacobian = model.functions.jacobian_pattern, model.functions.derivatives(at.x)[1]
    is_pinned = pattern.transposed_dot(abs(jacobian), is_pin.astype(float)) > 0
    if len(loose := ((marks != 0) & ~is_pinned & ~system.is_held).nonzero()[0]):
        name = printable(model.names.variable(int(loose[0])))
        raise ModelError(f"no equation with the suffix sens_init_constr holds {name}")
    change = np.where(marks != 0, targets - at.x, 0.0)
    held, limits = change * system.is_held, pattern.dot(jacobian, change) * is_pin
    if keeps_bounds:
        from ..postoptimal.estimate import estimate

        held *= model.x_lower == model.x_upper
        moved = estimate(
            system, (model.x_lower + held, model.x_upper + held, model.c_lower + limits, model.c_upper + limits)
        )[0]
    else:
        dx, dy = system.response(held, limits, np.zeros(model.n))
        force = at.z_lower - at.z_upper + system.change_of_bound_multipliers(dx, dy)
        is_low = system.x_at_lower & ((model.x_lower < model.x_upper) | (force > 0))
        moved = Solution(at.x + dx, at.y + dy, force * is_low, np.where(system.is_held & ~is_low, -force, 0.0))

    def suffix(ending: str, kind: int, values: Vector) -> OutputSuffix:
        return OutputSuffix(f"sens_sol_state_{k}{ending}", kind, np.arange(len(values)), values)

    yield suffix("", VARIABLE, moved.x)
    yield suffix("", ROW, moved.y)
    yield suffix("_z_L", VARIABLE, moved.z_lower + 0.0)
    yield suffix("_z_U", VARIABLE, moved.z_upper)


def _reduced_hessian(file: NlFile, model: Model, system: SensitivitySystem, with_eigenvalues: bool) -> str:
    """As with sIPOPT, the matrix under this heading is the reduced Hessian's inverse. Programs read these lines."""
    marks = suffix_values(file, "red_hessian", VARIABLE, model.n, 0.0, 0.0)
    columns = sorted(marks.nonzero()[0].tolist(), key=marks.__getitem__)
    if not columns:
        raise ModelError("no variable has the suffix red_hessian")
    matrix, size = system.inverse_reduced_hessian(columns), len(columns)
    lines = [f'\nDenseSymMatrix "RedHessian unscaled" of dimension {size} (only lower triangular part printed):']
    lines += [f"RedHessian unscaled[{i:5d},{j:5d}]={matrix[i, j]:23.16e}" for j in range(size) for i in range(j, size)]
    if with_eigenvalues:
        lines.append(f'\nDenseVector "Eigenvalues of reduced hessian matrix" with {size} elements:')
        values = enumerate(np.linalg.eigvalsh(matrix), 1)
        lines += [f"Eigenvalues of reduced hessian matrix[{i:5d}]={value:23.16e}" for i, value in values]
    return "\n".join(lines)
