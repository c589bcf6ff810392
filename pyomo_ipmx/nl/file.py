"""From a path to a parsed `.nl` file. This needs no NumPy, so the executable does it while that is being imported."""

from __future__ import annotations

import os
from collections.abc import Callable

from .._native import NlFile
from ..ahead import begun
from ..options.sources import decode

_WORTH_A_THREAD = 300_000  # bytes, which take about as long to parse as a thread to set up


def nl_path(stub: str | os.PathLike[str]) -> str:
    """AMPL names a file with or without its `.nl`."""
    name = os.fspath(stub)
    return name + ".nl" if os.path.isfile(name + ".nl") or not (name.endswith(".nl") or os.path.isfile(name)) else name


def parse(data: bytes) -> NlFile:
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):  # as Windows PowerShell saves text
        data = decode(data).encode()
    return NlFile(data)


def read_file(path: str) -> NlFile:
    with open(path, "rb") as stream:
        return parse(stream.read())


def reading_ahead(path: str) -> Callable[[str], NlFile]:
    """Stands in for `read_file` on this path."""
    if not (os.path.isfile(path) and os.path.getsize(path) > _WORTH_A_THREAD):
        return read_file
    wait = begun(lambda: read_file(path))
    return lambda _: wait()
