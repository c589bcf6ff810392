"""Times a step of predictive control beside Fatrop and Ipopt, both in CasADi: python benchmarks/with_fatrop.py

Needs `pip install casadi`. Each solver starts from its own last answer. A step is setting the state, the solve and
reading the first control, in processor time. The solvers take turns of ten steps, so that all meet the same noise.
"""

import math
import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import casadi
import pyomo.environ as pyo

STEPS, TURN, ROUNDS = 60, 10, 5
Step = Callable[[list[float]], list[float]]


class Plant(NamedTuple):
    rates: Callable[[Sequence[Any], Sequence[Any], Any], list[Any]]  # of the state, the controls and a library
    first: list[float]
    n_controls: int
    limit: float
    horizon: int
    interval: float

    def advanced(self, x: Sequence[Any], u: Sequence[Any], library: Any) -> list[Any]:
        return [a + self.interval * rate for a, rate in zip(x, self.rates(x, u, library), strict=True)]


def cart_pole(x: Sequence[Any], u: Sequence[Any], library: Any) -> list[Any]:
    sin, cos = library.sin(x[1]), library.cos(x[1])
    push = (u[0] + 0.1 * sin * (0.8 * x[3] ** 2 - 9.81 * cos)) / (1 + 0.1 * sin**2)
    return [x[2], x[3], push, (9.81 * sin - push * cos) / 0.8]


def unicycle(x: Sequence[Any], u: Sequence[Any], library: Any) -> list[Any]:
    return [x[3] * library.cos(x[2]), x[3] * library.sin(x[2]), u[0], u[1] - 0.2 * x[3]]


def reactor(x: Sequence[Any], u: Sequence[Any], library: Any) -> list[Any]:
    rate = (1 + x[0]) * library.exp(2 * x[1] / (1 + 0.1 * x[1])) - 1
    return [-x[0] - 0.3 * rate, 0.8 * rate - 2.5 * x[1] + 0.5 * x[2] + u[0], x[1] - x[2] + u[1]]


def drone(x: Sequence[Any], u: Sequence[Any], library: Any) -> list[Any]:
    thrust = 9.81 + u[0] + u[1]
    return [*x[3:], -thrust * library.sin(x[2]), thrust * library.cos(x[2]) - 9.81, 8 * (u[1] - u[0])]


