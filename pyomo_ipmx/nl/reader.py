"""An `.nl` file as a model."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .. import _native
from ..errors import ModelError
from ..options.sources import decode
from ..problem.compiled import CompiledFunctions, compiled_model
from ..problem.model import Factors, Model, Names, Solution, SpecialSet, chosen_objective, several_objectives
from .file import read_file
from .solution import OBJECTIVE, ROW, VARIABLE

if TYPE_CHECKING:
    from ..arrays import Vector


class _NameFiles:
    """`stub.col` and `stub.row`, read when a name is first wanted. AMPL's generic names fill any gap."""

    def __init__(self, stub: str, m: int, objective: int, has_several: bool) -> None:
        self._stub, self._m, self._objective, self._has_several = stub, m, objective, has_several

    def _read(self, suffix: str) -> list[str]:
        try:
            with open(self._stub + suffix, "rb") as file:
                return re.split(r"\r*\n|\r", decode(file.read()))
        except OSError:
            return []

    @cached_property
    def _columns(self) -> list[str]:
        return self._read(".col")

    @cached_property
    def _rows(self) -> list[str]:
        return self._read(".row")

    def variable(self, j: int) -> str:
        return "".join(self._columns[j : j + 1]) or f"_svar[{j + 1}]"

    def row(self, i: int) -> str:
        return "".join(self._rows[i : i + 1]) or f"_scon[{i + 1}]"

    def objective(self) -> str:
        i = self._m + self._objective
        return "".join(self._rows[i : i + 1]) or (
            f"_sobj[{self._objective + 1}]" if self._has_several else "the objective"
        )


def read_model(
    path: str, objno: int = 1, read: Callable[[str], _native.NlFile] = read_file
) -> tuple[_native.NlFile, Model]:
    try:
        file = read(path)
        names = _NameFiles(path.removesuffix(".nl"), len(file.duals), objno - 1, len(file.maximize) > 1)
        return file, model_of(file, objno, Names(names.variable, names.row, names.objective))
    except OSError as error:
        raise ModelError(f"cannot read {path}: {error.strerror}") from None
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None


def suffix_values(file: _native.NlFile, name: str, kind: int, size: int, absent: float, unlisted: float) -> Vector:
    """`absent` is the value of all if the file lacks the suffix, and `unlisted` that of those which it leaves out."""
    entries = [(index, listed) for other, of, index, listed in file.suffixes if (other, of) == (name, kind)]
    values = np.full(size, unlisted if entries else absent)
    for index, listed in entries:
        values[index] = listed
    return values


def special_sets(numbers: Vector, weights: Vector) -> tuple[SpecialSet, ...]:
    """Each variable has the number of its set: positive for type 1, negative for type 2, and 0 for none."""
    members: dict[float, list[int]] = {}
    for j in sorted(numbers.nonzero()[0].tolist(), key=weights.item):
        members.setdefault(numbers.item(j), []).append(j)
    return tuple(SpecialSet(1 + (k < 0), tuple(columns), tuple(range(len(columns)))) for k, columns in members.items())


def model_of(file: _native.NlFile, objno: int, names: Names, libraries: Sequence[str] = ()) -> Model:
    """Takes the graph and the vectors out of the file."""
    n_objectives = len(file.maximize)
    objective = chosen_objective(objno, n_objectives)
    sense = -1 if objective >= 0 and file.maximize[objective] else 1
    x0, duals = file.x0, file.duals
    imported = []
    if file.functions:
        from ..imported.library import functions_named

        imported = functions_named(file.functions, libraries)

    n, m, suffixes = len(x0), len(duals), {suffix[0] for suffix in file.suffixes}
    z_lower, z_upper = (suffix_values(file, name, VARIABLE, n, np.nan, 0.0) for name in ("ipopt_zL_in", "ipopt_zU_in"))
    start = Solution(x0, -sense * duals, sense * z_lower, -sense * z_upper)
    functions = CompiledFunctions(file.take_graph(), objective, sense, None, imported)
    model = compiled_model(functions, start, (file.x_lower, file.x_upper), (file.c_lower, file.c_upper))
    file.drop_vectors()
    model.complementarity = [(i, j) for i, j in file.complementarity.reshape(-1, 2).tolist()]
    model.names, model.integers = names, file.integers
    if "scaling_factor" in suffixes:
        objectives, variables, rows = (
            suffix_values(file, "scaling_factor", kind, size, 1.0, 1.0)
            for kind, size in ((OBJECTIVE, n_objectives), (VARIABLE, n), (ROW, m))
        )
        model.user_scaling = Factors.checked(objectives[objective] if objective >= 0 else 1.0, variables, rows)
    # The suffix `sos` of AMPL's own piecewise-linear terms only marks the binaries that come with them.
    if "sosno" in suffixes:
        model.special_sets = special_sets(
            *(suffix_values(file, name, VARIABLE, n, 0.0, 0.0) for name in ("sosno", "ref"))
        )
    if suffixes & {"priority", "direction"}:
        model.priorities, model.directions = (
            suffix_values(file, name, VARIABLE, n, 0.0, 0.0) for name in ("priority", "direction")
        )
    model.warnings += several_objectives(n_objectives, names) if objective >= 0 else ()
    return model
