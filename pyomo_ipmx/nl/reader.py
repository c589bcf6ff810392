"""An `.nl` file as a model."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .. import _native
from ..errors import ModelError
from ..options.sources import decode
from ..problem.compiled import CompiledFunctions, compiled_model
from ..problem.model import Factors, Model, Names, Solution
from ..report.text import listing

if TYPE_CHECKING:
    from ..arrays import Vector

_VARIABLE, _ROW, _OBJECTIVE = 0, 1, 2


class _NameFiles:
    """`stub.col` and `stub.row`, read when a name is first wanted. AMPL's generic names fill any gap."""

    def __init__(self, stub: str | None, m: int, objective: int) -> None:
        self._stub, self._m, self._objective = stub, m, objective

    def _read(self, suffix: str) -> list[str]:
        if self._stub is None:
            return []
        try:
            with open(self._stub + suffix, "rb") as file:
                return [line.rstrip("\r") for line in decode(file.read()).split("\n")]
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
        return "".join(self._rows[i : i + 1]) or "the objective"


def nl_path(stub: str | os.PathLike[str]) -> str:
    """AMPL names a file with or without its `.nl`."""
    name = os.fspath(stub)
    return name + ".nl" if os.path.isfile(name + ".nl") or not (name.endswith(".nl") or os.path.isfile(name)) else name


def parse(data: bytes) -> _native.NlFile:
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):  # as Windows PowerShell saves text
        data = decode(data).encode()
    return _native.NlFile(data)


def read_model(path: str, objno: int = 1) -> tuple[_native.NlFile, Model]:
    try:
        with open(path, "rb") as stream:
            file = parse(stream.read())
        return file, model_of(file, objno, path.removesuffix(".nl"))
    except OSError as error:
        raise ModelError(f"cannot read {path}: {error.strerror}") from None
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None


def model_of(file: _native.NlFile, objno: int = 1, stub: str | None = None, libraries: Sequence[str] = ()) -> Model:
    """`objno` counts from 1; 0 leaves the model without an objective."""
    n_objectives = len(file.maximize)
    if objno > max(n_objectives, 1):
        raise ModelError(f"objno is {objno}, but the model has {n_objectives} objective(s)")
    objective = min(objno, n_objectives) - 1
    sense = -1 if objective >= 0 and file.maximize[objective] else 1
    x0, duals = file.x0, file.duals
    names = _NameFiles(stub, len(duals), objective)
    imported = []
    if file.functions:
        from ..imported.library import functions_named

        imported = functions_named(file.functions, libraries)

    suffixes = {(name, kind): (index, value) for name, kind, index, value in file.suffixes}

    def suffix(name: str, kind: int, size: int, absent: float, unlisted: float) -> Vector:
        values = np.full(size, unlisted if (name, kind) in suffixes else absent)
        if (name, kind) in suffixes:
            index, listed = suffixes[name, kind]
            values[index] = listed
        return values

    n, m = len(x0), len(duals)
    z_lower, z_upper = (suffix(name, _VARIABLE, n, np.nan, 0.0) for name in ("ipopt_zL_in", "ipopt_zU_in"))
    start = Solution(x0, -sense * duals, sense * z_lower, -sense * z_upper)
    functions = CompiledFunctions(file.take_graph(), objective, sense, None, imported)
    model = compiled_model(functions, start, (file.x_lower, file.x_upper), (file.c_lower, file.c_upper))
    model.complementarity = [(i, j) for i, j in file.complementarity.reshape(-1, 2).tolist()]
    model.names = Names(names.variable, names.row, names.objective)
    model.integers = file.integers
    if any(name == "scaling_factor" for name, _ in suffixes):
        objectives, variables, rows = (
            suffix("scaling_factor", kind, size, 1.0, 1.0)
            for kind, size in ((_OBJECTIVE, n_objectives), (_VARIABLE, n), (_ROW, m))
        )
        model.user_scaling = Factors.checked(objectives[objective] if objective >= 0 else 1.0, variables, rows)
    if ("sosno", _VARIABLE) in suffixes:
        members = listing(suffixes["sosno", _VARIABLE][0].tolist(), names.variable)
        raise ModelError(f"special ordered sets are not supported: {members}")
    if n_objectives > 1 and objective >= 0:
        model.warnings += (
            f"The model has {n_objectives} objectives. Number {objno} is used; the option objno picks another.",
        )
    return model
