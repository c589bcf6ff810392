"""Models whose functions are an expression graph, compiled to a tape."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._native import Graph, Propagation, Sparsity, Tape
from ..machine import usable_memory
from .model import Model, Solution

if TYPE_CHECKING:
    from ..arrays import Indices, Mask, Vector
    from ..imported import Imported

_BYTES_AN_ENTRY = 80  # of a dense Jacobian, with its patterns, its analysis and its factors, as measured
_SURELY_FITS = 1e7  # entries


class CompiledFunctions:
    """`objective` is the index of one in the graph, or -1. It is multiplied by `sense`."""

    def __init__(
        self,
        graph: Graph,
        objective: int,
        sense: int,
        parameters: Vector | None = None,
        imported: Sequence[Imported] = (),
    ) -> None:
        self.graph, self.objective, self.sense = graph, objective, sense
        most = usable_memory() / _BYTES_AN_ENTRY if graph.size**2 > _SURELY_FITS else _SURELY_FITS
        self.tape = tape = Tape(graph, objective, sense, most)
        self.jacobian_pattern = tape.jacobian_pattern()
        self.values, self.derivatives, self.hessian = tape.values, tape.derivatives, tape.hessian
        self.set_inputs(np.zeros(0) if parameters is None else parameters, imported)

    def __reduce__(self) -> tuple[Any, ...]:
        """For other processes, which compile it again."""
        graph = self.graph
        parts = graph.n_variables, graph.n_parameters, graph.nodes(), *graph.functions(), *graph.linear(), graph.strings
        return _from_parts, (parts, self.objective, self.sense, self.parameters, self.imported)

    @staticmethod
    def reusing(
        earlier: object,
        graph: Graph,
        objective: int,
        sense: int,
        parameters: Vector,
        imported: Sequence[Imported],
    ) -> CompiledFunctions:
        """The graphs are compared bit for bit, so nothing stale can survive."""
        if isinstance(earlier, CompiledFunctions) and (earlier.objective, earlier.sense, earlier.graph) == (
            objective,
            sense,
            graph,
        ):
            if imported or parameters.tobytes() != earlier.parameters.tobytes():
                earlier.set_inputs(parameters, imported)
            return earlier
        return CompiledFunctions(graph, objective, sense, parameters, imported)

    def rewritten(self, graph: Graph, objective: int, sense: int, parameters: Vector) -> CompiledFunctions:
        """The functions of a graph that was made from this one's."""
        return CompiledFunctions(graph, objective, sense, parameters, self.imported)

    def set_inputs(self, parameters: Vector, imported: Sequence[Imported]) -> None:
        self.parameters, self.imported = parameters, imported
        if imported:
            from ..imported import Calls

            self.tape.set_call_handler(Calls(imported, self.graph.strings))
        self.tape.set_parameters(parameters)

    def curvatures(self, lower: Vector, upper: Vector) -> Indices:
        """For each row within these bounds, the sum of CONVEX and CONCAVE as far as it is sure to be so."""
        return Propagation(self.graph, self.parameters).curvatures(lower, upper)

    @cached_property
    def passed_variables(self) -> Mask:
        """Those that the arguments of imported functions depend on."""
        from .expressions import Expressions, Op

        return Expressions(self.graph).variables_under(Op.Call)

    @cached_property
    def hessian_pattern(self) -> Sparsity:
        return self.tape.hessian_pattern()


def _from_parts(parts: tuple[Any, ...], *rest: Any) -> CompiledFunctions:
    return CompiledFunctions(Graph(*parts), *rest)


def compiled_model(
    functions: CompiledFunctions, start: Solution, x_bounds: tuple[Vector, Vector], c_bounds: tuple[Vector, Vector]
) -> Model:
    model = Model(functions, start, x_bounds, c_bounds)
    degrees = functions.tape.degrees()
    model.sense, model.row_degrees, model.objective_degree = functions.sense, degrees[:-1], int(degrees[-1])
    model.has_hessian = all(function.has_hessian for function in functions.imported)
    model.guarded = functions.passed_variables if functions.imported else None
    return model
