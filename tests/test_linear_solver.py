"""Both factorizations against dense eigenvalues and solves."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st

from pyomo_ipmx._native import Adjacency, EliminationTree, Sparsity
from pyomo_ipmx.attempts.threads import using_threads
from pyomo_ipmx.linalg.analysis import AnalysisCache, analyse
from pyomo_ipmx.linalg.factorization import Inertia, StaticLdl
from pyomo_ipmx.linalg.solver import LinearSolver
from pyomo_ipmx.options import Options
from pyomo_ipmx.timing import Timing


def factored(matrix, n_primals, threads=1, **options):
    lower = sp.csr_matrix(sp.tril(sp.coo_matrix(matrix), -1))
    pattern = Sparsity(lower.indptr, lower.indices, lower.shape[0])
    with using_threads(threads):
        solver = LinearSolver(pattern, n_primals, Options(options), AnalysisCache(), Timing(), lambda: None)
    return solver, solver.factor(lower.data, matrix.diagonal().copy())


def check_random_kkt(seed, linear_solver):
    rng = np.random.default_rng(seed)
    n = int(rng.choice([1, 2, 5, 20, 60, 150]))
    m, density = int(rng.integers(0, n + 1)), rng.choice([1 / n, min(1, 3 / n), 0.6])

    def sparse(rows):
        return rng.normal(size=(rows, n)) * (rng.random((rows, n)) < density)

    hessian = sparse(n)
    hessian = hessian + hessian.T if rng.random() < 0.4 else hessian @ hessian.T
    hessian += np.diag(10.0 ** rng.integers(-3, 4, n) * (rng.random(n) < rng.choice([0.5, 1])))
    jacobian = sparse(m) + np.eye(n)[rng.permutation(n)[:m]]
    matrix = np.block([[hessian, jacobian.T], [jacobian, -np.diag(rng.random(m) * (rng.random(m) < 0.2))]])
    eigenvalues = np.linalg.eigvalsh(matrix)
    if abs(eigenvalues).min() <= 1e-9 * abs(eigenvalues).max():
        return
    solver, inertia = factored(matrix, n, linear_solver=linear_solver)
    assert inertia is Inertia.of(int((eigenvalues < 0).sum()), m)
    if inertia is Inertia.CORRECT:
        rhs = rng.normal(size=n + m)
        x = solver.solve(rhs)
        assert abs(matrix @ x - rhs).max() <= 1e-8 * (abs(matrix).max() * abs(x).max() + 1)
        assert linear_solver == "feral" or "pivoted factorization" not in solver.workspace.timing.spent().phases()


@pytest.mark.parametrize("linear_solver", ["ldl", "feral"])
@settings(max_examples=300)
@given(st.integers(0, 10**9))
def test_random_kkt_matrices_have_the_dense_inertia(linear_solver, seed):
    check_random_kkt(seed, linear_solver)


@pytest.mark.parametrize("linear_solver", ["ldl", "feral"])
def test_dependent_rows_make_the_matrix_singular(linear_solver):
    matrix = np.array([[1.0, 0, 1, 2], [0, 1, 1, 2], [1, 1, 0, 0], [2, 2, 0, 0]])
    assert factored(matrix, 2, linear_solver=linear_solver)[1] is Inertia.SINGULAR


def control_kkt(k):
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (k, k))
    laplace, identity = sp.kronsum(line, line), sp.identity(k * k)
    return sp.bmat(
        [[identity, None, laplace], [None, identity, -identity], [laplace, -identity, None]]
    ).tocsr(), 2 * k * k


def test_threads_give_the_same_bits():
    matrix, n = control_kkt(70)
    rhs = np.random.default_rng(0).normal(size=matrix.shape[0])
    one, two, five = (factored(matrix, n, threads=threads)[0].solve(rhs) for threads in (1, 2, 5))
    assert abs(matrix @ one - rhs).max() < 1e-9
    assert np.array_equal(one, two) and np.array_equal(one, five)


def test_an_inaccurate_fast_solve_falls_back_to_pivoting(monkeypatch):
    matrix, n = control_kkt(5)
    solver, _ = factored(matrix, n)
    assert isinstance(solver._fast, StaticLdl)
    monkeypatch.setattr(solver._fast, "solve", lambda rhs: 0 * rhs)
    rhs = np.arange(matrix.shape[0], dtype=float)
    np.testing.assert_allclose(matrix @ solver.solve(rhs), rhs, atol=1e-9)


def test_two_sides_at_once_give_the_same_as_each_alone():
    matrix, n = control_kkt(70)
    solver, sides = factored(matrix, n)[0], np.random.default_rng(0).normal(size=(2, matrix.shape[0]))
    for both, rhs in zip(solver.estimate_two(*sides), sides, strict=True):
        np.testing.assert_allclose(both, solver.estimate(rhs), atol=1e-12)
        np.testing.assert_allclose(matrix @ both, rhs, atol=1e-8)


def test_where_every_pivot_would_wait_rows_are_paired_with_variables():
    k = 60
    laplace = control_kkt(k)[0][2 * k * k :, : k * k]
    matrix, rhs = sp.bmat([[None, laplace], [laplace, None]]).tocsr(), np.ones(2 * k * k)
    solver, inertia = factored(matrix, k * k)
    assert inertia is Inertia.CORRECT and solver._fast.kernel.delayed == 0
    np.testing.assert_allclose(matrix @ solver.solve(rhs), rhs, atol=1e-8)


@given(st.integers(0, 10**9))
def test_blocks_form_a_triangle_of_the_structural_rank(seed):
    from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching, structural_rank

    draw = np.random.default_rng(seed)
    m, n = draw.integers(1, 25, 2) if draw.random() < 0.5 else [draw.integers(1, 25)] * 2
    matrix = sp.csr_matrix((draw.random((m, n)) < 1.5 / n) + np.eye(m, n)[draw.permutation(m)] * draw.integers(2))
    rows, cols = Sparsity(matrix.indptr, matrix.indices, int(n)).blocks()
    assert (cols == -1).sum() + (rows == -2).sum() + (rows >= 0).sum() == structural_rank(matrix)
    order = np.where(rows == -2, m, rows), np.where(cols == -2, m, cols)
    assert all(order[1][j] <= order[0][i] for i, j in zip(*matrix.nonzero(), strict=True))
    for block in set(rows[rows >= 0]):
        square = matrix[rows == block][:, cols == block]
        matched = square[:, maximum_bipartite_matching(square, "column")]
        assert matched.diagonal().all() and connected_components(matched, connection="strong")[0] == 1


def test_leaves_without_a_pivot_wait_for_their_front():
    rng, n, m = np.random.default_rng(0), 400, 6
    weights = 10.0 ** rng.uniform(-3, 3, n)
    weights[::100] = 0.0
    jacobian = rng.normal(size=(m, n))
    matrix = np.block([[np.diag(weights), jacobian.T], [jacobian, np.zeros((m, m))]])
    solver, inertia = factored(matrix, n)
    rhs = rng.normal(size=n + m)
    assert inertia is Inertia.CORRECT and solver._fast.kernel.delayed > 0
    assert solver.estimate(rhs) == pytest.approx(np.linalg.solve(matrix, rhs), rel=1e-6)


def pattern_of(matrix):
    lower = sp.csr_matrix(sp.tril(sp.coo_matrix(matrix), -1))
    return Sparsity(lower.indptr, lower.indices, lower.shape[0])


def test_a_band_is_eliminated_from_both_ends_at_no_cost():
    graph = Adjacency(pattern_of(sp.diags([1.0] * 5, range(-2, 3), (5000, 5000))))
    chain = EliminationTree(graph, np.arange(5000))
    order = graph.two_ended_order(chain)
    assert abs(order[-1] - 2500) < 5
    assert EliminationTree(graph, order).flops == pytest.approx(chain.flops, rel=0.01)


def test_rows_beside_a_dense_block_do_not_join_it():
    """Each link of a chain touches one of the block's 600 variables. A chain eliminated blindly gathers them all."""
    chain = sp.diags([1.0, 1.0], [-1, 1], (2400, 2400))
    touches = sp.kron(sp.identity(600), np.ones((4, 1)))
    lower = pattern_of(sp.bmat([[np.ones((600, 600)), touches.T], [touches, chain]]))
    assert analyse(lower, 3000, lambda: None).flops < 1.5 * 600**3 / 3


