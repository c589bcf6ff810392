"""cyipopt's interface, on ipmx: `from pyomo_ipmx import cyipopt`."""

from .._version import IPOPT_RELEASE
from .functions import CyIpoptEvaluationError
from .minimize import minimize_ipopt
from .problem import STATUS_MESSAGES, Problem

__all__ = ["IPOPT_VERSION", "STATUS_MESSAGES", "CyIpoptEvaluationError", "Problem", "minimize_ipopt"]

# Programs test these to see which features there are.
__version__ = "1.6.1"
IPOPT_VERSION = IPOPT_RELEASE


def set_logging_level(level: int | None = None) -> None:
    """Has no effect: the interface logs nothing of its own, and raises its errors."""
