"""What follows from the name that ipmx is called by."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from . import canonical_name


class Role(NamedTuple):
    """Options are read from these variables and files, of which the later win. `name_of` makes a keyword canonical."""

    defaults: Mapping[str, Any]
    variables: tuple[str, str] = "ipopt_options", "ipmx_options"
    files: tuple[str, str] = "ipopt.opt", "ipmx.opt"
    name_of: Callable[[str], str] = canonical_name


def _with_bonmins_prefix(key: str) -> str:
    """Bonmin takes its own keywords without it too."""
    from .bonmin import KEYWORDS, PREFIX

    return canonical_name(PREFIX + key if str(key).lower() in KEYWORDS else key)


OWN = Role({})
# The defaults under another solver's name are those on which programs for it rely.
ROLES = {
    "ipmx": OWN,
    "ipmx_minlp": Role({"integers": "solve"}),
    "ipopt": Role({"honor_original_bounds": False}),
    "bonmin": Role(
        {"integers": "solve", "relative_gap": 0.0},
        ("bonmin_options", "ipmx_options"),
        ("bonmin.opt", "ipmx.opt"),
        _with_bonmins_prefix,
    ),
}
