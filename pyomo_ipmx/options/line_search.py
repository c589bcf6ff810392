"""Options of the `line-search` method. Equation numbers refer to [WB06]."""

from .option import Choice, Integer, Real, Switch


class BarrierParameter:
    """Barrier parameter"""

    mu_strategy = Choice(
        "monotone adaptive",
        "Lower mu when its barrier problem is solved, or choose it anew at each step. "
        "Left unset, `method=auto` begins with `adaptive`.",
        ipopt="always monotone",
    ).automatic()
    mu_oracle = Choice(
        "quality-function probing average",
        "How the adaptive rule chooses. Left unset, it is `probing` for linear and quadratic programs.",
        others="loqo",
        ipopt="always quality-function",
    ).automatic()
    corrector_type = Choice(
        "none affine",
        "`affine` adds Mehrotra's corrector to an adaptive step wherever that lengthens it. "
        "Left unset, `method=auto` uses it on most models.",
        others="primal-dual",
        ipopt="always none",
    ).automatic()
    centrality_correctors = Integer(
        0, "Most of Gondzio's correctors in an adaptive step. Left unset, `method=auto` allows 2 on most models."
    ).automatic()
    adaptive_mu_safeguard_factor = Real(
        0.0,
        "The adaptive rule lowers mu more than tenfold only to this times the other errors. "
        "Left unset, `method=auto` uses 0.01 on general models.",
        least=0,
    ).automatic()
    mu_min = Real(1e-11, "Smallest mu. Left unset, it yields to a tolerance that needs a smaller one.").automatic()
    mu_max = Real(1e5, "Largest mu of the adaptive rule.")
    mu_init = Real(0.1, "First barrier parameter.")
    barrier_tol_factor = Real(10.0, "A barrier problem is solved when its error is at most this times mu.")
    mu_linear_decrease_factor = Real(0.2, "mu falls by at least this factor.", below=1)
    mu_superlinear_decrease_power = Real(1.5, "mu falls to at most this power of itself.", above=1, below=2)
    tau_min = Real(0.99, "A step may cover at least this fraction of the way to a bound.", below=1)
    kappa_d = Real(1e-5, "Weight of the linear term that holds a variable with only one bound.", least=0)
    kappa_sigma = Real(1e10, "A bound multiplier stays within this factor of its central value.")


class LineSearch:
    """Line search"""

    line_search_method = Choice(
        "filter penalty", "What judges a step: a filter, or an exact penalty function.", others="cg-penalty"
    )
    accept_every_trial_step = Switch(False, "Take the longest step at which the model is defined, without a search.")
    alpha_for_y = Choice(
        "primal min-dual-infeas",
        "The rows' multipliers go as far as the variables, or as far as leaves the least dual infeasibility. "
        "Left unset, `method=auto` begins with the latter.",
        others="bound-mult min max full safer-min-dual-infeas primal-and-full dual-and-full acceptor",
        ipopt="always primal",
    ).automatic()
    stabilize_steps = Switch(
        False,
        "Guard against short steps and exploding multipliers, which matters on degenerate models. "
        "Left unset, `method=auto` does so on general models.",
    ).automatic()
    alpha_red_factor = Real(0.5, "A refused step is shortened by this factor.", below=1)
    alpha_min_frac = Real(0.05, "Safety factor of the shortest step.", below=1)
    eta_phi = Real(1e-8, "Factor of the Armijo condition.", below=0.5)
    gamma_theta = Real(1e-5, "Required gain in feasibility.", below=1)
    gamma_phi = Real(1e-8, "Required gain in the barrier function.", below=1)
    delta = Real(1.0, "Factor of the switching condition.")
    s_theta = Real(1.1, "Power of the violation in the switching condition.", above=1)
    s_phi = Real(2.3, "Power of the slope in the switching condition.", above=1)
    theta_max_fact = Real(1e4, "The violation may grow to this multiple of the first.")
    theta_min_fact = Real(1e-4, "Below this multiple of the first violation, a descent step must pass the Armijo test.")
    obj_max_inc = Real(5.0, "Orders of magnitude by which a step may raise the barrier function.", above=1)
    max_soc = Integer(4, "Most second-order corrections in an iteration.")
    kappa_soc = Real(0.99, "Corrections go on while each reduces the violation by this factor.")
    filter_reset_trigger = Integer(5, "Empty the filter after it has blocked this many iterations in a row.", least=1)
    max_filter_resets = Integer(5, "How often that may happen.")
    watchdog_shortened_iter_trigger = Integer(10, "Try full steps after this many shortened ones; 0 never does.")
    watchdog_trial_iter_max = Integer(3, "How many full steps are taken on trust.", least=1)
    tiny_step_tol = Real(2.2e-15, "A smaller relative step is taken without a search.", least=0)
    tiny_step_y_tol = Real(1e-2, "Tiny steps end a barrier problem only if y changes by less than this.", least=0)


class Restoration:
    """Restoration"""

    max_soft_resto_iters = Integer(10, "Most full steps tried before restoration proper.")
    soft_resto_pderror_reduction_factor = Real(0.9999, "Each must reduce the KKT error by this factor.", least=0)
    required_infeasibility_reduction = Real(
        0.9, "Restoration must reduce the violation by this factor.", least=0, below=1
    )
    resto_penalty_parameter = Real(1e3, "Weight of the violation in the restoration problem.")
    resto_proximity_weight = Real(1.0, "Weight of the distance from the point where restoration began.", least=0)
    bound_mult_reset_threshold = Real(1e3, "After restoration, larger bound multipliers are all reset to 1.", least=0)
    constr_mult_reset_threshold = Real(
        0.0, "After restoration, larger least-squares row multipliers are reset to 0.", least=0
    )
