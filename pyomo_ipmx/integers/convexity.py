"""Proves expressions convex or concave within bounds.

The kernel has the composition rules. Here are the known forms that those rules cannot take apart: see Boyd and
Vandenberghe, "Convex Optimization", chapter 3. What either finds, the other builds on.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from math import isfinite
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._native import Propagation
from ..arrays import EPSILON
from ..problem.expressions import Op
from ..problem.model import CONCAVE, CONVEX
from .forms import ADD, CONST, DIV, MUL, NEG, SUB, SUM, VAR, Form
from .quadratics import ONE, Quadratic, blocks_of, multiplied_out, shape_of

if TYPE_CHECKING:
    from ..arrays import Vector
    from .forms import Trees

BOTH = CONVEX | CONCAVE
POW, SQUARE, SQRT, EXP, LOG = map(int, (Op.Pow, Op.Square, Op.Sqrt, Op.Exp, Op.Log))
_ROUNDS = 4  # of known forms within one another
_DEPTH = 12  # below a term. Each level reads those beneath it again


def scaled(shape: int, factor: float) -> int:
    return shape if factor >= 0 or shape in (0, BOTH) else BOTH - shape


class Summand(NamedTuple):
    """`shape` is that of the weighted body, which is a node or a quadratic form."""

    weight: float
    body: int | Quadratic
    shape: int


class Shapes:
    """Of the terms of these functions. Nodes that count `as_variables` are taken to be affine."""

    def __init__(
        self, trees: Trees, bounds: tuple[Vector, Vector], roots: Iterable[int], as_variables: Mapping[int, int] = {}
    ) -> None:
        self._trees, self._bounds, self._as_variables = trees, bounds, as_variables
        self._forms: dict[int, Form] = {}
        kernel, known = Propagation(trees.source, np.zeros(0)), np.zeros(len(trees.ops), np.intc)
        known[list(as_variables)] = BOTH
        terms = [node for root in roots for _, node in self.form(root).terms]
        for rounds_left in range(_ROUNDS, -1, -1):
            self._shape, self.lowest, self.highest = (v.tolist() for v in kernel.shapes(*bounds, known))
            if not (found := rounds_left and self._known_forms(terms)):
                break
            known[list(found)] = list(found.values())

    def form(self, node: int) -> Form:
        if node not in self._forms:
            self._forms[node] = self._trees.form(node, self._as_variables)
        return self._forms[node]

    def split(self, form: Form) -> tuple[Form, list[Summand]]:
        """An affine form, and terms. Products are multiplied out only if they have no shape as they stand."""
        summands = [Summand(weight, node, scaled(self._shape[node], weight)) for weight, node in form.terms]
        if _common(summands):
            return form._replace(terms=[]), summands
        factors = [self._factors(node) for _, node in form.terms]
        if _common(s for s, pair in zip(summands, factors, strict=True) if pair):
            return form._replace(terms=[]), summands
        products = multiplied_out((s.weight, *pair) for s, pair in zip(summands, factors, strict=True) if pair)
        constant, linear = form.constant + products.pop((ONE, ONE), 0.0), form.linear.copy()
        for j, _ in [place for place in products if place[1] == ONE]:
            linear[j] = linear.get(j, 0.0) + products.pop((j, ONE))
        others = [s for s, pair in zip(summands, factors, strict=True) if not pair]
        return Form(constant, linear, []), others + [Summand(1.0, q, shape_of(q)) for q in blocks_of(products)]

    def _known_forms(self, terms: list[int]) -> dict[int, int]:
        """From the top down, at the nodes whose shape is still open."""
        trees, found, perspectives = self._trees, {}, []
        pending = [(node, 0) for node in terms if not self._shape[node]]
        while pending:
            node, depth = pending.pop()
            if shape := self._known_form(node):
                found[node] = shape
            elif not self._as_variables and (perspective := self._perspective(node)):
                perspectives.append(perspective)
            elif depth < _DEPTH:
                is_sum = trees.ops[node] in (ADD, SUB, SUM, NEG)
                inner = [child for _, child in self.form(node).terms] if is_sum else trees.operands(node)
                pending += [(child, depth + 1) for child in inner if not self._shape[child]]
        if perspectives:
            numbers: dict[bytes, int] = {}
            ratios = {
                ratio: trees.n_variables + numbers.setdefault(trees.key(ratio), len(numbers))
                for *_, inside in perspectives
                for ratio in inside
            }
            in_ratios = Shapes(trees, self._bounds, [body for _, _, body, _ in perspectives], ratios)
            for node, factor, body, _ in perspectives:
                if shape := scaled(_common(in_ratios.split(in_ratios.form(body))[1]), factor):
                    found[node] = shape
        return found

    def _known_form(self, node: int) -> int:
        trees, op = self._trees, self._trees.ops[node]
        if (op in (ADD, SUB, SUM) or self._factors(node)) and (shape := _common(self.split(self.form(node))[1])):
            return shape
        if op == LOG:
            return CONVEX * self._is_sum_of_exponentials(node + 1)
        if op in (SQRT, POW) and self._exponent(node) >= 0.5 and self._is_squared_norm(node + 1):
            return CONVEX
        if op == DIV and (shape := self._of_fraction(*trees.pair(node))):
            return shape
        if op == MUL and (shape := self._of_entropy(*trees.pair(node)) or self._of_entropy(*trees.pair(node)[::-1])):
            return shape
        return self._of_monomial(node) if op in (MUL, DIV, POW, SQRT) else 0

    def _exponent(self, node: int) -> float:
        """NaN unless the node is a constant power."""
        trees, op = self._trees, self._trees.ops[node]
        if op == POW and trees.ops[last := trees.pair(node)[1]] == CONST:
            return float(trees.values[last])
        return 2.0 if op == SQUARE else 0.5 if op == SQRT else np.nan

    def _factors(self, node: int) -> tuple[Form, Form] | None:
        """If it is the product of two affine forms."""
        if self._trees.ops[node] == MUL:
            first, second = self._trees.pair(node)
        elif self._exponent(node) == 2:
            first = second = node + 1
        else:
            return None
        if self._shape[first] != BOTH or self._shape[second] != BOTH:
            return None
        pair = self.form(first), self.form(second)
        return None if pair[0].terms or pair[1].terms else pair

    def _is_squared_norm(self, node: int) -> bool:
        """Then its root is convex."""
        constant, linear, terms = self.form(node)
        rest = [(1.0, Form(constant, linear, []), Form(1.0, {}, []))]
        for weight, term in terms:
            if pair := self._factors(term):
                rest.append((weight, *pair))
            elif not (weight > 0 and self._exponent(term) == 2 and self._is_convex_size(term + 1)):
                return False
        quadratic = multiplied_out(rest)
        return not quadratic or shape_of(quadratic) == CONVEX

    def _is_convex_size(self, node: int) -> bool:
        return bool(self._shape[node] & CONVEX and self.lowest[node] >= 0)

    def _is_concave_size(self, node: int) -> bool:
        return bool(self._shape[node] & CONCAVE and self.lowest[node] >= 0)

    def _is_sum_of_exponentials(self, node: int) -> bool:
        constant, linear, terms = self.form(node)
        is_each = all(w > 0 and self._trees.ops[term] == EXP and self._shape[term + 1] & CONVEX for w, term in terms)
        return is_each and constant >= 0 and not linear

    def _of_fraction(self, top: int, bottom: int) -> int:
        """(k u + r) / u is k + r / u. And a squared norm over something concave is convex."""
        above, below = self.form(top), self.form(bottom)
        sign = 1 if self.lowest[bottom] >= 0 else -1 if self.highest[bottom] <= 0 else 0
        if sign and (factor := above.multiple_of(below, with_constant=False)) is not None:
            return scaled(CONVEX, sign * (above.constant - factor * below.constant))
        return CONVEX * (self._is_concave_size(bottom) and self._is_squared_norm(top))

    def _of_entropy(self, outer: int, logarithm: int) -> int:
        """u log u, and u log(u / v) for a concave v."""
        if self._trees.ops[logarithm] != LOG:
            return 0
        inner = logarithm + 1
        if self._trees.ops[inner] == DIV and self._is_concave_size(self._trees.pair(inner)[1]):
            inner += 1
        factor = self.form(outer).multiple_of(self.form(inner))
        return scaled(CONVEX, factor) if factor else 0

    def _of_monomial(self, node: int) -> int:
        """A product of powers is concave if the exponents are positive and add up to at most 1. It is convex if all
        are negative, or all but one, with a sum of at least 1.
        """
        trees, sign, pending = self._trees, 1.0, [(node, 1.0)]
        bases: dict[bytes, tuple[int, float]] = {}  # the shape of its size, and its exponent
        exponentials = []
        while pending:
            node, power = pending.pop()
            op, exponent, size = trees.ops[node], self._exponent(node), self._shape[node]
            if op in (MUL, DIV):
                pending += zip(trees.pair(node), (power, power if op == MUL else -power), strict=True)
                continue
            if op in (CONST, NEG):
                if op == NEG or trees.values[node] < 0:
                    if power % 1:
                        return 0
                    sign *= -1 if power % 2 else 1
                pending += [(node + 1, power)] * (op == NEG)
                continue
            if op == EXP:
                exponentials.append(scaled(self._shape[node + 1], power))
                continue
            if isfinite(exponent) and self.lowest[node + 1] >= 0:
                pending.append((node + 1, power * exponent))
                continue
            if exponent % 2 == 0 and self._shape[node + 1] == BOTH:
                node, power, size = node + 1, power * exponent, CONVEX
            elif self.lowest[node] < 0:
                return 0
            key = trees.key(node)
            bases[key] = size, power + bases.get(key, (0, 0.0))[1]
        rising = [shape for shape, power in bases.values() if power > 0]
        falling = [shape for shape, power in bases.values() if power < 0]
        excess, rounding = sum(power for _, power in bases.values()) - 1, 4 * EPSILON * len(bases)
        if rising and not (falling or exponentials) and excess <= rounding and all(s & CONCAVE for s in rising):
            return scaled(CONCAVE, sign)
        if not (all(s & CONCAVE for s in falling) and all(s & CONVEX for s in exponentials)):
            return 0
        is_convex = not rising or (len(rising) == 1 and rising[0] & CONVEX and excess >= -rounding and not exponentials)
        return scaled(CONVEX, sign) if is_convex else 0

    def _perspective(self, node: int) -> tuple[int, float, int, list[int]] | None:
        """k t f(u / t), for affine u and t > 0, has the shape of k f. The node, k, f and its ratios u / t."""
        trees = self._trees
        for outer, body in (pair := trees.pair(node), pair[::-1]) if trees.ops[node] == MUL else ():
            ratios, factors, inner, end = [], set(), body, body + trees.sizes[body]
            while self._shape[outer] == BOTH and inner < end and trees.ops[inner] != VAR:
                top, bottom = trees.pair(inner) if trees.ops[inner] == DIV else (inner, inner)
                is_ratio = top != bottom and self._shape[top] == BOTH and self.lowest[bottom] > 0
                if is_ratio and (factor := self.form(outer).multiple_of(self.form(bottom))):
                    ratios.append(inner)
                    factors.add(factor > 0)
                    inner += trees.sizes[inner]
                else:
                    inner += 1
            if inner == end and ratios:
                return node, 1.0 if factors.pop() else -1.0, body, ratios
        return None


def _common(summands: Iterable[Summand]) -> int:
    shape = BOTH
    for summand in summands:
        shape &= summand.shape
    return shape
