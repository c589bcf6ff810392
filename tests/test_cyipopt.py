"""cyipopt's interface. HS71's solution is from Hock and Schittkowski's book, and its multipliers are Ipopt's."""

import subprocess
import sys
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from callbacks import Hs71, Pendulum, solved
from pytest import approx
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize, rosen, rosen_der, rosen_hess
from scipy.sparse import coo_array

from pyomo_ipmx import ModelError, OptionError, cyipopt

X, Y, Z_LOWER = [1, 4.7429996, 3.8211500, 1.3794083], [-0.5522937, 0.1614686], [1.0878712, 0, 0, 0]


def hs71(options=None, **callbacks):
    problem = cyipopt.Problem(4, 2, type("Changed", (Hs71,), callbacks)(), *Hs71.ranges)
    for name, value in {"print_level": 0, **(options or {})}.items():
        problem.add_option(name, value)
    return problem


@pytest.mark.parametrize("callbacks", [{}, {"hessian": None}], ids=["exact", "without a Hessian"])
def test_info(callbacks):
    x, info = hs71(**callbacks).solve(Hs71.start)
    assert (info["status"], info["obj_val"]) == (0, approx(17.014017)) and b"locally optimal" in info["status_msg"]
    found = x, info["g"], info["mult_g"], info["mult_x_L"], info["mult_x_U"]
    assert np.concatenate(found) == approx([*X, 25, 40, *Y, *Z_LOWER, 0, 0, 0, 0], abs=1e-6)


def test_repeated_entries_add_up():
    """The pendulum's Hessian repeats some. Its optimum is Ipopt's."""
    problem = hs71(
        jacobianstructure=lambda _: np.tile(np.indices((2, 4)).reshape(2, -1)[:, ::-1], 2),
        jacobian=lambda self, x: np.outer([0.25, 0.75], Hs71.jacobian(self, x)[::-1]),
    )
    assert problem.solve(Hs71.start)[1]["mult_g"] == approx(Y, abs=1e-6)
    assert solved(cyipopt, Pendulum(50))["obj_val"] == approx(5.9141203)


def test_each_callback_is_called_once_a_point_and_after_those_it_may_rely_on():
    calls = []

    def noting(name):
        return lambda self, x, *rest: calls.append((name, x.tobytes())) or getattr(Hs71, name)(self, x, *rest)

    names = ["objective", "constraints", "gradient", "jacobian", "hessian"]
    result = hs71(**{name: noting(name) for name in names}).solve(Hs71.start)[1]["result"]
    assert max(Counter(calls).values()) == 1 and len(calls) <= 5 * (result.iterations + 2)
    for (before, earlier), (name, x) in pairwise(calls):
        assert name == "objective" or (before, earlier) == (names[names.index(name) - 1], x)


def test_constant_derivatives_are_evaluated_once():
    calls = Counter()

    class Projection(cyipopt.Problem):
        def objective(self, x):
            return x @ x

        def gradient(self, x):
            return 2 * x

        def constraints(self, x):
            return x[0] + 2 * x[1]

        def jacobian(self, x):
            return calls.update("j") or [1, 2]

        def hessian(self, x, y, factor):
            return calls.update("h") or [2 * factor, 0, 2 * factor]

    problem = Projection(2, 1, cl=[5])
    for name in "jac_d_constant", "hessian_constant":
        problem.add_option(name, "yes")
    assert problem.solve([3, 3])[0] == approx([1, 2]) and calls == {"j": 1, "h": 1}


def test_intermediate_sees_the_iterate_and_its_violations():
    seen = []

    def intermediate(_, phase, iteration, objective, *rest):
        seen.append((iteration, objective, problem.get_current_iterate(), problem.get_current_violations()))

    problem = hs71(intermediate=intermediate)
    problem.solve(Hs71.start)
    assert [row[0] for row in seen] == list(range(len(seen)))
    assert all(objective == approx(Hs71().objective(iterate["x"])) for _, objective, iterate, _ in seen)
    first, (*_, iterate, violations) = seen[0], seen[-1]
    assert first[3]["g_violation"] == approx([0, 2 * 1.01**2 + 2 * 4.96**2 - 40])
    assert np.concatenate([iterate[key] for key in ("x", "mult_g", "mult_x_L")]) == approx(X + Y + Z_LOWER, abs=1e-6)
    assert max(abs(vector).max() for vector in violations.values()) < 1e-6
    with pytest.raises(RuntimeError, match="during a call to solve"):
        problem.get_current_iterate()


def test_intermediate_stops_the_solve_by_returning_false():
    info = hs71(intermediate=lambda _, phase, iteration, *rest: iteration < 2).solve(Hs71.start)[1]
    assert (info["status"], info["result"].iterations) == (5, 2)


