"""Compiled function libraries, through the interface of AMPL's funcadd.h."""

from __future__ import annotations

import atexit
import ctypes
import os
import re
import sys
from collections.abc import Iterator, Sequence
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_double, c_int, c_long, c_size_t, c_void_p
from functools import cache, cmp_to_key
from threading import RLock
from typing import Any

from ..errors import ModelError
from ..text import listing
from . import GRADIENT, HESSIAN, VALUE, Arguments, Imported, written

_INTERFACE_DATE = 20160307
# The struct's members in order. Those with a namesake in the C library point there.
_EXPORTS = """StdErr Addfunc ASLdate fprintf printf sprintf vfprintf vsprintf strtod Crypto asl AtExit AtReset Tempmem
    Add_table_handler Private Qsortv StdIn StdOut clearerr fclose fdopen feof ferror fflush fgetc fgets fileno fopen
    fputc fputs fread freopen fscanf fseek ftell fwrite pclose perror popen puts rewind scanf setbuf setvbuf sscanf
    tempnam tmpfile tmpnam ungetc AI getenv Breakfunc Breakarg snprintf vsnprintf Addrand Addrandinit""".split()

# Libraries are written for solvers with one thread.
_LOCK = RLock()
_TAKES_STRINGS, _RESULT, _GIVES_STRING = 1, 6, 2  # bits of a function's type
_C = ctypes.CDLL("msvcrt" if sys.platform == "win32" else None)
_CleanUp = CFUNCTYPE(None, c_void_p)
_AT_RESET: list[tuple[Any, int | None]] = []
_AT_EXIT: list[tuple[Any, int | None]] = []


@atexit.register
def clean_up() -> None:
    """Does what the libraries have asked for, the latest request first. They stay loaded until the process ends."""
    with _LOCK:
        for requests in (_AT_RESET, _AT_EXIT):
            while requests:
                function, data = requests.pop()
                function(data)
        _C.fflush(None)


def _sort(base: int, count: int, size: int, compare: Any, data: int | None) -> None:
    """`qsortv`: the C library's qsort, with a further argument for the comparison."""
    places = range(base, base + count * size, size) if count and size else ()
    order = sorted(places, key=cmp_to_key(lambda a, b: compare(a, b, data)))
    ctypes.memmove(base, b"".join(ctypes.string_at(place, size) for place in order), len(order) * size)


class _Exports(ctypes.Structure):
    _fields_ = tuple((name, c_long if name == "ASLdate" else c_void_p) for name in _EXPORTS)


class _ArgumentList(ctypes.Structure):
    _fields_ = (
        ("n", c_int),
        ("nr", c_int),
        ("at", POINTER(c_int)),
        ("ra", POINTER(c_double)),
        ("sa", POINTER(c_char_p)),
        ("derivs", POINTER(c_double)),
        ("hes", POINTER(c_double)),
        ("dig", c_char_p),
        *((name, c_void_p) for name in ("funcinfo", "AE", "f", "tva")),
        ("Errmsg", c_char_p),
        ("TMI", c_void_p),
        ("Private", c_void_p),
        *((name, c_int) for name in ("nin", "nout", "nsin", "nsout")),
    )


