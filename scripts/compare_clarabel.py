"""`PepfixSolver` against Clarabel, on the random CVXPY models of `random_models.py`.

    python scripts/compare_clarabel.py [--count 5000] [--first SEED] [--max-iterations 5000]

A model's status is known. Its value comes from Clarabel, which gets it in plain units and at a tolerance of 1e-10, and
pepfix gets every other model with variables and rows scaled by up to 1e±4. Each model that is not settled rightly
gets a line. The exit status is 1 if a status is false, a value is wrong, or under 95% are settled.
"""

import argparse
import collections
import warnings

import cvxpy as cp
from random_models import random_model

from pepfix.conic.cvxpy_solver import PepfixSolver

SETTLED = (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED)
# A value is wrong if it is off by this much of 1 + |value|.
VALUE_TOLERANCE = 2e-5
LEAST_SETTLED = 0.95


def status_of(problem: cp.Problem, **options: object) -> str:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            problem.solve(**options)
        except cp.SolverError:
            return cp.SOLVER_ERROR
    return problem.status


def clarabel_value(problem: cp.Problem) -> float | None:
    """At the tightest tolerance that Clarabel reaches."""
    for tol in 1e-10, 1e-9, 1e-8:
        if status_of(problem, solver=cp.CLARABEL, tol_gap_abs=tol, tol_gap_rel=tol, tol_feas=tol) == cp.OPTIMAL:
            return problem.value
    return None


def compare(seed: int, max_iterations: int) -> tuple[str, str]:
    """The kind of outcome, and its details."""
    model = random_model(seed, digits=4.0 * (seed % 2))
    status = status_of(model.problem, solver=PepfixSolver(max_iterations=max_iterations))
    details = f"{model.family}, {model.status}: pepfix says {status}"
    if status != model.status:
        return "false status" if status in SETTLED else "not settled", details
    if status != cp.OPTIMAL:
        return "right", details
    if (value := clarabel_value(random_model(seed, for_peer=True).problem)) is None:
        return "no value from Clarabel", details
    agrees = abs(model.problem.value - value) <= VALUE_TOLERANCE * (1 + abs(value))
    return "right" if agrees else "wrong value", f"{details} at {model.problem.value:.9g}, Clarabel {value:.9g}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=int, default=5000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--max-iterations", type=int, default=5000)
    options = parser.parse_args()
    counts: collections.Counter[str] = collections.Counter()
    for seed in range(options.first, options.first + options.count):
        outcome, details = compare(seed, options.max_iterations)
        counts[outcome] += 1
        if outcome != "right":
            print(f"seed {seed}, {outcome}: {details}", flush=True)
    print(", ".join(f"{outcome}: {count}" for outcome, count in counts.most_common()))
    unsettled = counts["not settled"] > (1 - LEAST_SETTLED) * options.count
    return int(unsettled or counts["false status"] > 0 or counts["wrong value"] > 0)


if __name__ == "__main__":
    raise SystemExit(main())
