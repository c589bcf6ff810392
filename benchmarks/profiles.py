"""Tables, and the profiles of Dolan and Moré, "Benchmarking optimization software with performance profiles"."""

from pathlib import Path

import numpy as np
from runner import Run

from pyomo_ipmx.arrays import Vector

MEASURES = ("iterations", "evaluations", "seconds")


def costs(runs: list[Run], measure: str) -> dict[str, Vector]:
    """By solver, one cost for each model; infinite where it was not solved. Counts are raised by 1."""
    table: dict[str, list[float]] = {}
    for run in sorted(runs, key=lambda run: run.model):
        cost = getattr(run, measure) + (measure in ("iterations", "evaluations"))
        table.setdefault(run.solver, []).append(cost if run.verdict == "solved" else np.inf)
    return {solver: np.array(values) for solver, values in table.items()}


def ratios_to_best(runs: list[Run], measure: str) -> dict[str, Vector]:
    table = costs(runs, measure)
    best = np.min(list(table.values()), axis=0)
    return {solver: values / np.where(np.isfinite(best), best, 1.0) for solver, values in table.items()}


def _cell(text: str) -> str:
    return "".join(f"&#{ord(c)};" if c in "|<>&*`[]\\" else c for c in text)


def summary(runs: list[Run]) -> str:
    """Geometric means relative to the last solver, over the models that both solve."""
    tables = [costs(runs, measure) for measure in (*MEASURES, "megabytes")]
    *_, reference = tables[0]
    lines = [
        f"{len(tables[0][reference])} models. Ratios are to {_cell(reference)}, over the models that both solve.\n",
        "| Solver | Solved | Unverified | Iterations | Evaluations | Time | Memory |",
        "|---|--:|--:|--:|--:|--:|--:|",
    ]
    for solver in tables[0]:
        both = np.isfinite(tables[0][solver] + tables[0][reference])
        means = [np.exp(np.log(t[solver][both] / t[reference][both]).mean()) if both.any() else np.nan for t in tables]
        counts = [
            sum(run.solver == solver and run.verdict == verdict for run in runs) for verdict in ("solved", "unverified")
        ]
        lines.append("| " + " | ".join([_cell(solver), *map(str, counts), *(f"{mean:.2f}" for mean in means)]) + " |")
    return "\n".join(lines) + "\n"


def details(runs: list[Run]) -> str:
    lines = [
        "| Model | Solver | Verdict | Objective | Iterations | Evaluations | Seconds | MB |",
        "|---|---|---|--:|--:|--:|--:|--:|",
    ]
    for r in runs:
        numbers = f"{r.objective:.8g} | {r.iterations} | {r.evaluations} | {r.seconds:.2f} | {r.megabytes:.0f}"
        lines.append(f"| {_cell(r.model)} | {_cell(r.solver)} | {r.verdict} | {numbers} |")
    return "\n".join(lines) + "\n"


def draw(runs: list[Run], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 3.8), layout="constrained")
    panels = figure.subplots(1, len(MEASURES), sharey=True)
    for axes, measure in zip(panels, MEASURES, strict=True):
        table = ratios_to_best(runs, measure)
        widest = min(max(2.0, *(1.1 * r[np.isfinite(r)].max(initial=1.0) for r in table.values())), 128.0)
        for solver, ratios in table.items():
            factors = np.unique([1.0, widest, *ratios[ratios < widest]])
            axes.step(
                factors,
                [np.mean(ratios <= factor) for factor in factors],
                where="post",
                label=solver.replace("$", r"\$"),
            )
        axes.set_xscale("log", base=2)
        axes.set(title=measure, xlabel="within this factor of the best", xlim=(1, widest), ylim=(0, 1.02))
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("share of the models")
    panels[0].legend(loc="lower right", fontsize="small")
    figure.savefig(path, dpi=90)
