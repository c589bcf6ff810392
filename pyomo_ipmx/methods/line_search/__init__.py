"""`line-search`: the primal-dual barrier method with slacks and a line search."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...ipm.barrier_rule import MonotoneRule
from ...ipm.newton import Newton
from ...ipm.start import default_start
from .acceptance import Acceptance, Filter
from .adaptive import AdaptiveRule
from .loop import iterate
from .penalty import Penalty
from .restoration import Restoration
from .search import LineSearch
from .strategies import strategic_start

if TYPE_CHECKING:
    from ...barrier.problem import Point
    from ...barrier.standard_form import StandardForm
    from ...ipm.iterate import Iterate, Outcome, Steps
    from ...ipm.kkt import KktSystem
    from ...ipm.termination import Termination
    from ...options import Options

_WARM_TRUST = 0.01  # the safeguard keeps the iterates from the nearest bounds, which in a warm start are the right ones


def warm_defaults(options: Options) -> dict[str, object]:
    return {
        "mu_strategy": "adaptive",
        "mu_oracle": "probing",
        "corrector_type": "affine",
        "adaptive_mu_safeguard_factor": _WARM_TRUST * options.adaptive_mu_safeguard_factor,
    }


def first_iterate(form: StandardForm, point: Point, kkt: KktSystem, options: Options) -> tuple[Iterate, float]:
    if options.warm_start_init_point:
        from .warm_start import warm_start

        return warm_start(form, point, kkt, options)
    if options.init_strategy != "default" and (start := strategic_start(form, point, kkt, options)):
        return start[0], options.given.get("mu_init", start[1])
    return default_start(point, kkt, options), options.mu_init


def barrier_rule(form: StandardForm, mu: float, options: Options) -> MonotoneRule:
    is_adaptive = options.mu_strategy == "adaptive" and form.bounds.whole_count > 0
    return (AdaptiveRule if is_adaptive else MonotoneRule)(mu, options, form.objective_scale)


def run(point: Point, kkt: KktSystem, termination: Termination, options: Options) -> Steps[Outcome]:
    form = termination.form
    it, mu = first_iterate(form, point, kkt, options)
    if it.point is not point:
        point.release_derivatives()
    newton = Newton(kkt, options)
    rule = barrier_rule(form, mu, options)
    acceptance: Acceptance = (
        Filter(it.point.theta, options) if options.line_search_method == "filter" else Penalty(form, options)
    )
    restoration = Restoration(kkt, acceptance, termination, options)
    return (yield from iterate(it, newton, rule, LineSearch(newton, acceptance, options), termination, restoration))
