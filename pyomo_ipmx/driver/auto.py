"""`method=auto`: the best default for the model's class, then the remedies that suit each failure."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..attempts.attempt import Plan
from ..attempts.feasibility import searched
from ..attempts.watch import Watch
from ..ipm.limits import Interrupted
from ..problem.model import AFFINE, QUADRATIC, Factors, Model, cold_start
from ..starts.blocks import has_blocks, start_by_blocks
from ..starts.guesses import inner_start, shaken_start
from ..status import Status
from ..verdict.ending import Ending
from . import policy
from .follow_up import PUSHES, is_lower, settled
from .policy import Recipe, Start

if TYPE_CHECKING:
    from ..attempts.session import Session
    from ..options import Options
    from ..verdict.referee import Referee

# A user who sets one of these has chosen how to start, and how mu falls.
_STEERING = {"mu_strategy", "mu_init", "mu_target", "warm_start_init_point"}
_STATIC_RULE = {"mu_linear_decrease_factor", "mu_superlinear_decrease_power", "barrier_tol_factor"}
_START_MULTIPLIERS = {"bound_mult_init_val", "constr_mult_init_max"}
_MATTER_WITHOUT_INEQUALITIES = {
    "method",
    "hessian_approximation",
    "accept_every_trial_step",
    "stabilize_steps",
    "required_infeasibility_reduction",
}
_SYSTEM, _GENERAL = "a system of equations", "a general model"
_GOOD_POINT_PUSH = 1e-5
_LEAST_PATIENCE = 300  # iterations: under a small limit, a method that is still on its way is a better bet than another
_SECOND_OPINION = 100  # iterations: a static rule that needs more is in trouble of its own
_SYSTEM_WATCH = 12, 2  # window and patience. With no objective to trade against, the violation must fall steadily
_NEARLY_FEASIBLE = 1e-6
_RIVAL = 100.0  # an ending with this many times less violation casts doubt on a local infeasibility


def class_of(model: Model) -> str:
    if not model.row_degrees.any() and model.objective_degree <= QUADRATIC:
        return "a linear program" if model.objective_degree == AFFINE else "a quadratic program"
    if model.m == 0:
        return "a model with only bounds"
    # More equations than variables, with an objective, are most likely dependent and leave it something to choose.
    surplus = (model.c_lower == model.c_upper).sum() - model.n
    return _SYSTEM if surplus == 0 or (surplus > 0 and not _has_objective(model)) else _GENERAL


def _has_objective(model: Model) -> bool:
    return model.objective_degree > AFFINE or bool(model.functions.derivatives(model.start.x)[0].any())


def solve_automatically(plan: Plan, session: Session, referee: Referee) -> Ending:
    options, kind = plan.options, class_of(plan.model)
    recipe: Recipe | None = policy.FIRST[kind]
    if (_STEERING | _STATIC_RULE) & options.given.keys():
        recipe = policy.STEERED_SYSTEM if kind == _SYSTEM else policy.STEERED
    reason, tried = plan.reason or f"for {kind}", set()
    endings: list[Ending] = []
    while recipe:
        tried.add(_effect(recipe, plan))
        try:
            start = _start_for(recipe, plan, endings, session)
        except Interrupted as interruption:
            endings.append(endings[-1]._replace(status=interruption.status, evidence=None))
            break
        left = options.max_iter - session.history.iterations
        most = max(left // (3 if endings else 2), _LEAST_PATIENCE)
        watch = None if recipe is policy.PATIENT else Watch(most, *_SYSTEM_WATCH) if kind == _SYSTEM else Watch(most)
        units = _units_for(recipe, plan, referee)
        ending = settled(
            Plan(start, _options_for(recipe, options), units, recipe.label, reason, watch), session, referee
        )
        if ending.status.solved and ending.is_pinched and recipe is policy.FIRST[_GENERAL]:
            return _lower_of_two(ending, plan, session, referee)
        if (
            ending.status.solved
            or ending.status is Status.UNBOUNDED
            or (ending.status is Status.EVALUATION_ERROR and not endings)
        ):
            return ending
        if ending.is_certain and not ending.best_feasible:
            return ending
        endings.append(ending)
        if ending.status.is_limit or recipe is policy.PATIENT or plan.is_trial:
            break
        verdict = _verdict(endings).status
        reason = "after a doubtful infeasibility" if verdict is Status.INFEASIBLE else "after a failure"
        untried = (
            r
            for r in (policy.REMEDIES[reason] if plan.model.m else policy.WITHOUT_ROWS)
            if _suits(r, plan, kind) and _effect(r, plan) not in tried
        )
        recipe = next(untried, policy.PATIENT if verdict is Status.STALLED else None)
    return _conclusion(endings if plan.is_trial else _with_least_violation(endings, plan, session, referee))


def _with_least_violation(endings: list[Ending], plan: Plan, session: Session, referee: Referee) -> list[Ending]:
    """Where no attempt has come near a feasible point, a minimum of the violation may be a verdict."""
    verdict, model = _verdict(endings), plan.model
    if verdict.status is Status.INFEASIBLE or endings[-1].status.is_limit or any(e.best_feasible for e in endings):
        return endings
    try:
        found = searched(model.replace(start=cold_start(verdict.solution.x, model.m)), plan.units, session)
        if found and (ruled := referee.rule(Ending(Status.INFEASIBLE, found, np.nan, verdict.violation))[0]).evidence:
            return [*endings, ruled]
    except Interrupted as interruption:
        return [*endings, verdict._replace(status=interruption.status)]
    return endings


def _lower_of_two(pinched: Ending, plan: Plan, session: Session, referee: Referee) -> Ending:
    """A quickly falling mu can lead into a dead end of the feasible set, such as a reactor's washout, which is a
    minimum whatever the objective. The static rule waits at each mu until the iterates have left such a place.
    """
    if not plan.model.row_degrees.any():
        return pinched
    recipe, reason = policy.STATIC, "as a second opinion on an optimum with exploded multipliers"
    watch = Watch(_SECOND_OPINION)
    other = settled(
        Plan(plan.model, _options_for(recipe, plan.options), plan.units, recipe.label, reason, watch), session, referee
    )
    return other if other.status.solved and is_lower(other, pinched) else pinched


def _units_for(recipe: Recipe, plan: Plan, referee: Referee) -> Factors | None:
    if recipe is policy.OTHER_UNITS:
        return None if plan.units else referee.found_units()
    return None if recipe.is_as_written and plan.options.nlp_scaling_method == "gradient-based" else plan.units


def _suits(recipe: Recipe, plan: Plan, kind: str) -> bool:
    if recipe is policy.OTHER_UNITS:
        # Without rows, Newton's method hardly depends on the units, so found ones are not worth an attempt.
        return plan.options.nlp_scaling_method == "gradient-based" and bool(plan.units or plan.model.m)
    if recipe is policy.BLOCKS:
        return kind == _SYSTEM and has_blocks(plan.model)
    return recipe is not policy.AS_WRITTEN or kind == _SYSTEM


def _options_for(recipe: Recipe, options: Options) -> Options:
    settings = dict(recipe.settings)
    if {*PUSHES, *_START_MULTIPLIERS} & options.given.keys():
        settings.pop("init_strategy", None)
    if recipe.start in (Start.BEST, Start.BLOCKS, Start.FEASIBLE):
        settings |= dict.fromkeys(PUSHES, _GOOD_POINT_PUSH)
    chosen = options.replace(method=settings.pop("method", "line-search")).with_defaults(**settings)
    return chosen if recipe.start is Start.GIVEN else chosen.replace(warm_start_init_point=False)


def _effect(recipe: Recipe, plan: Plan) -> object:
    """Two recipes with the same effect would repeat each other."""
    model, options = plan.model, plan.options
    has_inequalities = (
        np.isfinite(model.x_lower).any() or np.isfinite(model.x_upper).any() or (model.c_lower < model.c_upper).any()
    )
    names = recipe.settings.keys() - (options.given.keys() - {"method"})
    return (
        recipe.start,
        recipe is policy.OTHER_UNITS or (recipe.is_as_written and plan.units is not None),
        frozenset(
            (name, recipe.settings[name]) for name in names if has_inequalities or name in _MATTER_WITHOUT_INEQUALITIES
        ),
    )


def _start_for(recipe: Recipe, plan: Plan, endings: list[Ending], session: Session) -> Model:
    model, start = plan.model, recipe.start
    if start is Start.GIVEN or (start is Start.INSIDE and {*PUSHES, "init_strategy"} & plan.options.given.keys()):
        return model
    if start is Start.INSIDE:
        x = inner_start(model, plan.units, plan.options)
    elif start is Start.SHAKEN:
        x = shaken_start(model, plan.units)
    elif start is Start.BLOCKS:
        x = start_by_blocks(model, plan.units, session)
    elif start is Start.FEASIBLE:
        inside = model.replace(start=cold_start(inner_start(model, plan.units, plan.options), model.m))
        x = (searched(inside, plan.units, session) or inside.start).x
    else:
        x = min(endings, key=_merit).solution.x
    return model.replace(start=cold_start(x, model.m))


def _merit(ending: Ending) -> tuple[float, float]:
    """Nearly feasible endings compare by their objectives, and come before all others."""
    violation, objective = np.nan_to_num((ending.violation, ending.objective), nan=np.inf)
    return max(violation, _NEARLY_FEASIBLE), objective


def _verdict(endings: list[Ending]) -> Ending:
    """The ending that says most about the model."""
    least = min(endings, key=_merit).violation
    infeasible = [e for e in endings if e.status is Status.INFEASIBLE and e.violation <= _RIVAL * least]
    others = [e for e in endings if e.status is not Status.INFEASIBLE]
    has_feasible = any(ending.best_feasible for ending in endings)
    return min((not has_feasible and infeasible) or others or endings, key=_merit)


def _conclusion(endings: list[Ending]) -> Ending:
    verdict, last = _verdict(endings), endings[-1].status
    # A verdict outranks the iteration limit that the search for a second opinion ran into.
    if last.is_limit and not (last is Status.ITERATION_LIMIT and verdict.status is Status.INFEASIBLE):
        verdict = verdict._replace(status=last, evidence=None)
    feasible = [ending.best_feasible for ending in endings if ending.best_feasible]
    return verdict._replace(best_feasible=min(feasible, key=lambda ending: ending.objective, default=None))
