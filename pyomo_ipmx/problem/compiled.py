"""Models whose functions are an expression graph, compiled to a tape."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from .._native import Graph, Sparsity, Tape
from .model import Model, Solution

if TYPE_CHECKING:
    from ..arrays import Vector


class CompiledFunctions:
    def __init__(self, graph: Graph, objective: int, sense: int) -> None:
        self.tape = tape = Tape(graph, objective, sense)
        self.jacobian_pattern = tape.jacobian_pattern()
        self.values, self.derivatives, self.hessian = tape.values, tape.derivatives, tape.hessian

    @cached_property
    def hessian_pattern(self) -> Sparsity:
        return self.tape.hessian_pattern()


def compiled_model(
    graph: Graph,
    objective: int,
    sense: int,
    start: Solution,
    x_bounds: tuple[Vector, Vector],
    c_bounds: tuple[Vector, Vector],
) -> Model:
    """`objective` is the index of one in the graph, or -1."""
    functions = CompiledFunctions(graph, objective, sense)
    model = Model(functions, start, x_bounds, c_bounds)
    degrees = functions.tape.degrees()
    model.sense, model.row_degrees, model.objective_degree = sense, degrees[:-1], int(degrees[-1])
    return model
