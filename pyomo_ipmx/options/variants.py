"""Options of the other methods. The defaults are their papers'."""

from .option import Choice, Integer, Real, Switch


class MultipleBarrier:
    """multiple-barrier"""

    arc_armijo = Real(0.3, "xi: the share of the predicted fall in f that a step must achieve.", below=0.5)
    arc_reduction = Real(0.8, "beta: a refused step is shortened by this factor.", below=1)
    tilt_descent = Real(0.8, "theta: the share of the untilted direction's descent that tilting must keep.", below=1)
    tilt_power = Real(3.0, "nu: the barrier parameters shrink with this power of the step.", above=2)
    bend_power = Real(
        2.5, "tau: the correction aims this power of the step inside the active constraints.", above=2, below=3
    )
    bend_dual_power = Real(0.5, "kappa: the power of the multipliers' relative change in that aim.", below=1)
    z_max = Real(1e8, "Largest multiplier estimate.")


class ModifiedBarrier:
    """modified-barrier and classical-barrier"""

    extrapolation = Choice("triggered off always", "When the modified logarithm is continued by a quadratic.")
    extrapolation_beta = Real(0.9, "beta: the quadratic takes over at a violation of beta mu.", below=1)
    primal_dual_weight = Real(1.0, "nu: the weight of the multipliers' term in the merit function.")


class Popdip:
    """popdip"""

    popdip_mu_rule = Choice(
        "auto printed repaired",
        "`repaired` divides mu by the root of the number of bounds. `auto` does so for more than a few bounds.",
    )
    popdip_theta = Real(0.1, "theta: mu is at most this multiple of the optimality error.", below=1)
    popdip_kappa = Real(0.9, "A step may cover at least this fraction of the way to a bound.", below=1)
    popdip_backtracking = Switch(True, "Shorten a step until the barrier function falls.")


class TrustRegion:
    """trust-region"""

    initial_radius = Real(1.0, "First radius of the trust region.")
    plain_cg_iterations = Integer(
        30, "Conjugate-gradient steps before the Hessian is factored as a preconditioner.", least=1
    )
