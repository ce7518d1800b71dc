"""Hold `rate(digits=40)` against SDPA-GMP, on random tables whose programs are written out here.

It needs the package sdpa-multiprecision. That takes its data as doubles, so all steps are multiples of 1/16.
"""

import itertools
import re
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path

import numpy as np
import scipy.sparse
import sdpap

import pepfix

DIGITS, AGREEMENT, MU = 40, 30, 0.25


def program(rows: list[list[float]], on_functions: bool) -> tuple[np.ndarray, np.ndarray, int]:
    """The objective and the rows (≥ 0, the first ≥ −1) in the Gram matrix's entries and the values, and its order."""
    count = len(rows) + 1
    basis, values = np.eye(count + 1), np.eye(count * on_functions)
    g, x = basis[1:], [basis[0]] + [basis[0] - np.array(row) @ basis[1 : len(row) + 1] for row in rows]
    f = values if on_functions else np.zeros((count, 0))
    points = [(0 * x[0], 0 * x[0], 0 * f[0]), *zip(x, g, f, strict=True)]

    def inner(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return np.append((np.outer(u, v) + np.outer(v, u)).ravel() / 2, 0 * f[0])

    def value(weights: np.ndarray) -> np.ndarray:
        return np.append(np.zeros(basis.size), weights)

    found = [-inner(x[0], x[0])]
    for (xi, gi, fi), (xj, gj, fj) in (itertools.permutations if on_functions else itertools.combinations)(points, 2):
        dx, dg = xi - xj, gi - gj
        if on_functions:
            curvature = inner(dg, dg) + MU * inner(dx, dx) - 2 * MU * inner(dg, dx)
            found.append(2 * (1 - MU) * (value(fi - fj) - inner(gj, dx)) - curvature)
        else:
            found.append(2 * inner(dg, dx) - inner(dg, dg))
    return value(f[-1]) if on_functions else inner(g[-1], g[-1]), np.array(found), count + 1


def peer_value(objective: np.ndarray, rows: np.ndarray, order: int) -> Fraction:
    upper = np.triu(np.ones((order, order), bool)).ravel()
    mirror = np.arange(order**2).reshape(order, order).T.ravel()
    unknowns = np.eye(len(objective))
    unknowns[: order**2] = np.maximum(unknowns[: order**2], unknowns[mirror])
    unknowns = unknowns[np.append(upper, np.ones(len(objective) - order**2, bool))]
    matrix, costs = -np.hstack([unknowns @ rows.T, unknowns[:, : order**2]]), unknowns @ objective
    constants = np.eye(matrix.shape[1], 1)
    with tempfile.TemporaryDirectory() as folder:
        options = dict.fromkeys(("epsilonStar", "epsilonDash"), 1e-45) | {"mpfPrecision": 512, "maxIteration": 300}
        options |= {"print": "no", "numThreads": 1, "sdpaResult": f"{folder}/result"}
        options |= dict.fromkeys(("xPrint", "yPrint", "sPrint"), "%+.60Fe")
        data = map(scipy.sparse.csc_matrix, (matrix, costs[:, None], constants))
        sdpap.solve(*data, sdpap.SymCone(l=len(rows), s=(order,)), sdpap.SymCone(f=len(costs)), options)
        [listed] = re.findall(r"xVec =\s*\{(.*?)\}", Path(folder, "result").read_text(), re.DOTALL)
    return abs(sum(Fraction(cost) * Fraction(text) for cost, text in zip(costs, listed.split(","), strict=True)))


def main() -> int:
    rng, worst = np.random.default_rng(0), Fraction(0)
    for steps, on_functions in itertools.product((2, 3, 5), (False, True)):
        rows = [(rng.integers(4, 24, count) / 16).tolist() for count in range(1, steps + 1)]
        question = {"operator": f"smooth-strongly-convex:{MU},1", "criterion": "value"} if on_functions else {}
        result, began = pepfix.rate(rows, digits=DIGITS, **question), time.monotonic()
        peer = peer_value(*program(rows, on_functions))
        seconds = time.monotonic() - began
        worst = max(worst, error := max(abs(end / peer - 1) for end in (result.exact_lower, result.exact_upper)))
        print(
            f"{result.operator}, {steps} steps: {result.upper:.12g}, {result.status}, off by {float(error):.0e}", end=""
        )
        print(f"; pepfix {result.seconds:.1f} s, SDPA-GMP {seconds:.1f} s")
    return int(worst > Fraction(1, 10**AGREEMENT))


if __name__ == "__main__":
    sys.exit(main())
