"""cyipopt's interface, on ipmx: `from pyomo_ipmx import cyipopt`."""

import logging

from .._version import IPOPT_RELEASE
from . import exceptions, scipy_interface, utils, version
from .exceptions import CyIpoptEvaluationError
from .outcomes import LOGGER, STATUS_MESSAGES
from .problem import Problem
from .scipy_interface import *  # noqa: F403
from .version import __version__ as __version__

__all__ = ["INF", "IPOPT_VERSION", "STATUS_MESSAGES", "CyIpoptEvaluationError", "Problem", "set_logging_level"]
__all__ += ["exceptions", "ipopt_wrapper", "scipy_interface", "utils", "version"]
__all__ += scipy_interface.__all__

INF = 10**19  # a limit from here on is none
IPOPT_VERSION = IPOPT_RELEASE
ipopt_wrapper = scipy_interface  # its older name


def set_logging_level(level: int | None = None) -> None:
    """Of the logger `cyipopt`, which tells why a problem is refused."""
    LOGGER.setLevel(logging.NOTSET if level is None else level)
