"""Solves a model with its integers and special ordered sets. A continuous solve imports none of this."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..ipm.limits import Interrupted
from ..status import Status
from .ending import ended
from .leaves import Unbounded
from .search import Search

if TYPE_CHECKING:
    from ..attempts.session import Session
    from ..problem.model import Model
    from ..result import Result
    from ..solver import Solver


def search(solver: Solver, model: Model, session: Session, callback: Any) -> Result:
    """The callback gets the `Progress` and x of each better point."""
    work, stop = Search(solver, model, session, callback), None
    try:
        work.run()
    except Interrupted as interruption:
        stop = interruption.status
    except KeyboardInterrupt:
        stop = Status.USER_STOP
    except Unbounded as unbounded:
        return ended(work, model, session, None, unbounded.result)
    return ended(work, model, session, stop)
