"""Importing this module adds `ipmx`, `ipmx_persistent` and `ipmx_minlp` to both of Pyomo's solver factories."""

import pyomo.environ  # noqa: F401  (first, or it would register its own ipopt over a stand-in)
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.opt import SolverFactory as LegacySolverFactory

from .solvers.legacy import LegacyIpmx, LegacyIpmxMinlp
from .solvers.legacy_persistent import LegacyIpmxPersistent
from .solvers.modern import Ipmx, IpmxMinlp
from .solvers.persistent import IpmxPersistent

_DESCRIPTION = "The ipmx interior-point NLP solver"
_WITH_INTEGERS = "The ipmx solver for NLPs with integers"

SolverFactory.register("ipmx", legacy_name="ipmx_v2", doc=_DESCRIPTION)(Ipmx)
LegacySolverFactory.register("ipmx", doc=_DESCRIPTION)(LegacyIpmx)
SolverFactory.register("ipmx_persistent", legacy_name="ipmx_persistent_v2", doc=_DESCRIPTION)(IpmxPersistent)
LegacySolverFactory.register("ipmx_persistent", doc=_DESCRIPTION)(LegacyIpmxPersistent)
SolverFactory.register("ipmx_minlp", legacy_name="ipmx_minlp_v2", doc=_WITH_INTEGERS)(IpmxMinlp)
LegacySolverFactory.register("ipmx_minlp", doc=_WITH_INTEGERS)(LegacyIpmxMinlp)


def stand_in_for_ipopt() -> None:
    """From now on, in this process, whoever asks Pyomo for Ipopt by any of its names, or imports cyipopt, gets ipmx."""
    from .solvers.stand_in import take_ipopts_names

    take_ipopts_names()


def stand_in_for_bonmin() -> None:
    """From now on, in this process, whoever asks Pyomo for Bonmin gets ipmx."""
    from .solvers.stand_in import take_bonmins_name

    take_bonmins_name()
