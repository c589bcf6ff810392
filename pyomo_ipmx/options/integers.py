"""Options of the search for integers."""

from math import inf

from .option import Choice, Integer, Real, Switch


class Integers:
    """Integers"""

    integers = Choice(
        "relax solve",
        "Whether [integers and special ordered sets](integers.md) are relaxed or solved. "
        "Left unset, it is `solve` under the name `ipmx_minlp`.",
    ).automatic()
    integer_method = Choice(
        "auto nlp-tree outer-approximation lp-tree",
        "The [search](integers.md#methods). A model that is not known to be convex always gets the NLP tree.",
    )
    assume_convex = Switch(
        False, "Your word that the relaxed model is convex. If it is not, the bound and the verdict may be false."
    )
    relative_gap = Real(
        1e-4, "Stop once no point can be better by this share of the objective. Less counts as 1e-6.", least=0
    ).automatic()
    absolute_gap = Real(
        1e-6, "Or by this much. Left unset, it shrinks with an objective whose terms are below 1.", least=0
    ).automatic()
    cutoff = Real(inf, "Seek only points whose objective is better than this.", above=-inf)
    max_nodes = Integer(10**15, "Limit on the nodes of all trees together.")
    max_solutions = Integer(10**15, "Stop after so many ever better points.", least=1)
