"""The search for integers: its answers, and how honestly it ends."""

import math
import os
import subprocess
import sys

import enumerable
import plant_location
import pyomo.environ as pyo
import pytest
import unit_commitment
from helpers import hs71_file, ipmx, model
from pyomo.gdp import Disjunction
from pytest import approx

from pyomo_ipmx.integers import leaves, tree


def plants(big=100, sense=1):
    """By hand: plant 1 alone is best, at 40 + 125. With fractions the cost is lower."""
    m = pyo.ConcreteModel()
    m.build, m.make = pyo.Var([1, 2, 3], within=pyo.Binary), pyo.Var([1, 2, 3], bounds=(0, None))
    m.gate = pyo.Constraint([1, 2, 3], rule=lambda m, i: m.make[i] <= big * m.build[i])
    m.demand = pyo.Constraint(expr=sum(m.make.values()) >= 50)
    m.cost = pyo.Objective(expr=sense * sum(40 * i * m.build[i] + 0.05 * m.make[i] ** 2 for i in m.make), sense=sense)
    return m


def whole(m, *names):
    for name in names:
        m.component(name).domain = pyo.Integers
    return m


def halves(n, is_convex=True):
    """The nearest corner to the middle of a cube, where no box can be closed before its last branch."""
    m = pyo.ConcreteModel()
    m.y = pyo.Var(range(n), within=pyo.Binary)
    m.f = pyo.Objective(expr=sum((y - 0.5) ** 2 for y in m.y.values()) + (0 if is_convex else pyo.sin(m.y[0])))
    return m


def solved(m, callback=None, **options):
    solver = pyo.SolverFactory("ipmx_minlp")
    results = solver.solve(m, options=options, callback=callback, load_solutions=False)
    if len(results.solution):
        m.solutions.load_from(results)
    return solver.result


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_no_claim_is_false_beside_enumeration(first):
    outcomes = {seed: enumerable.outcome(seed) for seed in range(first, first + 50)}
    assert {seed: text for seed, text in outcomes.items() if text not in ("right", "missed")} == {}
    assert list(outcomes.values()).count("missed") <= 1


@pytest.mark.parametrize("seed", [1334, 1542, 2521, 3178, 3913, 10287, 10713])
def test_extreme_units_bring_no_false_claim(seed):
    assert enumerable.outcome(seed) == "right"


@pytest.mark.parametrize("method", enumerable.METHODS)
@pytest.mark.parametrize(("big", "sense"), [(100, 1), (1e8, 1), (1e11, -1)])
def test_a_convex_model_ends_with_a_bound_and_the_duals_of_its_last_solve(method, big, sense):
    m = plants(big, sense)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result = solved(m, integer_method=method)
    assert result.status == "optimal" and result.objective == approx(165 * sense)
    assert 165 * (1 - 1e-4) <= sense * result.bound <= sense * result.objective
    assert [y.value for y in m.build.values()] == [1, 0, 0] and m.make[2].value + m.make[3].value < 1e-7
    assert m.dual[m.demand] == approx(5 * sense)


@pytest.mark.parametrize("big", [1e6, 1e8])
@pytest.mark.parametrize("short", [1e-3, 1e-5])
def test_a_big_m_hides_no_conflict(big, short):
    m = model({"x": (0, 0, 3), "y": (0, 0, 1)}, lambda m: m.x - 10 * m.y)
    m.row = pyo.Constraint(expr=(m.x - 4) ** 2 <= (1 - short) ** 2 + big * (1 - m.y))
    assert solved(whole(m, "y")).objective == approx(0, abs=1e-6)


def test_the_examples_reach_the_optima_of_a_global_solver():
    proven, found = solved(unit_commitment.build()), solved(plant_location.build())
    assert (proven.status, proven.objective) == ("optimal", approx(unit_commitment.OPTIMUM, rel=1e-4))
    assert (found.status, found.objective, found.bound) == ("best_found", approx(plant_location.OPTIMUM), None)
    assert "A better one may exist" in found.message and "Convexity cannot be shown for cost" in found.message


def test_the_users_word_on_convexity_gives_a_bound():
    """The sine is concave there, which no rule knows."""
    m = whole(model({"x": (0, 0, 3)}, lambda m: -pyo.sin(m.x)), "x")
    assert solved(m).status == "best_found"
    result = solved(m, assume_convex=True)
    assert (result.status, m.x.value, result.bound) == ("optimal", 2, approx(-math.sin(2), rel=1e-4))


