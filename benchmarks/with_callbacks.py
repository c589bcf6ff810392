"""Times `pyomo_ipmx.cyipopt` beside cyipopt itself, on problems of three sizes.

python benchmarks/with_callbacks.py /path/to/a/python/that/has/cyipopt
"""

import importlib
import json
import math
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "models"))
import callbacks

# With the number of solves in a turn.
PROBLEMS = {
    "HS71, 4 variables": (callbacks.Hs71, 40),
    "pendulum, 1,500 variables": (lambda: callbacks.Pendulum(500), 8),
    "pendulum, 150,000 variables": (lambda: callbacks.Pendulum(50_000), 1),
}
TURNS = 7  # the sides alternate, and the best turn of each counts


def turn(module: str) -> dict[str, tuple[float, float]]:
    """The median seconds and the optimum of each problem."""
    cyipopt, found = importlib.import_module(module), {}
    for name, (make, count) in PROBLEMS.items():
        seconds = []
        for _ in range(count):
            started = time.perf_counter()
            info = callbacks.solved(cyipopt, make())
            seconds.append(time.perf_counter() - started)
        found[name] = statistics.median(seconds), info["obj_val"] if info["status"] == 0 else math.nan
    return found


def main(peer: str) -> None:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    sides = (sys.executable, "pyomo_ipmx.cyipopt"), (peer, "cyipopt")
    turns = [
        [json.loads(subprocess.check_output([python, __file__, "--turn", module])) for python, module in sides]
        for _ in range(TURNS)
    ]
    for name in PROBLEMS:
        (ours, our_optimum), (theirs, optimum) = (min(pair[side][name] for pair in turns) for side in (0, 1))
        if not math.isclose(our_optimum, optimum, rel_tol=1e-4):
            sys.exit(f"{name}: the optima are {our_optimum} and {optimum}")
        print(f"{name:28} ipmx {ours:9.4f} s   cyipopt {theirs:9.4f} s   ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    if sys.argv[1] == "--turn":
        print(json.dumps(turn(sys.argv[2])))
    else:
        main(sys.argv[1])
