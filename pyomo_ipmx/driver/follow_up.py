"""Makes an attempt, and follows the referee's leads from its ending until one stands."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..attempts.attempt import Plan, attempt
from ..attempts.pace import Patience
from ..ipm.limits import Interrupted
from ..problem.model import cold_start
from ..status import Status
from ..verdict.ending import is_lower
from ..verdict.lead import Aim
from .table import FOLLOW_UPS, PUSHES

if TYPE_CHECKING:
    from ..attempts.session import Session
    from ..ipm.iterate import Steps
    from ..verdict.ending import Ending
    from ..verdict.lead import Lead
    from ..verdict.referee import Referee

_WARM_METHODS = "line-search", "augmented-lagrangian"
_LEAST_ITERATIONS = 80  # where convergence is only linear, as at a quartic's minimum, a digit takes about six
_MENDED = 0.1  # a rescaling that leaves more of an error than this is not repeated
_SHORT = (Status.ACCEPTABLE, Status.STALLED, Status.STEP_FAILED, Status.RESTORATION_FAILED)
_NEAR = 1e-6  # the first mu and the pushes of a method that has no warm start


def settled(plan: Plan, session: Session, referee: Referee) -> Steps[Ending]:
    """An ending that the referee has confirmed, or a failure."""
    # A named method ends at an optimum where its paper does.
    has_overtime = session.options.method == "auto" and plan.options.method in _WARM_METHODS
    plan = plan._replace(has_conflict=referee.conflicts.are_shown_by, excess=referee.excess if has_overtime else None)
    first = yield from attempt(plan, session)
    claim = first.status
    ending, lead = _ruled(first, session, referee)
    del first  # with its factors
    followed: dict[Aim, int] = {}
    while lead and followed.setdefault(lead.aim, 0) < FOLLOW_UPS[lead.aim].most:
        aim, error = lead.aim, lead.error
        followed[aim] += 1
        if plan.pace:
            plan.pace.is_confirmed = ending.status.solved
        other = yield from attempt(_following(plan, lead, session), session)
        if lead.has_multipliers and other.status in _SHORT and claim.solved and referee.may_stand_for_optimal(other):
            other = other._replace(status=claim)  # it only fell short of the stricter tests of its new scaling
        other, lead = _ruled(other, session, referee)
        if other.status.is_limit:
            if ending.evidence and aim is not Aim.DESCEND and other.status is Status.ITERATION_LIMIT:
                return ending
            return (ending if ending.evidence else other)._replace(status=other.status, evidence=None)
        if ending.evidence and not _is_better(other, ending, aim, referee, plan.options.constr_viol_tol):
            return ending
        objection = other.objection or (None if other.evidence else ending.objection)
        ending = other._replace(best_feasible=other.best_feasible or ending.best_feasible, objection=objection)
        if error and lead and lead.error and lead.error.test == error.test and lead.error.value > _MENDED * error.value:
            return ending
    return ending._replace(status=Status.STALLED, evidence=None) if lead and lead.aim is Aim.DESCEND else ending


def _is_better(other: Ending, confirmed: Ending, aim: Aim, referee: Referee, tolerance: float) -> bool:
    if other.status is Status.UNBOUNDED:
        return True
    if aim is Aim.DESCEND:
        # With multipliers that are not unique, a minimum can show negative curvature. Only a lower point refutes it.
        lower = other if other.status.solved else other.best_feasible
        return bool(lower and is_lower(lower.objective, confirmed))
    if referee.violation(other) > max(referee.violation(confirmed), tolerance):
        return False  # along a ray of optima the variables can drift until the rows hold only beside their rounding
    return other.status.solved and other.status.code <= confirmed.status.code


def _ruled(proposal: Ending, session: Session, referee: Referee) -> tuple[Ending, Lead | None]:
    try:
        ending, lead = referee.rule(proposal)
    except Interrupted as interruption:
        ending, lead = proposal._replace(status=interruption.status, second_order=None), None
    session.history.conclude(ending.status)
    if ending.status.solved:
        return ending._replace(best_feasible=ending), lead
    is_sound = ending.best_feasible and referee.holds_at(referee.full_x(ending.best_feasible.solution.x))
    return ending if is_sound else ending._replace(best_feasible=None), lead


def _following(first: Plan, lead: Lead, session: Session) -> Plan:
    model, start, mu, options, label = first.model, lead.start, _NEAR, first.options, first.label
    if session.options.method == "auto" and options.method != "augmented-lagrangian":
        options = session.options.replace(method="line-search", follows_residuals=options.follows_residuals)
        label = "line search"
    options = options.with_defaults(bound_relax_factor=0.0)
    if lead.aim is Aim.DESCEND:
        # A large barrier parameter would lead straight back to the saddle.
        mu = min(lead.fall * lead.units.objective / (10 * model.whole_n), options.mu_init)
    pushes = dict.fromkeys(PUSHES, min(mu, type(options).bound_push))
    options = options.replace(mu_init=mu, warm_start_init_point=False, init_strategy="default", **pushes)
    if options.method in _WARM_METHODS and lead.has_multipliers:
        options = options.forgetting("mu_init").replace(warm_start_init_point=True)
    else:
        start = cold_start(start.x, model.m)
    _, share, window, windows = FOLLOW_UPS[lead.aim]
    patience = Patience(window, windows, max(share * options.max_iter, _LEAST_ITERATIONS))
    reason = lead.aim.value + (f" ({lead.error.test} {lead.error.value:.0e})" if lead.error else "")
    return first._replace(
        model=model.replace(start=start),
        options=options,
        units=lead.units,
        label=label,
        reason=reason,
        patience=patience,
        parts=None,
    )
