"""`pyomo.environ.SolverFactory('ipmx')`. The solver itself is imported by the first solve."""

from __future__ import annotations

import os
import shutil
import sys
import sysconfig
import tempfile
from functools import cache
from importlib import import_module
from time import perf_counter
from typing import TYPE_CHECKING, Any, cast

from pyomo.common.tempfiles import TempfileManager
from pyomo.solvers.plugins.solvers.IPOPT import IPOPT

from pyomo_ipmx._version import release_numbers

if TYPE_CHECKING:
    from pyomo.opt import SolverResults

    from pyomo_ipmx.result import Result

    from ..translation.loading import Answer
    from .solving import Request


@cache
def solving() -> Any:
    """The module, which brings NumPy and the solver with it."""
    return import_module(".solving", __package__)


@cache
def _results() -> Any:
    return import_module(".legacy_results", __package__)


def installed_command(name: str) -> str:
    """Our own, even where the environment has not been activated."""
    folders = (sysconfig.get_path("scripts"), sysconfig.get_path("scripts", sysconfig.get_preferred_scheme("user")))
    return shutil.which(name, path=os.pathsep.join(folders)) or shutil.which(name) or name


class LegacyIpmx(IPOPT):
    """Solves in this process. It extends Ipopt's class because some Pyomo tools test for that class."""

    _role = "ipmx"
    _transcript: object = None

    def __init__(self, **keywords: Any) -> None:
        executable = keywords.pop("executable", None)
        super().__init__(**keywords)
        # It is never run, so it need not exist.
        if executable and (path := shutil.which(os.path.expanduser(executable), os.F_OK)):
            self.set_executable(os.path.abspath(path), validate=False)
        self.type, self.name = "ipmx", keywords.get("name", "ipmx")
        self.result: Result | None = None  # of the last solve
        self._memories: list[Any] = []
        if benders := sys.modules.get("pyomo.contrib.benders.benders_cuts"):  # which knows the duals' signs by name
            signs = benders.solver_dual_sign_convention
            signs.setdefault(self.name, signs["ipopt"])

    @property
    def _log(self) -> str | None:
        """Pyomo's name for the last solve's log."""
        return None if self._transcript is None else str(self._transcript)

    @_log.setter
    def _log(self, transcript: object) -> None:
        self._transcript = transcript

    def available(self, exception_flag: bool = False) -> bool:
        return True

    def _get_version(self) -> tuple[int, ...]:
        return (*release_numbers(), 0)

    def _default_executable(self) -> str:
        return installed_command("ipmx")

    def _answer(self, model: Any, request: Request) -> Answer:
        return cast("Answer", solving().solve_with_memory(model, request, self._memories))

    def solve(
        self,
        model: Any,
        *,
        options: Any = None,
        options_string: str = "",
        tee: bool = False,
        timelimit: float | None = None,
        load_solutions: bool = True,
        suffixes: Any = (),
        logfile: str | None = None,
        solnfile: str | None = None,
        keepfiles: bool = False,
        report_timing: bool = False,
        callback: Any = None,
        executor: Any = None,
        **writer_options: Any,
    ) -> SolverResults:
        started = perf_counter()
        is_known = self._memories and self._memories[0].has_read(model)
        if not is_known and hasattr(model, "is_constructed") and not model.is_constructed():
            raise RuntimeError(f"Attempting to solve model={model.name} with unconstructed component(s)")
        for unused in ("select", "available", "use_signal_handling") if writer_options else ():
            writer_options.pop(unused, None)
        writer_options.update(writer_options.pop("io_options", {}))
        settings = {
            **self.options,
            **(options or {}),
            **(self._options_string_to_dict(options_string) if options_string else {}),
        }
        if timelimit is not None:
            settings["max_wall_time"] = max(timelimit, 1e-9)
        stub = None
        if keepfiles:
            stub = os.path.join(tempfile.mkdtemp(prefix="ipmx", dir=TempfileManager.tempdir), "model")
            logfile, solnfile = logfile or stub + ".log", solnfile or stub + ".sol"
            print(f"Solver log file: '{logfile}'\nSolver solution file: '{solnfile}'")
            print(f"Solver problem files: {(stub + '.nl',)}")

        answer = self._answer(
            model,
            solving().Request(
                settings,
                writer_options,
                [sys.stdout] if tee else [],
                stub,
                solnfile,
                callback,
                executor,
                role=self._role,
            ),
        )
        self.result, self._log, self._log_file, self._soln_file = answer.result, answer.log, logfile, solnfile
        self._problem_files = (stub + ".nl",) if stub else ()
        self._last_solve_time = seconds = perf_counter() - started
        if logfile:
            with open(logfile, "w", encoding="utf-8") as file:
                file.write(str(answer.log))
        if answer.result._has_halted:  # as Ipopt's exit status makes Pyomo do
            raise solving().RefusedModelError(answer.result.message)
        results: SolverResults = _results().legacy_results(model, answer, seconds, suffixes, load_solutions)
        if report_timing:
            print(f"      {seconds:6.2f} seconds required for solver")
            print(f"      {perf_counter() - started - seconds:6.2f} seconds required for postsolve")
        return results


class LegacyIpmxMinlp(LegacyIpmx):
    """Keeps integers whole, unless told otherwise."""

    _role = "ipmx_minlp"

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{"name": self._role, **keywords})
        self._capabilities.update(dict.fromkeys(("integer", "sos1", "sos2"), True))
