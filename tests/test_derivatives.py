"""The tape against an independent derivative: second-order forward mode on dense matrices, in Python."""

import math
import os
import random
import subprocess
import sys

import numpy as np
import pytest
from helpers import write_nl
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.contrib.pynumero.exceptions import PyNumeroEvaluationError

from pyomo_ipmx import read_nl

# code: the function, and its first and second derivative, for arguments in (0, 1)
UNARY = {
    16: lambda u: (-u, -1, 0),
    15: lambda u: (u, 1, 0),
    37: lambda u: (math.tanh(u), 1 - math.tanh(u) ** 2, -2 * math.sinh(u) / math.cosh(u) ** 3),
    38: lambda u: (math.tan(u), math.cos(u) ** -2, 2 * math.sin(u) / math.cos(u) ** 3),
    39: lambda u: (u**0.5, 0.5 * u**-0.5, -0.25 * u**-1.5),
    40: lambda u: (math.sinh(u), math.cosh(u), math.sinh(u)),
    41: lambda u: (math.sin(u), math.cos(u), -math.sin(u)),
    42: lambda u: (math.log10(u), 1 / u / math.log(10), -1 / u**2 / math.log(10)),
    43: lambda u: (math.log(u), 1 / u, -1 / u**2),
    44: lambda u: (math.exp(u),) * 3,
    45: lambda u: (math.cosh(u), math.sinh(u), math.cosh(u)),
    46: lambda u: (math.cos(u), -math.sin(u), -math.cos(u)),
    47: lambda u: (math.atanh(u), 1 / (1 - u * u), 2 * u / (1 - u * u) ** 2),
    49: lambda u: (math.atan(u), 1 / (1 + u * u), -2 * u / (1 + u * u) ** 2),
    50: lambda u: (math.asinh(u), (1 + u * u) ** -0.5, -u * (1 + u * u) ** -1.5),
    51: lambda u: (math.asin(u), (1 - u * u) ** -0.5, u * (1 - u * u) ** -1.5),
    53: lambda u: (math.acos(u), -((1 - u * u) ** -0.5), -u * (1 - u * u) ** -1.5),
    77: lambda u: (u * u, 2 * u, 2),
    79: lambda u: (
        1 / (1 + math.exp(-u)),
        0.25 / math.cosh(u / 2) ** 2,
        -0.25 * math.tanh(u / 2) / math.cosh(u / 2) ** 2,
    ),
}


class Jet:
    def __init__(self, text, value, gradient, hessian):
        self.text, self.value, self.gradient, self.hessian = text, value, gradient, hessian

    def named(self, text):
        return Jet(text, self.value, self.gradient, self.hessian)

    def apply(self, f, first, second, text=""):
        return Jet(
            text, f, first * self.gradient, first * self.hessian + second * np.outer(self.gradient, self.gradient)
        )

    def constant(self, value):
        return self.apply(value, 0, 0, f"n{value!r}")

    def unary(self, code):
        return self.apply(*UNARY[code](self.value), f"o{code} {self.text}")

    def __add__(self, other):
        return Jet(
            f"o0 {self.text} {other.text}",
            self.value + other.value,
            self.gradient + other.gradient,
            self.hessian + other.hessian,
        )

    def __mul__(self, other):
        cross = np.outer(self.gradient, other.gradient)
        gradient = self.value * other.gradient + other.value * self.gradient
        hessian = self.value * other.hessian + other.value * self.hessian + cross + cross.T
        return Jet(f"o2 {self.text} {other.text}", self.value * other.value, gradient, hessian)

    def __truediv__(self, other):
        u = other.value
        return (self * other.apply(1 / u, -1 / u**2, 2 / u**3)).named(f"o3 {self.text} {other.text}")

    def inside(self):
        """Moved into (0.1, 0.9), where every operation is defined."""
        return self if 0.1 < self.value < 0.9 else self.unary(41) * self.constant(0.35) + self.constant(0.5)


def random_expression(draw, leaves, depth):
    if depth == 0:
        return draw.choice(leaves) if draw.random() < 0.8 else leaves[0].constant(draw.choice([-1, 0.5, 2, 3.25]))
    kind = draw.randrange(13)
    if kind == 0:
        parts = [random_expression(draw, leaves, min(depth - 1, 1)) for _ in range(draw.choice([3, 4, 9, 25]))]
        return sum(parts[1:], parts[0]).named(f"o54 {len(parts)} " + " ".join(part.text for part in parts))
    a = random_expression(draw, leaves, depth - 1)
    if kind <= 2:
        return a.inside().unary(draw.choice(list(UNARY)))
    if kind == 3:
        a, p = a.inside(), draw.choice([2, 3, 4, -1, -2, 0.5, 1.5, -0.5, 0, 1, 2.7])
        return a.apply(a.value**p, p * a.value ** (p - 1), p * (p - 1) * a.value ** (p - 2), f"o5 {a.text} n{p}")
    b = random_expression(draw, leaves, draw.randrange(depth))
    if kind == 4:
        return (a + b.apply(-b.value, -1, 0)).named(f"o1 {a.text} {b.text}")
    if kind == 5:
        return a / b.inside()
    if kind == 6:
        a, b = a.inside(), b.inside()
        return (b * a.unary(43)).unary(44).named(f"o{draw.choice([5, 80])} {a.text} {b.text}")
    if kind == 7:
        b = b.inside()
        return (a / b).unary(49).named(f"o48 {a.text} {b.text}")
    if kind == 8 and abs(a.value - b.value) > 1e-6:
        low, high = sorted([a, b], key=lambda jet: jet.value)
        choices = [low.named(f"o11 2 {a.text} {b.text}"), high.named(f"o12 2 {a.text} {b.text}")]
        return draw.choice([*choices, low.named(f"o35 o22 {a.text} {b.text} {a.text} {b.text}")])
    return a + b if kind == 9 else a * b


