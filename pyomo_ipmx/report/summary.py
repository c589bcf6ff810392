"""The closing words of `ipmx model.nl`, for a person at a terminal."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from ..text import printable

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..problem.model import Model
    from ..result import Result

_FEW = 10


def _table(titles: tuple[str, str], name: Callable[[int], str], values: Vector) -> list[str]:
    names = [printable(name(i)) for i in range(len(values))]
    width = max(map(len, [titles[0], *names]))
    return [
        "",
        f"{titles[0]:{width}}  {titles[1]}",
        *(f"{n:{width}}  {v:.10g}" for n, v in zip(names, values, strict=True)),
    ]


def summary(model: Model, result: Result, wantsol: int) -> str:
    lines = []
    if not result._has_point:
        return "" if wantsol & 8 else f"\n{result.message}\n"
    if not wantsol & 8:
        lines = [
            "",
            result.message,
            *([result.evidence.text] if result.evidence else []),
            f"  objective ({'maximised' if model.sense < 0 else 'minimised'})  {result.objective:.10g}",
            *([] if result.bound is None else [f"  bound                  {result.bound:.10g}"]),
            f"  largest violation      {result.constraint_violation:.1e}",
            *([f"  nodes                  {result.nodes}"] if result.progress else []),
            f"  iterations             {result.iterations}",
            f"  seconds                {sum(result.timing.values()):.2f}",
        ]
    if wantsol & 2 or (model.n <= _FEW and not wantsol & 8):
        lines += _table(("variable", "value"), model.names.variable, result.x)
    elif not wantsol & 8:
        lines.append("wantsol=2 lists the variables, and -s saves them in a .sol file.")
    if wantsol & 4:
        lines += _table(("constraint", "dual"), model.names.row, result.duals)
    return "".join(line + "\n" for line in lines)
