"""What the rules call convex or concave is so, and they know the usual forms."""

import random

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.environ import exp, log, sqrt
from pyomo_ipmx.solver_plugins.translation.reading import translate

from pyomo_ipmx.integers.forms import Trees, plain_graph
from pyomo_ipmx.integers.space import Box
from pyomo_ipmx.integers.structure import Structure
from pyomo_ipmx.problem.model import CONCAVE, CONVEX

RANGES = (0.1, 3), (0.1, 3), (0, 2), (1, 9), (-2, 3), (-3, -0.2)
POWERS = -2, -1, -0.5, 0.2, 0.3, 0.5, 0.5, 0.7, 1.5, 2, 2, 3, 4


def shape_of(build, ranges):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(ranges)), bounds=lambda _, j: ranges[j])
    m.row, m.all = pyo.Constraint(expr=build(*m.x.values()) <= 0), pyo.Constraint(expr=sum(m.x.values()) <= 99)
    model = translate(m).model
    graph = plain_graph(model.functions, np.full(model.n, np.nan))
    with np.errstate(all="ignore"):
        return model, Structure(model, model.functions, Trees(graph), Box(model.x_lower, model.x_upper), False).shapes[
            0
        ]


def random_function(draw, x, depth):
    """Mostly the known forms, with parts that spoil them as often as not."""

    def number():
        return draw.choice([1, 1, 2, 0.5, 3, -1, -0.7])

    def affine():
        return sum(number() * v for v in draw.sample(x, draw.randint(1, 2))) + draw.choice([0, 0, 1, 4, -1])

    def part():
        return random_function(draw, x, depth - 1) if depth and draw.random() < 0.5 else draw.choice([affine(), *x])

    def perspective():
        t = draw.choice([draw.choice(x) + 0.5, affine()])
        ratios = [affine() / t for _ in range(2)] + draw.choice([[], [], [], [x[0]], [x[0] / (t + 1)]])
        return number() * t * random_function(draw, ratios, depth and depth - 1)

    def entropy():
        u = affine()
        return (number() * u + draw.choice([0, 0, 0, 1])) * log(draw.choice([u, u / part(), part() / u]))

    def fraction():
        u = affine()
        return draw.choice([number() * u + number(), part() ** 2 + number(), part()]) / draw.choice([u, part()])

    forms = [
        lambda: number() * part() + number() * part(),
        lambda: draw.choice([exp, log, sqrt, abs])(part()),
        lambda: part() ** draw.choice(POWERS),
        lambda: number() * part() ** draw.choice(POWERS) * part() ** draw.choice(POWERS),
        lambda: (number() * draw.choice(x) * draw.choice(x) / part()) ** draw.choice(POWERS),
        lambda: exp(part()) / part(),
        lambda: sum(number() * v**2 for v in x) + affine() * affine(),
        lambda: (part() ** 2 + number() * part() ** 2 + draw.choice([0, 1, -1, x[0]])) ** draw.choice([0.5, 0.4, 0.8]),
        lambda: log(exp(part()) + number() * exp(part()) + draw.choice([0, 1, -1])),
        perspective,
        entropy,
        fraction,
    ]
    return draw.choice(forms)()


def fails_a_sampled_test(seed):
    """None if the function is not called convex or concave."""
    draw, points = random.Random(seed), np.random.default_rng(seed)
    try:
        model, shape = shape_of(lambda *x: random_function(draw, list(x), 2), draw.choices(RANGES, k=3))
    except (ValueError, TypeError, ZeroDivisionError):  # all its variables have cancelled
        return None
    if not (shape and model.row_degrees[0]):
        return None
    for _ in range(150):
        a, b = model.x_lower + (model.x_upper - model.x_lower) * points.beta(0.5, 0.5, (2, model.n))
        left, middle, right = (model.functions.values(x)[1].item(0) for x in (a, 0.3 * a + 0.7 * b, b))
        excess = (middle - 0.3 * left - 0.7 * right) / (abs(left) + abs(right) + 1)
        is_sound = (excess < 1e-7 or not shape & CONVEX) and (excess > -1e-7 or not shape & CONCAVE)
        if abs(left) + abs(right) < 1e12 and not is_sound:
            return True
    return False


def test_no_function_that_is_called_convex_or_concave_fails_a_sampled_test():
    failures = {seed: fails_a_sampled_test(seed) for seed in range(1500)}
    assert not [seed for seed, has_failed in failures.items() if has_failed]
    assert list(failures.values()).count(False) > 150


@pytest.mark.parametrize(
    ("build", "shape"),
    [
        (lambda x, y: x**2 - 2 * x * y + y**2, CONVEX),
        (lambda x, y: x**2 - 2.001 * x * y + y**2, 0),
        (lambda x, y: 1e-8 * x**2 + x * y + 1e8 * y**2, CONVEX),
        (lambda x, y: sqrt(x * y), CONCAVE),
        (lambda x, y: x**0.6 * y**0.5, 0),
        (lambda x, y: 1 / (x * y**2), CONVEX),
        (lambda x, y: x**2 / y, CONVEX),
        (lambda x, y: x**1.9 / y, 0),
        (lambda x, y: sqrt((x - 2) ** 2 + (x - y) ** 2 + 1), CONVEX),
        (lambda x, y: sqrt(x**2 + y**2 - 0.01), 0),
        (lambda x, y: log(exp(x) + 2 * exp(-y)), CONVEX),
        (lambda x, y: x * log(x / y), CONVEX),
        (lambda x, y: x / (1 + x) + log(y), CONCAVE),
        (lambda x, y: (y + 1e-4) * log(1 + x / (y + 1e-4)), CONCAVE),
        (lambda x, y: y * log(1 + x / (y + 1e-4)), 0),
    ],
)
def test_known_forms_and_their_near_misses(build, shape):
    assert shape_of(build, [(0.1, 3)] * 2)[1] == shape
