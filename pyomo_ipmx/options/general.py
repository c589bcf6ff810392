"""Options that apply to every method. A class is a section of the reference page."""

from math import inf

from .option import Choice, FileName, Integer, Real, Switch


class Method:
    """Method"""

    method = Choice(
        "auto line-search trust-region multiple-barrier modified-barrier classical-barrier popdip augmented-lagrangian",
        "The algorithm: see [choosing a method](methods.md).",
    )
    diagnosis = Switch(
        True,
        "[Explain](troubleshooting.md) a model that is not solved, and return an infeasible one at its least "
        "violation. Turn it off in a loop that needs only the verdict.",
    )
    second_order_check = Switch(True, "Test a solution for negative curvature, and go on downhill if it has any.")
    presolve = Switch(
        True,
        "[Reduce the model](presolve.md) first, and look for a quick proof of infeasibility. "
        "Left unset, a named `method` gets the model as written.",
    ).automatic()
    reformulate_kinks = Switch(True, "Rewrite abs, max and min as smooth rows wherever that is exact.")
    threads = Integer(
        0,
        "Threads for a large model. 0 takes the cores that the process may use, but no more than 8 or than "
        "`OMP_NUM_THREADS`, and one for each run of a batch. The result is the same for any number.",
        most=256,
    )


class Stopping:
    """Stopping"""

    tol = Real(1e-8, "Largest scaled optimality error of a solution.")
    dual_inf_tol = Real(1.0, "Largest unscaled dual infeasibility of a solution.")
    constr_viol_tol = Real(1e-4, "Largest unscaled constraint violation of a solution.")
    compl_inf_tol = Real(1e-4, "Largest unscaled complementarity of a solution.")
    acceptable_tol = Real(1e-6, "As `tol`, for an acceptable point.")
    acceptable_iter = Integer(15, "Stop after this many acceptable points in a row; 0 turns the acceptable level off.")
    acceptable_dual_inf_tol = Real(1e10, "As `dual_inf_tol`, for an acceptable point.")
    acceptable_constr_viol_tol = Real(1e-2, "As `constr_viol_tol`, for an acceptable point.")
    acceptable_compl_inf_tol = Real(1e-2, "As `compl_inf_tol`, for an acceptable point.")
    acceptable_obj_change_tol = Real(1e20, "Largest relative change of the objective at an acceptable point.", least=0)
    diverging_iterates_tol = Real(1e20, "A scaled variable beyond this size prompts the search for a ray.")
    s_max = Real(100.0, "Multipliers larger than this, on average, loosen the scaled error in proportion.")
    mu_target = Real(0.0, "The complementarity to aim for.", least=0)
    halt_on_ampl_error = Switch(False, "Stop where a function or a derivative is first undefined, and name it.")
    max_iter = Integer(3000, "Iteration limit, for all attempts together.")
    max_wall_time = Real(1e20, "Limit on elapsed seconds.")
    max_cpu_time = Real(1e20, "Limit on the process's CPU seconds, or on those of all runs of a multistart.")


class Output:
    """Output and files"""

    print_level = Integer(
        5,
        "0: nothing. 1: warnings. 3: also the outcome. 5: also the iterations. 8: also the options and scaling.",
        most=12,
    )
    output_file = FileName("Write the log to this file too.")
    file_print_level = Integer(-1, "`print_level` for that file; -1 follows `print_level`.", least=-1, most=12)
    file_append = Switch(False, "Append to `output_file` instead of replacing it.")
    print_frequency_iter = Integer(1, "Log only every so many iterations.", least=1)
    print_user_options = Switch(False, "List the options that were set.")
    print_timing_statistics = Switch(False, "Show the time taken by each phase.")
    sb = Switch(False, "Accepted in silence: there is no banner to suppress.")
    option_file_name = FileName("Read this options file instead of `ipmx.opt` and `ipopt.opt`.", ipopt="ipopt.opt")
    report = FileName("Write a self-contained HTML page about the solve to this file.")
    wantsol = Integer(
        0,
        "Without `-AMPL`, the sum of: 1 write the `.sol`, 2 print variables, 4 print duals, 8 omit the summary.",
        most=15,
    )


class Problem:
    """Model and scaling"""

    objno = Integer(1, "Which objective of an `.nl` file to use, counted from 1; 0 for none.")
    nlp_lower_bound_inf = Real(-1e19, "A lower bound at or below this is no bound.", above=-inf)
    nlp_upper_bound_inf = Real(1e19, "An upper bound at or above this is no bound.", above=-inf)
    bound_relax_factor = Real(
        1e-8, "Relative widening of inequality rows. Left unset, `auto` widens none.", least=0
    ).automatic()
    honor_original_bounds = Switch(
        True,
        "With `no`, the variables' bounds are widened likewise, though never to 0 or past it. "
        "Left unset, it is `no` where ipmx [stands in for Ipopt](idaes.md). "
        "Setting it to `yes` also forbids [moving a bound](verdicts.md#when-a-row-holds) to resolve a slight conflict.",
        ipopt="no",
    ).automatic()
    nlp_scaling_method = Choice(
        "gradient-based user-scaling none",
        "Scale by [the model's data](verdicts.md#how-the-units-are-found) and its gradients at the start, "
        "by the `scaling_factor` suffix, or not at all.",
        others="equilibration-based",
    )
    nlp_scaling_max_gradient = Real(100.0, "A function with a larger gradient at the start is scaled down to this.")
    nlp_scaling_min_value = Real(1e-8, "Smallest gradient-based factor.", least=0)
    obj_scaling_factor = Real(1.0, "A further factor for the objective; a negative one reverses its sense.", above=-inf)


