# shellcheck shell=bash
# The compiler and the C++ library of a Mac.
python3 -m venv venv
CXX=clang++ CXXFLAGS=-stdlib=libc++ venv/bin/pip install -q ".[test]"
ldd venv/lib/*/site-packages/pyomo_ipmx/_native*.so | grep -o 'libc++\.so[.0-9]*' | head -n 1
run_tests venv/bin/pytest
