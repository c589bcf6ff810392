"""Times the Jacobian of 10,000 variables in 100 parameters beside the solve, and checks it against differences.

python benchmarks/sensitivities.py
"""

import time

import numpy as np
import pyomo.environ as pyo

import pyomo_ipmx

TURNS, STEP = 5, 1e-4


def heated_rod(cells: int, zones: int) -> pyo.ConcreteModel:
    """It radiates, and its heating is capped. Each zone has its own target, in the objective, and its own leak."""
    m = pyo.ConcreteModel()
    m.target = pyo.Param(range(zones), initialize=lambda _, k: 1 + 0.5 * np.sin(k / 3), mutable=True)
    m.leak = pyo.Param(range(zones), initialize=0.1, mutable=True)
    m.t, m.heat = pyo.Var(range(cells), initialize=1), pyo.Var(range(cells), bounds=(0, 3), initialize=1)

    def balance(m: pyo.ConcreteModel, i: int) -> object:
        flow = m.t[max(i - 1, 0)] - 2 * m.t[i] + m.t[min(i + 1, cells - 1)]
        return 10 * flow - m.t[i] ** 4 + m.heat[i] == m.leak[i * zones // cells]

    m.balance = pyo.Constraint(range(cells), rule=balance)
    m.cost = pyo.Objective(expr=sum((m.t[i] - m.target[i * zones // cells]) ** 2 + 0.01 * m.heat[i] ** 2 for i in m.t))
    return m


def solution(m: pyo.ConcreteModel, **options: float) -> np.ndarray:
    pyo.assert_optimal_termination(pyo.SolverFactory("ipmx").solve(m, options=options))
    return np.array([v.value for v in (*m.t.values(), *m.heat.values())])


def main(cells: int = 5000, zones: int = 50) -> None:
    solves, jacobians = [], []
    for _ in range(TURNS):
        m, started = heated_rod(cells, zones), time.perf_counter()
        pyo.SolverFactory("ipmx").solve(m)
        solves.append(time.perf_counter() - started)
        m, started = heated_rod(cells, zones), time.perf_counter()
        jacobian = pyomo_ipmx.sensitivity(m, [m.target, m.leak]).derivative([m.t, m.heat])
        jacobians.append(time.perf_counter() - started)
    error = 0.0
    for parameter in (*list(m.target.values())[::10], *list(m.leak.values())[::10]):
        value, sides = parameter.value, []
        for step in (STEP, -STEP):
            parameter.set_value(value + step)
            sides.append(solution(m, tol=1e-12))
        parameter.set_value(value)
        error = max(error, abs(jacobian[:, parameter] - (sides[0] - sides[1]) / (2 * STEP)).max())
    print(f"{jacobian.shape}: the solve {min(solves):.3f} s, with the Jacobian {min(jacobians):.3f} s")
    print(f"ratio {min(jacobians) / min(solves):.2f}; largest difference {error:.1e}")


if __name__ == "__main__":
    main()