def check_random_model(seed, repeats=1):
    draw = random.Random(seed)
    n = draw.choice([1, 3, 8, 30])
    x = [draw.uniform(-1, 1) for _ in range(n)]
    leaves = [Jet(f"v{j}", x[j], np.eye(n)[j], np.zeros((n, n))) for j in range(n)]
    defined = []
    for i in range(draw.randrange(5)):
        defined.append(random_expression(draw, leaves, 2))
        leaves.append(defined[-1].named(f"v{n + i}"))
    objective, *rows = (random_expression(draw, leaves, draw.randrange(6)) for _ in range(4))
    rows *= repeats
    nlp = read_nl(
        write_nl(n, objective.text, rows=[(row.text, "3") for row in rows], defined=[d.text for d in defined], x0=x)
    )
    y = np.array([draw.uniform(-2, 2) for _ in rows])
    nlp.set_duals(y)
    nlp.set_obj_factor(0.7)
    pairs = [
        (
            nlp.evaluate_hessian_lag().toarray(),
            0.7 * objective.hessian + sum(w * row.hessian for w, row in zip(y, rows, strict=True)),
        ),
        (nlp.evaluate_jacobian().toarray(), [row.gradient for row in rows]),
        (nlp.evaluate_grad_objective(), objective.gradient),
        (nlp.evaluate_constraints(), [row.value for row in rows]),
        (nlp.evaluate_objective(), objective.value),
    ]
    for actual, expected in pairs:
        np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-9 * (1 + np.abs(expected).max()))


@settings(max_examples=300)
@given(st.integers(0, 10**9), st.sampled_from([1, 1, 1, 70]))
def test_random_expressions_have_exact_derivatives(seed, repeats):
    check_random_model(seed, repeats)


@pytest.mark.parametrize("instruction_set", ["generic", "avx2"])
def test_every_instruction_set_gives_the_same_answers(instruction_set):
    program = "import test_derivatives as d, test_linear_solver as s\n"
    program += "for k in range(40): d.check_random_model(k, 9); s.check_random_kkt(k, 'ldl')"
    environment = {**os.environ, "IPMX_SIMD": instruction_set, "PYTHONPATH": os.path.dirname(__file__)}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def derivatives(expression, x, **keywords):
    nlp = read_nl(write_nl(1, expression, x0=[x], **keywords))
    return nlp.evaluate_objective(), nlp.evaluate_grad_objective()[0], nlp.evaluate_hessian_lag().toarray()[0, 0]


@pytest.mark.parametrize(
    ("expression", "x", "expected"),
    [
        ("o52 v0", 2.0, (math.acosh(2), 3**-0.5, -2 * 3**-1.5)),
        ("o15 v0", 0.0, (0, 1, 0)),
        ("o15 v0", -2.0, (2, -1, 0)),
        ("o80 v0 n3", -2.0, (-8, 12, -12)),
        ("o5 n2 v0", 3.0, (8, 8 * math.log(2), 8 * math.log(2) ** 2)),
        ("o5 v0 n2.7", 0.0, (0, 0, 0)),
        ("o6 v0 n1", 3.0, (2, 1, 0)),
        ("o6 v0 n1", 0.0, (0, 0, 0)),
        ("o4 v0 n2", 5.5, (1.5, 1, 0)),
        ("o54 3 o13 v0 o14 v0 o55 v0 n2", 5.5, (13, 0, 0)),
        ("o54 3 o56 v0 n2 o57 v0 n1 o58 v0 n1", 12.38, (12 + 12.4 + 12.3, 0, 0)),
        ("o35 o21 o28 v0 n0 o34 o24 v0 n5 o77 v0 n9", 3.0, (9, 6, 2)),
        ("o35 o62 n2 o59 3 o29 v0 n1 o29 v0 n2 o29 v0 n9 v0 n7", 3.0, (3, 1, 0)),
        # slopes -1, 2 and 5, with breakpoints at -1 and 3
        ("o64 3 n-1 n-1 n2 n3 n5 v0", 4.0, (11, 5, 0)),
        ("o64 3 n-1 n-1 n2 n3 n5 v0", -3.0, (0, -1, 0)),
    ],
)
def test_operators_by_hand(expression, x, expected):
    assert derivatives(expression, x) == pytest.approx(expected)


def test_a_branch_not_taken_may_be_undefined():
    assert derivatives("o35 o29 v0 n0 o2 v1 v1 o77 v0", -2.0, defined=["o39 v0"]) == (4, -4, 2)


def test_an_undefined_value_raises_as_in_pynumero():
    with pytest.raises(PyNumeroEvaluationError):
        derivatives("o12 2 n1 o43 v0", -1.0)


def test_long_sums_and_shared_defined_variables_stay_linear_in_size():
    # Written out, the last of these 20,000 defined variables would have 2^20000 leaves.
    depth = 20_000
    defined = [f"o2 n0.5 o0 v{i} v{i}" for i in range(depth)]
    assert derivatives(f"o77 v{depth}", 3.0, defined=defined) == pytest.approx((9, 6, 2))
    assert derivatives("o77 o54 50000 " + "v0 " * 50_000, 1.0) == pytest.approx((2.5e9, 5e9, 5e9))
