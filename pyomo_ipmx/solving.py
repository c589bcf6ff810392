"""The one path from a model to a result, which every front end takes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .attempts.session import CallbackFailed
from .attempts.threads import using_threads
from .dispatch import seeks_integers, solve_as_asked
from .solver.preparation import prepared

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from .attempts.session import Callback, Session
    from .problem.model import Model
    from .result import Result
    from .solver import Solver


def solve_model(
    solver: Solver, model: Model, session: Session, callback: Callback | None = None, executor: Executor | None = None
) -> Result:
    """The session is one that the solver has begun."""
    if session.options.report:
        from .report.page import check_writable

        check_writable(session.options.report)
    # Undefined values are expected, and are tested for where they matter.
    with np.errstate(all="ignore"), using_threads(solver.threads(session.options)):
        try:
            model, session = prepared(model, session)
            if not seeks_integers(model, session.options) and session.options.multistart > 1:
                from .many.multistart import best_of_many

                result = best_of_many(model, session, callback, executor)
            else:
                result = solve_as_asked(solver, model, session, callback)
        except CallbackFailed as failure:
            raise failure.__cause__ from None  # type: ignore[misc]
    result.warnings, result._spent = session.warnings, session.timing.spent()
    session.log.end(result, session.timing)
    if session.options.report:
        from .report.page import write_page

        write_page(session.options.report, model, result)
    return result
