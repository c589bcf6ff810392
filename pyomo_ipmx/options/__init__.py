"""The options of a solve: declared once, for Python, Pyomo, the executable and the reference page."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..errors import OptionError
from . import general, integers, line_search, variants
from .option import Option


class Options(
    general.Method,
    general.Stopping,
    general.Output,
    general.Problem,
    general.Derivatives,
    general.Start,
    integers.Integers,
    general.Multistart,
    general.Sensitivity,
    line_search.BarrierParameter,
    line_search.LineSearch,
    line_search.Restoration,
    variants.MultipleBarrier,
    variants.ModifiedBarrier,
    variants.Popdip,
    variants.TrustRegion,
    general.LinearAlgebra,
):
    """Checked values. `passed` holds those that the user set, `given` those of them that differ from leaving the
    option unset, and `ignored` the settings that never have an effect.

    `unread` names the given options that steer a method and that nothing has read so far. Copies share it.
    """

    follows_residuals = False  # see `Residuals`
    is_cutoff_minimised = False  # as Bonmin's is, whatever the sense

    def __init__(self, settings: Mapping[str, Any] | None = None) -> None:
        self.passed: dict[str, Any] = {}
        self.ignored: dict[str, Any] = {}
        named = {canonical_name(key): value for key, value in (settings or {}).items()}
        if any(name.startswith("bonmin.") for name in named):
            from .bonmin import translated

            named, self.is_cutoff_minimised = translated(named), "cutoff" not in named
        for name, value in named.items():
            option = DECLARED.get(name)
            if option is None or option.has_no_effect(value):
                self.ignored[name] = value
            else:
                self.passed[name] = option.convert(value)
        self.given = {name: value for name, value in self.passed.items() if DECLARED[name].makes_a_difference(value)}
        vars(self).update(_DEFAULTS, **self.given)
        self.unread = self.given.keys() & _STEERING
        for name in self.unread:
            del vars(self)[name]
        if not 0 < abs(self.given.get("obj_scaling_factor", 1.0)) < float("inf"):
            raise OptionError("option obj_scaling_factor must be finite and not 0")

    def replace(self, **changes: Any) -> Options:
        changed = object.__new__(type(self))
        changed.__dict__ = self.__dict__ | changes
        return changed

    def forgetting(self, name: str) -> Options:
        """As if the user had not set this option."""
        return self.replace(
            given={key: value for key, value in self.given.items() if key != name}, **{name: _DEFAULTS[name]}
        )

    def with_defaults(self, **defaults: Any) -> Options:
        """Changes only what the user has not set."""
        return self.replace(**{name: value for name, value in defaults.items() if name not in self.given})


def declared_in(section: type) -> list[Option[Any]]:
    return [option for option in vars(section).values() if isinstance(option, Option)]


DECLARED = {option.name: option for section in Options.__bases__ for option in declared_in(section)}
_DEFAULTS = {name: option.default for name, option in DECLARED.items()}
_ALWAYS_ACTING = general.Output, general.Sensitivity
_STEERING = {o.name for section in Options.__bases__ if section not in _ALWAYS_ACTING for o in declared_in(section)}
_ALIASES = {"maxit": "max_iter", "outlev": "print_level"}


def canonical_name(key: str) -> str:
    """The name under which a keyword of ours, Ipopt's or Bonmin's is kept. Any other keyword is an error."""
    name = str(key).lower()
    name = _ALIASES.get(name, name)
    if name in DECLARED:
        return name
    from .ipopt_keywords import IPOPT_KEYWORDS, IPOPT_PREFIXES

    if name in IPOPT_KEYWORDS or name.startswith(IPOPT_PREFIXES):
        return name
    from difflib import get_close_matches

    from .bonmin import KEYWORDS, PREFIX

    known = [PREFIX + keyword for keyword in KEYWORDS] if name.startswith(PREFIX) else [*DECLARED, *IPOPT_KEYWORDS]
    if name in known:
        return name
    nearest = get_close_matches(name, known, n=1, cutoff=0.5)
    advice = f"did you mean {nearest[0]}?" if nearest else "`ipmx -=` lists the options"
    raise OptionError(f"unknown option {str(key)[:60]!r}: {advice}")
