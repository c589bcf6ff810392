"""Reads the blocks of one process as one model, in which each shared variable has one column; and loads them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import methodcaller
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core.base import Suffix
from pyomo.core.expr.numeric_expr import SumExpression

from pyomo_ipmx.errors import ModelError
from pyomo_ipmx.problem.model import Names

from .contents import Contents
from .direct import by_walker
from .loading import Answer, import_suffixes, load_values

if TYPE_CHECKING:
    from pyomo_ipmx.arrays import Indices, Vector
    from pyomo_ipmx.result import Result

    from .loading import Pairs
    from .sharing import Block, Summary
    from .translated import Translation

_component_of = methodcaller("parent_component")


class JoinedBlocks:
    """`columns` are those of the shared variables that these blocks use, and `numbers` their places in the summary."""

    def __init__(self, blocks: Sequence[Block], weights: Sequence[float], whole: Summary) -> None:
        self._blocks = {id(block.contents.block): block for block in blocks}
        if len(self._blocks) < len(blocks):
            raise ModelError("build has returned the same model for two blocks")
        self._twins: dict[int, list[Any]] = {}
        for block in blocks:
            for key, variable in block.shared.items():
                self._twins.setdefault(whole.numbers[key], []).append(variable)
        self._translation = translation = self._translated(blocks, weights, whole)
        number_of = {id(twins[0]): number for number, twins in self._twins.items()}
        shared = {j: number_of[id(v)] for j, v in enumerate(translation.columns) if id(v) in number_of}
        self.columns: Indices = np.array(list(shared), int)
        self.numbers: Indices = np.array(list(shared.values()), int)
        self.model = model = translation.model
        for j, number in shared.items():
            claim = whole.claims[number]
            model.x_lower[j], model.x_upper[j], model.start.x[j] = claim.lower[0], claim.upper[0], claim.start or 0.0
        self._refuse_strangers([v for j, v in enumerate(translation.variables) if v is not None and j not in shared])
        rows, variables, own = translation.constraints, translation.columns, model.names
        model.names = Names(
            lambda j: whole.claims[shared[j]].name if j in shared else own.variable(j) + self._home(variables, j),
            lambda i: own.row(i) + self._home(rows, i),
            lambda: "the objective" + self._undefined_objective(),
            own.expression,
            own.fixed_in,
        )

    def _translated(self, blocks: Sequence[Block], weights: Sequence[float], whole: Summary) -> Translation:
        parts = [[item for block in blocks for item in block.contents[k]] for k in range(1, len(Contents._fields))]
        terms = [
            objective.expr if weight == 1 else weight * objective.expr
            for block, weight in zip(blocks, weights, strict=True)
            for objective in block.contents.objectives
        ]
        total = SimpleNamespace(expr=SumExpression([*terms, 0.0]), sense=next(iter(whole.senses), 1), name="objective")
        try:
            return by_walker(Contents(None, *parts)._replace(objectives=[total]), 1, None, (), [*self._twins.values()])
        except ModelError:
            for block in blocks:
                try:
                    by_walker(block.contents, 1, None, ())
                except ModelError as error:
                    raise ModelError(f"{block.label}: {error}") from None
            raise

    def _block_of(self, component: Any) -> Block | None:
        while component is not None and id(component) not in self._blocks:
            component = component.parent_block()
        return self._blocks.get(id(component))

    def _home(self, components: Sequence[Any], k: int) -> str:
        block = self._block_of(components[k]) if k < len(components) else None
        return f" in {block.label}" if block else ""

    def _undefined_objective(self) -> str:
        """An objective is named only when it is undefined, most likely at the start that the models still hold."""
        for block in self._blocks.values():
            functions = (model := by_walker(block.contents, 1, None, ()).model).functions
            x = np.clip(model.start.x, model.x_lower, model.x_upper)
            if not np.isfinite(functions.values(x)[0] + functions.derivatives(x)[0].sum()):
                return f" of {block.label}"
        return ""

    def _refuse_strangers(self, variables: list[Any]) -> None:
        """A variable from outside the blocks would be one within a process, and another in the next."""
        for component in {id(component): component for component in map(_component_of, variables)}.values():
            if not self._block_of(component):
                raise ModelError(
                    f"the variable {component.name} belongs to no block: give each block one, and share it"
                )

    def _by_block(self, pairs: Pairs) -> Iterator[tuple[Block | None, Pairs]]:
        for _, run in groupby(pairs, lambda pair: id(pair[0].parent_component())):
            found = list(run)
            yield self._block_of(found[0][0]), found

    def load(self, result: Result, shared_values: Vector) -> None:
        """A block that has no `dual` gets one. A shared variable's bound multipliers go to its first block."""
        answer = Answer(self._translation, result)
        copies = [(v, float(shared_values[number])) for number, twins in self._twins.items() for v in twins]
        fixed = {id(variable) for variable, _ in copies if variable.fixed}
        pairs = [pair for pair in (*answer.values(), *copies) if id(pair[0]) not in fixed]
        load_values([variable for variable, _ in pairs], np.array([value for _, value in pairs], float))
        suffixes: dict[str, dict[int, Any]] = {}
        for block in self._blocks.values():
            if not hasattr(model := block.contents.block, "dual"):
                model.dual = Suffix(direction=Suffix.IMPORT)
            for suffix in import_suffixes(model, False):
                suffix.clear()
                suffixes.setdefault(suffix.local_name, {})[id(block)] = suffix
        for name, by_block in suffixes.items():
            for owner, pairs in self._by_block(answer.suffix(name)):
                if (suffix := by_block.get(id(owner))) is not None:
                    suffix.update(pairs)
