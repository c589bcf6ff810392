# shellcheck shell=bash
# A second install must compile nothing, and an editable one must show a change of Python at once, hook included.
python3 -m venv venv
venv/bin/pip install -q .
touch installed
venv/bin/pip install -q -e ".[test]"
if find build -name '*.o' -path '*.dir/*' -newer installed | grep .; then exit 1; fi
echo 'CHANGED = True' | tee -a pyomo_ipmx/status.py >>solver_plugins/solvers/legacy.py
(cd models && ../venv/bin/python -c "
import sys, pyomo.environ as pyo, hs71
pyo.assert_optimal_termination(pyo.SolverFactory('ipmx').solve(hs71.build()))
assert sys.modules['pyomo_ipmx.status'].CHANGED and sys.modules['pyomo_ipmx.solver_plugins.solvers.legacy'].CHANGED")
run_tests venv/bin/pytest
