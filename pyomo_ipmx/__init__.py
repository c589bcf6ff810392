"""ipmx: an interior-point solver for nonlinear programs."""

# The start-up hook imports this package into every interpreter, so it imports nothing until it is used.
from ._version import __version__

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .errors import ModelError, OptionError
    from .pynumero import read_nl, solve
    from .result import Result
    from .solver_plugins.register import stand_in_for_bonmin, stand_in_for_ipopt
    from .solver_plugins.solvers.batch import solve_batch
    from .solver_plugins.solvers.blocks import solve_blocks
    from .solver_plugins.solvers.sensitivities import sensitivity
    from .status import Status

__all__ = [
    "ModelError",
    "OptionError",
    "Result",
    "Status",
    "__version__",
    "read_nl",
    "sensitivity",
    "solve",
    "solve_batch",
    "solve_blocks",
    "stand_in_for_bonmin",
    "stand_in_for_ipopt",
]

_HOMES = {
    "ModelError": "errors",
    "OptionError": "errors",
    "Result": "result",
    "Status": "status",
    "read_nl": "pynumero",
    "sensitivity": "solver_plugins.solvers.sensitivities",
    "solve": "pynumero",
    "solve_batch": "solver_plugins.solvers.batch",
    "solve_blocks": "solver_plugins.solvers.blocks",
    "stand_in_for_bonmin": "solver_plugins.register",
    "stand_in_for_ipopt": "solver_plugins.register",
}


def __getattr__(name: str) -> object:
    from importlib import import_module

    if name == "cyipopt":
        return import_module(".cyipopt", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
