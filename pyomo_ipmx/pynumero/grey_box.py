"""Adds PyNumero's ExternalGreyBoxModels to a model: their equations, their outputs and their objectives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import coo_matrix, vstack

from .._native import Sparsity
from ..problem.callbacks import FixedPattern, UndefinedError, domain_errors, flat, samples_near
from ..problem.model import GENERAL, Factors, Model

if TYPE_CHECKING:
    from ..arrays import Indices, Vector


class Box:
    """Its rows are its equations, then each output less the variable that holds it."""

    def __init__(self, name: str, external: Any, inputs: Indices, outputs: Indices, model: Model) -> None:
        self.external, self.inputs, self.outputs = external, inputs, outputs
        self.row_names = [f"{name}.{row}" for row in (*external.equality_constraint_names(), *external.output_names())]
        self.m, self._n_equations = len(self.row_names), external.n_equality_constraints()
        self._parts = [
            part for part, size in (("equality_constraints", self._n_equations), ("outputs", len(outputs))) if size
        ]
        self.has_objective = getattr(external, "has_objective", bool)()
        self.has_hessian = all(
            hasattr(external, f"evaluate_hessian_{part}") for part in self._parts + ["objective"] * self.has_objective
        )
        self._region = model.start.x[inputs], model.x_lower[inputs], model.x_upper[inputs]
        self._x: Vector | None = None
        self.jacobian = self._pattern("Jacobian", self.m, self.jacobian_matrix)

    def _pattern(self, what: str, n_rows: int, matrix: Callable[[], Any]) -> FixedPattern:
        samples = samples_near(*self._region, lambda x: (self.move_to(x), matrix())[1])
        return FixedPattern(f"{what} of a grey box", samples, (n_rows, len(self.inputs)), what == "Hessian")

    @cached_property
    def hessian(self) -> FixedPattern:
        return self._pattern(
            "Hessian", len(self.inputs), lambda: self.hessian_matrix(np.linspace(1.1, 1.9, self.m), 1.0)
        )

    def move_to(self, x: Vector) -> Box:
        if self._x is None or not np.array_equal(x, self._x):
            self._x = None
            self.external.set_input_values(x.copy())
            self._x = x
        return self

    def rows(self) -> Vector:
        return np.concatenate(
            [np.zeros(0), *(flat(getattr(self.external, f"evaluate_{part}")()) for part in self._parts)]
        )

    def jacobian_matrix(self) -> Any:
        blocks = [coo_matrix(getattr(self.external, f"evaluate_jacobian_{part}")()) for part in self._parts]
        return vstack(blocks, "coo") if blocks else coo_matrix((0, len(self.inputs)))

    def hessian_matrix(self, y: Vector, objective_factor: float) -> Any:
        external, n = self.external, len(self.inputs)
        if self._n_equations:
            external.set_equality_constraint_multipliers(y[: self._n_equations].copy())
        if len(self.outputs):
            external.set_output_constraint_multipliers(y[self._n_equations :].copy())
        blocks = [coo_matrix(getattr(external, f"evaluate_hessian_{part}")()) for part in self._parts]
        if self.has_objective:
            blocks.append(coo_matrix(external.evaluate_hessian_objective()) * objective_factor)
        data, rows, cols = (
            np.concatenate([getattr(block, field) for block in blocks]) for field in ("data", "row", "col")
        )
        return coo_matrix((data, (rows, cols)), (n, n))

    def row_factors(self) -> Vector:
        given = (
            self.external.get_equality_constraint_scaling_factors(),
            self.external.get_output_constraint_scaling_factors(),
        )
        sizes = self._n_equations, len(self.outputs)
        return np.concatenate(
            [np.ones(size) if part is None else flat(part) for part, size in zip(given, sizes, strict=True)]
        )


class _WithBoxes:
    def __init__(self, model: Model, boxes: Sequence[Box]) -> None:
        self._base, self._boxes, self._n, self._sense = model.functions, boxes, model.n, model.sense
        self._ends = np.cumsum([model.m, *(box.m for box in boxes)]).tolist()
        rows, cols = [self._base.jacobian_pattern.rows()], [self._base.jacobian_pattern.cols()]
        for box, start, end in zip(boxes, self._ends, self._ends[1:], strict=False):
            rows += [start + box.jacobian.pattern.rows(), np.arange(end - len(box.outputs), end)]
            cols += [box.inputs[box.jacobian.pattern.cols()], box.outputs]
        self.jacobian_pattern, self._position = Sparsity.from_entries(
            self._ends[-1], model.n, np.concatenate(rows), np.concatenate(cols)
        )

    @cached_property
    def _hessian(self) -> tuple[Sparsity, Indices, Vector]:
        """The pattern, each part's places in it, and 2 where a repeated input folds an entry onto the diagonal."""
        parts = [
            (self._base.hessian_pattern, np.arange(self._n)),
            *((box.hessian.pattern, box.inputs) for box in self._boxes),
        ]
        rows, cols = (
            np.concatenate([to[p.rows()] for p, to in parts]),
            np.concatenate([to[p.cols()] for p, to in parts]),
        )
        is_folded = (rows == cols) & np.concatenate([p.rows() != p.cols() for p, _ in parts])
        return *Sparsity.from_entries(self._n, self._n, np.maximum(rows, cols), np.minimum(rows, cols)), 1.0 + is_folded

    @property
    def hessian_pattern(self) -> Sparsity:
        return self._hessian[0]

    def values(self, x: Vector) -> tuple[float, Vector]:
        f, *parts = self._base.values(x)
        for box in self._boxes:
            try:
                with domain_errors():
                    rows = box.move_to(x[box.inputs]).rows()
                    rows[box.m - len(box.outputs) :] -= x[box.outputs]
                    f += self._sense * float(box.external.evaluate_objective()) if box.has_objective else 0.0
            except UndefinedError:
                f, rows = np.nan if box.has_objective else f, np.full(box.m, np.nan)
            parts.append(rows)
        return f, np.concatenate(parts)

    def derivatives(self, x: Vector) -> tuple[Vector, Vector]:
        gradient, *parts = self._base.derivatives(x)
        try:
            with domain_errors():
                for box in self._boxes:
                    parts += [
                        box.jacobian.values(box.move_to(x[box.inputs]).jacobian_matrix()),
                        -np.ones(len(box.outputs)),
                    ]
                    if box.has_objective:
                        np.add.at(gradient, box.inputs, self._sense * flat(box.external.evaluate_grad_objective()))
        except UndefinedError:
            return gradient * np.nan, np.full(self.jacobian_pattern.nnz, np.nan)
        return gradient, np.bincount(self._position, np.concatenate(parts), self.jacobian_pattern.nnz).astype(float)

    def hessian(self, x: Vector, y: Vector, objective_factor: float) -> Vector:
        pattern, position, weights = self._hessian
        parts = [self._base.hessian(x, y[: self._ends[0]], objective_factor)]
        try:
            with domain_errors():
                for box, start, end in zip(self._boxes, self._ends, self._ends[1:], strict=False):
                    parts.append(
                        box.hessian.values(
                            box.move_to(x[box.inputs]).hessian_matrix(y[start:end], self._sense * objective_factor)
                        )
                    )
        except UndefinedError:
            return np.full(pattern.nnz, np.nan)
        return np.bincount(position, weights * np.concatenate(parts), pattern.nnz).astype(float)


