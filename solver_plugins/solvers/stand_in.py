"""ipmx under the names by which Pyomo reaches Ipopt."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pyomo.common import Executable
from pyomo.common.config import ConfigDict, ConfigValue
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.opt import SolverFactory as LegacySolverFactory

from pyomo_ipmx._version import IPOPT_RELEASE, __version__

from ..ampl.asl_bridge import supply_if_missing
from .legacy import LegacyIpmx, installed_command
from .modern import Ipmx

if TYPE_CHECKING:
    from pyomo.opt import SolverResults

_DESCRIPTION = f"ipmx {__version__}, standing in for Ipopt"
_COMMAND = "ipmx-as-ipopt"


class StandIn(Ipmx):
    """ipmx, standing in for Ipopt."""

    _stands_in = True

    def version(self) -> tuple[int, ...]:
        return IPOPT_RELEASE


class IPOPT(LegacyIpmx):
    """ipmx, standing in for Ipopt. Tools know it by its class's name, and look up the duals' sign by its own."""

    _stands_in = True

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{"name": "ipopt", **keywords})

    def _get_version(self) -> tuple[int, ...]:
        return (*IPOPT_RELEASE, 0)

    def _default_executable(self) -> str:
        return installed_command(_COMMAND)


class CyipoptStandIn(IPOPT):
    """ipmx, standing in for PyNumero's solver, which keeps its settings in a `config`."""

    def __init__(self, **keywords: Any) -> None:
        self.config = ConfigDict()
        self.config.declare("tee", ConfigValue(False, bool))
        self.config.declare("load_solutions", ConfigValue(True, bool))
        self.config.declare("options", ConfigDict(implicit=True))
        self.config.set_value({name: keywords.pop(name) for name in self.config if name in keywords})
        super().__init__(**keywords)

    def solve(self, model: Any, **keywords: Any) -> SolverResults:
        settings = self.config.value()
        options = settings.pop("options") | dict(keywords.pop("options", None) or {})
        return super().solve(model, options=options, **settings | keywords)


def take_ipopts_names() -> None:
    supply_if_missing()
    SolverFactory.register("ipopt", legacy_name="ipopt_v2", doc=_DESCRIPTION)(StandIn)
    for name, solver in (("ipopt", IPOPT), ("ipopt_sens", IPOPT), ("cyipopt", CyipoptStandIn)):
        LegacySolverFactory.register(name, doc=_DESCRIPTION)(solver)
    # `asl:ipopt`, APPSI and Pyomo's own Ipopt classes run whatever this names.
    for name in ("ipopt", "ipopt_sens"):
        Executable(name).set_path(installed_command(_COMMAND))
