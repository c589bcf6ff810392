"""`feral-solver` is needed only by hard or large matrices, and a solve goes on where it cannot be loaded."""

from functools import cache
from importlib import import_module


@cache
def has_feral() -> bool:
    try:
        import_module("feral")
    except (ImportError, OSError):
        return False
    return True
