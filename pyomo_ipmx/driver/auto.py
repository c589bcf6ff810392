from .attempt import attempt
def solve_automatically(model, options, monitor, reason):
    return attempt(model, options.replace(method="line-search"), monitor, "line-search", reason)
