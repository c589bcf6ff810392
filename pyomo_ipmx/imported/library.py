"""Compiled function libraries, through the interface of AMPL's funcadd.h."""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Sequence
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_double, c_int, c_long, c_size_t, c_void_p
from functools import cache
from threading import RLock
from typing import Any

from ..errors import ModelError
from ..report.text import listing
from . import GRADIENT, HESSIAN, VALUE, Arguments, Imported, written

_INTERFACE_DATE = 20160307
# The struct's members in order. Those with a namesake in the C library point there.
_EXPORTS = """StdErr Addfunc ASLdate fprintf printf sprintf vfprintf vsprintf strtod Crypto asl AtExit AtReset Tempmem
    Add_table_handler Private Qsortv StdIn StdOut clearerr fclose fdopen feof ferror fflush fgetc fgets fileno fopen
    fputc fputs fread freopen fscanf fseek ftell fwrite pclose perror popen puts rewind scanf setbuf setvbuf sscanf
    tempnam tmpfile tmpnam ungetc AI getenv Breakfunc Breakarg snprintf vsnprintf Addrand Addrandinit""".split()

# Libraries are written for solvers with one thread.
_LOCK = RLock()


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
        *((name, c_void_p) for name in ("dig", "funcinfo", "AE", "f", "tva")),
        ("Errmsg", c_char_p),
        ("TMI", c_void_p),
        ("Private", c_void_p),
        *((name, c_int) for name in ("nin", "nout", "nsin", "nsout")),
    )


class _Library:
    """Stays loaded for the life of the process, so what it asks to have done at exit is left to the system."""

    def __init__(self, path: str) -> None:
        self.functions: dict[str, tuple[Any, int, int | None]] = {}  # the function, its arity, its funcinfo
        self.scratch: list[Any] = []
        try:
            register = ctypes.CDLL(path).funcadd_ASL
        except OSError as error:
            raise ModelError(f"cannot load the function library {path}: {error}") from None
        except AttributeError:
            raise ModelError(f"{path} is not an AMPL function library: it has no funcadd_ASL") from None
        self.exports = exports = _Exports(ASLdate=_INTERFACE_DATE)
        c_library = ctypes.CDLL("msvcrt" if sys.platform == "win32" else None)
        for name in filter(str.islower, _EXPORTS):
            if function := getattr(c_library, name, None) or getattr(c_library, "_" + name, None):
                setattr(exports, name, ctypes.cast(function, c_void_p))
        open_stream = CFUNCTYPE(c_void_p, c_int, c_char_p)(exports.fdopen)
        exports.StdOut, exports.StdErr = open_stream(1, b"w"), open_stream(2, b"w")
        for stream in filter(None, (exports.StdOut, exports.StdErr)):
            CFUNCTYPE(None, c_void_p, c_void_p)(exports.setbuf)(stream, None)
        ignore = CFUNCTYPE(None)(lambda: None)
        self._callbacks = {
            "Addfunc": CFUNCTYPE(None, c_char_p, c_void_p, c_int, c_int, c_void_p, c_void_p)(self._add),
            "Tempmem": CFUNCTYPE(c_void_p, c_void_p, c_size_t)(self._temporary),
            "Addrandinit": CFUNCTYPE(None, c_void_p, CFUNCTYPE(None, c_void_p, ctypes.c_ulong), c_void_p)(
                lambda _, seed, data: seed(data, 1)
            ),
            **dict.fromkeys(("AtExit", "AtReset", "Add_table_handler", "Addrand"), ignore),
        }
        for name, callback in self._callbacks.items():
            setattr(exports, name, ctypes.cast(callback, c_void_p))
        register.restype = None
        register(ctypes.byref(exports))

    def _add(self, name: bytes, address: int, kind: int, arity: int, info: int | None, _: int) -> None:
        self.functions[name.decode(errors="replace")] = (
            CFUNCTYPE(c_double, POINTER(_ArgumentList))(address),
            arity,
            info,
        )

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

    def evaluate(self, arguments: Arguments, stage: int) -> Sequence[float] | None:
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
            function, arity, info = library.functions[self._name]
            if n != arity and not (arity < 0 and n >= -arity - 1):
                wanted = arity if arity >= 0 else f"at least {-arity - 1}"
                raise ModelError(f"the function {self._name} takes {wanted} argument(s), not {n}")
            call = _ArgumentList(n, nr, (c_int * n)(*at), (c_double * nr)(*reals), (c_char_p * len(strings))(*strings))
            call.derivs, call.hes = gradient if stage >= GRADIENT else None, hessian if stage == HESSIAN else None
            call.funcinfo, call.AE, call.TMI = (
                info,
                ctypes.addressof(library.exports),
                ctypes.addressof(library.exports),
            )
            call.nin, call.nsin = n, len(strings)
            value = function(call)
            message = call.Errmsg
            library.scratch.clear()
        # A leading ' says that only derivatives failed, and a leading " only second derivatives.
        if message is not None and stage >= {b"'": GRADIENT, b'"': HESSIAN}.get(message[:1], VALUE):
            reason = message.decode(errors="replace").lstrip("'\"")
            self.last_refusal = f"{written(self._name, arguments)}: {reason}"
            return None
        return ([value], gradient[:], hessian[:])[stage]


def functions_named(names: Sequence[str], preferred: Sequence[str] = ()) -> list[Imported]:
    """Looks in the `preferred` libraries, then in those that the environment lists, one on a line."""
    listed = os.environ.get("ampl_funclibs") or os.environ.get("AMPLFUNC") or ""  # noqa: SIM112
    paths = [*preferred, *filter(None, (line.strip().strip('"') for line in listed.splitlines()))]
    if not paths and os.path.exists("amplfunc.dll"):
        paths = ["amplfunc.dll"]
    paths = [os.path.abspath(path) if os.path.exists(path) else path for path in paths]
    with _LOCK:
        homes = [next((path for path in paths if name in _library(path).functions), None) for name in names]
    if missing := [name for name, home in zip(names, homes, strict=True) if home is None]:
        where = f"not in {listing(paths, str)}" if paths else "not to be found: list their library in AMPLFUNC"
        raise ModelError(f"these imported functions are {where}: {listing(missing, str)}")
    return [LibraryFunction(home, name) for name, home in zip(names, homes, strict=True) if home]