def test_an_evaluation_error_shortens_the_step():
    refused = []

    def objective(self, x):
        if x[0] > 1.1:
            refused.append(x)
            raise cyipopt.CyIpoptEvaluationError
        return Hs71.objective(self, x)

    assert hs71(objective=objective).solve(Hs71.start)[0] == approx(X) and refused


@pytest.mark.parametrize("name", ["objective", "constraints", "gradient", "jacobian", "hessian", "intermediate"])
@pytest.mark.parametrize("options", [{}, {"derivative_test": "second-order"}])
def test_any_other_exception_reaches_the_caller(name, options):
    with pytest.raises(ZeroDivisionError):
        hs71(options, **{name: lambda *_: 1 / 0}).solve(Hs71.start)


@pytest.mark.parametrize(
    ("name", "answer"),
    [
        ("objective", None),
        ("objective", [1, 2]),
        ("gradient", np.ones(3)),
        ("constraints", "ab"),
        ("jacobian", np.ones((2, 4), complex)),
        ("hessianstructure", 7),
    ],
)
def test_a_wrong_answer_names_its_callback(name, answer):
    with pytest.raises(ModelError, match=rf"{name}\(\)"):
        hs71(**{name: lambda *_: answer}).solve(Hs71.start)


def undefined(*_):
    raise cyipopt.CyIpoptEvaluationError


@pytest.mark.parametrize(
    ("name", "callback", "status"),
    [
        ("jacobian", lambda *_: np.ones(3), -13),
        ("hessian", lambda *_: np.ones((4, 4)), -13),
        ("hessian", undefined, -13),
        ("hessian", lambda *_: np.full(10, np.nan), -3),
        ("jacobianstructure", lambda _: ([0, 2], [0, 0]), -100),
        ("jacobianstructure", lambda _: ([0], [0, 1]), -100),
        ("hessianstructure", lambda _: ([0], [1]), -12),
    ],
)
def test_a_bad_problem_gets_cyipopts_status_and_its_cause(name, callback, status, caplog):
    info = hs71(**{name: callback}).solve(Hs71.start)[1]
    assert (info["status"], info["status_msg"]) == (status, cyipopt.STATUS_MESSAGES[status])
    assert f"{name}()" in info["result"].message and f"{name}()" in caplog.text


def test_crossed_bounds_and_an_undefined_start_are_refused_before_any_call():
    found = cyipopt.minimize_ipopt(lambda x: 1 / 0, [0, 0], bounds=[(0, 1), (2, 1)])
    assert found.status == -11 and b"x[1] (2 > 1)" in found.message
    assert cyipopt.minimize_ipopt(lambda x: 1 / 0, [0, np.nan]).status == -13


def test_a_hessian_that_is_undefined_at_single_points_is_no_fault():
    calls = []

    def hessian(self, *arguments):
        calls.append(1)
        return Hs71.hessian(self, *arguments) * (np.nan if len(calls) in (1, 2, 5) else 1)

    assert hs71(hessian=hessian).solve(Hs71.start)[0] == approx(X)


@pytest.mark.parametrize("jac", [None, lambda x: coo_array(np.array([2 * x]))])
def test_a_problem_from_the_pieces_of_minimize_ipopt(jac):
    rows, x0 = [{"type": "eq", "fun": lambda x: x @ x - 1, "jac": jac}], np.array([0.5, 0.5])
    sparse, *entries = cyipopt.scipy_interface._get_sparse_jacobian_structure(rows, x0)
    sizes = cyipopt.get_constraint_dimensions(rows, x0)
    wrapper = cyipopt.IpoptProblemWrapper(
        lambda x, to: (x - to) @ (x - to),
        (np.array([3, 4]),),
        None,
        None,
        None,
        None,
        rows,
        1e-8,
        sizes,
        sparse,
        *entries,
    )
    bounds, limits = cyipopt.get_bounds([(0, None), (0, cyipopt.INF)]), cyipopt.get_constraint_bounds(rows, x0)
    problem, options = cyipopt.Problem(2, sum(sizes), wrapper, *bounds, *limits), {"disp": 0}
    cyipopt.convert_to_bytes(options)
    cyipopt.replace_option(options, b"disp", b"print_level")
    problem.add_option(*options.popitem())
    assert problem.solve(x0)[0] == approx([0.6, 0.8]) and sparse == [bool(jac)] and wrapper.nfev > wrapper.nit > 0


def test_bad_arguments():
    with pytest.raises(TypeError, match="did you mean max_iter"):
        hs71({"max_iters": 3})
    with pytest.raises(OptionError, match="tol must be"):
        hs71({b"tol": b"tight"})
    with pytest.raises(ValueError, match="lb must be 4"):
        cyipopt.Problem(4, 0, Hs71(), lb=[0])
    with pytest.raises(ValueError, match="named gradient"):
        hs71(gradient=None)
    assert cyipopt.Problem(4, 0, Hs71(), [np.inf] * 4, [1] * 4).solve(Hs71.start)[1]["status"] == -11


