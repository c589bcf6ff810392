"""From a Pyomo model to one of ours, and from a result back into it. `reading.py` is the way in."""
