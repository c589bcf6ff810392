"""The barrier methods.

Each module has `run(point, kkt, termination, options) -> Outcome`, and may have `DEFAULTS` of its
own for general options.
"""
