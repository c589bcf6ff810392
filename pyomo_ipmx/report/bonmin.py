"""Bonmin's result codes."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..status import Status

if TYPE_CHECKING:
    from ..result import Result


def bonmins_code(result: Result) -> int:
    """As with Bonmin, 3 says that the search has ended by itself. Only with a bound is that a global optimum."""
    status = result.status
    if status.solved and not (status is Status.BEST_FOUND and result.bound is not None):
        return 3
    if status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return 220 if status is Status.INFEASIBLE else 300
    if not (status.is_limit or status in (Status.BEST_FOUND, Status.NO_INTEGER_POINT)):
        return 500
    return (421 if result._has_point else 410) + (status is Status.USER_STOP)