def with_boxes(model: Model, boxes: Sequence[Box]) -> Model:
    names = [name for box in boxes for name in box.row_names]
    zeros, factors = np.zeros(len(names)), model.user_scaling or Factors(1.0, np.ones(model.n), np.ones(model.m))
    guarded = np.isin(np.arange(model.n), np.concatenate([box.inputs for box in boxes]))
    return model.replace(
        guarded=guarded if model.guarded is None else guarded | model.guarded,
        functions=_WithBoxes(model, boxes),
        start=model.start._replace(y=np.append(model.start.y, zeros)),
        c_lower=np.append(model.c_lower, zeros),
        c_upper=np.append(model.c_upper, zeros),
        row_degrees=np.append(model.row_degrees, np.full(len(names), GENERAL)),
        objective_degree=GENERAL if any(box.has_objective for box in boxes) else model.objective_degree,
        is_classical=True,
        has_hessian=model.has_hessian and all(box.has_hessian for box in boxes),
        names=model.names._replace(
            row=lambda i: model.names.row(i) if i < model.m else names[i - model.m],
            fixed_in=lambda rows: model.names.fixed_in([i for i in rows if i < model.m]),
        ),
        user_scaling=factors._replace(rows=np.concatenate([factors.rows, *(box.row_factors() for box in boxes)])),
    )
