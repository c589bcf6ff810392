"""Stand-ins for k_aug and dot_sens. Pyomo's and IDAES's tools read their files from the working folder.

Variables and rows are in the order of Pyomo's `.nl` writer. The suffix `dcdp` numbers the equations whose right-hand
sides are the parameters, and `DeltaP` holds each one's old value less its new one.
"""

from __future__ import annotations

import logging
import shutil
from collections.abc import Sequence
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np
from pyomo.opt import SolverFactory, SolverResults, SolverStatus, TerminationCondition

from .legacy import LegacyIpmx, solving

if TYPE_CHECKING:
    from pyomo_ipmx.arrays import Indices, Mask, Vector
    from pyomo_ipmx.problem.model import Model
    from pyomo_ipmx.result import Result

    from ..translation.loading import Answer
    from ..translation.translated import Translation
    from .solving import Request

_SLOPES = "dsdp_in_.in"
_TOOLBOX = "_SENSITIVITY_TOOLBOX_DATA"
_OTHER_MODES = "compute_inv", "eig_rh", "compute_dsdp"


class _StandIn(LegacyIpmx):
    """Any mode but its own is left to the real program, if that is installed."""

    _program: str
    _modes: tuple[str, ...]

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{"name": self._program, **keywords})

    def solve(self, model: Any, **keywords: Any) -> SolverResults:
        options = {**self.options, **(keywords.get("options") or {})}
        if options.keys() & self._modes and not options.keys() & _OTHER_MODES:
            return self._solve(model, **keywords)
        if shutil.which(self._program):
            return SolverFactory(f"asl:{self._program}").solve(model, **keywords | {"options": options})
        modes = " and ".join(self._modes)
        raise solving().RefusedOptionError(
            f"the stand-in for {self._program} has only {modes}: see pyomo_ipmx.sensitivity"
        )

    def _solve(self, model: Any, **keywords: Any) -> SolverResults:
        return super().solve(model, **keywords)


class KAug(_StandIn):
    """Solves from the model's values, which as a rule are a solution already, and differentiates there."""

    _program, _modes = "k_aug", ("dsdp_mode", "print_kkt")

    def _answer(self, model: Any, request: Request) -> Answer:
        from ..translation.loading import Answer

        started, modes, translation = perf_counter(), request.settings, _as_written(model)
        rows = _parameter_rows(translation) if "dsdp_mode" in modes else np.zeros(0, int)
        result, slopes = _solved(translation.model, rows, request.streams)
        if "print_kkt" in modes:
            _write_derivatives(translation.model, result.x)
        if len(rows):
            order = _order(translation)
            _write(_SLOPES, -np.hstack((slopes[:, order], slopes[:, len(order) :])).ravel())
            _write("conorder.txt", rows)
            _write("timings_k_aug_dsdp.txt", np.array([perf_counter() - started]))
        return Answer(translation, result)


class DotSens(_StandIn):
    """Moves the model's variables along the slopes that k_aug has written."""

    _program, _modes = "dot_sens", ("dsdp_mode",)

    def _solve(self, model: Any, **keywords: Any) -> SolverResults:
        from ..translation.loading import load_values

        started, refused = perf_counter(), solving().RefusedModelError
        translation = _as_written(model)
        rows, before, m = _parameter_rows(translation), translation.model.start.x, translation.model.m
        changes = _of_rows(translation, "DeltaP")[rows]
        try:
            slopes = np.loadtxt(_SLOPES).reshape(len(rows), len(before) + m)
        except (OSError, ValueError):
            raise refused(f"dot_sens needs the file {_SLOPES} that k_aug has written for this model") from None
        x = before.copy()
        x[_order(translation)] += changes @ slopes[:, : len(x)]
        load_values(translation.variables, x)
        _write("delta_p.out", changes)
        _write("dot_out.out", before, x, before - x)
        _write("timings_dot_driver_dsdp.txt", np.array([perf_counter() - started]))
        results = SolverResults()
        results.solver.status, results.solver.termination_condition = SolverStatus.ok, TerminationCondition.optimal
        return results


