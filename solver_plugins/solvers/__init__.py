"""Pyomo's solver classes, and the functions that solve Pyomo models."""
