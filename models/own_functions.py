"""Your own code inside a model: a Python function, and a grey box. The nearest point to (2, 0) on y = x^2 is sought."""

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock, ExternalGreyBoxModel
from scipy.sparse import coo_matrix

OPTIMUM = 1.8433476  # at the real root of 2 x^3 + x - 2


def with_a_function() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.curve = pyo.ExternalFunction(lambda x: x * x, gradient=lambda arguments, fixed: [2 * arguments[0]])
    m.distance = pyo.Objective(expr=(m.x - 2) ** 2 + m.curve(m.x) ** 2)
    return m


class Parabola(ExternalGreyBoxModel):
    def input_names(self) -> list[str]:
        return ["x"]

    def output_names(self) -> list[str]:
        return ["y"]

    def set_input_values(self, input_values: np.ndarray) -> None:
        self.x = input_values[0]

    def evaluate_outputs(self) -> np.ndarray:
        return np.array([self.x**2])

    def evaluate_jacobian_outputs(self) -> coo_matrix:
        return coo_matrix([[2 * self.x]])


def with_a_grey_box() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.box = ExternalGreyBoxBlock(external_model=Parabola())
    m.distance = pyo.Objective(expr=(m.box.inputs["x"] - 2) ** 2 + m.box.outputs["y"] ** 2)
    return m


if __name__ == "__main__":
    for model in (with_a_function(), with_a_grey_box()):
        pyo.SolverFactory("ipmx").solve(model, tee=True, options={"derivative_test": "first-order", "print_level": 3})
        print(f"squared distance {model.distance():.7f} (known optimum {OPTIMUM})\n")
