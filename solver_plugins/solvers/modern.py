"""ipmx in Pyomo's new solver interface, `pyomo.contrib.solver`."""

from __future__ import annotations

import os
import tempfile
from datetime import datetime, timezone
from time import perf_counter
from typing import TYPE_CHECKING, Any

from pyomo.common.config import ConfigValue
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError
from pyomo.core.staleflag import StaleFlagManager
from pyomo.repn.plugins.nl_writer import NLWriter

from pyomo_ipmx._version import release_numbers

if TYPE_CHECKING:
    from ..translation.loading import Answer
    from .solving import Request


def _explained(error: Exception, results: Results) -> Exception:
    is_empty = results.termination_condition == TerminationCondition.emptyModel
    error.args = (f"{error}\n{'The model is empty.' if is_empty else results.extra_info.solver_message}",)
    return error


def _asks_for_presolve(*configs: Any) -> bool:
    """The last is that of the call, which no longer knows what the user had set in the first."""
    names = [item.name() for config in configs for item in config.writer_config.user_values()]
    return bool(configs[-1].writer_config.linear_presolve) and any(name.endswith("linear_presolve") for name in names)


class IpmxConfig(SolverConfig):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.executable = self.declare("executable", ConfigValue(description="Not used: ipmx solves in this process."))
        self.callback = self.declare(
            "callback", ConfigValue(description="Sees each iterate; a true answer stops the solve.")
        )
        self.executor = self.declare("executor", ConfigValue(description="Where the runs of multistart go."))
        self.writer_config = self.declare("writer_config", NLWriter.CONFIG())


class Ipmx(SolverBase):
    """The ipmx interior-point solver."""

    _role = "ipmx"
    CONFIG = IpmxConfig()

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._memories: list[Any] = []

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return release_numbers()

    def has_linear_solver(self, linear_solver: str) -> bool:
        """Whether the option `linear_solver` accepts this name."""
        from pyomo_ipmx.errors import OptionError
        from pyomo_ipmx.options import Options

        try:
            Options({"linear_solver": linear_solver})
        except OptionError:
            return False
        return True

    def _answer(self, model: Any, request: Request, config: Any) -> Answer:
        from .solving import solve_with_memory

        return solve_with_memory(model, request, self._memories)

    def solve(self, model: Any, **keywords: Any) -> Results:
        from .modern_results import has_contradictory_equations, has_solution, modern_results
        from .solving import Request

        started, timestamp = perf_counter(), datetime.now(timezone.utc)
        config = self.config(value=keywords, preserve_implicit=True)
        timer = config.timer or HierarchicalTimer()
        settings = config.solver_options.value()
        if config.time_limit is not None:
            settings["max_wall_time"] = max(config.time_limit, 1e-9)
        if config.threads:
            settings["threads"] = config.threads
        writer_options = {item.name().rpartition(".")[2]: item.value() for item in config.writer_config.user_values()}
        writer_options = {name: value for name, value in writer_options.items() if name in NLWriter.CONFIG}
        stub = None
        if config.working_dir is not None:
            os.makedirs(config.working_dir, exist_ok=True)
            handle, path = tempfile.mkstemp(".nl", "model", config.working_dir)
            os.close(handle)
            stub, writer_options["symbolic_solver_labels"] = path.removesuffix(".nl"), config.symbolic_solver_labels

        StaleFlagManager.mark_all_as_stale()
        request = Request(
            settings,
            writer_options,
            config.tee,
            stub,
            stub and stub + ".sol",
            config.callback,
            config.executor,
            config.writer_config.scale_model,
            self._role,
        )
        timer.start("solve")
        try:
            answer = self._answer(model, request, config)
        finally:
            timer.stop("solve")
        self.result = answer.result
        results = modern_results(model, answer)
        if has_contradictory_equations(answer) and _asks_for_presolve(self.config, config):  # as Pyomo's own ends
            results.termination_condition = TerminationCondition.provenInfeasible
        results.solver_name, results.solver_version, results.solver_config = self.name, self.version(), config
        if stub:
            results.extra_info.base_file_name = stub
        if config.raise_exception_on_nonoptimal_result and not (answer.result.status.solved and has_solution(answer)):
            raise _explained(NoOptimalSolutionError(), results)
        if config.load_solutions:
            if results.solution_status == SolutionStatus.noSolution:
                raise _explained(NoSolutionError(), results)
            results.solution_loader.load_vars()
            results.solution_loader.load_import_suffixes()
        timing = results.timing_info
        timing.start_timestamp, timing.timer, timing.wall_time = timestamp, timer, perf_counter() - started
        return results


class IpmxMinlp(Ipmx):
    """ipmx, keeping integers whole unless told otherwise."""

    _role = "ipmx_minlp"
