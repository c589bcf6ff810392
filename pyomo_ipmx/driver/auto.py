"""`method=auto`: the best default for the model's class, then the remedies that suit each failure."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import norm_inf
from ..problem.model import AFFINE, QUADRATIC, Model, cold_start
from ..status import Status
from . import policy
from .attempt import Ending, attempt
from .watch import Watch

if TYPE_CHECKING:
    from ..ipm.monitor import Monitor
    from ..options import Options

# A user who sets one of these has chosen how to start, and how mu falls.
_STEERING = {"mu_strategy", "mu_init", "mu_target", "warm_start_init_point"}
_STATIC_RULE = {"mu_linear_decrease_factor", "mu_superlinear_decrease_power", "barrier_tol_factor"}
_START = {"bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"}
_START_MULTIPLIERS = {"bound_mult_init_val", "constr_mult_init_max"}
_MATTER_WITHOUT_INEQUALITIES = {
    "method",
    "accept_every_trial_step",
    "perturb_always_cd",
    "pivot_tolerance",
    "hessian_approximation",
}


def class_of(model: Model) -> str:
    if not model.row_degrees.any() and model.objective_degree <= QUADRATIC:
        return "a linear program" if model.objective_degree == AFFINE else "a quadratic program"
    if model.m == 0:
        return "a model with only bounds"
    return "a system of equations" if (model.c_lower == model.c_upper).sum() >= model.n else "a general model"


def solve_automatically(model: Model, options: Options, monitor: Monitor, reason: str, is_local: bool) -> Ending:
    """`is_local` says that the options already keep the first attempt near its start."""
    kind = class_of(model)
    recipe: policy.Recipe | None = policy.FIRST[kind]
    if is_local or (_STEERING | _STATIC_RULE) & options.given.keys():
        recipe = policy.Recipe("line search", {})
    reason, tried = reason or f"for {kind}", set()
    endings: list[Ending] = []
    while recipe:
        tried.add(_effect(recipe, model, options))
        left = options.max_iter - monitor.iterations
        # Under a small limit, a method that is still on its way is a better bet than another.
        monitor.is_stalled = None if recipe is policy.PATIENT else Watch(max(left // (3 if endings else 2), 300))
        start = _start_for(recipe, model, endings)
        ending = attempt(start, _options_for(recipe, options), monitor, recipe.label, reason)
        monitor.is_stalled = None
        if ending.status.solved or (ending.status is Status.EVALUATION_ERROR and not endings):
            return ending
        endings.append(ending)
        if ending.status.is_limit or _is_certain(ending, model, kind) or recipe is policy.PATIENT:
            break
        reason = _symptom(_verdict(endings) if _verdict(endings).status in _VERDICTS else ending)
        untried = (r for r in policy.REMEDIES[reason] if _effect(r, model, options) not in tried)
        recipe = next(untried, policy.PATIENT if _verdict(endings).status is Status.STALLED else None)
    return _conclusion(endings)


_VERDICTS = (Status.INFEASIBLE, Status.UNBOUNDED)


def _options_for(recipe: policy.Recipe, options: Options) -> Options:
    settings = dict(recipe.settings)
    if (_START | _START_MULTIPLIERS) & options.given.keys():
        settings.pop("init_strategy", None)
    if recipe.start == "best":
        settings |= dict.fromkeys(_START, 1e-5)
    chosen = options.replace(method=settings.pop("method", "line-search")).with_defaults(**settings)
    return chosen if recipe.start == "given" else chosen.replace(warm_start_init_point=False)


def _effect(recipe: policy.Recipe, model: Model, options: Options) -> object:
    """Two recipes with the same effect would repeat each other."""
    has_inequalities = (
        np.isfinite(model.x_lower).any() or np.isfinite(model.x_upper).any() or (model.c_lower < model.c_upper).any()
    )
    names = recipe.settings.keys() - (options.given.keys() - {"method"})
    return recipe.start, frozenset(
        (name, recipe.settings[name]) for name in names if has_inequalities or name in _MATTER_WITHOUT_INEQUALITIES
    )


def _start_for(recipe: policy.Recipe, model: Model, endings: list[Ending]) -> Model:
    if recipe.start == "given":
        return model
    if recipe.start == "best":
        x = min(endings, key=_merit).solution.x
    else:
        x = np.clip(model.start.x, model.x_lower, model.x_upper)
        x = x + np.random.default_rng(0).uniform(0.02, 0.2, model.n) * np.minimum(
            np.maximum(abs(x), 1.0), model.x_upper - model.x_lower
        )
    return model.replace(start=cold_start(x, model.m))


def _is_certain(ending: Ending, model: Model, kind: str) -> bool:
    """Linear rows have no local infeasibility, and a feasible linear program's ray is real."""
    if ending.status is Status.INFEASIBLE:
        return not model.row_degrees.any() and ending.violation > 1e-4 and not ending.best_feasible
    return ending.status is Status.UNBOUNDED and kind == "a linear program" and ending.best_feasible is not None


def _symptom(ending: Ending) -> str:
    if ending.status is Status.INFEASIBLE:
        return "after a doubtful infeasibility"
    if ending.status is Status.UNBOUNDED:
        return "after diverging iterates"
    if max(map(norm_inf, ending.solution[1:])) > 1e8 * max(1.0, abs(ending.objective)):
        return "after huge multipliers"
    return "after a stall" if ending.status is Status.STALLED else "after a failed step"


def _merit(ending: Ending) -> tuple[float, float]:
    """Nearly feasible endings compare by their objectives, and come before all others."""
    return max(np.nan_to_num(ending.violation, nan=np.inf), 1e-6), np.nan_to_num(ending.objective, nan=np.inf)


def _verdict(endings: list[Ending]) -> Ending:
    """The ending that says most about the model."""
    best = min(endings, key=_merit)
    has_feasible = any(ending.best_feasible for ending in endings)
    for ending in endings:
        is_nearly_feasible = ending.violation <= 1e-6 * max(1.0, norm_inf(ending.solution.x))
        if (
            ending.status is Status.UNBOUNDED
            and is_nearly_feasible
            and has_feasible
            and ending.objective <= best.objective
        ):
            return ending
    infeasible = [
        e for e in endings if e.status is Status.INFEASIBLE and e.violation <= 100 * best.violation and not has_feasible
    ]
    others = [e for e in endings if e.status not in _VERDICTS]
    return min(infeasible or others or endings, key=_merit)


def _conclusion(endings: list[Ending]) -> Ending:
    verdict, last = _verdict(endings), endings[-1].status
    # A verdict outranks the iteration limit that the search for a second opinion ran into.
    if last.is_limit and not (last is Status.ITERATION_LIMIT and verdict.status in _VERDICTS):
        verdict = verdict._replace(status=last)
    feasible = [ending.best_feasible for ending in endings if ending.best_feasible]
    return verdict._replace(best_feasible=min(feasible, key=lambda ending: ending.objective, default=None))
