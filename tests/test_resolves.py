"""Re-solves on one solver object, and warm starts."""

import copy
import math
import random

import hs71
import pyomo.environ as pyo
import pytest
import resolves
from helpers import ROOT, add_suffixes, by_executable, model
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from pyomo_ipmx import read_nl, solve

WARM = {"warm_start_init_point": "yes"}


def test_new_values_reuse_the_derivatives_and_the_analysis():
    m, solver = resolves.build(10), pyo.SolverFactory("ipmx")
    m.torque[3].fix(0.2)

    def kept():
        solver.solve(m)
        (memory,) = solver._memories
        return memory.translation.structure, memory.translation.model.functions, memory.solver._analyses._known[0][2]

    first = kept()
    m.first_angle, m.torque[3].value, m.torque[1].ub, m.angle[2].value = 0.3, -0.4, 0.5, 0.7
    assert all(a is b for a, b in zip(first, kept(), strict=True))
    m.swing[5].deactivate()
    assert not any(a is b for a, b in zip(first, kept(), strict=True))
    assert copy.deepcopy(solver).solve(m).solver.id == 0


def editable():
    m = pyo.ConcreteModel()
    m.p = pyo.Param(range(3), initialize=1.0, mutable=True)
    m.cap = pyo.Param(initialize=5.0, mutable=True)
    m.x = pyo.Var(range(4), initialize=0.5, bounds=(-4, None))
    m.x[0].setub(m.p[2] + 2)
    m.e = pyo.Expression(expr=m.p[0] * m.x[0] + m.x[1])
    m.rows = pyo.ConstraintList()
    m.rows.add(m.e + m.x[2] >= m.p[1])
    m.rows.add(m.x[2] ** 2 + m.x[3] ** 2 <= 9 + m.p[0] ** 2)
    m.rows.add(pyo.inequality(-m.p[2] - 6, sum(m.x.values()), m.cap))
    m.rows.add(m.x[1] - m.x[3] <= m.cap)
    m.rows.add((5 + m.x[0]) ** (1 + m.p[0] ** 2 / 4) + pyo.Expr_if(m.p[1] >= 0.5, m.x[1], m.x[2]) <= 200)
    m.f = pyo.Objective(expr=sum((m.x[i] - i * m.p[1]) ** 2 for i in m.x) + m.e**2 + pyo.exp(m.p[2] * m.x[3] / 4))
    m.total = pyo.Constraint(expr=sum(m.x.values()) <= 4)
    return add_suffixes(m)


def edit(m, draw):
    x, row, value = (
        m.x[draw.randrange(4)],
        draw.choice(list(m.rows.values())),
        draw.choice([0, 1, 2, -1, draw.uniform(-1, 1)]),
    )
    draw.choice(
        [
            lambda: m.p[draw.randrange(3)].set_value(value),
            lambda: m.p[draw.randrange(3)].set_value(value),
            lambda: x.fix(value),
            x.unfix,
            lambda: m.cap.set_value(draw.choice([math.inf, 2 + value])),
            lambda: x.fix(-4.5, skip_validation=True) if draw.random() < 0.2 else x.unfix(),
            lambda: setattr(x, "domain", draw.choice([pyo.Reals, pyo.NonNegativeReals])),
            lambda: m.total.body.args.__setitem__(draw.randrange(4), value * x),
            lambda: m.total.body + x,  # which lengthens the list that the two sums share
            lambda: x.setlb(value - 2),
            lambda: x.set_value(value, skip_validation=True),
            row.deactivate,
            row.activate,
            lambda: row.set_value(x + value * m.x[1] <= 3),
            lambda: m.rows.add(x - m.x[0] * m.p[1] >= value - 5),
            lambda: m.e.set_value(value * x + m.p[1]),
            lambda: m.f.set_value(m.f.expr + m.f.sense * (x - value) ** 2),
            lambda: (m.f.set_value(-m.f.expr), m.f.set_sense(-m.f.sense)),
        ]
    )()


