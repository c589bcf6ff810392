"""What a solve returns."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from .status import Status, sol_phrase

if TYPE_CHECKING:
    from .arrays import Vector
    from .timing import Spent


class Iteration(NamedTuple):
    """One row of the log. The objective is the model's own, though the printed log negates a maximised one."""

    number: int
    objective: float
    constraint_violation: float
    dual_infeasibility: float
    mu: float
    step_norm: float
    hessian_shift: float
    dual_step_length: float
    primal_step_length: float
    tag: str
    trials: int
    restoring: bool


class Finding(NamedTuple):
    """A row or variable that a diagnosis names. `position` counts in the model's own order."""

    kind: str
    name: str
    position: int
    value: float


class Diagnosis(NamedTuple):
    """Why a model was not solved, in words and as data."""

    text: str
    findings: tuple[Finding, ...] = ()


class Evidence(NamedTuple):
    """What confirmed a verdict: relative errors by test, and the rows' weights or the ray that proves it."""

    text: str
    errors: dict[str, float]
    certificate: tuple[Finding, ...] = ()


class Confirmation(NamedTuple):
    """The evidence of an optimum, which is put into words only when it is read."""

    limit: float
    errors: dict[str, float]
    certificate: tuple[Finding, ...] = ()

    @property
    def text(self) -> str:
        listed = ", ".join(f"{test} {value:.1e}" for test, value in self.errors.items())
        return f"Confirmed, with relative errors of at most {self.limit:.0e}: {listed}."


class Errors(NamedTuple):
    """A method's own measures of a point, for the log."""

    overall: float
    dual: float
    violation: float
    complementarity: float


class Attempt(NamedTuple):
    """One run of one method within a solve, and why it was made."""

    label: str
    reason: str
    status: Status
    iterations: int


class Optimum(NamedTuple):
    """A local solution that multistart found, and how many of its runs ended there."""

    objective: float
    x: Vector
    runs: int


class Progress(NamedTuple):
    """Where a search for integers stands. Until it has a point or a bound, that is None."""

    nodes: int
    seconds: float
    objective: float | None
    bound: float | None

    @property
    def gap(self) -> float | None:
        """Between the two, relative to the objective."""
        if self.objective is None or self.bound is None:
            return None
        return abs(self.objective - self.bound) / max(abs(self.objective), 1e-10)


class Result:
    """The outcome of a solve, in the model's own order, units and sense.

    For either sense, grad f = J' duals + z_lower + z_upper at a solution: each multiplier is the rate
    at which the optimum changes with its bound.
    """

    status: Status
    x: Vector
    objective: float
    constraints: Vector
    constraint_violation: float
    duals: Vector
    z_lower: Vector
    z_upper: Vector
    iterations: int
    history: list[Iteration]
    attempts: list[Attempt]
    optima: list[Optimum]  # best first; empty without multistart
    warnings: list[str]
    diagnosis: Diagnosis | None
    bound: float | None = None  # on the objective, where a search for integers has proved one
    nodes = 0
    progress: Sequence[Progress] = ()  # of that search
    _evidence: Evidence | Confirmation | None
    _has_point = True  # or else x is NaN, since no integer point was found
    _fixed: tuple[Vector, Vector] | None = None  # the bounds that hold the integers and sets as they are in x
    _spent: Spent
    _is_contradictory = False  # by crossed bounds or a constant row, so that there is no point to give
    _has_halted = False  # by halt_on_ampl_error
    _cpu_seconds = 0.0  # of a run in another process
    _unread: frozenset[str] = frozenset()  # options, for a run in another process
    _final_errors: tuple[float, Errors, Errors] | None  # for the log: the scaled objective, scaled and unscaled errors

    _told_code: int | None = None  # under the name of a solver with other codes

    @property
    def _code(self) -> int:
        return self._told_code or self.status.code

    @cached_property
    def evidence(self) -> Evidence | None:
        return Evidence(found.text, found.errors, found.certificate) if (found := self._evidence) else None

    @cached_property
    def timing(self) -> dict[str, float]:
        return self._spent.seconds()

    @property
    def message(self) -> str:
        """The outcome on the first line, then the diagnosis and the warnings."""
        diagnosis = [self.diagnosis.text] if self.diagnosis else []
        return "\n".join([sol_phrase(self.status), *diagnosis, *(f"Warning: {text}" for text in self.warnings)])

    def __repr__(self) -> str:
        return f"Result(status='{self.status}', objective={self.objective!r}, iterations={self.iterations})"
