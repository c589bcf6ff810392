"""AMPL's side: the executable, and what stands in for AMPL's library."""
