"""Decides which methods to run on a model, and from where."""
