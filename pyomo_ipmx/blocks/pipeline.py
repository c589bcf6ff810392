"""Each rank finds its units and its reductions alone. These make them parts of one model."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from .._native import largest, norm_1, total
from ..problem.inside import push_inside
from ..problem.model import Factors
from ..ranks import anywhere
from ..transforms.pipeline import Pipeline
from ..transforms.reduction import Reduction
from ..units.allowance import Allowance
from ..units.fit import Units, fitted_units

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..options import Options
    from ..problem.model import Model, Solution
    from .border import Border


class SpreadReduction(Reduction):
    """The shared variables are never removed, so each rank's way back needs only their values."""

    def __init__(self, local: Reduction, original: Model, border: Border) -> None:
        self._local, self._border, self._team = local, border.narrowed(local.variables), border.team
        self.original, self.model = original, self._border.spread(local.model)
        self.variables, self.rows, self.is_plain = local.variables, local.rows, not anywhere(not local.is_plain)

    def narrowed(self, solution: Solution) -> Solution:
        return self._local.narrowed(solution)

    def factors(self, factors: Factors) -> Factors:
        return self._local.factors(factors)

    def full_x(self, x: Vector) -> Vector:
        x = self._border.fetched(x)
        return self._team.agreed(lambda: self._local.full_x(x))

    def restore(self, solution: Solution, objective_factor: float = 1.0) -> Solution:
        solution = solution._replace(x=self._border.fetched(solution.x))
        return self._team.agreed(lambda: self._local.restore(solution, objective_factor))

    def mended_in_parts(self, x: Vector, mend: Callable[[Reduction, Vector], Vector | None]) -> Vector:
        model, border, x = self._local.model, self._border, self._border.fetched(x)

        def mended() -> Vector | None:
            inside = push_inside(x, model.x_lower, model.x_upper, 0.01, 0.01)
            (f, c), slopes = model.functions.values(inside), model.functions.derivatives(inside)
            return None if np.isfinite(f + sum(map(norm_1, (c, *slopes)))) else mend(self._local, x)

        moved = found.copy() if (found := self._team.agreed(mended)) is not None else x.copy()
        # A shared variable takes the longest of its moves.
        moves = (moved - x)[border.columns]
        up, down = border.maxima(moves), border.maxima(-moves)
        moved[border.columns] = x[border.columns] + np.where(up > down, up, -down)
        return moved


class SpreadPipeline(Pipeline):
    """From a rank's own pipeline, which has been reduced."""

    def __init__(self, local: Pipeline, border: Border, options: Options) -> None:
        self._border, self._local = border, _with_common_scaling(local.smooth, border)
        self.original, self.reformulation = border.spread(local.original), local.reformulation
        self.stated = self.smooth = border.spread(self._local)
        self.units, self._options = self._agreed(local.units), options
        self.fitted_units = cache(
            lambda **how: self._agreed(border.team.agreed(lambda: fitted_units(self._local, **how)))
        )
        self.allowance = Allowance(self.smooth, self.units, options)
        self.reduction = SpreadReduction(local.reduction, self.smooth, border)
        self.model = self.reduction.model

    def whole(self, model: Model | None = None) -> Pipeline:
        model, fetched = model or self.smooth, self._border.fetched
        local = self._local.replace(
            x_lower=fetched(model.x_lower), x_upper=fetched(model.x_upper), c_lower=model.c_lower, c_upper=model.c_upper
        )
        return self.reduced(SpreadReduction(Reduction(local), model, self._border))

    def to_original(self, of_smooth: Solution) -> Solution:
        solution = of_smooth._replace(x=self._border.fetched(of_smooth.x))
        return self._border.team.agreed(lambda: Pipeline.to_original(self, solution))

    def _agreed(self, own: Units) -> Units:
        """If one rank has had to fit its units, all do. The objective's and the shared variables' are then means."""
        border, model = self._border, self._local
        if is_fitted := anywhere(own.is_fitted):
            is_scaled = anywhere(own.factors is not None)
            own = border.team.agreed(lambda: own if own.factors else fitted_units(model))
            own = own if is_scaled else own._replace(factors=None)
        has_objective = border.team.agreed(
            lambda: bool(model.objective_degree or model.functions.derivatives(model.start.x)[0].any())
        )
        objective = 2 ** (total(np.log2(own.objective) * has_objective) / max(total(has_objective), 1))
        factors = None
        if anywhere(own.factors is not None):
            factors = own.factors or Factors(1.0, np.ones(model.n), np.ones(model.m))
            # No term may drown the rest, so the largest decides.
            least = -largest(-factors.objective if has_objective else -np.inf)
            variables = np.exp2(np.round(np.log2(_mean(factors.variables, border))))
            factors = Factors(least if least < np.inf else 1.0, variables, factors.rows)
        terms = np.minimum(own.objective_terms if has_objective else np.full(model.n, np.inf), objective)
        terms[border.columns] = -border.maxima(-terms[border.columns])
        return Units(_mean(own.variables, border), own.rows, float(objective), terms, factors, is_fitted)


def _mean(sizes: Vector, border: Border) -> Vector:
    """With the geometric mean over the ranks for each shared variable."""
    mean, logarithms = sizes.copy(), np.log2(sizes[border.columns])
    mean[border.columns] = np.exp2(border.sums(logarithms) / border.sums(np.ones(len(logarithms))))
    return mean


def _with_common_scaling(model: Model, border: Border) -> Model:
    """The user's factors count on every rank, if any has some."""
    if not anywhere(model.user_scaling is not None):
        return model
    given = model.user_scaling or Factors(1.0, np.ones(model.n), np.ones(model.m))
    return model.replace(user_scaling=given._replace(variables=border.fetched(given.variables)))
