from pathlib import Path

import pyomo.environ as pyo
import pytest
from helpers import ROOT, in_process, model

from pyomo_ipmx import OptionError
from pyomo_ipmx.options import Options
from pyomo_ipmx.options.reference import reference_page
from pyomo_ipmx.options.sources import assignments, gather_options


def test_every_way_to_write_an_assignment():
    text = """TOL=1e-3 maxit = 7 mu_init 0.5 output_file="a b.txt" nlp_scaling_method='None'"""
    given = Options(dict(assignments(text))).given
    assert given == {"tol": 1e-3, "max_iter": 7, "mu_init": 0.5, "output_file": "a b.txt", "nlp_scaling_method": "none"}


def test_a_file_overrides_the_caller_who_overrides_the_environment(monkeypatch):
    monkeypatch.setenv("ipopt_options", "tol=1 max_iter=1 mu_init=1 s_max=1")
    monkeypatch.setenv("ipmx_options", "max_iter=2 mu_init=2 s_max=2")
    Path("ipopt.opt").write_text("s_max 4\ns_max 5\n")
    warnings = []
    options = gather_options({"mu_init": 3, "s_max": 3}, warnings, ambient=True)
    assert (options.tol, options.max_iter, options.mu_init, options.s_max) == (1, 2, 3, 4)
    assert "line 2: s_max is set again" in warnings[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_an_options_file_as_people_save_it(encoding, newline):
    lines = ["# l'été", "TOL\t1d-7  # tight", "", "  Max_Iter = 40", "nlp_scaling_method=NONE", 'output_file "a#1.txt"']
    Path("my.opt").write_bytes(newline.join(lines).encode(encoding))
    options = gather_options({"option_file_name": "my.opt"}, [], ambient=False)
    assert (options.tol, options.max_iter, options.nlp_scaling_method, options.output_file) == (
        1e-7,
        40,
        "none",
        "a#1.txt",
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("tol 0,001", "decimal point"),
        ("max_iter 2.5", "an integer"),
        ("tol nan", "a number"),
        ("tool 1e-3", "did you mean tol"),
        ("method simplex", "one of auto"),
        ("tol", "has no value"),
    ],
)
def test_a_bad_line_is_named(line, message):
    Path("ipmx.opt").write_text(f"# first\n{line}\n")
    with pytest.raises(OptionError, match=f"ipmx.opt, line 2: .*{message}"):
        gather_options({}, [], ambient=True)


def test_the_reference_page_is_current():
    assert (ROOT / "docs" / "options.md").read_text() == reference_page()


def bent_path(**options):
    m = model(
        {"x": (-1.2, -1.2, 1.5), "y": (0, 0, 0.8), "z": 1},
        lambda m: 100 * (m.y - m.x**2) ** 2 + (1 - m.x) ** 2,
        disc=lambda m: m.x**2 + m.y**2 <= 1,
        link=lambda m: pyo.exp(m.z) == 2 + m.x**2,
    )
    return in_process(m, **options)


@pytest.mark.parametrize(
    ("name", "value"),
    {
        "mu_linear_decrease_factor": 0.9,
        "mu_superlinear_decrease_power": 1.01,
        "barrier_tol_factor": 1,
        "constr_mult_init_max": 0,
        "mu_min": 1e-7,
    }.items(),
)
def test_an_option_of_the_static_rule_or_the_start_acts(name, value):
    outcome = bent_path(**{name: value, "max_iter": 100})
    assert outcome.result.history != bent_path().result.history and "no effect" not in outcome.log


@pytest.mark.parametrize("strategy", ["monotone", "adaptive"])
def test_mu_stays_above_mu_min(strategy):
    history = bent_path(mu_min=1e-5, mu_strategy=strategy, method="line-search", max_iter=60).result.history
    assert min(row.mu for row in history) == 1e-5


@pytest.mark.parametrize("extra", [{}, {"multistart": 2}])
def test_the_log_names_the_options_that_a_solve_never_used(extra):
    log = bent_path(tol=1e-7, initial_radius=3, warm_start_bound_push=0.1, s_phi=400, **extra).log
    assert "had no effect on this solve: initial_radius, warm_start_bound_push\n" in log


@pytest.mark.parametrize(
    "name", ["mu_allow_fast_monotone_decrease", "adaptive_mu_restore_previous_iterate", "sens_bound_eps"]
)
def test_a_rare_keyword_of_ipopts_is_accepted_and_noted(name):
    assert f"no effect here: {name}=no" in bent_path(**{name: "no"}).log


@pytest.mark.parametrize("options", [{"barrier_tol_factor": 10.001}, {"mu_strategy": "monotone"}])
def test_the_attempts_label_names_the_rule_that_ran(options):
    assert bent_path(**options).result.attempts[0].label == "line search with the static mu rule"
