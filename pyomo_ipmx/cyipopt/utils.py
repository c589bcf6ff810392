"""cyipopt's helpers for names that have been replaced."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any
from warnings import warn


def generate_deprecation_warning_msg(what: str, old_name: str, new_name: str, class_name: str | None = None) -> str:
    owner = f" of the class '{class_name}'" if class_name else ""
    return f"The {what} '{old_name}'{owner} is deprecated: use '{new_name}'."


def deprecated_warning(new_name: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """A decorator. Each call then gives a FutureWarning."""

    def decorator(function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)
        def warning_first(*args: Any, **kwargs: Any) -> Any:
            warn(generate_deprecation_warning_msg("function", function.__name__, new_name), FutureWarning, stacklevel=2)
            return function(*args, **kwargs)

        return warning_first

    return decorator
