"""`solve` on NLPs that are not ours."""

import hs71
import numpy as np
import pytest
from helpers import ROOT
from pyomo.contrib.pynumero.asl import AmplInterface
from scipy.sparse import coo_matrix

from pyomo_ipmx import read_nl, solve


class FromDense:
    """Its matrices drop their zeros, so their patterns change from point to point."""

    def __init__(self, nlp):
        self._nlp = nlp

    def __getattr__(self, name):
        return getattr(self._nlp, name)

    def evaluate_jacobian(self):
        return coo_matrix(self._nlp.evaluate_jacobian().toarray())

    def evaluate_hessian_lag(self):
        return coo_matrix(self._nlp.evaluate_hessian_lag().toarray())


def test_an_nlp_with_changing_patterns():
    nlp = FromDense(read_nl(ROOT / "models" / "hs71.nl"))
    result = solve(nlp, print_level=0)
    assert result.status == "optimal" and result.objective == pytest.approx(hs71.OPTIMUM)
    assert np.array_equal(nlp.get_primals(), result.x) and nlp.get_obj_factor() == 1
    assert nlp.get_duals() == pytest.approx([-0.55229366, 0.16146857])


@pytest.mark.skipif(not AmplInterface.available(), reason="needs pynumero_ASL")
def test_pynumeros_own_pyomo_nlp():
    from pyomo.contrib.pynumero.interfaces.pyomo_nlp import PyomoNLP

    assert solve(PyomoNLP(hs71.build())).objective == pytest.approx(hs71.OPTIMUM)


def test_a_pyomo_model_is_pointed_to_the_solver_factory():
    with pytest.raises(TypeError, match="SolverFactory"):
        solve(hs71.build())
