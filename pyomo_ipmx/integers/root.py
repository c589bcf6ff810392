"""Where every method begins."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ..attempts.session import Session
    from ..units.fit import Units
    from .nonlinear import NonlinearRelaxation, Relaxed
    from .space import Box
    from .structure import Structure
    from .tree import Parts


class Root(NamedTuple):
    """`relaxed` is the whole `box` with fractions allowed. A model whose formulas are hidden has no `structure`."""

    parts: Parts
    nonlinear: NonlinearRelaxation
    structure: Structure | None
    session: Session
    box: Box
    relaxed: Relaxed
    units: Units
