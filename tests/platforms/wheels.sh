# shellcheck shell=bash
# Builds and repairs a wheel for each Python that has none yet, and uses it with no compiler on the path.
for python in ${PYTHONS:-python3}; do
    venv=$PWD/venv-$("$python" -c 'import platform; print(platform.python_version())')
    "$python" -m venv "$venv"
    without_compiler() { PATH=$venv/bin "$@"; }
    if ! "$venv/bin/pip" download -q --no-deps --no-index --find-links wheelhouse -d found pyomo-ipmx 2>/dev/null; then
        rm -rf raw
        "$venv/bin/pip" wheel -q --no-deps -w raw .
        auditwheel repair -w wheelhouse raw/*.whl 2>repair.log || { cat repair.log; exit 1; }
    fi
    rm -rf found
    "$venv/bin/pip" download -q --no-deps --no-index --find-links wheelhouse -d found pyomo-ipmx
    wheel=$(echo found/*.whl)
    echo "$(basename "$venv"): $(basename "$wheel")"
    [[ $wheel != *-abi3-* ]] || abi3audit --strict "$wheel"
    without_compiler pip install -q --only-binary :all: "${wheel}[test]"
    without_compiler python models/hs71.py | grep "^EXIT: Optimal"
    without_compiler ipmx models/hs71.nl | grep "^EXIT: Optimal"
    run_tests "$venv/bin/pytest"
done
