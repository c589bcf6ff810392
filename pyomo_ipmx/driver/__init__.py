"""From a model to a result. `solve.py` is the way through, and `table.py` lists every attempt that can be made."""
