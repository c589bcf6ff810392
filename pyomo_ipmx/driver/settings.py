"""The options of each row of the table, under the user's own."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

from ..attempts.attempt import with_methods_defaults
from .table import PUSHES, Cue, Row, Start

if TYPE_CHECKING:
    from ..options import Options

_STATIC_RULE = {"mu_linear_decrease_factor", "mu_superlinear_decrease_power", "barrier_tol_factor"}
OWN_START = {*PUSHES, "init_strategy", "bound_mult_init_val", "constr_mult_init_max"}
_GOOD_POINT_PUSH = 1e-5


class Settings:
    def __init__(self, options: Options) -> None:
        self._options = options
        self._known: dict[object, Options] = {}

    def of(self, row: Row) -> Options:
        assert row.settings is not None
        if (key := (row.label, row.cues, row.start, *row.settings.items())) not in self._known:
            self._known[key] = self._resolved(row, dict(row.settings))
        return self._known[key]

    def _resolved(self, row: Row, settings: dict[str, object]) -> Options:
        options, is_auto = self._options, self._options.method == "auto"
        if is_auto:  # the user's own model is solved, so that no miss can leak into the answer
            settings["bound_relax_factor"] = 0.0
        if is_auto and Cue.BEGIN not in row.cues:
            options = options.replace(warm_start_init_point=False)
        if is_auto and options.given.get("mu_strategy") == "adaptive" and not row.alone:
            options = options.forgetting("mu_strategy")  # it only says what `auto` begins with anyway
        if _STATIC_RULE & options.given.keys():  # which would have no effect under the other rule
            settings["mu_strategy"] = "monotone"
        if OWN_START & options.given.keys():
            settings.pop("init_strategy", None)
        if row.start in (Start.BEST, Start.LATEST):
            settings |= dict.fromkeys(PUSHES, _GOOD_POINT_PUSH)
        method = settings.pop("method", "line-search" if is_auto else options.method)
        return options.replace(method=method).with_defaults(**settings)


settings_for = lru_cache(1)(Settings)  # many short-lived solvers have the same options


def label_of(row: Row, options: Options) -> str:
    """A user's option may have changed the rule that the row's label names."""
    if not row.label or options.method != "line-search":
        return row.label or options.method
    rule = with_methods_defaults(options).mu_strategy
    if rule == (row.settings or {}).get("mu_strategy", "monotone") or row.alone:
        return row.label
    return "line search with adaptive mu" if rule == "adaptive" else "line search with the static mu rule"
