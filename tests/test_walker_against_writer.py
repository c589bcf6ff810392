"""Pyomo's .nl writer and .sol loader say what a model means. The walker must agree with them."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.opt import ReaderFactory
from pyomo_ipmx.solver_plugins.translation.contents import contents_of
from pyomo_ipmx.solver_plugins.translation.direct import by_walker
from pyomo_ipmx.solver_plugins.translation.written import by_writer
from random_blocks import SUFFIXES, random_block
from scipy.sparse import coo_matrix


def described(translation):
    """The problem's data and its functions at one point, with the variables and rows in the order of their names."""
    model, functions = translation.model, translation.model.functions
    columns, rows = (np.argsort([c.name for c in part]).astype(int) for part in translation[1:3])
    x, y = np.empty(model.n), np.empty(model.m)
    x[columns], y[rows] = np.linspace(-0.3, 0.4, model.n), np.linspace(1, 2, model.m)
    (f, c), (gradient, jacobian) = functions.values(x), functions.derivatives(x)

    def dense(pattern, values):
        return coo_matrix((values, (pattern.rows(), pattern.cols())), (pattern.n_rows, pattern.n_cols)).toarray()

    hessian = dense(functions.hessian_pattern, functions.hessian(x, y, 1.0))
    objective, variables, scaled_rows = model.user_scaling or (1.0, np.ones(model.n), np.ones(model.m))
    is_linear = model.row_degrees == 0
    by_column = [model.x_lower, model.x_upper, model.start.x, model.start.z_lower, gradient, variables]
    by_row = [model.c_lower - c, model.c_upper - c, model.start.y, scaled_rows, is_linear, np.where(is_linear, c, 0)]
    return [sorted(c.name for c in part) for part in translation[1:4]], [
        [f, model.sense, objective],
        *(values[columns] for values in by_column),
        *(values[rows] for values in by_row),
        dense(functions.jacobian_pattern, jacobian)[rows][:, columns],
        (hessian + np.tril(hessian, -1).T)[columns][:, columns],
    ]


@pytest.mark.parametrize("seed", range(120))
def test_both_readers_give_the_same_problem(seed):
    _, block = random_block(seed)
    names, numbers = described(by_walker(contents_of(block), 1, None, ()))
    expected_names, expected_numbers = described(by_writer(block, 1, {}, None))
    assert names == expected_names
    for ours, expected in zip(numbers, expected_numbers, strict=True):
        np.testing.assert_allclose(ours, expected, 1e-10, 1e-10)


def state_of(m):
    state = {}
    for x in m.component_data_objects(pyo.Var):
        state[x.name], state[x.name + " is stale"] = x.value, x.stale
    for suffix in m.component_objects(pyo.Suffix):
        if suffix.local_name in SUFFIXES:
            state.update({f"{suffix.name} of {key.name}": value for key, value in suffix.items() if abs(value) > 1e-4})
            state[suffix.name + " keys"] = suffix.local_name == "dual" and len(suffix)
    return state


@pytest.mark.parametrize("seed", range(40))
def test_our_loader_leaves_the_model_as_pyomos_does(seed):
    (ours, block), (theirs, twin) = random_block(seed), random_block(seed)
    solver = pyo.SolverFactory("ipmx", options={"tol": 1e-10})
    pyo.assert_optimal_termination(solver.solve(block))

    solver.solve(twin, solnfile="model.sol", load_solutions=False)
    _, symbols = twin.write("model.nl")
    results = ReaderFactory("sol")("model.sol", suffixes=[".*"])
    results._smap = twin.solutions.symbol_map[symbols]
    expected_before = state_of(ours)
    twin.solutions.load_from(results)
    assert expected_before == pytest.approx(state_of(theirs), abs=2e-4)