def springs(x: Sequence[Any], u: Sequence[Any], _: Any) -> list[Any]:
    place, speed = [0, *x[:6], 0], x[6:]
    pull = [(place[i + 1] - place[i]) + (place[i + 1] - place[i]) ** 3 for i in range(7)]
    return [*speed, *(pull[i + 1] - pull[i] - 0.5 * speed[i] + (u[i // 2] if i % 2 else 0) for i in range(6))]


PLANTS = {
    "cart-pole": Plant(cart_pole, [0.5, 0.3, 0, 0], 1, 8.0, 40, 0.04),
    "unicycle": Plant(unicycle, [1, 0.5, 0.3, 0.5], 2, 1.5, 40, 0.1),
    "reactor": Plant(reactor, [0.4, 0.6, 0], 2, 1.0, 60, 0.05),
    "drone": Plant(drone, [2, -1.5, 0, 0, 0, 0], 2, 2.0, 50, 0.04),
    "springs": Plant(springs, [0.8, -0.5, 0.3, 0, 0.6, -0.4, 0, 0, 0, 0, 0, 0], 3, 0.4, 100, 0.04),
}


def with_ipmx(plant: Plant) -> Step:
    m, states, controls = pyo.ConcreteModel(), range(len(plant.first)), range(plant.n_controls)
    m.now = pyo.Param(states, initialize=0.0, mutable=True)
    m.x = pyo.Var(range(plant.horizon + 1), states, initialize=0)
    m.u = pyo.Var(range(plant.horizon), controls, bounds=(-plant.limit, plant.limit), initialize=0)
    m.rules = pyo.ConstraintList()
    for i in states:
        m.rules.add(m.x[0, i] == m.now[i])
    for k in range(plant.horizon):
        for i, value in enumerate(plant.advanced(list(m.x[k, :]), list(m.u[k, :]), pyo)):
            m.rules.add(m.x[k + 1, i] == value)
    m.cost = pyo.Objective(expr=sum(x**2 for x in m.x.values()) + 0.1 * sum(u**2 for u in m.u.values()))
    solver = pyo.SolverFactory("ipmx_persistent")

    def step(state: list[float]) -> list[float]:
        m.now.store_values(dict(enumerate(state)))
        pyo.assert_optimal_termination(solver.solve(m, options={"warm_start_init_point": "yes"}))
        return [m.u[0, j].value for j in controls]

    return step


def with_casadi(plant: Plant, name: str) -> Step:
    """Fatrop wants the variables and the rows in the order of time."""
    opti, n, x, u = casadi.Opti(), len(plant.first), [], []
    for _ in range(plant.horizon):
        x.append(opti.variable(n))
        u.append(opti.variable(plant.n_controls))
    x.append(opti.variable(n))
    now = opti.parameter(n)
    for k in range(plant.horizon):
        following = plant.advanced(casadi.vertsplit(x[k]), casadi.vertsplit(u[k]), casadi)
        opti.subject_to(x[k + 1] == casadi.vertcat(*following))
        if k == 0:
            opti.subject_to(x[0] == now)
        opti.subject_to(opti.bounded(-plant.limit, u[k], plant.limit))
    opti.minimize(sum(map(casadi.sumsqr, x)) + 0.1 * sum(map(casadi.sumsqr, u)))
    options: Any = {
        "expand": True,
        "print_time": False,
        "error_on_fail": True,
        name: {"print_level": 0, "mu_init": 1e-4},
    }
    opti.solver(name, options | ({"structure_detection": "auto"} if name == "fatrop" else {"ipopt.sb": "yes"}))
    solve, last = opti.to_function("solve", [now, opti.x], [u[0], opti.x]), [casadi.DM.zeros(opti.nx)]

    def step(state: list[float]) -> list[float]:
        control, last[0] = solve(state, last[0])
        return list(control.elements())

    return step


def median_seconds(plant: Plant, steps: list[Step]) -> list[float]:
    """Of each solver's step, in closed loops under the same small disturbances."""
    seconds: list[list[float]] = [[] for _ in steps]
    for _ in range(ROUNDS):
        states = [plant.first for _ in steps]
        for first in range(0, STEPS, TURN):
            for side, step in enumerate(steps):
                for k in range(first, first + TURN):
                    started = time.process_time()
                    control = step(states[side])
                    seconds[side].append(time.process_time() - started)
                    moved = plant.advanced(states[side], control, math)
                    states[side] = [a + 0.01 * math.sin(k + i) for i, a in enumerate(moved)]
        assert all(math.dist(state, states[0]) < 1e-2 for state in states), "the solvers' controls differ"
    return list(map(statistics.median, seconds))


def main() -> None:
    ratios = []
    for name, plant in PLANTS.items():
        steps = [with_ipmx(plant), with_casadi(plant, "fatrop"), with_casadi(plant, "ipopt")]
        ours, fatrop, ipopt = median_seconds(plant, steps)
        ratios.append((ours / fatrop, ours / ipopt))
        print(f"{name:10} ipmx {1e3 * ours:6.2f} ms   of Fatrop {ours / fatrop:.2f}   of Ipopt {ours / ipopt:.2f}")
    of_fatrop, of_ipopt = map(statistics.geometric_mean, zip(*ratios, strict=True))
    print(f"geometric mean: {of_fatrop:.2f} of Fatrop's time, {of_ipopt:.2f} of Ipopt's")


if __name__ == "__main__":
    main()
