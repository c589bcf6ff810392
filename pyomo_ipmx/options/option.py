"""The declaration of one option, and the conversion of its values."""

from __future__ import annotations

import os
from math import inf
from typing import Any, Generic, TypeVar

from ..errors import OptionError

T = TypeVar("T")
_Kind = TypeVar("_Kind", bound="Option[Any]")


class Option(Generic[T]):
    """A class attribute of `Options`. On an instance it reads as the option's value.

    `ipopt` is Ipopt's default, where that differs.
    """

    kind = ""
    is_automatic = False

    def __init__(self, default: T, help: str, ipopt: str = "") -> None:
        self.default, self.help, self.ipopt = default, help, ipopt

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: Any, owner: type) -> T:
        """Only a user's value that has not been read yet gets here: see `Options.unread`."""
        if instance is None:
            return self.default
        instance.unread.discard(self.name)
        return vars(instance).setdefault(self.name, instance.given[self.name])

    def convert(self, value: Any) -> T:
        raise NotImplementedError

    def automatic(self: _Kind) -> _Kind:
        """The solver chooses a value while this is unset, so that even the default says something."""
        self.is_automatic = True
        return self

    def makes_a_difference(self, value: T) -> bool:
        return value != self.default or self.is_automatic

    def has_no_effect(self, value: Any) -> bool:
        """Whether this is a value that Ipopt knows and that means nothing here."""
        return False

    def refuse(self, value: Any, hint: str = "") -> OptionError:
        return OptionError(f"option {self.name} must be {self.kind}, not {str(value)!r}{hint}")


def _number(option: Option[Any], value: Any) -> float:
    try:
        # Fortran writes 1d-8, and word processors have their own minus sign.
        return float(
            value.lower().replace("d", "e").replace("\N{MINUS SIGN}", "-") if isinstance(value, str) else value
        )
    except (TypeError, ValueError, OverflowError):
        hint = ": write a decimal point, and no commas" if "," in str(value) else ""
        raise option.refuse(value, hint) from None


class Real(Option[float]):
    """Above `above` and below `below`, or at least `least`."""

    def __init__(
        self,
        default: float,
        help: str,
        *,
        above: float = 0.0,
        below: float = inf,
        least: float | None = None,
        ipopt: str = "",
    ) -> None:
        super().__init__(default, help, ipopt)
        self._above, self._below, self._least = above, below, least
        limits = [f">= {least:g}"] if least is not None else [f"> {above:g}"] * (above > -inf)
        self.kind = " ".join(["a number", " and ".join(limits + [f"< {below:g}"] * (below < inf))]).strip()

    def convert(self, value: Any) -> float:
        number = _number(self, value)
        is_large_enough = number > self._above if self._least is None else number >= self._least
        if not (is_large_enough and (number < self._below or self._below == inf)):
            raise self.refuse(value)
        return number


class Integer(Option[int]):
    def __init__(self, default: int, help: str, *, least: int = 0, most: float = inf, ipopt: str = "") -> None:
        super().__init__(default, help, ipopt)
        self._least, self._most = least, most
        self.kind = f"an integer >= {least}" if most == inf else f"an integer from {least} to {most}"

    def convert(self, value: Any) -> int:
        number = _number(self, value)
        if not (self._least <= number <= self._most and number.is_integer()):
            raise self.refuse(value)
        return int(number)


class Switch(Option[bool]):
    kind = "yes or no"

    def convert(self, value: Any) -> bool:
        word = str(value).lower()
        if word not in ("yes", "true", "on", "1", "no", "false", "off", "0"):
            raise self.refuse(value)
        return word in ("yes", "true", "on", "1")


class Choice(Option[str]):
    """One of the words in `choices`, of which the first is the default. Ipopt's `others` are accepted too."""

    def __init__(self, choices: str, help: str, *, others: str = "", ipopt: str = "") -> None:
        self._choices, self._others = choices.split(), others.split()
        super().__init__(self._choices[0], help, ipopt)
        self.kind = "one of " + ", ".join(self._choices)

    def convert(self, value: Any) -> str:
        word = str(value).lower().replace("_", "-")
        if word not in self._choices:
            raise self.refuse(value)
        return word

    def has_no_effect(self, value: Any) -> bool:
        return str(value).lower().replace("_", "-") in self._others


class FileName(Option[str]):
    kind = "a file name"

    def __init__(self, help: str, *, ipopt: str = "") -> None:
        super().__init__("", help, ipopt)

    def convert(self, value: Any) -> str:
        if not isinstance(value, (str, os.PathLike)) or "\0" in os.fspath(value):
            raise self.refuse(value)
        return os.fspath(value)
