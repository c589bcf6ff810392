"""What `method=auto` tries. docs/methods.md has the measurements behind the first table."""

from __future__ import annotations

from typing import Any, NamedTuple


class Recipe(NamedTuple):
    """Option values, which yield to the user's own, and where to start: `given`, `shaken` or `best` so far."""

    label: str
    settings: dict[str, Any]
    start: str = "given"


_ADAPTIVE = {"mu_strategy": "adaptive"}
_CORRECTED = {**_ADAPTIVE, "corrector_type": "affine"}
_MEHROTRA = {**_CORRECTED, "mu_oracle": "probing"}

ADAPTIVE = Recipe("line search with adaptive mu", _ADAPTIVE)

FIRST = {
    "a linear program": Recipe(
        "predictor-corrector steps from Mehrotra's start", {**_MEHROTRA, "init_strategy": "mehrotra"}
    ),
    "a quadratic program": Recipe("predictor-corrector steps", _MEHROTRA),
    "a model with only bounds": ADAPTIVE,
    "a system of equations": ADAPTIVE,
    "a general model": Recipe(
        "line search with adaptive mu and a corrector", {**_CORRECTED, "init_strategy": "least-squares"}
    ),
}

STATIC = Recipe("line search with the static mu rule", {})
# In the model's own units if the first attempt was in those that its data suggest, and the other way round.
OTHER_UNITS = Recipe("line search with adaptive mu, in other units", _CORRECTED)
TRUST = Recipe("trust region", {"method": "trust-region"})
MODIFIED = Recipe("modified barrier", {"method": "modified-barrier"})
BOLD = Recipe("full Newton steps from the best point", {"accept_every_trial_step": True, "mu_init": 1e-6}, "best")
SHAKEN = Recipe(
    "regularized rows, from a shaken start", {"perturb_always_cd": True, "bound_push": 0.1, "bound_frac": 0.1}, "shaken"
)
RESCALED = Recipe("rescaled at the best point, with careful pivots", {**_ADAPTIVE, "pivot_tolerance": 1e-2}, "best")
SECANT = Recipe("quasi-Newton steps", {"hessian_approximation": "limited-memory"})
PATIENT = Recipe("line search from the best point, to the end", {"mu_init": 1e-4}, "best")

REMEDIES = {
    "after a doubtful infeasibility": (OTHER_UNITS, STATIC, TRUST, SHAKEN, MODIFIED),
    "after huge multipliers": (OTHER_UNITS, STATIC, MODIFIED, SHAKEN, TRUST, ADAPTIVE),
    "after a failed step": (OTHER_UNITS, STATIC, ADAPTIVE, RESCALED, SHAKEN, TRUST, MODIFIED),
    "after a stall": (OTHER_UNITS, STATIC, ADAPTIVE, TRUST, SECANT, BOLD, SHAKEN, MODIFIED, RESCALED),
}
