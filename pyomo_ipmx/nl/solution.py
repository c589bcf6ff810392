"""Writes `.sol` files, as D. M. Gay's "Hooking Your Solver to AMPL" describes them."""

from __future__ import annotations

import os
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from .._native import NlFile, format_lines
from .._version import __version__

if TYPE_CHECKING:
    from ..arrays import Indices, Vector
    from ..result import Result

_REAL_VARIABLE_SUFFIX = 4


def sol_message(result: Result) -> str:
    """One line: Pyomo's `appsi_ipopt` reads the values from a fixed line number."""
    first, *rest = result.message.split("\n")
    return " ".join([f"ipmx {__version__}: {first}" + "." * (bool(rest) and not first.endswith(".")), *rest])


def _suffixes(result: Result) -> Iterator[tuple[bytes, Indices, Vector]]:
    for name, values in ((b"ipopt_zU_out", result.z_upper), (b"ipopt_zL_out", result.z_lower)):
        index = values.nonzero()[0]
        yield name, index, values[index]


def _counts(file: NlFile, result: Result) -> list[int]:
    m, n = len(result.duals), len(result.x)
    return [len(file.options) + 2 * (file.vbtol is not None), *file.options, m, m, n, n]


def _text(file: NlFile, result: Result) -> Iterator[bytes]:
    yield b" \n" + sol_message(result).encode(errors="backslashreplace") + b"\n\n"
    if file.options:
        lines = ["Options", *_counts(file, result), *([] if file.vbtol is None else [file.vbtol]), ""]
        yield "\n".join(map(str, lines)).encode()
    no_index = np.zeros(0, int)
    yield format_lines(result.duals, no_index)
    yield format_lines(result.x, no_index)
    # Written even if the header does not ask for it: a reader that finds no status assumes success.
    yield b"objno 0 %d\n" % result.status.code
    for name, index, values in _suffixes(result) if file.flags & 1 else ():
        yield b"suffix %d %d %d 0 0\n%s\n" % (_REAL_VARIABLE_SUFFIX, len(index), len(name) + 1, name)
        yield format_lines(values, index)


def _binary(file: NlFile, result: Result) -> Iterator[bytes]:
    def record(body: bytes, uncounted: bytes = b"") -> bytes:
        length = struct.pack("=i", len(body))
        return length + body + uncounted + length

    yield record(b"binary") + record(b" \n" + sol_message(result).encode(errors="backslashreplace")) + record(b"")
    if file.options:
        vbtol = b"" if file.vbtol is None else struct.pack("=d", file.vbtol)
        yield record(b"Options" + np.array(_counts(file, result), np.int32).tobytes(), vbtol)
    yield record(result.duals.tobytes()) + record(result.x.tobytes())
    yield record(struct.pack("=2i", 0, result.status.code))
    for name, index, values in _suffixes(result) if file.flags & 1 else ():
        pairs = np.empty(len(index), [("index", np.int32), ("value", float)])
        pairs["index"], pairs["value"] = index, values
        sizes = struct.pack("=4i", _REAL_VARIABLE_SUFFIX, len(index), len(name) + 1, 0)
        yield record(b"\nSuffix\n" + sizes + name + b"\0" + pairs.tobytes())


def write_solution(path: str, file: NlFile, result: Result) -> None:
    """A reader sees the old file or the whole new one, never a part."""
    partial = f"{path}.{os.urandom(4).hex()}.part"
    try:
        with open(partial, "xb") as stream:
            stream.writelines(_binary(file, result) if file.binary else _text(file, result))
        os.replace(partial, path)
    except BaseException:
        with suppress(OSError):
            os.remove(partial)
        raise
