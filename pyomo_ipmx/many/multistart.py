"""The option `multistart`."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any

import numpy as np

from ..ipm.limits import Interrupted
from ..problem.model import Model, cold_start
from ..report.log import WARNINGS
from ..result import Iteration, Optimum, Result
from ..text import printable
from ..units.fit import units_of
from .runs import portable, solve_all, solve_quietly

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..attempts.session import Callback, Session
    from ..options import Options

_SAME_POINT = 1e-3  # relative, in every variable


def _starts(model: Model, options: Options, unit: Vector | float) -> Vector:
    """A Latin hypercube, which spreads each variable's values evenly."""
    count, draw = options.multistart - 1, np.random.default_rng(options.multistart_seed)
    x0 = model.first_x
    reach = options.multistart_radius * np.maximum(unit, abs(x0))
    low, high = (
        np.where(np.isinf(model.x_lower), x0 - reach, model.x_lower),
        np.where(np.isinf(model.x_upper), x0 + reach, model.x_upper),
    )
    strata = draw.permuted(np.tile(np.arange(count), (model.n, 1)), axis=1).T
    return low + (high - low) * (strata + draw.random(strata.shape)) / count


def best_of_many(model: Model, session: Session, callback: Callback | None, executor: Any) -> Result:
    """The best run's result, with the distinct optima. Each run has `max_iter` iterations, and all share the clock."""
    options = session.options.replace(multistart=1, derivative_test="none")
    unit = 1 / factors.variables if (factors := units_of(model).factors) else 1.0
    first = portable(model).replace(integers=model.integers[:0], special_sets=(), warnings=())
    models = [first, *(first.replace(start=cold_start(x, model.m)) for x in _starts(model, session.options, unit))]
    deadline = time.time() + options.max_wall_time - session.timing.wall

    def poll() -> None:
        """The runs watch the clock themselves, and return what they have."""
        if session.limits.is_stopped or time.time() > deadline + 0.5:
            session.limits.poll()

    def watch(row: Iteration, x: Vector) -> bool:
        if callback and callback(row, x):
            session.limits.stop()
        return session.limits.is_stopped

    started = time.perf_counter()
    cpu_seconds = options.max_cpu_time - session.timing.cpu if "max_cpu_time" in options.given else None
    answers = solve_all(models, options, executor, deadline, poll, watch if callback else None, cpu_seconds)
    session.timing.add("multistart runs", started)
    results = [answer for answer in answers if isinstance(answer, Result)]
    interruption = next((answer for answer in answers if isinstance(answer, Interrupted)), None)
    if lost := [answer for answer in answers if not isinstance(answer, Result)]:
        reason = (
            interruption.status.replace("_", " ") if interruption else printable(str(lost[0]) or type(lost[0]).__name__)
        )
        session.warnings.append(f"Multistart lost {len(lost)} of its {len(answers)} runs ({reason}).")
        session.log.write(WARNINGS, f"Warning: {session.warnings[-1]}")
        if not results and not interruption:
            raise lost[0]
    if not results:
        results = [solve_quietly(first, options, 0.0)]

    def rank(result: Result) -> tuple[bool, float, float]:
        violation = (
            0.0
            if result.status.solved
            else max(np.nan_to_num(result.constraint_violation, nan=np.inf), options.constr_viol_tol)
        )
        return not result.status.solved, violation, np.nan_to_num(model.sense * result.objective, nan=np.inf)

    for result in results:
        options.unread.intersection_update(result._unread)
    results.sort(key=rank)
    best = results[0]
    if interruption and not best.status.solved:
        best.status = interruption.status
    best.optima = _distinct([result for result in results if result.status.solved], unit)
    for row in best.history:
        session.log.iteration(row)
    return best


def _distinct(results: list[Result], unit: Vector | float) -> list[Optimum]:
    optima: list[Optimum] = []
    for result in results:
        for k, known in enumerate(optima):
            if (abs(result.x - known.x) <= _SAME_POINT * np.maximum(unit, abs(known.x))).all():
                optima[k] = known._replace(runs=known.runs + 1)
                break
        else:
            optima.append(Optimum(result.objective, result.x, 1))
    return optima
