"""Walks a model's rows and objectives, and says whether what it saw still stands."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pyomo.core.base.constraint import ConstraintData

from pyomo_ipmx._native import are_same, is_as_seen

from . import external
from .complementarity import marked_partner, rows_of
from .components import PLAIN_CONSTRAINTS, row_of
from .walker import ExpressionReader

if TYPE_CHECKING:
    from .contents import Contents
    from .updates import Updates

Twins = Sequence[Sequence[Any]]


class Structure:
    """`promoted` Params count as variables. Each group of `twins` is one variable, with the data of its first."""

    def __init__(self, contents: Contents, promoted: Sequence[Any], twins: Twins) -> None:
        self._active, self._reader = (contents.constraints, contents.objectives), (reader := ExpressionReader())
        self.pairs: list[tuple[Any, Any]] = []  # a row's owner, and the variable that it complements
        self.helpers: list[Any] = []  # variables of our own
        self.in_boxes = external.variables_of(contents.boxes)
        for leaf in promoted:
            reader.promote(leaf)
        for first, *others in twins:
            reader.promote(first)
            for other in others:
                reader.walker.alias(other, first)
        for leaf in self.in_boxes:
            reader.promote(leaf, is_kept=True)
        self.constraints = reader.walker.add_constraints(contents.constraints, ConstraintData, self._add_constraint)
        self.owners = self.constraints[:] if contents.conditions else self.constraints
        for condition in contents.conditions:
            self._add_condition(condition)
        self._objectives = [objective.expr for objective in contents.objectives]
        for expression in self._objectives:
            reader.walker.add_objective(expression)
        reader.is_lasting &= not (contents.conditions or contents.boxes)
        self.outline = reader.finish()
        del self._reader

    def _add_constraint(self, constraint: Any) -> bool:
        row, reader = row_of(constraint), self._reader
        reader.is_lasting &= type(constraint) in PLAIN_CONSTRAINTS
        if hasattr(constraint, "_complementarity"):
            self._add_pair(constraint, row.body, marked_partner(constraint))
        elif row.lower is None and row.upper is None:
            reader.is_lasting &= all(source is None for source in row.sources)
            return False
        else:
            reader.add_row(*row)
        return True

    def _add_condition(self, condition: Any) -> None:
        equation, body, partner = rows_of(condition)
        self._reader.add_row(*equation)
        self.owners.append(condition)
        if partner is not None:
            self._add_pair(condition, body, partner)
            self.owners.append(condition)
            self.helpers.append(partner)

    def _add_pair(self, owner: Any, body: Any, partner: Any) -> None:
        self.pairs.append((owner, partner))
        self._reader.promote(partner, is_kept=True)
        self._reader.add_row(None, body, None, is_whole=True)

    def stands_for(self, contents: Contents, updates: Updates) -> bool:
        """Whether a new walk would see the same, in the parts that are to be checked."""
        (constraints, objectives), seen = self._active, self.outline.seen
        return (
            self.outline.is_lasting
            and not (contents.conditions or contents.boxes)
            and (constraints is contents.constraints or are_same(constraints, contents.constraints))
            and are_same(objectives, contents.objectives)
            and (not updates.of_objective or are_same(self._objectives, [o.expr for o in contents.objectives]))
            and (not updates.of_named or is_as_seen(seen.named))
            and (not updates.of_rows or (is_as_seen(seen.rows) and is_as_seen(seen.operands)))
        )