def test_an_equation_that_defines_the_cost_keeps_the_proof():
    m = model({"x": (0, -5, 5), "cost": 0}, lambda m: m.cost, row=lambda m: m.cost == (m.x - 1.4) ** 2)
    result = solved(whole(m, "x"))
    assert (result.status, result.objective) == ("optimal", approx(0.16))


def test_a_limit_that_looks_idle_and_is_not_gives_no_false_proof():
    """With cost >= x^2 alone, x = 0 and cost = 3 would do."""
    m = model({"x": (0, 0, 5), "cost": (0, 3, None)}, lambda m: m.cost + m.x, row=lambda m: m.cost == m.x**2)
    assert solved(whole(m, "x")).objective == approx(6)


def test_infeasible_needs_a_proof():
    ring = model({"x": (0, -3, 3), "y": (0, -3, 3)}, row=lambda m: (m.x - 0.5) ** 2 + (m.y - 0.5) ** 2 <= 0.4)
    result = solved(whole(ring, "x", "y"))
    assert result.status == "infeasible" and "proven" in result.message and "With fractions" in result.message
    wave = model({"x": (0, 0, 3), "y": (1, -9, 9)}, row=lambda m: pyo.sin(m.x + m.y) + pyo.cos(m.x + m.y) >= 1.5)
    result = solved(whole(wave, "x"))
    assert result.status == "no_integer_point" and math.isnan(result.objective) and wave.y.value == 1


def test_a_conflict_that_fractions_do_not_mend_is_named():
    m = plants(10)
    result = solved(m)
    assert result.status == "infeasible" and "demand" in result.message and "gate[1..3]" in result.message


def test_a_cutoff_is_in_the_models_sense():
    assert solved(plants(sense=-1), cutoff=-170).objective == approx(-165)
    result = solved(plants(sense=-1), cutoff=-160)
    assert result.status == "infeasible" and "cutoff -160" in result.message


def test_bonmins_cutoff_is_of_the_minimised_objective():
    assert solved(plants(sense=-1), **{"bonmin.cutoff": 170}).objective == approx(-165)


@pytest.mark.parametrize("options", [{"mu_target": 0.1}, {"acceptable_tol": 0.1, "acceptable_iter": 1}, {"tol": 0.1}])
def test_loose_options_do_not_loosen_the_proof(options):
    result = solved(plants(), **options)
    assert (result.status, result.objective) == ("optimal", approx(165))


def test_a_jump_that_no_relaxation_shows_is_found():
    m = whole(model({"x": (0, 0, None), "y": (0, 0, None), "a": (0, 0, 1), "b": (0, 0, 1)}), "a", "b")
    m.rows = pyo.ConstraintList()
    for flow, switch in ((m.x, m.a), (m.y, m.b)):
        m.rows.add(flow <= pyo.Expr_if(switch >= 0.5, 10, 1))
    m.rows.add(m.x + m.y >= 15)
    m.f = pyo.Objective(expr=m.x**2 + m.y**2 + m.a + m.b)
    assert solved(m).objective == approx(114.5)


def test_a_choice_that_divides_by_zero_is_no_point():
    """3 n + 50 / n is least at 4."""
    m = whole(model({"n": (0, 0, 12), "x": (0, 5, None)}, lambda m: 3 * m.n + 2 * m.x**2 / m.n), "n")
    result = solved(m)
    assert (result.status, result.objective) == ("optimal", approx(24.5))


@pytest.mark.parametrize("name", ["x", "y"])
def test_an_objective_without_end(name):
    m = model({"x": (0, 0, None), "y": (0, 0, None)}, lambda m: -m.x + m.y / 3, row=lambda m: m.x - m.y <= 0.5)
    assert solved(whole(m, name)).status == "unbounded"


def test_an_unbounded_relaxation_alone_is_no_verdict():
    m = model({"x": (0, 0, None), "y": (0.3, 0.2, 0.8)}, lambda m: m.y - m.x)
    assert solved(whole(m, "y")).status == "infeasible"
    m = model({"x": (0, 0, None), "y": (0, 0, 1)}, lambda m: -m.x, row=lambda m: m.x * (2 * m.y - 1) ** 2 <= 7)
    assert solved(whole(m, "y")).objective == approx(-7)


