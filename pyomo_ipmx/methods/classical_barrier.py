"""`classical-barrier`: the comparison method of [GO] section 4. Its iterates satisfy the inequalities strictly."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..ipm.iterate import Outcome, Steps
from .outer_inner import Scheme, smallest_mu
from .outer_inner.barriers import Classical
from .phase_one import interior_point

if TYPE_CHECKING:
    from ..barrier.problem import Point
    from ..ipm.kkt import KktSystem
    from ..ipm.termination import Termination
    from ..options import Options


def run(point: Point, kkt: KktSystem, termination: Termination, options: Options) -> Steps[Outcome]:
    start = yield from interior_point(point, kkt, termination, options)
    if isinstance(start, Outcome):
        return start
    return (
        yield from Scheme(Classical(options, smallest_mu(termination, options)), kkt, termination, options).run(start)
    )
