"""The barrier methods.

Each module has `run(point, kkt, termination, options) -> Steps[Outcome]`, which yields before each step. It may have
`DEFAULTS` of its own for general options, and `warm_defaults(options)` for a warm start that leaves mu to it.
"""
