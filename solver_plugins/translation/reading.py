"""The one way from a Pyomo model to a model of ours.

Pyomo's `.nl` writer says what a model means. Our walker reads the same problem several times faster, and some
that the writer cannot write. Each hands over to the other whatever it does not know.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.core.kernel.block import IBlock

from pyomo_ipmx.errors import ModelError
from pyomo_ipmx.nl.file import nl_path
from pyomo_ipmx.nl.reader import read_model

from .contents import Finder, contents_of
from .direct import by_walker
from .translated import Translation, UnreadableError
from .updates import ALL, Updates
from .written import by_writer

# Options of Pyomo's writer that do not change the problem.
_COSMETIC = {
    "symbolic_solver_labels",
    "file_determinism",
    "export_defined_variables",
    "skip_trivial_constraints",
    "linear_presolve",
    "scale_model",
}


def translate(
    block: Any,
    objno: int = 1,
    *,
    earlier: Translation | None = None,
    updates: Updates = ALL,
    promoted: Sequence[Any] = (),
    wants_file: bool = False,
    writer_options: Mapping[str, Any] | None = None,
    stub: str | None = None,
    finder: Finder | None = None,
) -> Translation:
    """`block` is a model, a block of one, a kernel model or the name of an `.nl` file.

    What still stands of `earlier` is reused. `promoted` Params become fixed variables.
    With a `stub`, the writer's files are saved under that name.
    """
    is_block = isinstance(block, BlockData)
    if not is_block and isinstance(block, (str, os.PathLike)):
        file, model = read_model(nl_path(block), objno)
        return Translation(model, (), (), (), file)
    writer_options = writer_options or {}
    if not is_block and isinstance(block, IBlock) and not promoted:
        return by_writer(block, objno, writer_options, stub)
    if not is_block:
        raise ModelError(f"expected a Pyomo model or a single block of one, not {type(block).__name__}")
    contents = updates.contents(finder.contents(block) if finder else contents_of(block))
    readers = [lambda: by_walker(contents, objno, earlier, promoted, (), updates)]
    is_first = wants_file or bool(stub or writer_options.keys() - _COSMETIC)
    if is_first and not updates.is_complete:
        raise ModelError("Pyomo's writer, which this solve needs, reads the whole model: turn all auto_updates on")
    if updates.is_complete and not (promoted or contents.boxes or contents.conditions):
        readers.insert(0 if is_first else 1, lambda: by_writer(block, objno, writer_options, stub))
    refusals = []
    for reader in readers:
        try:
            return reader()
        except UnreadableError as refusal:
            refusals.append(str(refusal))
    raise ModelError("; and ".join(refusals))
