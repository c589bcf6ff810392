"""`line-search`: the primal-dual barrier method with slacks and a filter line search."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...ipm.newton import Newton
from ...ipm.start import default_start, warm_start
from .acceptance import Filter
from .barrier_rule import MonotoneRule
from .loop import iterate
from .restoration import Restoration
from .search import LineSearch

if TYPE_CHECKING:
    from ...ipm.iterate import Outcome
    from ...ipm.kkt import KktSystem
    from ...ipm.termination import Termination
    from ...options import Options
    from ...problem.barrier_problem import Point


def run(point: Point, kkt: KktSystem, termination: Termination, options: Options) -> Outcome:
    form = termination.form
    it = warm_start(form, point, options) if options.warm_start_init_point else default_start(point, kkt, options)
    newton = Newton(kkt, options)
    acceptance = Filter(point.theta, options)
    rule = MonotoneRule(options.mu_init, options, form.factors.objective)
    restoration = Restoration(kkt, acceptance, termination, options)
    return iterate(it, newton, rule, LineSearch(newton, acceptance, options), termination, restoration)
