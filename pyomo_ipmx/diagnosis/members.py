"""Words a conflict. What the user can change comes first: limits, bounds and fixed values, and then the equations."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..result import Diagnosis, Finding
from ..text import families, listing

if TYPE_CHECKING:
    from ..verdict.terms import Terms

ROW, LOWER, UPPER = "row", "lower bound", "upper bound"
Member = tuple[str, int]

_MOST_PHRASES = 20
_MOST_ROWS_READ = 200  # for their fixed variables, from each end of the model's order, where a horizon has them


def described(terms: Terms, members: list[Member], is_irreducible: bool, has_figures: bool) -> Diagnosis:
    model, pattern = terms.model, terms.pattern
    miss = np.where(has_figures & (terms.misses > terms.allowed), terms.misses, 0.0)
    places = sorted(i for kind, i in members if kind == ROW)
    rows = [Finding(ROW, model.names.row(i), i, float(miss[i])) for i in sorted(places, key=lambda i: -miss[i])]
    bounds = [
        Finding(kind, model.names.variable(j), j, float((model.x_lower if kind == LOWER else model.x_upper)[j]))
        for kind, j in sorted(members)
        if kind != ROW
    ]
    # An equation in one variable is a way to fix it.
    is_limit = (model.c_lower < model.c_upper) | (pattern.dot(np.ones(pattern.nnz), terms.is_free.astype(float)) <= 1)
    fixed = model.names.fixed_in(sorted({*places[:_MOST_ROWS_READ], *places[-_MOST_ROWS_READ:]}))
    relations = {
        relation: [(b.name, b.value) for b in bounds if b.kind == kind and terms.is_free[b.position]]
        for relation, kind in ((">=", LOWER), ("<=", UPPER))
    }
    relations["fixed at"] = [(b.name, b.value) for b in bounds if not terms.is_free[b.position]] + fixed
    parts = [
        _of_rows([row for row in rows if is_limit[row.position]]),
        *(_of_values(relation, values) for relation, values in relations.items()),
        _of_rows([row for row in rows if not is_limit[row.position]]),
    ]
    # No kind may crowd out another.
    most = _MOST_PHRASES if sum(map(len, parts)) <= _MOST_PHRASES else _MOST_PHRASES // sum(map(bool, parts))
    listed = ", ".join(listing(part, str, most) for part in parts if part)
    if len(members) + len(fixed) == 1:
        return Diagnosis(f"This cannot hold: {listed}.", (*rows, *bounds))
    remark = " Without any one of them, the rest can." if is_irreducible and not fixed else ""
    return Diagnosis(f"These cannot all hold: {listed}.{remark}", (*rows, *bounds))


def _of_rows(rows: list[Finding]) -> list[str]:
    """The most violated family first, each with its members in the model's order."""
    rows, phrases = sorted(rows, key=lambda row: row.position), {}
    for name, family in families([row.name for row in rows]).items():
        miss = max(rows[k].value for k in family)
        phrases[f"{name} (violated by {'up to ' * (len(family) > 1)}{miss:.3g})" if miss else name] = miss
    return sorted(phrases, key=lambda phrase: -phrases[phrase])


def _of_values(relation: str, named: list[tuple[str, float]]) -> list[str]:
    phrases = []
    for name, family in families([name for name, _ in named]).items():
        least, most = (extreme(named[k][1] for k in family) for extreme in (min, max))
        if least == most:
            phrases.append(f"{name} {relation} {least + 0.0:.10g}")
        elif len(family) <= 2:
            phrases += [f"{named[k][0]} {relation} {named[k][1] + 0.0:.10g}" for k in family]
        else:
            phrases.append(f"{name} {relation} values from {least + 0.0:.6g} to {most + 0.0:.6g}")
    return phrases
