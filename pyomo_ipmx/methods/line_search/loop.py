"""The primal-dual barrier iteration, for the model and for its restoration problem alike."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from ..._native import norm_inf
from ...ipm.iterate import Iterate, Move, Outcome, Steps
from ...status import Status
from .search import Failure

if TYPE_CHECKING:
    from ...ipm.barrier_rule import MonotoneRule
    from ...ipm.newton import Newton
    from ...ipm.termination import Judge
    from .acceptance import Reference
    from .search import LineSearch

# Finds an iterate to go on from when no step is acceptable, or says why there is none.
Restore = Callable[[Iterate, "Reference | None", float], "Steps[tuple[Iterate, Move] | Outcome]"]


def iterate(
    it: Iterate, newton: Newton, rule: MonotoneRule, search: LineSearch, judge: Judge, restore: Restore
) -> Steps[Outcome]:
    """[WB06] section 2.5."""
    move = Move(rule.mu)
    while (outcome := judge.check(it, move)) is None:
        yield
        rule.note(move)
        if not rule.update(it, search.is_stuck):
            return judge.give_up(it, Status.STALLED)
        if (point := newton.problem.for_barrier(it.point, rule.mu)) is not it.point:
            it = Iterate(point, it.y, it.z)
        step = rule.direction(it, newton) if newton.factor(it, rule.mu) else None
        trial = None if step is None else search.search(it, step, rule.mu, rule.tau)
        if trial is None or isinstance(trial, Failure):
            it, reference = trial or (it, None)
            restored = (it, Move(rule.mu)) if rule.fall_back(it) else (yield from restore(it, reference, rule.mu))
            if isinstance(restored, Outcome):
                return judge.give_up(restored.iterate, restored.status)
            it, move = restored
        else:
            it = trial.iterate
            move = Move(
                rule.mu,
                norm_inf(trial.step.dw),
                newton.system.delta_w,
                trial.alpha_du,
                trial.alpha_pr,
                trial.tag,
                trial.trials,
            )
        del step, trial  # or their vectors would add to the next iteration's
    return outcome