def as_read(solver):
    translation = solver._memories[0].translation
    read, functions = translation.model, translation.model.functions
    data = functions.parameters, read.start.x, read.x_lower, read.x_upper, read.c_lower, read.c_upper
    names = (
        [component and component.name for component in translation.constraints],
        list(map(str, translation.variables)),
    )
    return functions.graph, read.sense, names, [vector.tolist() for vector in data]


@settings(max_examples=40)
@given(st.integers(0, 10**9), st.sampled_from(["ipmx", "ipmx_persistent"]))
def test_random_edits_never_leave_a_stale_answer(seed, name):
    draw, m, solver = random.Random(seed), editable(), pyo.SolverFactory(name)
    for _ in range(12):
        edit(m, draw)
        fresh, written = m.clone(), m.clone()
        fresh_solver = pyo.SolverFactory("ipmx")
        results = [s.solve(b, load_solutions=False) for s, b in ((solver, m), (fresh_solver, fresh))]
        assert as_read(solver) == as_read(fresh_solver) and solver.result.status == fresh_solver.result.status
        if solver.result.status.solved:
            m.solutions.load_from(results[0])
            # Pyomo's own writer gives an independent reading of the edited model.
            pyo.SolverFactory("ipmx").solve(written, solnfile="written.sol")
            assert solver.result.objective == approx(written.f(), rel=1e-5, abs=1e-5) == m.f()


def pushed_against_zero():
    m = model({"x": (1, 0, None)})
    m.p = pyo.Param(initialize=-1.0, mutable=True)
    m.f = pyo.Objective(expr=(m.x - m.p) ** 2)
    return m


@pytest.mark.parametrize("same_solver", [True, False])
def test_a_warm_start_needs_no_other_option(same_solver):
    m, solver = pushed_against_zero(), pyo.SolverFactory("ipmx")
    solver.solve(m)
    m.p, solver = -1.01, solver if same_solver else pyo.SolverFactory("ipmx")
    solver.solve(m, options=WARM)
    assert solver.result.iterations <= 3 and (m.x.value, solver.result.z_lower[0]) == approx((0, 2.02), abs=1e-7)


def test_a_warm_start_from_ipopts_suffixes():
    m = pushed_against_zero()
    by_executable(m)
    m.ipopt_zL_in = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.ipopt_zL_in.update(m.ipopt_zL_out)
    m.p = -1.01
    run = by_executable(m, **WARM)
    assert run.code == 0 and run.iterations <= 3


def test_a_warm_start_survives_a_new_active_set():
    m, solver = pushed_against_zero(), pyo.SolverFactory("ipmx")
    for p in (-1, 3, -2, 1e-3):
        m.p = p
        assert solver.solve(m, options=WARM).solver.id == 0
        assert m.x.value == approx(max(p, 0), abs=1e-5) and solver.result.iterations <= 15


def test_warm_starts_save_iterations_along_a_path():
    totals = []
    for options in ({}, WARM):
        m, solver, total = resolves.build(40), pyo.SolverFactory("ipmx"), 0
        for k in range(20):
            m.first_angle = 1 + 0.02 * k
            solver.solve(m, options=options)
            total += solver.result.iterations
        totals.append((total, m.cost()))
    assert totals[1][0] < 0.85 * totals[0][0] and totals[1][1] == approx(totals[0][1])


def test_an_nlp_is_warm_started_from_its_last_solution():
    nlp = read_nl(ROOT / "models" / "hs71.nl")
    solve(nlp)
    again = solve(nlp, **WARM)
    assert again.iterations <= 2 and again.objective == approx(hs71.OPTIMUM)


def test_the_log_is_worded_late_but_reads_as_the_one_written_at_once(tmp_path):
    solver, path = pyo.SolverFactory("ipmx"), tmp_path / "written.log"
    solver.solve(model({"x": (1, 0, 5)}, lambda m: (m.x - 2) ** 2), options={"output_file": str(path)})
    assert solver._log == copy.deepcopy(solver)._log == path.read_text()
