"""Pyomo's ExternalFunctions and ExternalGreyBoxBlocks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core.base.external import PythonCallbackFunction

from pyomo_ipmx.errors import ModelError
from pyomo_ipmx.imported.python import PythonFunction

if TYPE_CHECKING:
    from pyomo_ipmx.imported import Imported
    from pyomo_ipmx.problem.model import Model


def imported_function(function: Any) -> Imported:
    if isinstance(function, PythonCallbackFunction):
        return PythonFunction(function.name, function._fcn, function._grad, function._hess, function._fgh)
    from pyomo_ipmx.imported.library import functions_named

    return functions_named([function._function], [function._library] if function._library else [])[0]


def variables_of(boxes: Sequence[Any]) -> list[Any]:
    return [variable for box in boxes for variable in (*box.inputs.values(), *box.outputs.values())]


def add_grey_boxes(model: Model, blocks: Sequence[Any], index: Mapping[int, int]) -> Model:
    """`index` gives each variable's column, by its id."""
    from pyomo_ipmx.pynumero.grey_box import Box, with_boxes

    if model.complementarity:
        raise ModelError(f"complementarity conditions cannot be combined with the grey box {blocks[0].name}")

    def columns(component: Any) -> Any:
        return np.array([index[id(variable)] for variable in component.values()], int)

    return with_boxes(
        model, [Box(b.name, b.get_external_model(), columns(b.inputs), columns(b.outputs), model) for b in blocks]
    )
