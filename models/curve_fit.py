"""Fits a decay to made-up data, then asks how sure the fit is, and how it depends on one measurement."""

import pyomo.environ as pyo

import pyomo_ipmx

DATA = {0.0: 5.08, 0.5: 3.41, 1.0: 2.29, 1.5: 1.46, 2.0: 1.04, 2.5: 0.63, 3.0: 0.48}


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("curve_fit")
    m.seen = pyo.Param(list(DATA), initialize=DATA, mutable=True)
    m.size, m.rate = pyo.Var(initialize=1), pyo.Var(initialize=1, bounds=(0, None))
    m.errors = pyo.Objective(expr=sum((m.size * pyo.exp(-m.rate * t) - m.seen[t]) ** 2 for t in DATA))
    return m


if __name__ == "__main__":
    model = build()
    answer = pyomo_ipmx.sensitivity(model, [model.seen])
    variance = model.errors() / (len(DATA) - 2)
    covariance = 2 * variance * answer.inverse_reduced_hessian([model.size, model.rate])
    for k, variable in enumerate((model.size, model.rate)):
        slope = answer.derivative(variable, model.seen[0.0])
        print(
            f"{variable.name} = {variable.value:.4f} +- {covariance[k, k] ** 0.5:.4f}; by the first value: {slope:+.4f}"
        )
