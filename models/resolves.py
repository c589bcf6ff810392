"""Model predictive control of a damped pendulum: one solver object, one model, many solves.

The solver notices that only Params have changed, and reuses its derivatives and its factorization's
analysis. With `warm_start_init_point` it also starts from the last solve's multipliers.
"""

import pyomo.environ as pyo

STEP = 0.05


def build(steps: int = 100) -> pyo.ConcreteModel:
    """Three variables for each step."""
    m, times = pyo.ConcreteModel("pendulum"), range(1, steps + 1)
    m.first_angle, m.first_speed = pyo.Param(initialize=1.0, mutable=True), pyo.Param(initialize=0.0, mutable=True)
    m.angle, m.speed = pyo.Var(times, initialize=0), pyo.Var(times, initialize=0)
    m.torque = pyo.Var(times, bounds=(-1, 1), initialize=0)
    angle, speed = [m.first_angle, *m.angle.values()], [m.first_speed, *m.speed.values()]
    m.turn = pyo.Constraint(times, rule=lambda m, t: angle[t] == angle[t - 1] + STEP * speed[t])
    m.swing = pyo.Constraint(
        times, rule=lambda m, t: speed[t] == speed[t - 1] + STEP * (m.torque[t] - pyo.sin(angle[t]) - 0.1 * speed[t])
    )
    m.cost = pyo.Objective(expr=STEP * sum(angle[t] ** 2 + speed[t] ** 2 + 0.1 * m.torque[t] ** 2 for t in times))
    return m


if __name__ == "__main__":
    model, solver = build(), pyo.SolverFactory("ipmx")
    for step in range(40):
        solver.solve(model, options={"warm_start_init_point": "yes" if step else "no"})
        model.first_angle, model.first_speed = model.angle[1].value, model.speed[1].value
        if step % 5 == 0:
            print(f"time {step * STEP:.2f}: angle {model.angle[1].value:6.3f}, {solver.result.iterations} iterations")
