import re
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, binary_nl, hs71_file, model, nl_text, write_nl
from pyomo.contrib.pynumero.interfaces.nlp import ExtendedNLP

from pyomo_ipmx import ModelError, read_nl, solve


def read(data):
    Path("model.nl").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_nl("model.nl")


def test_hs71_as_an_extended_nlp():
    nlp = read_nl(ROOT / "models" / "hs71.nl")
    assert isinstance(nlp, ExtendedNLP)
    order = np.argsort(nlp.primals_names())
    assert sorted(nlp.primals_names()) == ["x[1]", "x[2]", "x[3]", "x[4]"]
    assert nlp.constraint_names() == ["product", "sphere"]
    assert (nlp.n_eq_constraints(), nlp.n_ineq_constraints(), nlp.nnz_jacobian(), nlp.nnz_hessian_lag()) == (
        1,
        1,
        8,
        16,
    )
    assert nlp.evaluate_objective() == 16
    assert nlp.evaluate_grad_objective()[order].tolist() == [12, 1, 2, 11]
    assert (nlp.evaluate_eq_constraints(), nlp.evaluate_ineq_constraints(), nlp.ineq_lb()) == (52 - 40, 25, 25)
    assert nlp.evaluate_jacobian_ineq().toarray()[0, order].tolist() == [25, 5, 5, 25]
    jacobian = nlp.evaluate_jacobian_eq()
    nlp.set_primals(np.full(4, 3.0))
    assert nlp.evaluate_jacobian_eq(out=jacobian).data.tolist() == [6] * 4


def test_a_maximised_objective_is_negated():
    nlp = read_nl(write_nl(1, "o16 o77 o1 v0 n2", sense=1, x0=[5.0]))
    assert (nlp.evaluate_objective(), nlp.evaluate_grad_objective()[0]) == (9, 6)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("letter", "bzh")
def test_binary_forms(letter, order):
    result = solve(read(binary_nl(letter, order)))
    assert (result.x[0], result.duals[0]) == pytest.approx((2, -2))


def test_start_duals_and_suffixes():
    extra = "d1\n0 2.5\nS4 1 scaling_factor\n0 4\nS0 1 unknown\n0 7"
    nlp = read_nl(write_nl(1, "v0", rows=[("v0", "2 1")], extra=extra))
    assert (nlp.init_duals()[0], nlp.get_primals_scaling()[0], nlp.get_constraints_scaling()[0]) == (2.5, 4, 1)


def test_objno_picks_an_objective():
    text = nl_text(1, "o77 o1 v0 n1", extra="O1 1\no16\no77\no1\nv0\nn4").replace(" 1 0 1 0 0", " 1 0 2 0 0")
    nlp = read(text)
    first = solve(nlp)
    assert first.x == pytest.approx(1) and "2 objectives" in first.message
    assert solve(nlp, objno=2).x == pytest.approx(4)
    with pytest.raises(ModelError, match="objno is 3"):
        solve(nlp, objno=3)


def test_a_model_without_an_objective_is_a_system_of_equations():
    model({"x": 1}, root=lambda m: m.x**2 == 2).write("model.nl")
    assert solve(read_nl("model")).x == pytest.approx(2**0.5)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode() + b"\n\n",
    ],
)
def test_a_file_saved_by_an_editor_reads_as_the_clean_one(save):
    assert read(save(hs71_file().read_text())).evaluate_objective() == 16


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda t: "", "line 1: the file is empty"),
        (lambda t: "param n := 3;\n", "not an .nl file"),
        (lambda t: t.replace("v0", "v7"), "line 13: variable 7 is out of range"),
        (lambda t: t.replace("o77", "o99"), "line 12: unknown operator 99"),
        (lambda t: t.replace("0 1.5", "0 1,5"), "expected a number, found '1,5'"),
        (lambda t: t.replace("0 1.5", "0 nan"), "NaN"),
        (lambda t: t.replace(" 1 0 1 0 0", " 900000000 0 1 0 0"), "line 2: the header announces 900000000"),
        (lambda t: t.replace(" 1 0 1 0 0", " 1 0 2 0 0"), "lacks segment O1"),
        (lambda t: t.replace(" 1 0 1 0 0", " 1 0 1 0 0 2"), "2 logical constraint"),
        (lambda t: t.replace("o77", "o54\n2000000000"), "ends too early"),
        (lambda t: t.replace("o77", "o60\n2"), "numberof"),
        (lambda t: nl_text(1, "v1", defined=["o0 v2 v2", "o41 v1"]), "depends on itself"),
    ],
)
def test_damage_is_named(damage, message):
    with pytest.raises(ModelError, match=re.escape(message)):
        read(damage(nl_text(1, "o77 v0", x0=[1.5])))


def test_a_file_that_lacks_only_its_last_newline_is_told_so():
    whole = hs71_file().read_bytes()
    with pytest.raises(ModelError, match="line 75: the last line lacks its newline"):
        read(whole[:-1])
    with pytest.raises(ModelError, match="ends too early"):
        read(whole[: whole.index(b"\nJ1")])


def test_every_truncation_is_refused():
    for data, place in ((hs71_file().read_bytes(), "line"), (binary_nl(), "line|byte")):
        for length in range(len(data)):
            with pytest.raises(ModelError, match=rf"({place}) \d+"):
                read(data[:length])
