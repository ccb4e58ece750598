"""What the CasADi wheel's Ipopt is always told."""

IPOPT = {
    "tol": 1e-6,
    "constr_viol_tol": 1e-7,
    "acceptable_tol": 1e-4,
    "acceptable_iter": 8,
    "max_iter": 400,
    "mu_strategy": "adaptive",
    "bound_relax_factor": 1e-10,
    "sb": "yes",
    # Quasi-minimum degree: the quickest to analyse here, and it keeps the wheel's METIS out of the solve.
    "mumps_pivot_order": 6,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 200,
    "min_refinement_steps": 0,
}
# Ipopt's own defaults for the tuned values above, which suit only our models.
AS_RELEASED = {
    "tol": 1e-8,
    "constr_viol_tol": 1e-4,
    "acceptable_tol": 1e-6,
    "acceptable_iter": 15,
    "max_iter": 3000,
    "mu_strategy": "monotone",
    "bound_relax_factor": 1e-8,
    "honor_original_bounds": "yes",
    "mumps_permuting_scaling": 7,
    "mumps_scaling": 77,
    "mumps_mem_percent": 1000,
    "min_refinement_steps": 1,
}
