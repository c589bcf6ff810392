"""Settings as people write them: in arguments, environment variables and options files."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ..errors import OptionError
from . import Options
from .roles import OWN, Role

_WORD = r"""(?:"([^"]*)"|'([^']*)'|(\S+))"""
_ASSIGNMENT = rf"([^\s=]+)\s*(?:=\s*)?{_WORD}?"
_FILE_LINE = r"""(?:"[^"]*"|'[^']*'|[^#])*"""
_LARGEST_FILE = 1 << 20


def assignments(text: str, role: Role = OWN) -> Iterator[tuple[str, str]]:
    """The pairs in a run of `key=value`, `key = value` or `key value`. Values may be quoted."""
    for match in re.finditer(_ASSIGNMENT, text):
        name, values = role.name_of(match[1]), [value for value in match.groups()[1:] if value is not None]
        if not values:
            raise OptionError(f"option {name} has no value: write {name}=value, as one argument")
        yield name, values[0]


def argument_assignments(argument: str, role: Role) -> list[tuple[str, str]]:
    """As `assignments`, but a file name may hold blanks: the shell has taken its quotes away."""
    key, _, value = argument.partition("=")
    if (
        key.strip().lower() in ("output_file", "option_file_name", "report")
        and value.strip()[:1] not in "\"'"
        and "=" not in value
    ):
        return [(role.name_of(key.strip()), value.strip())]
    return list(assignments(argument, role))


def decode(data: bytes) -> str:
    """Text in the encoding that its byte-order mark, or else its zero bytes, show."""
    for mark, encoding in (
        (codecs.BOM_UTF32_LE, "utf-32"),
        (codecs.BOM_UTF32_BE, "utf-32"),
        (codecs.BOM_UTF16_LE, "utf-16"),
        (codecs.BOM_UTF16_BE, "utf-16"),
    ):
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    if 0 in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def read_options_file(path: str, warnings: list[str], role: Role) -> dict[str, str]:
    """As with Ipopt, the first value of a keyword counts."""
    try:
        with open(path, "rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise OptionError(f"cannot read the options file {path}: {error.strerror}") from None
    if len(data) > _LARGEST_FILE:
        raise OptionError(f"{path} is too large to be an options file")
    settings: dict[str, str] = {}
    for number, line in enumerate(decode(data).splitlines(), 1):
        match = re.match(_FILE_LINE, line.strip("\x1a\ufeff"))
        try:
            for name, value in assignments(match[0] if match else "", role):
                Options({name: value})
                if settings.setdefault(name, value) != value:
                    warnings.append(
                        f"{path}, line {number}: {name} is set again; its first value, {settings[name]}, counts."
                    )
        except OptionError as error:
            raise OptionError(f"{path}, line {number}: {error}") from None
    return settings


def gather_options(settings: Mapping[str, Any], warnings: list[str], *, ambient: bool, role: Role = OWN) -> Options:
    """Ipopt's order of precedence: an options file over `settings` over the environment.

    Without `ambient`, only a file that `settings` names is read.
    """
    merged: dict[str, Any] = {}
    for variable in role.variables if ambient else ():
        try:
            merged.update(assignments(text, role) if (text := os.environ.get(variable)) else ())
        except OptionError as error:
            raise OptionError(f"environment variable {variable}: {error}") from None
    merged.update((role.name_of(key), value) for key, value in settings.items())
    named = (
        Options({"option_file_name": merged["option_file_name"]}).option_file_name
        if "option_file_name" in merged
        else None
    )
    if named and not os.path.exists(named):
        warnings.append(f"The options file {named} does not exist.")
    for path in (named,) if named is not None else role.files if ambient else ():
        if os.path.exists(path):
            merged.update(read_options_file(path, warnings, role))
    return Options(merged).with_defaults(**role.defaults)


_UNSET = Options()  # which no solve changes, since it has nothing to leave unread


class RepeatedOptions:
    """The very same object for as long as the sources say the same, so that what was set up for it can be kept."""

    _source: object = None
    _said: object = None
    _options: Options

    def gathered(self, settings: Mapping[str, Any], warnings: list[str], role: Role) -> Options:
        defaults, variables, files, _ = role
        source = repr(settings), defaults, os.environ.get(variables[0]), os.environ.get(variables[1])
        has_file = os.access(files[0], os.F_OK) or os.access(files[1], os.F_OK)
        if source == self._source and not has_file:
            return self._options
        if not (settings or defaults or has_file or any(source[2:])):
            return _UNSET
        options = gather_options(settings, warnings, ambient=True, role=role)
        said = defaults, options.passed, repr(options.ignored)
        if said != self._said:
            self._options, self._said = options, said
        self._source = None if has_file or "option_file_name" in options.passed else source
        return self._options