def _as_written(model: Any) -> Translation:
    from ..translation.reading import translate

    if not ((translation := translate(model, wants_file=True)).file and translation.variables):
        raise solving().RefusedModelError("k_aug needs a Pyomo model that can be written as an .nl file")
    return translation


def _of_rows(translation: Translation, suffix: str) -> Vector:
    from pyomo_ipmx.nl.reader import suffix_values
    from pyomo_ipmx.nl.solution import ROW

    assert translation.file
    return suffix_values(translation.file, suffix, ROW, translation.model.m, 0.0, 0.0)


def _parameter_rows(translation: Translation) -> Indices:
    numbers = _of_rows(translation, "dcdp")
    if not len(rows := np.flatnonzero(numbers)):
        raise solving().RefusedModelError("no constraint has the suffix dcdp")
    return rows[np.argsort(numbers[rows], kind="stable")]


def _order(translation: Translation) -> Indices:
    """The toolbox's own variables go last. It drops their names from its list of columns, but not their slopes."""
    blocks = (variable.parent_block() for variable in translation.variables)
    return np.argsort([block is not None and block.local_name == _TOOLBOX for block in blocks], kind="stable")


def _pinned(model: Model, rows: Indices) -> Mask:
    """The variables that these rows set, alone or through further equations in two variables."""
    pattern, ones = model.functions.jacobian_pattern, np.ones(model.functions.jacobian_pattern.nnz)
    lengths, is_pinned = pattern.dot(ones, np.ones(model.n)), np.zeros(model.n, bool)
    is_setting = np.isin(np.arange(model.m), rows) & (lengths == 1)
    while is_setting.any():
        is_pinned |= pattern.transposed_dot(ones, 1.0 * is_setting) > 0
        is_setting = (model.c_lower == model.c_upper) & (lengths == 2) & (pattern.dot(ones, 1.0 * is_pinned) == 1)
    return is_pinned


def _solved(model: Model, rows: Indices, streams: Sequence[TextIO]) -> tuple[Result, Vector]:
    """With the slopes of the variables and the multipliers for each of these rows. No bound holds a parameter back."""
    from pyomo_ipmx.options import Options
    from pyomo_ipmx.postoptimal.system import SensitivitySystem
    from pyomo_ipmx.problem.model import solution_of
    from pyomo_ipmx.report.log import Log
    from pyomo_ipmx.solver import Solver
    from pyomo_ipmx.solving import solve_model
    from pyomo_ipmx.transforms.screening import with_true_bounds

    is_pinned, options = _pinned(model, rows), Options({"warm_start_init_point": "yes"})
    lower, upper = np.where(is_pinned, -np.inf, model.x_lower), np.where(is_pinned, np.inf, model.x_upper)
    model, zeros = with_true_bounds(model.replace(x_lower=lower, x_upper=upper), options), np.zeros(model.n)
    with Log(options, *streams) as log:
        result = solve_model(solver := Solver(), model, session := solver.session(options, log))
    if not result.status.solved:
        raise solving().RefusedModelError(f"there is no solution to differentiate. {result.message}")
    if not len(rows):
        return result, np.zeros(0)
    system = SensitivitySystem(model, solution_of(result, model.sense), session.workspace)
    if system.doubts:
        logging.getLogger("pyomo.solvers").warning(system.warning)
    responses = (system.response(zeros, 1.0 * (np.arange(model.m) == i), zeros) for i in rows)
    return result, np.array(list(map(np.concatenate, responses)))


def _write_derivatives(model: Model, x: Vector) -> None:
    """The Jacobian's entries are a variable and a row, both from 1, and a value."""
    (gradient, jacobian), pattern = model.functions.derivatives(x), model.functions.jacobian_pattern
    Path("GJH").mkdir(exist_ok=True)
    _write("GJH/gradient_f_print.txt", model.sense * gradient)
    _write("GJH/A_print.txt", pattern.cols() + 1, pattern.rows() + 1, jacobian)


def _write(name: str, *columns: Any) -> None:
    lines = map("\t".join, zip(*(map(repr, (column + 0).tolist()) for column in columns), strict=True))
    Path(name).write_text("".join(f"{line}\n" for line in lines), encoding="ascii")
