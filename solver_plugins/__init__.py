"""The front ends: the AMPL executable, Pyomo's two solver interfaces and their registration."""
