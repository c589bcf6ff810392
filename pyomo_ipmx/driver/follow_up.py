"""Makes an attempt, and follows the referee's leads from its ending until one stands."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

from ..attempts.attempt import Plan, attempt
from ..attempts.watch import Watch
from ..ipm.limits import Interrupted
from ..problem.model import cold_start
from ..status import Status
from ..verdict.referee import Aim

if TYPE_CHECKING:
    from ..attempts.session import Session
    from ..verdict.ending import Ending
    from ..verdict.referee import Lead, Referee

PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
# One rescaling mends at most about eight digits, the method's tolerance. A model can have many saddles in a row.
_MOST_LEADS = {Aim.REJECTED: 5, Aim.POLISH: 2, Aim.DESCEND: 20, Aim.WIDEN: 1}
_POLISH_ITERATIONS = 80  # where convergence is only linear, as at a quartic's minimum, a digit takes about six
_POLISH_WINDOW = 4
_MENDED = 0.1  # a rescaling that leaves more of an error than this is not repeated
_SHORT = (Status.ACCEPTABLE, Status.STALLED, Status.STEP_FAILED, Status.RESTORATION_FAILED)
_NEAR = 1e-6  # the first mu and the pushes of a method that has no warm start
_LEAST_GAIN = 1e-6  # relative, by which another point must be lower


def settled(plan: Plan, session: Session, referee: Referee) -> Ending:
    """An ending that the referee has confirmed, or a failure."""
    # A named method ends where its paper does.
    excess = referee.excess if session.options.method == "auto" and plan.options.method == "line-search" else None
    first = attempt(plan._replace(excess=excess), session)
    claim = first.status
    ending, lead = _ruled(first, session, referee)
    del first  # with its factors
    followed: Counter[Aim] = Counter()
    while lead and followed[lead.aim] < _MOST_LEADS[lead.aim]:
        aim, error = lead.aim, lead.error
        followed[aim] += 1
        plan = plan._replace(model=lead.model or plan.model)
        other = attempt(_following(plan, lead, session)._replace(excess=excess), session)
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


def is_lower(other: Ending, confirmed: Ending) -> bool:
    return other.objective < confirmed.objective - _LEAST_GAIN * abs(confirmed.objective)


def _is_better(other: Ending, confirmed: Ending, aim: Aim, referee: Referee, tolerance: float) -> bool:
    if other.status is Status.UNBOUNDED:
        return True
    if aim is Aim.DESCEND:
        # With multipliers that are not unique, a minimum can show negative curvature. Only a lower point refutes it.
        lower = other if other.status.solved else other.best_feasible
        return bool(lower and is_lower(lower, confirmed))
    if referee.violation(other) > max(referee.violation(confirmed), tolerance):
        return False  # along a ray of optima the variables can drift until the rows hold only beside their rounding
    return other.status.solved and other.status.code <= confirmed.status.code


def _ruled(proposal: Ending, session: Session, referee: Referee) -> tuple[Ending, Lead | None]:
    try:
        ending, lead = referee.rule(proposal)
    except Interrupted as interruption:
        ending, lead = proposal._replace(status=interruption.status, second_order=None), None
    attempts = session.history.attempts
    attempts[-1] = attempts[-1]._replace(status=ending.status)
    if ending.status.solved:
        return ending._replace(best_feasible=ending), lead
    best = ending.best_feasible
    return ending._replace(best_feasible=best if best and referee.is_feasible(best.solution.x) else None), lead


def _following(first: Plan, lead: Lead, session: Session) -> Plan:
    model, start, mu = first.model, lead.start, _NEAR
    options, label = first.options, first.label
    if lead.units is None:
        return first._replace(reason=lead.aim.value, watch=Watch(options.max_iter // 2))
    if session.options.method == "auto":
        options, label = session.options.replace(method="line-search"), "line search"
    if lead.aim is Aim.DESCEND:
        # A large barrier parameter would lead straight back to the saddle.
        mu = min(lead.fall * lead.units.objective / (10 * model.n), options.mu_init)
    pushes = dict.fromkeys(PUSHES, min(mu, type(options).bound_push))
    options = options.replace(mu_init=mu, warm_start_init_point=False, init_strategy="default", **pushes)
    if options.method == "line-search" and lead.has_multipliers:
        options = options.forgetting("mu_init").replace(warm_start_init_point=True)
    else:
        start = cold_start(start.x, model.m)
    # The new scaling may ask for more than rounding allows. Then the method gets nowhere, and the referee decides.
    if lead.aim is Aim.POLISH:
        watch = Watch(_POLISH_ITERATIONS, _POLISH_WINDOW, 1)
    else:
        watch = Watch(
            max(options.max_iter // 10, _POLISH_ITERATIONS), 4 * _POLISH_WINDOW, 2 if lead.has_multipliers else 6
        )
    reason = lead.aim.value + (f" ({lead.error.test} {lead.error.value:.0e})" if lead.error else "")
    return Plan(model.replace(start=start), options, lead.units, label, reason, watch)