@pytest.mark.parametrize("is_convex", [True, False])
@pytest.mark.parametrize(
    ("option", "status"),
    [
        ({"max_nodes": 80}, "node_limit"),
        ({"max_wall_time": 1}, "wall_time_limit"),
        ({"max_solutions": 1}, "solution_limit"),
    ],
)
def test_a_limit_returns_the_best_point(is_convex, option, status):
    result = solved(halves(40, is_convex), integer_method="nlp-tree", **option)
    assert result.status == status and set(result.x) <= {0, 1} and result.objective >= 10
    assert result.nodes <= option.get("max_nodes", math.inf) and (result.bound is not None) <= is_convex


def test_a_wide_gap_ends_the_search_sooner():
    result = solved(unit_commitment.build(), relative_gap=0.2)
    assert result.status == "optimal" and result.nodes < 50 and 1e-4 < result.progress[-1].gap <= 0.2


def test_a_given_start_is_the_first_point_and_the_callback_hears_each_better_one():
    m, heard = plants(), []
    for i, y in m.build.items():
        y.value = int(i == 3)
    solved(m, lambda now, values: heard.append((now.objective, values[m.build[3]])))
    assert heard[0] == (approx(245), 1) and heard[-1] == (approx(165), 0) and heard == sorted(heard, reverse=True)
    assert solved(plants(), lambda *_: True).status == "user_stop"


@pytest.mark.parametrize("method", ["nlp-tree", "outer-approximation"])
@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_ctrl_c_returns_the_best_point_and_other_errors_pass(method, error):
    heard = []

    def callback(now, _):
        heard.append(now.objective)
        if len(heard) == 2:
            raise error

    if error is KeyboardInterrupt:
        result = solved(unit_commitment.build(), callback, integer_method=method)
        assert heard[1:] == [result.objective] and result.status in ("user_stop", "optimal")  # if that closed the gap
    else:
        with pytest.raises(error):
            solved(unit_commitment.build(), callback, integer_method=method)


@pytest.mark.parametrize("build", [unit_commitment.build, plant_location.build])
def test_every_run_is_the_same(build):
    first, second = solved(build()), solved(build())
    assert (first.nodes, first.x.tolist()) == (second.nodes, second.x.tolist())


def test_the_open_nodes_stay_within_their_memory(monkeypatch):
    sizes, add = [], tree.Tree._add
    monkeypatch.setattr(tree, "_MEMORY", 20 * tree._NODE_BYTES)
    monkeypatch.setattr(leaves, "_REMEMBERED", 10)
    monkeypatch.setattr(tree.Tree, "_add", lambda t, *new: (add(t, *new), sizes.append(len(t._heap) + len(t._stack))))
    result = solved(halves(9), integer_method="nlp-tree")
    assert (result.status, result.objective) == ("optimal", 2.25) and len(sizes) > 500 and max(sizes) <= 20 + 9


def test_priorities_and_directions_choose_the_first_branch(monkeypatch):
    m, branches, children = halves(4), [], tree.Tree._children
    m.priority, m.direction = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in range(2))
    m.priority[m.y[2]], m.direction[m.y[2]] = 5, -1
    monkeypatch.setattr(tree.Tree, "_children", lambda t, node: branches.append(node.branch) or children(t, node))
    solved(m, integer_method="nlp-tree")
    assert (branches[1].change.columns.tolist(), branches[1].change.upper) == ([2], 0)


def test_a_node_that_fails_is_divided():
    """The root and its like are undefined around the middle."""
    m = whole(model({"x": (0.5, 0, 1), "y": (1, -5, 5)}, lambda m: (m.y - 2) ** 2 - m.x), "x")
    m.row = pyo.Constraint(expr=pyo.log(pyo.cos(2 * math.pi * m.x) - 0.999999) <= m.y)
    assert solved(m).objective == approx(-1)


@pytest.mark.parametrize("method", enumerable.METHODS)
def test_sets_may_overlap_and_have_fixed_members(method):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(5), bounds=(0, 9))
    m.f = pyo.Objective(expr=sum((x - target) ** 2 for x, target in zip(m.x.values(), [4, 3, 2, 1, 5], strict=True)))
    m.first = pyo.SOSConstraint(rule=lambda m: [m.x[0], m.x[1]], sos=1)
    m.second = pyo.SOSConstraint(rule=lambda m: [m.x[k] for k in range(1, 5)], sos=2)
    assert solved(m, integer_method=method).objective == approx(9 + 4, abs=1e-6)
    m.x[2].fix(2)
    assert solved(m, integer_method=method).objective == approx(9 + 25, abs=1e-6)


