"""The direct search: a potential and multipliers with polynomial coefficients, from one semidefinite program.

`windows` writes out the steps of each link, and `regions` gives their numbers coordinates that are ≥ 0. `ansatz` turns
the links into linear equations on `cones`. `faces` finds where these have an interior, and `solving` an exact point
there, which `writing` states as a theorem's case. `families` says which programs are tried, and in what order.
"""