def test_a_negative_scaling_maximises():
    problem = hs71(
        {"nlp_scaling_method": "user-scaling"},
        objective=lambda self, x: -Hs71.objective(self, x),
        gradient=lambda self, x: -np.array(Hs71.gradient(self, x)),
        hessian=lambda self, x, y, factor: Hs71.hessian(self, x, y, -factor),
    )
    problem.set_problem_scaling(-2.0, [1, 2, 3, 4])
    x, info = problem.solve(Hs71.start)
    assert [*x, *-info["mult_g"], info["obj_val"]] == approx([*X, *Y, -17.014017], abs=1e-6)


def test_a_warm_start():
    info = hs71({"warm_start_init_point": "yes"}).solve(X, Y, Z_LOWER, np.zeros(4))[1]
    assert info["status"] == 0 and info["result"].iterations <= 2


def test_a_steep_start_excuses_no_slope_at_the_end():
    """The cliff of the CUTE collection, without a Hessian. By hand, the minimum is 0.05 (1 + ln 20)."""

    def cliff(x):
        return (0.01 * x[0] - 0.03) ** 2 - x[0] + x[1] + np.exp(20 * (x[0] - x[1]))

    def slope(x):
        wall = 20 * np.exp(20 * (x[0] - x[1])) - 1
        return [0.02 * (0.01 * x[0] - 0.03) + wall, -wall]

    assert cyipopt.minimize_ipopt(cliff, [0, -1], jac=slope).fun == approx(0.05 * (1 + np.log(20)))


@pytest.mark.parametrize(
    "derivatives",
    [{}, {"jac": rosen_der}, {"jac": rosen_der, "hess": rosen_hess}, {"jac": rosen_der, "hess": "sparse"}],
)
def test_minimize_ipopt(derivatives):
    if derivatives.get("hess") == "sparse":
        derivatives = {**derivatives, "hess": lambda x: coo_array(rosen_hess(x))}
    result = cyipopt.minimize_ipopt(rosen, [0, 0, 0], **derivatives)
    assert result.success and result.x == approx(np.ones(3), abs=1e-4)


# Each says that x + 2 y >= 5, to which (1, 2) is the nearest point from 0.
@pytest.mark.parametrize(
    "constraint",
    [
        {"type": "ineq", "fun": lambda x, b: x[0] + 2 * x[1] - b, "args": [5]},
        {"type": "eq", "fun": lambda x, b: (x[0] + 2 * x[1] - b, [1, 2]), "jac": True, "kwargs": {"b": 5}},
        {"type": "ineq", "fun": lambda x: x @ [1, 2] - 5, "jac": lambda x: coo_array([[1.0, 2]])},
        LinearConstraint([1, 2], 5),
        NonlinearConstraint(lambda x: x @ [1, 2], 5, 9, lambda x: [1, 2], lambda x, v: np.zeros((2, 2))),
    ],
)
def test_as_a_method_of_scipy(constraint):
    seen = []
    result = minimize(
        lambda x, a: (a * x @ x, 2 * a * x),
        [3, 3],
        (2.0,),
        cyipopt.minimize_ipopt,
        jac=True,
        hess=lambda x, a: 2 * a * np.eye(2),
        bounds=Bounds(0, 4),
        constraints=constraint,
        tol=1e-9,
        callback=seen.append,
        options={"maxiter": 50},
    )
    assert result.success and (*result.x, result.fun) == approx((1, 2, 10)) and len(seen) == result.nit


def test_differences_stay_inside_the_bounds():
    def root(x):
        assert x[0] <= 1
        return (1 - x[0]) ** 1.5 - x[0]

    assert cyipopt.minimize_ipopt(root, 1, bounds=[(None, 1)]).x == approx([1], abs=1e-6)


STANDING_IN = """
import pyomo.environ as pyo, pyomo_ipmx, pytest
import pyomo.contrib.pynumero.interfaces.cyipopt_interface  # too early, when it finds no cyipopt

pyomo_ipmx.stand_in_for_ipopt()
import cyipopt
from cyipopt.exceptions import CyIpoptEvaluationError

assert cyipopt is pyomo_ipmx.cyipopt
m, seen = pyo.ConcreteModel(), []
m.x = pyo.Var(bounds=(0, 2), initialize=1)
m.f = pyo.Objective(expr=m.x**2, sense=pyo.maximize)
solver = pyo.SolverFactory("cyipopt", intermediate_callback=lambda nlp, *row: seen.append(nlp.get_primals()[0]))
results, nlp = solver.solve(m, return_nlp=True)
pyo.assert_optimal_termination(results)
assert (m.x.value, seen[-1], nlp.get_primals()[0], solver.result.objective) == pytest.approx((2, 2, 2, 4))
"""


def test_the_stand_in_serves_pyomos_cyipopt_solver():
    done = subprocess.run([sys.executable, "-c", STANDING_IN], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
