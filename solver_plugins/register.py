"""Importing this module adds `ipmx` to both of Pyomo's solver factories."""

from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.opt import SolverFactory as LegacySolverFactory

from .legacy import LegacyIpmx
from .modern import Ipmx

_DESCRIPTION = "The ipmx interior-point NLP solver"

SolverFactory.register("ipmx", legacy_name="ipmx_v2", doc=_DESCRIPTION)(Ipmx)
LegacySolverFactory.register("ipmx", doc=_DESCRIPTION)(LegacyIpmx)