class Derivatives:
    """Derivatives"""

    hessian_approximation = Choice(
        "exact limited-memory", "L-BFGS needs no second derivatives, and is used anyway where some are missing."
    )
    limited_memory_max_history = Integer(10, "How many steps L-BFGS remembers.", ipopt="6")
    derivative_test = Choice(
        "none first-order second-order only-second-order",
        "Compare with finite differences near the start, before solving.",
    )
    derivative_test_perturbation = Real(1e-6, "Relative step of those central differences.", ipopt="1e-08")
    derivative_test_tol = Real(1e-4, "A larger relative difference is reported.")
    derivative_test_print_all = Switch(False, "Report every nonzero entry.")


class Multistart:
    """Multistart"""

    multistart = Integer(
        1, "Solve from this many starts, the first being the model's own, and return the best.", least=1, most=10**6
    )
    multistart_seed = Integer(0, "Seed of the other starts.")
    multistart_radius = Real(
        10.0, "Where a bound is missing, starts lie this far from the model's own, relative to its size."
    )
    workers = Integer(0, "Local processes for multistart and batches; 0 means one for each processor.", most=1024)


class Sensitivity:
    """sIPOPT's protocol"""

    run_sens = Switch(False, "Estimate the solution for other parameters: see [sensitivity](workflows.md#sipopt).")
    sens_boundcheck = Switch(False, "Let that estimate change the active set, so that bounds and inequalities hold.")
    n_sens_steps = Integer(1, "How many sets of parameters there are.")
    compute_red_hessian = Switch(False, "Print the inverse reduced Hessian in the variables marked `red_hessian`.")
    rh_eigendecomp = Switch(False, "Print its eigenvalues too.")


class Start:
    """Start"""

    init_strategy = Choice(
        "default least-squares roomy gentle affine-uniform affine-componentwise mehrotra andersen convex",
        "How `line-search` picks its first slacks, multipliers and mu. "
        "`roomy` is `least-squares` with slacks as large as the violation, and shorter pushes for variables that stand "
        "in over 100 rows. `gentle` is that for a start worth keeping: far bounds do not raise mu, and a push that "
        "spoils the rows is shortened. "
        "The last three also move the variables; `convex` does so only if the quadratic model is convex. "
        "Left unset, `method=auto` picks one for the model's class.",
    ).automatic()
    bound_push = Real(1e-2, "Least distance of the start from a bound, relative to the bound.")
    bound_frac = Real(
        1e-2, "The same, relative to the distance between two bounds; the smaller one applies.", below=0.5000001
    )
    slack_bound_push = Real(1e-2, "`bound_push` for slacks.")
    slack_bound_frac = Real(1e-2, "`bound_frac` for slacks.", below=0.5000001)
    bound_mult_init_val = Real(1.0, "First value of the bound multipliers.")
    constr_mult_init_max = Real(1e3, "Least-squares row multipliers larger than this are replaced by 0.", least=0)
    warm_start_init_point = Switch(
        False, "Stay near the given point, and use the given multipliers or those of the last solve."
    )
    warm_start_bound_push = Real(1e-9, "`bound_push` in a warm start.", ipopt="0.001")
    warm_start_bound_frac = Real(1e-9, "`bound_frac` in a warm start.", below=0.5000001, ipopt="0.001")
    warm_start_slack_bound_push = Real(1e-9, "`slack_bound_push` in a warm start.", ipopt="0.001")
    warm_start_slack_bound_frac = Real(1e-9, "`slack_bound_frac` in a warm start.", below=0.5000001, ipopt="0.001")
    warm_start_mult_bound_push = Real(1e-9, "Smallest bound multiplier in a warm start.", ipopt="0.001")


class LinearAlgebra:
    """Linear algebra"""

    linear_solver = Choice(
        "ldl feral",
        "`ldl` is ours, and turns to `feral` when a solution is inaccurate. `feral` always pivots fully.",
        others="ma27 ma57 ma77 ma86 ma97 mumps pardiso pardisomkl spral wsmp custom",
        ipopt="by build",
    )
    pivot_tolerance = Real(1e-8, "`ldl` refuses a pivot that would put an entry above 1 / this into L.", below=0.5)
    max_refinement_steps = Integer(10, "Most steps of iterative refinement in a solve.")
    residual_ratio_max = Real(1e-10, "Refinement ends at this relative residual.")
    residual_ratio_singular = Real(1e-5, "A solution with a larger residual is refused.")
    first_hessian_perturbation = Real(1e-4, "First shift of the Hessian, to correct the inertia.")
    min_hessian_perturbation = Real(1e-20, "Smallest shift.", least=0)
    max_hessian_perturbation = Real(1e20, "Largest shift.")
    perturb_inc_fact_first = Real(100.0, "Growth of the shift while no earlier one is a guide.", above=1)
    perturb_inc_fact = Real(8.0, "Growth of the shift otherwise.", above=1)
    perturb_dec_fact = Real(1 / 3, "The first shift tried, relative to the last one needed.", below=1)
    jacobian_regularization_value = Real(1e-8, "Dependent rows are regularized by this, times a power of mu.", least=0)
    jacobian_regularization_exponent = Real(0.25, "That power.", least=0)
    perturb_always_cd = Switch(False, "Regularize the rows even if they are independent.")
