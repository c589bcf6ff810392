"""Writes `.sol` files, as D. M. Gay's "Hooking Your Solver to AMPL" describes them."""

from __future__ import annotations

import os
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._native import NlFile, format_lines
from .._version import __version__

if TYPE_CHECKING:
    from ..arrays import Indices, Vector
    from ..result import Result

VARIABLE, ROW, OBJECTIVE = 0, 1, 2  # what a suffix belongs to
_REAL = 4


class OutputSuffix(NamedTuple):
    name: str
    kind: int
    positions: Indices
    values: Vector


def sol_message(result: Result) -> str:
    """One line: Pyomo's `appsi_ipopt` reads the values from a fixed line number."""
    first, *rest = result.message.split("\n")
    return " ".join([f"ipmx {__version__}: {first}" + "." * (bool(rest) and not first.endswith(".")), *rest])


def bound_multipliers(result: Result) -> Iterator[OutputSuffix]:
    for name, values in (("ipopt_zU_out", result.z_upper), ("ipopt_zL_out", result.z_lower)):
        index = values.nonzero()[0]
        yield OutputSuffix(name, VARIABLE, index, values[index])


def _point(result: Result) -> tuple[Vector, Vector]:
    """Readers load whatever values they find, so there are none without an integer point."""
    return (result.duals, result.x) if result._has_point else (np.zeros(0), np.zeros(0))


def _counts(file: NlFile, result: Result) -> list[int]:
    m, n, (duals, x) = len(result.duals), len(result.x), _point(result)
    return [len(file.options) + 2 * (file.vbtol is not None), *file.options, m, len(duals), n, len(x)]


def _text(file: NlFile, result: Result, objective: int, suffixes: list[OutputSuffix]) -> Iterator[bytes]:
    yield b" \n" + sol_message(result).encode(errors="backslashreplace") + b"\n\n"
    if file.options:
        lines = ["Options", *_counts(file, result), *([] if file.vbtol is None else [file.vbtol]), ""]
        yield "\n".join(map(str, lines)).encode()
    no_index = np.zeros(0, int)
    yield from (format_lines(values, no_index) for values in _point(result))
    # Written even if the header does not ask for it: a reader that finds no status assumes success. It then has no
    # line end, since CasADi, which does not ask, takes the values from the last lines that have one.
    yield b"objno %d %d" % (objective, result._code) + b"\n" * (file.flags & 1)
    for name, kind, index, values in suffixes:
        yield b"suffix %d %d %d 0 0\n%s\n" % (_REAL | kind, len(index), len(name) + 1, name.encode())
        yield format_lines(values, index)


def _binary(file: NlFile, result: Result, objective: int, suffixes: list[OutputSuffix]) -> Iterator[bytes]:
    def record(body: bytes, uncounted: bytes = b"") -> bytes:
        length = struct.pack("=i", len(body))
        return length + body + uncounted + length

    yield record(b"binary") + record(b" \n" + sol_message(result).encode(errors="backslashreplace")) + record(b"")
    if file.options:
        vbtol = b"" if file.vbtol is None else struct.pack("=d", file.vbtol)
        yield record(b"Options" + np.array(_counts(file, result), np.int32).tobytes(), vbtol)
    yield from (record(values.tobytes()) for values in _point(result))
    yield record(struct.pack("=2i", objective, result._code))
    for name, kind, index, values in suffixes:
        pairs = np.empty(len(index), [("index", np.int32), ("value", float)])
        pairs["index"], pairs["value"] = index, values
        sizes = struct.pack("=4i", _REAL | kind, len(index), len(name) + 1, 0)
        yield record(b"\nSuffix\n" + sizes + name.encode() + b"\0" + pairs.tobytes())


def write_solution(path: str, file: NlFile, result: Result, objno: int, further: Sequence[OutputSuffix]) -> None:
    """A reader sees the old file or the whole new one, never a part."""
    suffixes = [*bound_multipliers(result), *further] if file.flags & 1 and result._has_point else []
    partial = f"{path}.{os.urandom(4).hex()}.part"
    try:
        with open(partial, "xb") as stream:
            stream.writelines((_binary if file.binary else _text)(file, result, objno - 1, suffixes))
        os.replace(partial, path)
    except BaseException:
        with suppress(OSError):
            os.remove(partial)
        raise
