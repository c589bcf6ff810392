"""The option `report`: one HTML page that needs no other file, and runs no script."""

from __future__ import annotations

import io
import os
from collections.abc import Iterable, Sequence
from html import escape
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from .._version import __version__
from ..errors import OptionError
from ..status import Status, sol_phrase
from ..text import printable

if TYPE_CHECKING:
    from ..problem.model import Model
    from ..result import Result

_MOST_ROWS = 200
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff }
body { max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem; border-left: .4rem solid; padding-left: .7rem }
.good { border-color: #2e8b57 } .bad { border-color: #c0392b }
h2 { font-size: 1.1rem; margin-top: 2rem } svg { width: 100%; height: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem 1.2rem .2rem 0; text-align: left; border-bottom: 1px solid #dde2e8; overflow-wrap: anywhere }
.note { background: #fdf3e1; padding: .6rem .9rem } footer { margin-top: 2rem; color: #667 }
"""


def check_writable(path: str) -> None:
    """Before the solve, whose result must not be lost to a mistyped folder."""
    if os.path.isdir(path) or not os.access(path if os.path.exists(path) else os.path.dirname(path) or ".", os.W_OK):
        raise OptionError(f"cannot write the report {path}")


def _text(value: object) -> str:
    return escape(f"{value:.6g}" if isinstance(value, float) else printable(str(value)))


def _table(heading: str, columns: Sequence[str], rows: Iterable[Sequence[object]], total: int = 0) -> str:
    body = "".join("<tr>" + "".join(f"<td>{_text(cell)}</td>" for cell in row) + "</tr>\n" for row in rows)
    head = "<tr>" + "".join(f"<th>{column}</th>" for column in columns) + "</tr>\n" if columns else ""
    rest = f"<p>These are the first {_MOST_ROWS} of {total}.</p>" if total > _MOST_ROWS else ""
    return f"<h2>{heading}</h2>\n" + (f"<table>\n{head}{body}</table>{rest}" if body else "<p>None.</p>")


def _plots(result: Result) -> str:
    if not (result.history or result.progress):
        return "<p>There were no iterations.</p>"
    if not find_spec("matplotlib"):
        return "<p>The plots need matplotlib, which the extra <code>plot</code> installs.</p>"
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.3), layout="constrained")
    (_draw_search if result.progress else _draw_iterations)(figure, result)
    picture = io.StringIO()
    figure.savefig(picture, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return "<svg" + picture.getvalue().partition("<svg")[2]


def _draw_search(figure: Any, result: Result) -> None:
    axes, seconds = figure.subplots(), [row.seconds for row in result.progress]
    for field, label in (("objective", "best point"), ("bound", "bound")):
        values = np.array([getattr(row, field) for row in result.progress], float)
        if np.isfinite(values).any():
            axes.step(seconds, values, ".-", where="post", label=label)
            axes.legend(fontsize="small")
    axes.set(title="objective", xlabel="seconds")
    axes.grid(alpha=0.3)


def _draw_iterations(figure: Any, result: Result) -> None:
    from matplotlib.ticker import MaxNLocator

    objective, errors, steps = panels = figure.subplots(1, 3)

    def series(field: str) -> list[float]:
        return [value if 0 < abs(value := getattr(row, field)) < 1e100 else np.nan for row in result.history]

    objective.plot([row.objective if abs(row.objective) < 1e100 else np.nan for row in result.history], ".-")
    for field in ("constraint_violation", "dual_infeasibility", "mu"):
        errors.plot(np.log10(series(field)), ".-", label=field.replace("_", " "))
    for field in ("primal_step_length", "dual_step_length"):
        steps.plot(np.log10(series(field)), ".", label=field.split("_")[0])
    for axes, title in zip(panels, ("objective", "errors (log10)", "step lengths (log10)"), strict=True):
        axes.set(title=title, xlabel="iteration")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.grid(alpha=0.3)
        for end in np.cumsum([attempt.iterations for attempt in result.attempts[:-1]]):
            axes.axvline(end + 0.5, color="grey", linestyle="--", linewidth=1)
    errors.legend(fontsize="small")
    steps.legend(fontsize="small")


def _constraints(model: Model, result: Result) -> list[str]:
    """Rows and variables together: those that are violated, and the inequalities that are active."""
    values, multipliers = (
        np.append(result.constraints, result.x),
        np.append(result.duals, result.z_lower + result.z_upper),
    )
    lower, upper = np.append(model.c_lower, model.x_lower), np.append(model.c_upper, model.x_upper)
    with np.errstate(invalid="ignore"):
        miss, size = np.maximum(lower - values, values - upper), np.maximum(1.0, abs(values))
    is_violated = ~(miss <= 1e-6 * size)
    is_active = ~is_violated & (lower < upper) & (-miss <= 1e-6 * size)

    def table(heading: str, last: str, chosen: np.ndarray, key: np.ndarray) -> str:
        order = chosen.nonzero()[0][np.argsort(-abs(key[chosen]), kind="stable")].tolist()
        names = (
            ("row", model.names.row(k)) if k < model.m else ("variable", model.names.variable(k - model.m))
            for k in order
        )
        rows = (
            (name, kind, values[k], lower[k], upper[k], key[k])
            for k, (kind, name) in zip(order[:_MOST_ROWS], names, strict=False)
        )
        return _table(heading, ("Name", "Kind", "Value", "Lower", "Upper", last), rows, len(order))

    return [
        table("Violated constraints", "Violation", is_violated, miss),
        table("Active inequalities and bounds", "Multiplier", is_active, multipliers),
    ]


def _conflict(model: Model, result: Result) -> list[str]:
    """In full, since the text above may have left some of it out."""
    if result.status is not Status.INFEASIBLE or not (result.diagnosis and result._has_point):
        return []
    equations: list[Sequence[object]] = []
    rest: list[Sequence[object]] = []
    for kind, name, k, value in result.diagnosis.findings:
        if kind.endswith("bound"):
            rest.append((name, kind, value, ""))
        elif kind == "row" and model.m > k:
            lower, upper = float(model.c_lower[k]), float(model.c_upper[k])
            if lower == upper:
                equations.append((name, "equation", lower, value))
            else:
                is_lower = abs(result.constraints[k] - lower) < abs(result.constraints[k] - upper)
                rest.append((name, *(("lower limit", lower) if is_lower else ("upper limit", upper)), value))
    members = rest + equations
    columns = "Name", "Kind", "Limit", "Violation"
    return [_table("Conflict", columns, members[:_MOST_ROWS], len(members))] if members else []


def _evidence(result: Result) -> list[str]:
    if not (evidence := result.evidence):
        return []
    parts = [_table("Evidence", ("Test", "Relative error"), evidence.errors.items()), f"<p>{_text(evidence.text)}</p>"]
    if members := evidence.certificate:
        rows = ((member.name, member.kind, member.value) for member in members[:_MOST_ROWS])
        parts.append(_table("Certificate", ("Name", "Kind", "Weight"), rows, len(members)))
    return parts


def write_page(path: str, model: Model, result: Result) -> None:
    seconds = sum(result.timing.values())
    point = {
        f"Objective ({'maximised' if model.sense < 0 else 'minimised'})": f"{result.objective:.10g}",
        "Largest violation": result.constraint_violation,
    }
    search = {"Bound": "none" if result.bound is None else f"{result.bound:.10g}", "Nodes": result.nodes}
    attempts = ((*a[:2], a.status.replace("_", " "), a.iterations) for a in result.attempts)
    facts = {
        **(point if result._has_point else {}),
        **(search if result.progress else {}),
        "Variables, rows": f"{model.n}, {model.m}",
        "Iterations": result.iterations,
        "Seconds": f"{seconds:.3f}",
    }
    notes = [*([result.diagnosis.text] if result.diagnosis else []), *result.warnings]
    phases = sorted(result.timing.items(), key=lambda item: -item[1])
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width">',
        f"<title>ipmx: {_text(sol_phrase(result.status))}</title><style>{_STYLE}</style></head><body>",
        f'<h1 class="{"good" if result.status.solved else "bad"}">{_text(sol_phrase(result.status))}</h1>',
        *(f'<p class="note">{_text(note)}</p>' for note in notes),
        *_conflict(model, result),
        _table("Summary", (), facts.items()),
        *_evidence(result),
        "<h2>Convergence</h2>",
        _plots(result),
        *([] if result.progress else [_table("Attempts", ("Method", "Why", "Outcome", "Iterations"), attempts)]),
        *(
            [_table("Distinct optima", ("Objective", "Runs"), ((o.objective, o.runs) for o in result.optima))]
            if result.optima
            else []
        ),
        _table(
            "Time by phase",
            ("Phase", "Seconds", "Share"),
            ((phase, f"{t:.3f}", f"{t / seconds:.0%}") for phase, t in phases),
        ),
        *(_constraints(model, result) if result._has_point else []),
        f"<footer>ipmx {__version__}</footer></body></html>\n",
    ]
    with open(path, "w", encoding="utf-8", errors="backslashreplace") as file:
        file.write("\n".join(parts))
