"""Watches a solve through a callback, stops it when it is good enough, and writes the page run.html."""

from collections.abc import Mapping
from typing import Any

import cops
import pyomo.environ as pyo

if __name__ == "__main__":
    model = cops.rocket()

    def good_enough(iteration: Any, values: Mapping[Any, float]) -> bool:
        height = values[model.h[400]]
        print(f"iteration {iteration.number}: height {height:.5f}, violation {iteration.constraint_violation:.1e}")
        return bool(height > 1.0128 and iteration.constraint_violation < 1e-7)

    solver = pyo.SolverFactory("ipmx")
    solver.solve(model, callback=good_enough, options={"report": "run.html"}, load_solutions=False)
    print(solver.result.message, "See run.html.")
