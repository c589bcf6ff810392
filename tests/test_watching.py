"""The callback and the HTML report."""

from html.parser import HTMLParser
from pathlib import Path

import hs71
import pyomo.environ as pyo
import pytest
from helpers import ROOT, hs71_file, in_process, ipmx, model
from pytest import approx

from pyomo_ipmx import OptionError, read_nl, solve


def test_a_callback_sees_every_iterate_and_can_stop_the_run():
    seen = []
    result = solve(
        read_nl(ROOT / "models" / "hs71.nl"), callback=lambda row, x: seen.append((row, x)) or row.number == 3
    )
    assert (result.status, result.iterations, [row for row, _ in seen]) == ("user_stop", 3, result.history)
    assert sorted(seen[0][1]) == approx([1.01, 1.01, 4.96, 4.96])


def test_a_pyomo_callback_gets_values_by_variable():
    m, objectives = hs71.build(), []
    m.x[1].bounds = (1, 1)

    def note(row, x):
        objectives.append((row.objective, x[m.x[1]] * x[m.x[4]] * (x[m.x[1]] + x[m.x[2]] + x[m.x[3]]) + x[m.x[3]]))

    assert pyo.SolverFactory("ipmx").solve(m, callback=note).solver.id == 0
    assert len(objectives) > 3 and all(logged == approx(computed) for logged, computed in objectives)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.text += data + " "


def test_the_report_is_whole_and_self_contained():
    pytest.importorskip("matplotlib")
    ipmx(hs71_file(), "report=run.html")
    page = Page("run.html")
    assert "svg" in page.tags and "script" not in page.tags and all(link.startswith("#") for link in page.links)
    active = page.text.partition("Active inequalities")[2]
    assert (
        "Optimal Solution Found" in page.text
        and "factorization" in page.text
        and "_scon[1]" in active
        and "_scon[2]" not in active
    )


def test_names_in_the_report_stay_text():
    name = "<script>alert(1)</script>&"
    m = model({"x": (0, 0, 1)}, lambda m: m.x)
    m.add_component(name, pyo.Constraint(expr=m.x**2 >= 4))
    in_process(m, report="run.html")
    page = Page("run.html")
    assert "script" not in page.tags and "Attempts" in page.text
    assert name in page.text.partition("Summary")[0] and name in page.text.partition("Violated constraints")[2]


def test_an_unwritable_report_is_refused_before_the_solve():
    with pytest.raises(OptionError, match="cannot write the report"):
        in_process(hs71.build(), report="no/such/folder/run.html")
