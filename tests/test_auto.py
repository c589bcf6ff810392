"""The attempts of method=auto, and the diagnosis of numerical failures."""

import logging
import random

import hs71
import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import in_process, model, parsed_by_pyomo

from pyomo_ipmx.attempts.pace import Pace, Patience
from pyomo_ipmx.driver import table
from pyomo_ipmx.options import Options
from pyomo_ipmx.result import Iteration


def zero_jacobian():
    return model({"x": 0, "y": 0, "z": 1}, lambda m: m.x**2 + m.y**2 + m.z**2, row=lambda m: m.x * m.y == 1)


@pytest.mark.parametrize(
    ("m", "kind"),
    [
        (model({"x": (1, 0, 2)}, lambda m: m.x), "a linear program"),
        (model({"x": (1, 0, 2)}, lambda m: (m.x - 3) ** 2, row=lambda m: m.x <= 1), "a quadratic program"),
        (model({"x": (1, 0, 2)}, lambda m: (m.x - 3) ** 4), "a model with only bounds"),
        (model({"x": 1}, row=lambda m: m.x**3 == 2), "a system of equations"),
        (hs71.build(), "a general model"),
    ],
)
def test_an_easy_model_gets_one_attempt_that_suits_its_class(m, kind):
    (attempt,) = in_process(m).result.attempts
    (row,) = (row for row in table.AUTO if table.Cue.BEGIN in row.cues and kind in row.classes)
    assert (attempt.reason, attempt.label, attempt.status) == (f"for {kind}", row.label, "optimal")


def test_every_row_of_the_table_is_valid():
    for settings in filter(None, (row.settings for row in table.AUTO + table.NAMED)):
        options = {name: value for name, value in settings.items() if value != "least-violation"}
        options.pop("follows_residuals", None)  # which no user can set
        assert Options(options).passed == options


def test_attempts_are_logged_counted_together_and_repeatable(caplog):
    run, again = in_process(zero_jacobian()), in_process(zero_jacobian())
    attempts = run.result.attempts
    assert len(attempts) > 1 and sum(a.iterations for a in attempts) == run.iterations
    assert f"Attempt 2, {attempts[1].reason}: {attempts[1].label}" in run.log
    assert run.result.x.tobytes() == again.result.x.tobytes()
    with caplog.at_level(logging.WARNING):
        assert len(parsed_by_pyomo(run.log)["iteration_log"]) == run.iterations + 1
    assert not caplog.records
    table = run.log[run.log.index("iter ") : run.log.index("Number of Iterations")].split("\n")
    assert all(len(line.split()) >= 10 for line in table if line)


def test_all_attempts_share_the_iteration_limit():
    needed = in_process(zero_jacobian()).iterations
    for limit in range(needed):
        run = in_process(zero_jacobian(), max_iter=limit)
        assert run.iterations <= limit and run.code >= 100


def test_a_chosen_method_is_never_exchanged():
    assert [attempt.label for attempt in in_process(zero_jacobian(), method="line-search").result.attempts] == [
        "line-search"
    ]


def watching(**patience):
    pace = Pace()
    pace.restart(Patience(**patience))
    return lambda row: pace.has_stalled(row, row.objective, None)


def test_the_pace_tells_slow_progress_from_none():
    def stalls(objectives):
        watch = watching()
        return any(watch(Iteration(k, f, 0, 1, 0.1, 1, 0, 1, 1, "f", 1, False)) for k, f in enumerate(objectives))

    assert not stalls(np.linspace(2, 1, 1000)) and stalls(np.linspace(1.0001, 1, 1000))


def test_the_pace_waits_for_newton_to_come_back_from_an_overshoot():
    def stalls(violations):
        watch = watching(window=12, windows=2)
        return any(watch(Iteration(k, 0, v, 1, 0.1, 1, 0, 1, 1, "h", 1, False)) for k, v in enumerate(violations))

    # On exp(x) = 0 each Newton step takes 1 from x.
    assert not stalls([1, *np.exp(np.arange(60.0, -13, -1))])
    assert stalls([1, *np.tile(np.exp(np.arange(10.0, 0, -1)), 7)])


def test_the_pace_ends_an_attempt_that_rests_beside_a_conflict():
    def stalls(violations):
        watch = watching()
        return any(watch(Iteration(k, 1, v, 0, 1e-9, 1e-6, 0, 1, 1, "h", 1, False)) for k, v in enumerate(violations))

    assert stalls([1e-7] * 15) and not stalls(1e-7 * 0.8 ** np.arange(30))


def test_dependent_rows_are_pointed_out():
    m = model(
        {"x": 1, "y": 2, "z": 1},
        lambda m: m.x**2 + m.y**2 + m.z**2,
        one=lambda m: m.x + m.y == 1,
        apart=lambda m: m.z - m.x == 3,
        twice=lambda m: 2 * m.x + 2 * m.y == 2 + 1e-7,
    )
    result = in_process(m, method="line-search", jacobian_regularization_value=0, constr_viol_tol=1e-9).result
    assert not result.status.solved and {f.name for f in result.diagnosis.findings} == {"one", "twice"}


def test_bad_scaling_is_pointed_out():
    m = model({"x": 1, "y": 1}, lambda m: m.x**2 + m.y**2, huge=lambda m: 1e25 * (m.x**2 + m.y / 3) == 7e24)
    result = in_process(
        m, method="line-search", max_iter=200, nlp_scaling_method="none", acceptable_iter=0, tol=1e-30
    ).result
    assert not result.status.solved and "badly scaled here: huge" in result.message


def test_without_inequalities_no_rival_repeats_the_first_attempt():
    """Charges on a sphere settle slowly, and another rule for mu would take the very same steps."""
    m, draw, charges = pyo.ConcreteModel(), random.Random(1), range(50)
    m.p = pyo.Var(charges, range(3), initialize=lambda *_: draw.gauss(0, 1))
    m.on = pyo.Constraint(charges, rule=lambda m, i: sum(x**2 for x in m.p[i, :]) == 1)
    pairs = (sum((m.p[i, k] - m.p[j, k]) ** 2 for k in range(3)) for i in charges for j in range(i))
    m.energy = pyo.Objective(expr=sum(squared**-0.5 for squared in pairs))
    result = in_process(m).result
    assert result.status.solved and not any("own units" in attempt.label for attempt in result.attempts)