@pytest.mark.parametrize("form", ["SOS2", "DCC", "CC", "INC", "MC", "LOG"])
def test_piecewise(form):
    """The valleys are at 1 and 3, and the second is the better: -2 + 0.1 * 9."""
    m = model({"x": (0, 0, 4), "cost": 0}, lambda m: m.cost + 0.1 * m.x**2)
    m.curve = pyo.Piecewise(
        m.cost, m.x, pw_pts=[0, 1, 2, 3, 4], f_rule=[2, -1, 3, -2, 1], pw_constr_type="EQ", pw_repn=form
    )
    result = solved(m)
    assert (result.status, result.objective, m.x.value) == ("optimal", approx(-1.1), approx(3))


def discs():
    """The point nearest to (5, 0) in one of three unit discs lies 1 from it."""
    m = model({"x": (0, -9, 9), "y": (0, -9, 9)}, lambda m: (m.x - 5) ** 2 + m.y**2)
    m.where = Disjunction(expr=[[(m.x - a) ** 2 + (m.y - b) ** 2 <= 1] for a, b in ((0, 0), (5, 2), (8, -3))])
    return m


@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
def test_disjunctions(transformation):
    pyo.TransformationFactory(transformation).apply_to(m := discs())
    result = solved(m)
    assert (result.status, result.objective, m.y.value) == ("optimal", approx(1, rel=1e-5), approx(1, rel=1e-5))


@pytest.mark.parametrize("algorithm", ["lbb", "loa", "enumerate"])
def test_gdpopt(algorithm):
    m = discs()
    m.k = pyo.Var(within=pyo.Integers, bounds=(0, 5))
    m.f.expr += (m.k - 2.4) ** 2
    solvers = {"minlp_solver": "ipmx_minlp", "nlp_solver": "ipmx", "mip_solver": "ipmx_minlp"}
    pyo.SolverFactory(f"gdpopt.{algorithm}").solve(m, **solvers)
    assert m.f() == approx(1.16, rel=1e-5)


def test_kinks_complementarity_and_python_functions():
    from pyomo.mpec import Complementarity, complements

    kinked = whole(model({"x": (0, -9, 9), "y": 0}, lambda m: abs(m.x - 2.6) + 2 * abs(m.y - m.x)), "x")
    assert (solved(kinked).status, kinked.x.value, kinked.y.value) == ("optimal", 3, approx(3))
    paired = whole(model({"x": (1, 0, 9), "y": (1, 0, None)}, lambda m: (m.x - 2.4) ** 2 + (m.y - 2) ** 2), "x")
    paired.pair = Complementarity(expr=complements(paired.x >= 0, paired.y >= 0))
    assert solved(paired).objective == approx(4.16, rel=1e-5)
    hidden, seen = whole(model({"x": (1, 1, 9), "y": (1, 1, 2)}), "x"), []
    hidden.g = pyo.ExternalFunction(lambda x: seen.append(x) or (x - 4.3) ** 2, lambda x, _: [2 * (x[0] - 4.3)])
    hidden.f = pyo.Objective(expr=hidden.g(hidden.x) + hidden.y)
    assert solved(hidden).objective == approx(1.09) and 1 <= min(seen) <= max(seen) <= 9


def test_without_highs_the_nlp_tree_solves_it():
    code = "import sys; sys.modules['highspy'] = None; import test_integers as t; print(t.solved(t.halves(5)).message)"
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=environment).stdout
    assert said.startswith("Optimal") and "HiGHS cannot be loaded" in said


def test_a_continuous_solve_imports_none_of_it():
    imports = ipmx(hs71_file(), "-AMPL", "integers=solve", env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert " numpy" in imports
    assert not any(name in imports for name in ("ipmx.integers", "highspy", "bounding", "bonmin"))


@pytest.mark.parametrize("method", enumerable.METHODS)
def test_a_flow_that_is_shut_off_may_have_a_term_undefined_at_zero(method):
    """Off costs nothing, and on at best 1 - 1/e."""
    m = model({"x": (1, 0, 5), "y": (1, 0, 1)}, lambda m: m.x * pyo.log(m.x) + m.y, gate=lambda m: m.x <= 5 * m.y)
    assert solved(whole(m, "y"), integer_method=method).objective == approx(0, abs=1e-5)


def test_a_nonconvex_model_may_have_thousands_of_set_members():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(1100), bounds=(0, 1), initialize=0.5)
    m.f, m.one = pyo.Objective(expr=-sum(x**2 for x in m.x.values())), pyo.SOSConstraint(var=m.x, sos=1)
    assert solved(m, max_nodes=3).objective == approx(-1)
