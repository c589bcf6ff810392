"""The barrier methods. Each module has `run(point, kkt, termination, options) -> Outcome`,
and may have `DEFAULTS` of its own for general options.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from ..ipm.kkt import KktSystem, linear_solver_for
from ..ipm.monitor import Interrupted
from ..ipm.start import first_point
from ..ipm.termination import Termination
from ..problem.standard_form import StandardForm
from ..status import Status

if TYPE_CHECKING:
    from ..ipm.iterate import Iterate
    from ..ipm.monitor import Monitor
    from ..options import Options
    from ..problem.model import Model, Solution


class Ending(NamedTuple):
    """Where one run of a method ended. Without an iterate, the solution is the start."""

    status: Status
    solution: Solution
    form: StandardForm
    iterate: Iterate | None


def run_method(model: Model, options: Options, monitor: Monitor) -> Ending:
    method = import_module("." + options.method.replace("-", "_"), __name__)
    options = options.with_defaults(**getattr(method, "DEFAULTS", {}))
    form = StandardForm(model, options, monitor.timing)
    point = first_point(form, options)
    termination = Termination(form, options, monitor)
    it: Iterate | None = None
    if point.defined and point.differentiable:
        try:
            status, it = method.run(point, KktSystem(form, linear_solver_for(form, monitor)), termination, options)
        except Interrupted as interruption:
            status, it = interruption.status, termination.last
    else:
        status = Status.EVALUATION_ERROR
    if it is None:
        return Ending(status, form.solution(point, 0 * form.model.start.y, 0 * point.d), form, None)
    return Ending(status, form.solution(it.point, it.y, it.z), form, it)
