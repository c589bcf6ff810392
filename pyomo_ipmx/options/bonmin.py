"""Bonmin's options as ours. Those with no counterpart are accepted, and noted as without effect."""

from __future__ import annotations

from collections.abc import Mapping
from math import inf
from typing import Any

from .option import Choice, Integer, Option, Real

PREFIX = "bonmin."
KEYWORDS = frozenset(
    """
    2mir_cuts gomory_cuts add_only_violated_oa algorithm allowable_fraction_gap allowable_gap bb_log_interval
    bb_log_level candidate_sort_criterion clique_cuts coeff_var_threshold cover_cuts cpx_parallel_strategy cutoff
    cutoff_decr dynamic_def_cutoff_decr ecp_abs_tol ecp_max_rounds ecp_probability_factor ecp_rel_tol
    enable_dynamic_nlp feas_check_cut_types feas_check_discard_policy feasibility_pump_objective_norm file_solution
    filmint_ecp_cuts first_perc_for_cutoff_decr flow_cover_cuts fp_log_frequency fp_log_level fp_pass_infeasible
    generate_benders_after_so_many_oa heuristic_rins heuristic_dive_mip_fractional heuristic_dive_mip_vectorlength
    heuristic_dive_fractional heuristic_dive_vectorlength heuristic_feasibility_pump integer_tolerance
    iteration_limit lift_and_project_cuts lp_log_level max_consecutive_failures max_consecutive_infeasible
    max_random_point_radius maxmin_crit_have_sol maxmin_crit_no_sol milp_log_level milp_solver milp_strategy
    min_number_strong_branch mir_cuts nlp_failure_behavior nlp_log_at_root nlp_log_level nlp_solve_frequency
    nlp_solve_max_depth nlp_solver nlp_solves_per_depth node_comparison node_limit num_cut_passes
    num_cut_passes_at_root num_iterations_suspect num_resolve_at_infeasibles num_resolve_at_node num_resolve_at_root
    num_retry_unsolved_random_point number_before_trust number_before_trust_list number_cpx_threads number_look_ahead
    number_strong_branch number_strong_branch_root oa_cuts_log_level oa_cuts_scope oa_decomposition oa_log_frequency
    oa_log_level oa_rhs_relax pump_for_minlp random_generator_seed random_point_perturbation_interval
    random_point_type read_solution_file reduce_and_split_cuts resolve_on_small_infeasibility
    second_perc_for_cutoff_decr setup_pseudo_frac solution_limit sos_constraints time_limit tiny_element
    tree_search_strategy trust_strong_branching_for_pseudo_cost variable_selection very_tiny_element warm_start
    """.split()
)
_METHODS = {"b-bb": "nlp-tree", "b-oa": "outer-approximation", "b-qg": "lp-tree"}
_UNSET = 1e100  # a cutoff that is none
_KINDS: dict[str, Option[Any]] = {
    "algorithm": Choice("b-bb b-oa b-qg b-hyb b-ecp b-ifp", ""),
    "time_limit": Real(0, "", least=0),
    "node_limit": Integer(0, ""),
    "solution_limit": Integer(0, ""),
    "allowable_gap": Real(0, "", above=-inf),
    "allowable_fraction_gap": Real(0, "", above=-inf),
    "cutoff": Real(0, "", above=-inf),
    "bb_log_level": Integer(0, ""),
}
for _name, _kind in _KINDS.items():
    _kind.name = PREFIX + _name


def _ours(name: str, value: Any) -> dict[str, Any]:
    match name:
        case "algorithm":
            return {"integer_method": _METHODS.get(value, "auto")}
        case "time_limit":
            return {"max_cpu_time": max(value, 1e-9)}
        case "node_limit":
            return {"max_nodes": value}
        case "solution_limit" if value:
            return {"max_solutions": value}
        case "allowable_gap":
            return {"absolute_gap": max(value, 0.0)}
        case "allowable_fraction_gap":
            return {"relative_gap": max(value, 0.0)}
        case "cutoff" if abs(value) < _UNSET:
            return {"cutoff": value}
        case "bb_log_level" if not value:
            return {"print_level": 3}
    return {}


def translated(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The names are canonical. Where an option is set under our name too, that counts."""
    ours, rest = dict[str, Any](), {}
    for key, value in settings.items():
        if key.startswith(PREFIX) and (kind := _KINDS.get(name := key.removeprefix(PREFIX))):
            ours |= _ours(name, kind.convert(value))
        else:
            rest[key] = value
    return ours | rest