def grid(side):
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (side, side))
    return sp.kronsum(line, line)


def test_a_grid_is_cut_along_its_diagonals():
    """George's straight cuts take 829 / 84 side^3 multiplications, each of which counts as two flops here."""
    assert analyse(pattern_of(grid(200)), 200**2, lambda: None).flops < 0.5 * 2 * 829 / 84 * 200**3


@pytest.mark.parametrize("threads", [1, 3])
def test_dissection_copes_with_loose_parts_and_a_dense_row(threads):
    parts = sp.block_diag([grid(40), sp.identity(70), grid(25), np.ones((80, 80))])
    n = parts.shape[0]
    graph = Adjacency(pattern_of(sp.bmat([[parts, np.ones((n, 1))], [np.ones((1, n)), [[1.0]]]])))
    banded = EliminationTree(graph, np.arange(n + 1))
    alone = graph.level_dissection_order(banded)
    with using_threads(threads):
        order = graph.level_dissection_order(banded)
    assert sorted(order) == list(range(n + 1)) and order[-1] == n and (order == alone).all()
    assert EliminationTree(graph, order).flops < 0.5 * banded.flops


def test_without_feral_a_solve_goes_on():
    script = """
import sys
sys.modules["feral"] = None
import hs71, pyomo.environ as pyo
from pyomo_ipmx.linalg import analysis
analysis._TRY_MULTILEVEL = 0
solver = pyo.SolverFactory("ipmx")
for options in ({"linear_solver": "feral"}, {"residual_ratio_singular": 1e-300, "max_iter": 20}):
    solver.solve(hs71.build(), options=options, load_solutions=False)
    print(solver.result.message)
"""
    done = subprocess.run([sys.executable, "-B", "-c", script], cwd=ROOT / "models", capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("Optimal Solution Found\nWarning: The package feral-solver cannot be loaded")
