"""Lists the options. `python -m pyomo_ipmx.options.reference` prints the reference page."""

from __future__ import annotations

import re
from typing import Any

from . import DECLARED, Options, declared_in
from .option import Option

_INTRODUCTION = """\
# Options

This page is generated from the declarations: `python -m pyomo_ipmx.options.reference > docs/options.md`.

An option has Ipopt's name wherever the meaning is the same, and Ipopt's default stands in brackets where that differs.
Every other Ipopt keyword is accepted. Values are numbers unless the table says otherwise. [Pyomo](pyomo.md) and
[AMPL](ampl.md) say where to set options. The line search's constants are those of [WB06](architecture.md#references).
"""


def _default(option: Option[Any]) -> str:
    value = option.default
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _values(option: Option[Any]) -> str:
    return re.sub(r"^(a number |one of |an? )", "", option.kind)


def keyword_list() -> str:
    return "\n".join(
        f"{name:36} {option.help.replace('`', '')} [{_default(option)}]" for name, option in sorted(DECLARED.items())
    )


def reference_page() -> str:
    lines = [_INTRODUCTION]
    for section in Options.__bases__:
        lines += [f"## {section.__doc__}\n", "| Option | Default | Values | Meaning |", "|---|---|---|---|"]
        lines += [
            f"| `{o.name}` | {_default(o)}{f' (Ipopt: {o.ipopt})' if o.ipopt else ''} | {_values(o)} | {o.help} |"
            for o in declared_in(section)
        ]
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    print(reference_page(), end="")