class _Library:
    def __init__(self, path: str) -> None:
        self.functions: dict[str, tuple[Any, int, int, int | None]] = {}  # the function, its type, arity and funcinfo
        self.scratch: list[Any] = []
        try:
            library = ctypes.CDLL(path)
        except OSError as error:
            raise ModelError(f"cannot load the function library {path}: {error}") from None
        if (register := getattr(library, "funcadd_ASL", None) or getattr(library, "funcadd", None)) is None:
            raise ModelError(f"{path} is not an AMPL function library: it has no funcadd_ASL")
        self.exports = exports = _Exports(ASLdate=_INTERFACE_DATE)
        for name in filter(str.islower, _EXPORTS):
            if function := getattr(_C, name, None) or getattr(_C, "_" + name, None):
                setattr(exports, name, ctypes.cast(function, c_void_p))
        open_stream = CFUNCTYPE(c_void_p, c_int, c_char_p)(exports.fdopen)
        exports.StdIn = open_stream(0, b"r")
        exports.StdOut, exports.StdErr = open_stream(1, b"w"), open_stream(2, b"w")
        for stream in filter(None, (exports.StdOut, exports.StdErr)):
            CFUNCTYPE(None, c_void_p, c_void_p)(exports.setbuf)(stream, None)
        ignore = CFUNCTYPE(c_void_p)(lambda: None)
        request = CFUNCTYPE(None, c_void_p, _CleanUp, c_void_p)
        comparison = CFUNCTYPE(c_int, c_void_p, c_void_p, c_void_p)
        self._callbacks = {
            "Addfunc": CFUNCTYPE(None, c_char_p, c_void_p, c_int, c_int, c_void_p, c_void_p)(self._add),
            "Tempmem": CFUNCTYPE(c_void_p, c_void_p, c_size_t)(self._temporary),
            "Addrandinit": CFUNCTYPE(None, c_void_p, CFUNCTYPE(None, c_void_p, ctypes.c_ulong), c_void_p)(
                lambda _, seed, data: seed(data, 1)
            ),
            "Qsortv": CFUNCTYPE(None, c_void_p, c_size_t, c_size_t, comparison, c_void_p)(_sort),
            "AtReset": request(lambda _, function, data: _AT_RESET.append((function, data))),
            "AtExit": request(lambda _, function, data: _AT_EXIT.append((function, data))),
            **dict.fromkeys(("Add_table_handler", "Addrand", "Crypto"), ignore),
        }
        for name, callback in self._callbacks.items():
            setattr(exports, name, ctypes.cast(callback, c_void_p))
        register.restype = None
        register(ctypes.byref(exports))
        _C.fflush(None)

    def _add(self, name: bytes, address: int, kind: int, arity: int, info: int | None, _: int) -> None:
        function = CFUNCTYPE(c_double, POINTER(_ArgumentList))(address)
        self.functions.setdefault(name.decode(errors="replace"), (function, kind, arity, info))

    def _temporary(self, _: int, size: int) -> int:
        self.scratch.append((c_double * (size // 8 + 2))())
        return ctypes.addressof(self.scratch[-1])


@cache
def _library(path: str) -> _Library:
    return _Library(path)


class LibraryFunction:
    """Holds only names, so that it can be sent to another process."""

    has_hessian = True

    def __init__(self, path: str, name: str) -> None:
        self._path, self._name, self.last_refusal = path, name, ""

    def evaluate(self, arguments: Arguments, stage: int, is_constant: Sequence[bool]) -> Sequence[float] | None:
        reals: list[float] = []
        strings: list[bytes] = []
        at = []
        for argument in arguments:
            at.append(-len(strings) - 1 if isinstance(argument, bytes) else len(reals))
            strings.append(argument) if isinstance(argument, bytes) else reals.append(argument)
        n, nr = len(arguments), len(reals)
        gradient, hessian = (c_double * nr)(), (c_double * (nr * (nr + 1) // 2))()
        with _LOCK:
            library = _library(self._path)
            function, kind, arity, info = library.functions[self._name]
            if n != arity and not (arity < 0 and n >= -arity - 1):
                wanted = arity if arity >= 0 else f"at least {-arity - 1}"
                raise ModelError(f"the function {self._name} takes {wanted} argument(s), not {n}")
            if kind & _RESULT == _GIVES_STRING or (strings and not kind & _TAKES_STRINGS):
                wrong = "returns a string, not a number" if kind & _RESULT == _GIVES_STRING else "takes no string"
                raise ModelError(f"the function {self._name} {wrong}")
            call = _ArgumentList(n, nr, (c_int * n)(*at), (c_double * nr)(*reals), (c_char_p * len(strings))(*strings))
            call.derivs, call.hes = gradient if stage >= GRADIENT else None, hessian if stage == HESSIAN else None
            call.funcinfo, call.AE, call.TMI = (
                info,
                ctypes.addressof(library.exports),
                ctypes.addressof(library.exports),
            )
            constant = bytes(flag for flag, k in zip(is_constant, at, strict=True) if k >= 0)
            call.dig = constant if any(constant) else None
            call.nin, call.nsin = n, len(strings)
            value = function(call)
            message = call.Errmsg
            library.scratch.clear()
            _C.fflush(None)  # what it printed, which would otherwise wait in a pipe's buffer
        # A leading ' says that only derivatives failed, and a leading " only second derivatives.
        if message is not None and stage >= {b"'": GRADIENT, b'"': HESSIAN}.get(message[:1], VALUE):
            reason = message.decode(errors="replace").lstrip("'\"")
            self.last_refusal = f"{written(self._name, arguments)}: {reason}"
            return None
        return ([value], gradient[:], hessian[:])[stage]


def _listed(text: str) -> Iterator[str]:
    """A line holds one name, or several in quotes."""
    for line in filter(None, map(str.strip, text.splitlines())):
        yield from (a or b for a, b in re.findall(r""""([^"]+)"|'([^']+)'""", line)) if line[0] in "\"'" else [line]


def functions_named(names: Sequence[str], preferred: Sequence[str] = ()) -> list[Imported]:
    """Looks in the `preferred` libraries, then in those that the environment lists. Some of them may be missing."""
    listed = os.environ.get("ampl_funclibs") or os.environ.get("AMPLFUNC") or ""  # noqa: SIM112
    paths = [*preferred, *_listed(listed)]
    if not paths and os.path.exists("amplfunc.dll"):
        paths = ["amplfunc.dll"]
    paths = [os.path.abspath(path) if os.path.exists(path) else path for path in paths]
    homes: dict[str, str] = {}
    failures = []
    with _LOCK:
        for path in paths:
            try:
                homes = dict.fromkeys(_library(path).functions, path) | homes
            except ModelError as failure:
                failures.append(str(failure))
            if homes.keys() >= set(names):
                return [LibraryFunction(homes[name], name) for name in names]
    where = f"not in {listing(paths, str)}" if paths else "not to be found: list their library in AMPLFUNC"
    missing = listing([name for name in names if name not in homes], str)
    raise ModelError("; ".join([f"these imported functions are {where}: {missing}", *failures]))
