"""Evidence and objections, in the model's own names."""

from __future__ import annotations

from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np

from ..ranks import gathered
from ..result import Confirmation, Diagnosis, Evidence, Finding
from ..text import listing, printable

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..problem.model import Model
    from .farkas import Proof
    from .optimality import Error
    from .ray import Ray
    from .terms import Terms

_FAILURES = {
    "feasibility": "{name} is violated by {value:.1e} of its own terms",
    "absolute feasibility": "{name} is violated by {value:.1e}, which is more than constr_viol_tol",
    "price of the misses": "the objective gains from the violation of {name}",
    "digits": "{name} is so large that its rounding changes the objective",
    "stationarity": "the slopes in {name} fail to balance by {value:.1e} of their size",
    "complementarity": "{name} has a multiplier but is not at its limit, a relative error of {value:.1e}",
    "remaining gain": "a Newton step still moves {name}, for a relative gain of {value:.1e}",
    "noise": "the differences in {name} are too noisy to show whether its slopes balance",
    "curvature": "the objective curves downwards along {name}",
    "violation": "no combination of the rows is violated beyond the data's errors; the worst row is {name}",
    "cancellation": "moving {name} would still reduce the violation",
    "ray": "the objective does not keep falling through feasible points as {name} grows",
    "foot": "no feasible point is known, and {name} is violated",
}


def _name(model: Model, kind: str, position: int) -> str:
    return (model.names.row if kind == "row" else model.names.variable)(position)


def objection(model: Model, claim: str, error: Error) -> Diagnosis:
    known = gathered([(_name(model, error.kind, error.position), error.position)] if error.position >= 0 else [])
    name, position = known[0] if known else ("the model", -1)
    reason = _FAILURES[error.test].format(name=printable(name), value=error.value)
    text = f"The method's claim that {claim} failed the test of {error.test}: {reason}."
    return Diagnosis(text, (Finding(error.kind, name, position, error.value),))


def of_optimum(errors: list[Error], limit: float) -> Confirmation:
    return Confirmation(limit, dict(map(itemgetter(0, 1), errors)))


def _largest_first(model: Model, kind: str, values: Vector, shares: Vector) -> tuple[Finding, ...]:
    order = np.argsort(-shares, kind="stable")[: np.count_nonzero(values)].tolist()
    own = [(float(shares[k]), _name(model, kind, k), k, float(values[k])) for k in order]
    found = sorted(gathered(own), key=lambda entry: -entry[0])
    return tuple(Finding(kind, name, k, value / abs(found[0][3])) for _, name, k, value in found)


def of_proof(terms: Terms, proof: Proof) -> Evidence:
    rows = _largest_first(terms.model, "row", proof.y, abs(proof.y) * terms.row_sizes)
    claim, scope = ("Proven", "within the bounds") if proof.is_global else ("Confirmed", "near this point")
    listed = listing(rows, lambda row: f"{row.value:.3g} * {row.name}", 6)
    text = f"{claim}: no variable can mend this sum of rows {scope}: {listed}."
    return Evidence(text, {"violation": proof.violation, "cancellation": proof.mendable.value}, rows)


def of_chain(model: Model, chain: list[int]) -> Evidence:
    rows = tuple(Finding("row", model.names.row(i), i, 1.0) for i in chain)
    listed = listing(rows, lambda row: row.name, 6)
    return Evidence(f"Proven: interval arithmetic on these rows, in turn, leaves no point: {listed}.", {}, rows)


def of_unboundedness(foot: Terms, ray: Ray, error: Error) -> Evidence:
    variables = _largest_first(foot.model, "variable", ray.direction, abs(ray.direction) / foot.sizes)
    listed = listing(variables, lambda variable: f"{variable.name} ({variable.value:.3g})", 6)
    values = f"from {foot.model.sense * foot.f:.3g} to {foot.model.sense * ray.lowest:.3g}"
    text = f"Confirmed: through feasible points, the objective goes {values} without slowing, along {listed}."
    return Evidence(text, {error.test: error.value}, variables)
