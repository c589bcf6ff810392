"""Sets a search up, solves its root, and hands it to the schedule for its kind of model."""

from __future__ import annotations

from contextlib import suppress
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np

from ..ipm.limits import Interrupted
from ..options import Options
from ..problem.compiled import CompiledFunctions
from ..result import Diagnosis
from ..solver import Effort
from ..status import Status
from ..text import grouped
from ..transforms.pipeline import Pipeline, has_kinks
from .branching import Branching
from .forms import Trees, plain_graph
from .heuristics import round_off, try_the_start
from .leaves import Leaves
from .nonlinear import NonlinearRelaxation, QuietSolver
from .record import Record
from .root import Root
from .schedules import search_convex, search_endless, search_nonconvex
from .space import Box, Space
from .structure import Structure
from .tree import Parts

if TYPE_CHECKING:
    from ..attempts.session import Session
    from ..problem.model import Model
    from ..solver import Solver

_TOLERANCES = "tol", "acceptable_tol", "dual_inf_tol", "compl_inf_tol"


class Search:
    is_refuted = False
    doubt = ""  # why there is no bound
    cause: Diagnosis | None = None  # why there is no point
    _parts: Parts | None = None

    def __init__(self, solver: Solver, model: Model, session: Session, callback: Any) -> None:
        self._solver, self._model, self._session, self._callback = solver, model, session, callback
        self.record = Record(model, session, 1.0, callback)

    @property
    def iterations(self) -> int:
        return self._parts.leaves.iterations if self._parts else 0

    def run(self) -> None:
        self._search()
        if not self.record.best and self._session.options.diagnosis:
            self._explain()

    def _explain(self) -> None:
        """An ordinary solve shows whether the integers are to blame, and else names the conflict."""
        model, quiet = self._model, QuietSolver(self._model, self._session, self._solver)
        with suppress(Interrupted):
            ending = quiet.solve(Box(model.x_lower, model.x_upper), model.start, Effort.WHOLE)
            if ending.status.solved:
                self.cause = Diagnosis("With fractions allowed, there is a feasible point.")
            elif diagnosis := self._solver.diagnosis(ending)[1]:
                self.is_refuted |= ending.status is Status.INFEASIBLE and ending.is_certain
                self.cause = diagnosis._replace(text=f"Even with fractions allowed, it is not solved. {diagnosis.text}")

    def _search(self) -> None:
        model, session, options = self._model, self._session, self._session.options
        as_stated = options.replace(honor_original_bounds=True)
        pipeline = Pipeline(model, as_stated, session.limits.poll, has_kinks(model.functions))
        own = {name: getattr(model, name) for name in ("integers", "special_sets", "priorities", "directions")}
        smooth, size = pipeline.stated.replace(**own), pipeline.units.objective
        functions = smooth.functions if isinstance(smooth.functions, CompiledFunctions) else None
        fixed = np.where(smooth.x_lower == smooth.x_upper, smooth.x_lower, np.nan)
        graph = plain_graph(functions, fixed) if functions else None
        space = Space(smooth, graph, functions.sense if functions else 1, pipeline.units, session)
        if not (box := space.root):
            self.is_refuted = True
            return
        structure = (
            Structure(smooth, functions, Trees(graph, space.poll), box, options.assume_convex)
            if functions and graph
            else None
        )
        relaxed = structure.relaxation() if structure else smooth.replace(is_convex=options.assume_convex)
        self.doubt = "" if relaxed.is_convex else _doubt(smooth, structure)
        session.log.note(self.doubt or f"The model is {'taken as' if options.assume_convex else 'proven'} convex.")
        self.record = record = Record(relaxed, session, size, self._callback)
        session = session._replace(options=_accurate(options, relaxed.is_convex))
        nonlinear = NonlinearRelaxation(relaxed, space, session)
        leaves = Leaves(model, self._solver, session, space, nonlinear, record)
        leaves.is_exact = relaxed.is_convex and not (structure and structure.has_dropped_limits)
        self._parts = parts = Parts(space, leaves, record, Branching(smooth, space))
        try_the_start(parts, box, smooth, options)
        record.count()
        first = nonlinear.solve(box, None, record.cutoff)
        record.raise_bound(first.bound)
        nonlinear.ration(first)
        root = Root(parts, nonlinear, structure, session, box, first, pipeline.units)
        if nonlinear.is_unbounded and (box.upper - box.lower)[space.whole].max(initial=0) == inf:
            self.doubt = "The relaxation is unbounded."
            return search_endless(root)
        if first.x is not None and first.bound < record.cutoff:
            round_off(parts, box, first)
        if relaxed.is_convex:
            search_convex(root)
            self.is_refuted = record.is_settled
        else:
            self.is_refuted = search_nonconvex(root)


def _accurate(options: Options, has_bounds: bool) -> Options:
    """A bound needs true optima, so the user's options may not stop the continuous solves short of them."""
    for name in ("mu_target", *_TOLERANCES * has_bounds):
        if options.given.get(name, 0) > getattr(Options, name):
            options = options.forgetting(name)
    return options


def _doubt(model: Model, structure: Structure | None) -> str:
    if not structure:
        return "Convexity cannot be shown for functions whose formulas are hidden or too large."
    names = [model.names.row(i) if i < model.m else model.names.objective() for i in structure.doubted_rows()[:1000]]
    return f"Convexity cannot be shown for {grouped(names, 3)}."
