"""As a script, it prints the verdicts on models that have a little too much or too little room, each in two blocks."""

import json
import os
import random
import sys
from pathlib import Path

import pyomo.environ as pyo

import pyomo_ipmx

sys.path.insert(0, str(Path(__file__).parents[1]))
from capacities import FAMILIES, SHORT, begun


def beside_another(family, seed, asked):
    def build(k):
        m = family(random.Random(seed), (asked, 0.5)[k], SHORT)
        m.common = pyo.Var(bounds=(0, 3))
        m.rules.add(m.common >= 1)
        return m

    return build


def across_blocks(seed, asked):
    """Each block fills half of a tank's horizon, and the level between them is shared."""
    draw = random.Random(seed)
    n, origin, rate = draw.choice([3, 60]), draw.choice([0, 431.9]), draw.uniform(0.1, 10)

    def build(k):
        m = begun()
        m.common, m.inflow = pyo.Var(), pyo.Var(range(n), bounds=(0, rate))
        m.level = pyo.Var(range(n + 1), initialize=origin)
        for t in range(n):
            m.rules.add(m.level[t + 1] == m.level[t] + m.inflow[t] / (2 * n))
        m.rules.add(m.common == m.level[0 if k else n])
        m.rules.add(m.level[n] >= origin + asked * rate if k else m.level[0] == origin)
        m.cost = pyo.Objective(expr=sum(q**2 for q in m.inflow.values()))
        return m

    return build


if __name__ == "__main__":
    verdicts = {}
    for asked in (0.997, 1.003):
        builds = {family.__name__: beside_another(family, 1, asked) for family in FAMILIES}
        builds |= {f"across {seed}": across_blocks(seed, asked) for seed in range(6)}
        for name, build in builds.items():
            result = pyomo_ipmx.solve_blocks(build, range(2), shared=lambda m: {0: m.common}, print_level=0)
            verdicts.setdefault(str(asked), {})[name] = result.status
    if os.environ.get("PMI_RANK", "0") == "0":
        print(json.dumps(verdicts))
