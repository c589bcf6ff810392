"""Problems written for cyipopt: NumPy functions, with their derivatives by hand.

With cyipopt installed, `import cyipopt` in place of the import at the foot runs the same classes on Ipopt.
"""

from typing import Any

import numpy as np

Array = Any


class Hs71:
    """Hock and Schittkowski's problem 71, with dense derivatives. Its optimum is 17.014017."""

    start = np.array([1.0, 5, 5, 1])
    ranges = [1] * 4, [5] * 4, [25, 40], [None, 40]

    def objective(self, x: Array) -> Array:
        return x[0] * x[3] * x[:3].sum() + x[2]

    def gradient(self, x: Array) -> Array:
        total = x[:3].sum()
        return [x[3] * (total + x[0]), x[0] * x[3], x[0] * x[3] + 1, x[0] * total]

    def constraints(self, x: Array) -> Array:
        return [x.prod(), x @ x]

    def jacobian(self, x: Array) -> Array:
        return np.append(x.prod() / x, 2 * x)

    def hessian(self, x: Array, y: Array, factor: float) -> Array:
        """The lower triangle, row by row."""
        a, b, c, d = x
        of_objective = np.array([2 * d, d, 0, d, 0, 0, 2 * a + b + c, a, a, 0])
        of_product = np.array([0, c * d, 0, b * d, a * d, 0, b * c, a * c, a * b, 0])
        return factor * of_objective + y[0] * of_product + 2 * y[1] * np.array([1, 0, 1, 0, 0, 1, 0, 0, 0, 1])


class Pendulum:
    """Brings a pendulum to rest with a weak motor. x holds all the angles, then the speeds, then the torques."""

    def __init__(self, steps: int) -> None:
        self.steps, self.h, self.start = steps, 10 / steps, np.zeros(3 * steps)
        limit = np.repeat([np.inf, np.inf, 0.5], steps)
        self.ranges = -limit, limit, np.zeros(2 * steps), np.zeros(2 * steps)
        self.weights = self.h * np.repeat([1, 1, 0.1], steps)

    def objective(self, x: Array) -> Array:
        return self.weights @ x**2

    def gradient(self, x: Array) -> Array:
        return 2 * self.weights * x

    def constraints(self, x: Array) -> Array:
        angle, speed, torque = x.reshape(3, -1)
        turn = np.diff(angle, prepend=2.0) - self.h * speed
        return np.append(turn, np.diff(speed, prepend=0.0) - self.h * (torque - np.sin(angle)))

    def jacobianstructure(self) -> tuple[Array, Array]:
        n, k = self.steps, np.arange(self.steps)
        rows = k, k[1:], k, n + k, n + k[1:], n + k, n + k
        return np.concatenate(rows), np.concatenate((k, k[:-1], n + k, n + k, n + k[:-1], 2 * n + k, k))

    def jacobian(self, x: Array) -> Array:
        n, h = self.steps, self.h
        return np.append(np.repeat([1, -1, -h] * 2, [n, n - 1, n] * 2), h * np.cos(x[:n]))

    def hessianstructure(self) -> tuple[Array, Array]:
        """The angles' entries are listed twice, and add up."""
        diagonal = np.append(np.arange(3 * self.steps), np.arange(self.steps))
        return diagonal, diagonal

    def hessian(self, x: Array, y: Array, factor: float) -> Array:
        return np.append(2 * factor * self.weights, -self.h * y[self.steps :] * np.sin(x[: self.steps]))


def solved(cyipopt: Any, callbacks: Any) -> dict[str, Any]:
    problem = cyipopt.Problem(len(callbacks.start), len(callbacks.ranges[2]), callbacks, *callbacks.ranges)
    problem.add_option("print_level", 0)
    problem.add_option("sb", "yes")
    info: dict[str, Any] = problem.solve(callbacks.start)[1]
    return info


if __name__ == "__main__":
    from pyomo_ipmx import cyipopt

    for example in (Hs71(), Pendulum(1000)):
        answer = solved(cyipopt, example)
        print(type(example).__name__, answer["status"], answer["obj_val"])
