"""What callbacks may raise."""

__all__ = ["CyIpoptEvaluationError"]


class CyIpoptEvaluationError(ArithmeticError):
    """A callback raises this where its function is undefined. The solver then takes a shorter step."""
