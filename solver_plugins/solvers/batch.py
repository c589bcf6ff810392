"""Solves many Pyomo models at once."""

from __future__ import annotations

import time
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from pyomo_ipmx.errors import OptionError
from pyomo_ipmx.many.runs import portable, solve_all
from pyomo_ipmx.options.sources import gather_options
from pyomo_ipmx.result import Result

from ..translation.loading import Answer, load
from ..translation.reading import translate
from .fractions import warn_of_fractions

if TYPE_CHECKING:
    from concurrent.futures import Executor


def solve_batch(
    models: Iterable[Any], *, executor: Executor | None = None, load_solutions: bool = True, **options: Any
) -> list[Result | BaseException]:
    """Solves Pyomo models on `executor`, or else on local processes, and loads each one that is solved.

    The list holds a `Result` for each model, or the exception that ended its run. The limits apply
    to each model alone. A Dask `Client` may serve as the executor.
    """
    checked, blocks = gather_options(options, [], ambient=False), list(models)
    if unfit := {"report", "output_file", "multistart"} & checked.given.keys():
        raise OptionError(f"option {min(unfit)} belongs to a single solve, not to a batch")
    answers: dict[int, Result | BaseException] = {}
    translations = {}
    for k, block in enumerate(blocks):
        try:
            translations[k] = translate(block, checked.objno)
        except ValueError as error:
            answers[k] = error
    if translations:
        runs = solve_all(
            [portable(t.model) for t in translations.values()], checked, executor, time.time() + 1e20, lambda: None
        )
        answers.update(zip(translations, runs, strict=True))
    for k, translation in translations.items():
        if load_solutions and isinstance(result := answers[k], Result) and result.status.solved:
            load(blocks[k], Answer(translation, result))
            if "integers" not in checked.given:
                warn_of_fractions(translation.model, result, blocks[k], checked)
    return [answers[k] for k in range(len(blocks))]
