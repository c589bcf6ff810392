"""The keywords of Ipopt 3.14 and sIPOPT that we do not declare. They are accepted, and noted as without effect."""

# Options of the restoration phase, and of linear solvers that only some builds have.
IPOPT_PREFIXES = ("resto.", "pardisomkl_", "wsmp_")

IPOPT_KEYWORDS = frozenset(
    """
    accept_after_max_steps adaptive_mu_globalization adaptive_mu_kkt_norm_type adaptive_mu_kkterror_red_fact
    adaptive_mu_kkterror_red_iters adaptive_mu_monotone_init_factor adaptive_mu_restore_previous_iterate
    adaptive_mu_safeguard_factor alpha_for_y alpha_for_y_tol bound_mult_init_method check_derivatives_for_naninf
    chi_cup chi_hat chi_tilde compute_dsdp constraint_violation_norm_type corrector_compl_avrg_red_fact
    debug_print_level delta_y_max dependency_detection_with_rhs dependency_detector derivative_test_first_index
    epsilon_c eta_min eta_penalty evaluate_orig_obj_at_resto_trial expect_infeasible_problem
    expect_infeasible_problem_ctol expect_infeasible_problem_ytol fast_des_fact fast_step_computation
    filter_margin_fact filter_max_margin findiff_perturbation fixed_mu_oracle fixed_variable_treatment gamma_hat
    gamma_tilde grad_f_constant gradient_approximation hessian_approximation_space hessian_constant
    honor_original_bounds hsllib ignore_suffix_error inf_pr_output jac_c_constant jac_d_constant
    jacobian_approximation kappa_x_dis kappa_y_dis least_square_init_duals least_square_init_primal
    limited_memory_aug_solver limited_memory_init_val limited_memory_init_val_max limited_memory_init_val_min
    limited_memory_initialization limited_memory_max_skipping limited_memory_special_for_resto
    limited_memory_update_type linear_scaling_on_demand linear_system_scaling ma27_ignore_singularity
    ma27_la_init_factor ma27_liw_init_factor ma27_meminc_factor ma27_pivtol ma27_pivtolmax ma27_print_level
    ma27_skip_inertia_check ma28_pivtol ma57_automatic_scaling ma57_block_size ma57_node_amalgamation ma57_pivot_order
    ma57_pivtol ma57_pivtolmax ma57_pre_alloc ma57_print_level ma57_small_pivot_flag ma77_buffer_lpage
    ma77_buffer_npage ma77_file_size ma77_maxstore ma77_nemin ma77_order ma77_print_level ma77_small ma77_static
    ma77_u ma77_umax ma86_nemin ma86_order ma86_print_level ma86_scaling ma86_small ma86_static ma86_u ma86_umax
    ma97_nemin ma97_order ma97_print_level ma97_scaling ma97_scaling1 ma97_scaling2 ma97_scaling3 ma97_small
    ma97_solve_blas3 ma97_switch1 ma97_switch2 ma97_switch3 ma97_u ma97_umax magic_steps max_resto_iter
    mehrotra_algorithm min_alpha_primal min_refinement_steps mu_allow_fast_monotone_decrease mu_max_fact
    mult_diverg_feasibility_tol mult_diverg_y_tol mumps_dep_tol mumps_mem_percent mumps_mpi_communicator
    mumps_permuting_scaling mumps_pivot_order mumps_pivtol mumps_pivtolmax mumps_print_level mumps_scaling
    neg_curv_test_reg neg_curv_test_tol never_use_fact_cgpen_direction never_use_piecewise_penalty_ls
    nlp_scaling_constr_target_gradient nlp_scaling_obj_target_gradient nu_inc nu_init num_linear_variables
    pardiso_iter_coarse_size pardiso_iter_dropping_factor pardiso_iter_dropping_schur pardiso_iter_inverse_norm_factor
    pardiso_iter_max_levels pardiso_iter_max_row_fill pardiso_iter_relative_tol pardiso_iterative
    pardiso_matching_strategy pardiso_max_droptol_corrections pardiso_max_iter pardiso_max_iterative_refinement_steps
    pardiso_msglvl pardiso_order pardiso_redo_symbolic_fact_only_if_inertia_wrong
    pardiso_repeated_perturbation_means_singular pardiso_skip_inertia_check pardisolib pen_des_fact pen_init_fac
    pen_theta_max_fact penalty_init_max penalty_init_min penalty_max penalty_update_compl_tol
    penalty_update_infeasibility_tol piecewisepenalty_gamma_infeasi piecewisepenalty_gamma_obj
    point_perturbation_radius print_advanced_options print_frequency_time print_info_string
    print_options_documentation print_options_latex_mode print_options_mode quality_function_balancing_term
    quality_function_centrality quality_function_max_section_steps quality_function_norm_type
    quality_function_section_qf_tol quality_function_section_sigma_tol recalc_y recalc_y_feas_tol
    redhess_internal_abort replace_bounds residual_improvement_factor resto_failure_feasibility_threshold rho
    sens_allow_inexact_backsolve sens_bound_eps sens_internal_abort sens_kkt_residuals sens_max_pdpert
    sigma_max sigma_min skip_corr_if_neg_curv skip_corr_in_monotone_mode skip_finalize_solution_call slack_move
    soc_method spral_cpu_block_size spral_gpu_perf_coeff spral_ignore_numa spral_max_load_inbalance spral_min_gpu_work
    spral_nemin spral_order spral_pivot_method spral_print_level spral_scaling spral_scaling_1 spral_scaling_2
    spral_scaling_3 spral_small spral_small_subtree_threshold spral_switch_1 spral_switch_2 spral_switch_3 spral_u
    spral_umax spral_use_gpu start_with_resto suppress_all_output theta_min timing_statistics vartheta
    warm_start_entire_iterate warm_start_mult_init_max warm_start_same_structure warm_start_target_mu
    """.split()
)
