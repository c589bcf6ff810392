"""A year of a town with solar panels, a battery and a generator, as 52 weekly blocks.

    python models/battery.py                    in one process
    mpiexec -n 2 python models/battery.py       on two ranks; add a file name for a picture

All weeks share the sizes of the panels and of the battery, and each hands the battery's charge to the next.
"""

import math
import random
import sys
from typing import Any

import pyomo.environ as pyo

import pyomo_ipmx

WEEKS, HOURS = 52, 168


def week(k: int) -> pyo.ConcreteModel:
    m, hours, draw = pyo.ConcreteModel(), range(HOURS), random.Random(k)
    summer = -math.cos(2 * math.pi * (k + 0.5) / WEEKS)
    clear = [draw.uniform(0.3, 1) for _ in range(7)]
    sun = [clear[h // 24] * max(0, 0.2 * summer - math.cos(math.pi * h / 12)) * (0.7 + 0.2 * summer) for h in hours]
    demand = [10 - 2 * summer - 3 * math.cos(math.pi * (h - 4) / 12) for h in hours]

    m.panels, m.battery = pyo.Var(bounds=(0, None), initialize=20), pyo.Var(bounds=(0, None), initialize=20)  # MW, MWh
    m.charge = pyo.Var(range(HOURS + 1), bounds=(0, None), initialize=10)
    m.output, m.generator = pyo.Var(hours, initialize=0), pyo.Var(hours, bounds=(0, None), initialize=5)
    m.supply = pyo.Constraint(hours, rule=lambda m, h: sun[h] * m.panels + m.output[h] + m.generator[h] >= demand[h])
    m.drain = pyo.Constraint(
        hours, rule=lambda m, h: m.charge[h + 1] <= m.charge[h] - m.output[h] - 0.4 * m.output[h] ** 2 / (1 + m.battery)
    )
    m.room = pyo.Constraint(hours, rule=lambda m, h: m.charge[h] <= m.battery)
    m.cost = pyo.Objective(
        expr=0.9 * m.panels + 0.3 * m.battery + sum(0.06 * g + 0.004 * g**2 for g in m.generator.values())
    )
    m.week = k
    return m


def shared(m: Any) -> dict[Any, Any]:
    """The last week hands its charge to the first."""
    ends = {("charge", m.week): m.charge[0], ("charge", (m.week + 1) % WEEKS): m.charge[HOURS]}
    return {"panels": m.panels, "battery": m.battery, **ends}


def draw_year(charges: dict[int, list[float]], sizes: str, path: str) -> None:
    import matplotlib.pyplot as plt
    import numpy as np

    figure, axes = plt.subplots(figsize=(8, 2.8), layout="constrained")
    by_day = np.array([charges[k] for k in range(WEEKS)]).reshape(-1, 24)
    figure.colorbar(axes.imshow(by_day.T, origin="lower", aspect="auto", cmap="Blues"), label="charge, MWh")
    axes.set(xlabel="day of the year", ylabel="hour", title=sizes)
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    result = pyomo_ipmx.solve_blocks(week, range(WEEKS), shared=shared)
    sizes = f"{result.shared['panels']:.1f} MW of panels and a battery of {result.shared['battery']:.1f} MWh"
    if 0 in result.models:
        print(f"{result.status}: {sizes}, for {result.objective:.0f} thousand a year")
    if sys.argv[1:]:
        from mpi4py import MPI

        own = {k: [m.charge[h].value for h in range(HOURS)] for k, m in result.models.items()}
        if parts := MPI.COMM_WORLD.gather(own):
            draw_year({k: charges for part in parts for k, charges in part.items()}, sizes, sys.argv[1])
