"""The solvers for constrained equations on the test problems of Voigts (2024), beside SciPy's in the same run.

    python scripts/benchmark_equations.py newton
    python scripts/benchmark_equations.py projection [--size N]
    python scripts/benchmark_equations.py memory

All problems are generated. Everything runs on one BLAS thread, and a time is the least of three runs.
"""

import argparse
import functools
import statistics
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, sparse

from pepfix.equations import Problem, Result, root, voigts_problem
from pepfix.machine import blas_threads

PROJECTION_METHODS = ("ndk", "gao-he")
NEWTON_TOL, PROJECTION_TOL = 1e-10, 1e-8


def timed(run: Callable[[], Any]) -> tuple[Any, float]:
    seconds = []
    for _ in range(3):
        started = time.perf_counter()
        result = run()
        seconds.append(time.perf_counter() - started)
        if seconds[-1] > 1:
            break
    return result, min(seconds)


def random_start(problem: Problem) -> np.ndarray:
    """The thesis's distribution, projected here so that every solver starts from the same point."""
    start = np.random.default_rng(0).uniform(0, 1 if problem.name == "voigts-5" else 5, len(problem.start))
    return root(problem.function, start, constraint=problem.constraint, max_iterations=0).x


def ours(problem: Problem, start: np.ndarray, method: str, tol: float) -> Result:
    options = {"constraint": problem.constraint, "jacobian": problem.jacobian, "max_iterations": 1000}
    return root(problem.function, start, method=method, tol=tol, **options)


def least_squares(problem: Problem) -> Any:
    """It takes bounds only, which leaves out the one row of problem 6."""
    bounds = (getattr(problem.constraint, "lower", 0), getattr(problem.constraint, "upper", np.inf))

    def jacobian(x: np.ndarray) -> np.ndarray:
        matrix = problem.jacobian(x)
        return matrix.toarray() if sparse.issparse(matrix) else matrix

    def stop(x: np.ndarray) -> None:
        if np.linalg.norm(problem.function(x)) <= NEWTON_TOL:
            raise StopIteration

    limits = {"ftol": None, "xtol": 1e-15, "gtol": None, "max_nfev": 1000}
    return optimize.least_squares(problem.function, problem.start, jacobian, bounds, callback=stop, **limits)


def df_sane(problem: Problem, start: np.ndarray) -> Any:
    """It knows no constraint."""
    options = {"fatol": PROJECTION_TOL, "ftol": 0, "maxfev": 1000}
    return optimize.root(problem.function, start, method="df-sane", options=options)


def solves(problem: Problem, x: np.ndarray, tol: float) -> bool:
    """Whether a peer's point is a zero, and in the set."""
    inside = root(np.zeros_like, x, constraint=problem.constraint).x if np.isfinite(x).all() else np.inf
    return bool(np.linalg.norm(problem.function(x)) <= tol and np.linalg.norm(x - inside) <= tol)


def compare(
    problems: list[Problem],
    methods: tuple[str, ...],
    tol: float,
    start_of: Callable[[Problem], np.ndarray],
    peer: Callable[[Problem, np.ndarray], Any],
) -> None:
    ratios: dict[str, list[float]] = {method: [] for method in methods}
    for problem in problems:
        start = start_of(problem)
        answer, peer_seconds = timed(functools.partial(peer, problem, start))
        solved = solves(problem, answer.x, tol)
        cells = [f"SciPy {'solved' if solved else 'failed'} ({answer.nfev}) {1e3 * peer_seconds:.1f} ms"]
        for method in methods:
            result, seconds = timed(functools.partial(ours, problem, start, method, tol))
            cells.append(f"{method} {result.status} {result.iterations} ({result.evaluations}) {1e3 * seconds:.1f} ms")
            if solved and result.success:
                ratios[method].append(seconds / peer_seconds)
        print(f"{problem.name:10}", *(f"{cell:48}" for cell in cells))
    for method, row in ratios.items():
        if row:
            print(
                f"{method}: {statistics.geometric_mean(row):.2f} times SciPy's time on the {len(row)} that both solve"
            )


def peak_vectors(run: Callable[[], Any], size: int) -> float:
    tracemalloc.start()
    assert run().success
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / (8 * size)


def memory() -> None:
    for number in (4, 6):
        for size in (10_000, 100_000, 1_000_000):
            problem = voigts_problem(number, size=size)
            start = np.random.default_rng(0).uniform(0, 5, size)
            runs = {name: functools.partial(ours, problem, start, name, PROJECTION_TOL) for name in PROJECTION_METHODS}
            runs["df-sane"] = functools.partial(df_sane, problem, start)
            peaks = ", ".join(f"{name} {peak_vectors(run, size):.1f}" for name, run in runs.items())
            print(f"{problem.name}, {size:,} unknowns, peak in vectors: {peaks}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=["newton", "projection", "memory"])
    parser.add_argument("--size", type=int, default=100_000, help="unknowns for the projection methods")
    arguments = parser.parse_args()
    with blas_threads(1), np.errstate(all="ignore"):
        if arguments.part == "newton":
            problems = [voigts_problem(number) for number in range(1, 12)]
            methods = ("lp-newton", "secant-lp-newton")
            compare(problems, methods, NEWTON_TOL, lambda problem: problem.start, lambda p, _: least_squares(p))
        elif arguments.part == "projection":
            problems = [voigts_problem(number, size=arguments.size) for number in range(1, 7)]
            compare(problems, PROJECTION_METHODS, PROJECTION_TOL, random_start, df_sane)
        else:
            memory()


if __name__ == "__main__":
    main()
