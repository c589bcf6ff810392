"""`modified-barrier`: the primal-dual modified log-barrier method of [GO]. Its iterates may be infeasible."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .outer_inner import Scheme, smallest_mu
from .outer_inner.barriers import Modified

if TYPE_CHECKING:
    from ..barrier.problem import Point
    from ..ipm.iterate import Outcome, Steps
    from ..ipm.kkt import KktSystem
    from ..ipm.termination import Termination
    from ..options import Options

# The method needs no interior.
DEFAULTS = {"bound_relax_factor": 0.0}


def run(point: Point, kkt: KktSystem, termination: Termination, options: Options) -> Steps[Outcome]:
    start = termination.form.tight_point(point.x)
    termination.expects_points_outside_bounds = True
    barrier = Modified(start.d, options, smallest_mu(termination, options))
    return (yield from Scheme(barrier, kkt, termination, options).run(start))
