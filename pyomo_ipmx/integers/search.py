"""Sets a search up, and chooses its methods by the model's structure and by their progress."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING, Any

from ..problem.compiled import CompiledFunctions
from ..solver import Effort
from ..transforms.pipeline import Pipeline, has_kinks
from .branching import Branching
from .heuristics import dive, round_off
from .leaves import Leaves
from .nonlinear import NonlinearRelaxation
from .record import Record
from .space import Space
from .structure import Structure, plain_graph
from .tree import Parts, Tree

if TYPE_CHECKING:
    from ..attempts.session import Session
    from ..problem.model import Model
    from ..solver import Solver

_SPREAD = 6


class Search:
    is_refuted = False
    doubt = ""  # why the model is not known to be convex
    _parts: Parts | None = None

    def __init__(self, solver: Solver, model: Model, session: Session, callback: Any) -> None:
        self._solver, self._model, self._session, self._callback = solver, model, session, callback
        self.record = Record(model, session, 1.0, callback)

    @property
    def iterations(self) -> int:
        return self._relaxation.quiet.iterations + self._parts.leaves.quiet.iterations if self._parts else 0

    def run(self) -> None:
        model, session, options = self._model, self._session, self._session.options
        pipeline = Pipeline(
            model, options.replace(honor_original_bounds=True), session.limits.poll, has_kinks(model.functions)
        )
        smooth = pipeline.stated.replace(integers=model.integers, special_sets=model.special_sets)
        functions = smooth.functions
        graph = plain_graph(smooth, functions) if isinstance(functions, CompiledFunctions) else None
        space = Space(smooth, graph, getattr(functions, "sense", 1), options)
        if not (root := space.root):
            self.is_refuted = True
            return
        structure = graph and Structure(smooth, functions, graph, root, options.assume_convex)
        relaxed = structure.relaxation() if structure else smooth.replace(is_convex=options.assume_convex)
        self.record = record = Record(relaxed, session, pipeline.units.objective, self._callback)
        self._relaxation = relaxation = NonlinearRelaxation(relaxed, session, (Effort.BOUND, Effort.WHOLE))
        leaves = Leaves(model, self._solver, session, space, relaxation, record)
        self._parts = parts = Parts(space, leaves, record, Branching(smooth, space))
        first = relaxation.solve(space.bounds_in(root), None, record.cutoff)
        record.raise_bound(first.bound)
        method = options.integer_method
        numbers = 5 * smooth.n + smooth.m
        if first.x is not None:
            round_off(parts, root, first)
        if method == "nlp-tree" or not relaxed.is_convex:
            dive(parts, relaxation, root, first)
            Tree(parts, relaxation, root, first.start, numbers).run(inf)
            return
        from .linear import LinearRelaxation
        from .outer import OuterApproximation
        from .polyhedron import Polyhedron

        polyhedron = Polyhedron(structure, functions, space, max(abs(first.bound), 1e-3 * pipeline.units.objective))
        linear = LinearRelaxation(parts, polyhedron, session)
        if polyhedron.pieces.count:
            polyhedron.touch(first.x[polyhedron.pieces.columns])
            if leaves.best:
                polyhedron.touch(leaves.best[1].x[polyhedron.pieces.columns])
            polyhedron.spread(first.x, _SPREAD)
            linear.tighten(root)
        if method == "lp-tree":
            Tree(parts, linear, root, None, 2 * smooth.n).run(inf)
            return
        outer = OuterApproximation(parts, polyhedron, linear, session)
        while not (record.is_settled or outer.is_stuck):
            outer.run()
