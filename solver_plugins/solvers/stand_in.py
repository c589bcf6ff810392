"""ipmx under the names by which Pyomo reaches Ipopt and Bonmin."""

from __future__ import annotations

import sys
from importlib import reload
from types import ModuleType
from typing import TYPE_CHECKING, Any

from pyomo.common import Executable
from pyomo.contrib.pynumero.algorithms.solvers.cyipopt_solver import PyomoCyIpoptSolver
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core.base import Block, ExternalFunction, Objective, maximize
from pyomo.core.base.external import PythonCallbackFunction
from pyomo.opt import SolverFactory as LegacySolverFactory
from pyomo.solvers.plugins.solvers.IPOPT import IPOPT as PyomosIpopt  # noqa: N811

from pyomo_ipmx._version import BONMIN_RELEASE, IPOPT_RELEASE, __version__

from ..ampl.asl_bridge import supply_if_missing
from .k_aug import DotSens, KAug
from .legacy import LegacyIpmx, LegacyIpmxMinlp, installed_command
from .modern import Ipmx

if TYPE_CHECKING:
    from pyomo.opt import SolverResults

    from pyomo_ipmx.result import Result

_DESCRIPTION = f"ipmx {__version__}, standing in for Ipopt"
_COMMAND, _BONMINS_COMMAND = "ipmx-as-ipopt", "ipmx-as-bonmin"
_OF_THE_NLP = "return_nlp", "intermediate_callback", "halt_on_evaluation_error"


class StandIn(Ipmx):
    """ipmx, standing in for Ipopt."""

    _role = "ipopt"

    def version(self) -> tuple[int, ...]:
        return IPOPT_RELEASE


class _LikeIpopts(type(LegacyIpmx)):  # type: ignore[misc]
    def __instancecheck__(cls, instance: Any) -> bool:
        """Tools ask whether a solver is of the class with Ipopt's name. What was so before stays so."""
        return isinstance(instance, PyomosIpopt) if cls is IPOPT else bool(super().__instancecheck__(instance))


class IPOPT(LegacyIpmx, metaclass=_LikeIpopts):
    """ipmx, standing in for Ipopt. Tools know it by its class's name, and look up the duals' sign by its own."""

    _role = "ipopt"

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{"name": "ipopt", **keywords})

    def _get_version(self) -> tuple[int, ...]:
        return (*IPOPT_RELEASE, 0)

    def _default_executable(self) -> str:
        return installed_command(_COMMAND)


class Bonmin(LegacyIpmxMinlp):
    """ipmx, standing in for Bonmin."""

    _role = "bonmin"

    def _get_version(self) -> tuple[int, ...]:
        return (*BONMIN_RELEASE, 0)

    def _default_executable(self) -> str:
        return installed_command(_BONMINS_COMMAND)


class CyipoptStandIn(IPOPT):
    """ipmx, standing in for PyNumero's solver, which keeps its settings in a `config`.

    Grey boxes, and the settings that need a PyNumero NLP, are left to that solver, on our `cyipopt`.
    """

    def __init__(self, **keywords: Any) -> None:
        self.config = PyomoCyIpoptSolver.CONFIG()
        self.config.set_value({name: keywords.pop(name) for name in self.config if name in keywords})
        super().__init__(**keywords)

    def solve(self, model: Any, **keywords: Any) -> SolverResults:
        settings = self.config.value()
        options = settings.pop("options") | dict(keywords.pop("options", None) or {})
        settings |= keywords
        asked = {name: value for name in _OF_THE_NLP if (value := settings.pop(name, None))}
        if asked or (set(settings) <= set(self.config) and _is_for_pynumero(model)):
            return self._through_pynumero(model, options={**self.options, **options}, **settings, **asked)
        return super().solve(model, options=options, **settings)

    def _through_pynumero(self, model: Any, **settings: Any) -> Any:
        from pyomo_ipmx.cyipopt.problem import RESULTS

        solved: list[Result] = []
        token = RESULTS.set(solved)
        try:
            answer = PyomoCyIpoptSolver().solve(model, **settings)
        finally:
            RESULTS.reset(token)
        self.result = solved[-1]
        if any(objective.sense == maximize for objective in model.component_data_objects(Objective, active=True)):
            self.result.objective *= -1  # PyNumero has minimised its negative
        (answer[0] if settings.get("return_nlp") else answer).solver.id = self.result.status.code
        return answer


def _is_for_pynumero(model: Any) -> bool:
    """Its solver has duals and scaling of its own for grey boxes. But it takes no Python function."""
    if not isinstance(model, Block):
        return False
    has_boxes = any(ctype.__name__ == "ExternalGreyBoxBlock" for ctype in model.collect_ctypes())
    return has_boxes and not any(
        isinstance(function, PythonCallbackFunction) for function in model.component_objects(ExternalFunction)
    )


def _take_cyipopts_name() -> None:
    """Also from the modules that have looked for it already."""
    from pyomo_ipmx import cyipopt

    parts = {name: part for name in cyipopt.__all__ if isinstance(part := getattr(cyipopt, name), ModuleType)}
    sys.modules.update({"cyipopt": cyipopt} | {f"cyipopt.{name}": part for name, part in parts.items()})
    interface = sys.modules.get("pyomo.contrib.pynumero.interfaces.cyipopt_interface")
    if interface and not issubclass(interface.CyIpoptProblemInterface, cyipopt.Problem):
        reload(interface)
    installed = getattr(sys.modules.get("cvxpy.reductions.solvers.defines"), "INSTALLED_SOLVERS", None)
    if installed is not None and "IPOPT" not in installed:
        installed.append("IPOPT")


def take_ipopts_names() -> None:
    supply_if_missing()
    _take_cyipopts_name()
    SolverFactory.register("ipopt", legacy_name="ipopt_v2", doc=_DESCRIPTION)(StandIn)
    for name, solver in (("ipopt", IPOPT), ("ipopt_sens", IPOPT), ("cyipopt", CyipoptStandIn)):
        LegacySolverFactory.register(name, doc=_DESCRIPTION)(solver)
    for name, tool in (("k_aug", KAug), ("dot_sens", DotSens)):
        LegacySolverFactory.register(name, doc=f"ipmx {__version__}, standing in for {name}")(tool)
    # `asl:ipopt`, APPSI and Pyomo's own Ipopt classes run whatever this names.
    for name in ("ipopt", "ipopt_sens"):
        Executable(name).set_path(installed_command(_COMMAND))


def take_bonmins_name() -> None:
    LegacySolverFactory.register("bonmin", doc=f"ipmx {__version__}, standing in for Bonmin")(Bonmin)
    Executable("bonmin").set_path(installed_command(_BONMINS_COMMAND))  # for `asl:bonmin`
