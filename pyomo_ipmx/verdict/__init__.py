"""A method proposes how a solve ends. This package confirms or rejects that, on the user's own model.

Every test compares a quantity with others of the same unit, so that no change of units can move it, and none looks at
where the method began. `referee.py` is the way in.
"""
