"""Certificates whose two bounds are equal.

The slack must vanish on an exact worst case. That fixes, for each point i, the vector
Σⱼ λ_ij (xᵢ − xⱼ), so the multipliers follow point by point, as the forces in a truss do. No formula for any method is
stored: KM's and Halpern's published multipliers come out of this, long denominators and all.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from pepfix.analysis.engine.bracket import Bracket
from pepfix.analysis.exact.squares import exact_squares, rounded_squares
from pepfix.analysis.table.certificates.exact_runs import ExactRun, exact_runs
from pepfix.checkers import semidefinite
from pepfix.checkers import table as table_checker
from pepfix.rationals import rounded, to_flint

Pair = tuple[int, int]
Truss = tuple[list[int], dict[Pair, fmpq]]
"""The order in which to take the points, and the pairs, the most important first, with a guess for each."""

_READABLE = 20
_FEW = 8


def exact_bounds(claim: table_checker.Claim, bracket: Bracket) -> tuple[dict[str, Any], dict[str, Any]] | None:
    """The upper and the lower half of such a certificate, if one is found."""
    program = bracket.program
    plain = claim.copies == 1 and not claim.split and program.table.size == claim.n + 1 and program.question.anchored
    for run in exact_runs(claim, bracket) if plain else ():
        lower = run.witness()
        rate = table_checker.attained(claim, lower)
        forces = run.forces(rate)
        for truss in _trusses(run, bracket):
            multipliers = _balance(run, forces, truss)
            if multipliers is not None and (upper := _upper(run, rate, multipliers)) is not None:
                return upper, {"bound": str(rate)} | lower
    return None


def _trusses(run: ExactRun, bracket: Bracket) -> Iterator[Truss]:
    """Sets of pairs to try, the sparsest first."""
    dual, star = bracket.dual, run.claim.n + 1
    assert dual is not None
    loads = dual.multipliers * np.multiply(*bracket.program.points(dual.frame).inequalities(dual.pairs).norms)
    ranked = [(tuple(dual.pairs[k, :2].tolist()), loads[k], dual.multipliers[k]) for k in np.argsort(-loads)]
    order, tree = _heaviest_tree(star, [pair for pair, _, _ in ranked])
    if sum(load for pair, load, _ in ranked if pair not in tree) < 1e-2 * loads.sum():
        yield order, dict.fromkeys(tree, fmpq(0))
    # Along this frame the points' equations are all alike, which keeps the multipliers on one denominator.
    chain = dict.fromkeys([(i, star) for i in range(star)] + [(i, i + 1) for i in range(star - 1)], fmpq(0))
    backwards = list(reversed(range(star)))
    if run.dimension > 1:
        yield backwards, chain
    # Few digits and few pairs make a readable proof, which is worth a try only if it is short.
    for digits, cut in [(3, 1e-3)] * (star <= _READABLE) + [(6, 1e-6), (9, 0)]:
        guesses = {pair: to_flint(rounded(value, digits)) for pair, load, value in ranked if load > cut * loads.max()}
        if run.dimension > 1:
            yield backwards, chain | guesses
        yield order, dict.fromkeys(tree, fmpq(0)) | guesses


def _heaviest_tree(star: int, ranked: list[Any]) -> tuple[list[int], set[Pair]]:
    """The spanning tree of the highest-ranked pairs, and its points with each before the one nearer to x*."""
    from scipy.sparse import csgraph, csr_array

    first, second = np.array(ranked, np.int32).T
    graph = csr_array((np.arange(1.0, len(ranked) + 1), (first, second)), shape=(star + 1, star + 1))
    order, parents = csgraph.breadth_first_order(csgraph.minimum_spanning_tree(graph), star, directed=False)
    points = order[:0:-1].tolist()
    return points, {(min(i, int(parents[i])), max(i, int(parents[i]))) for i in points}


def _balance(run: ExactRun, forces: list[fmpq_poly], truss: Truss) -> dict[Pair, fmpq] | None:
    """Nonnegative multipliers that give these forces. Where a point leaves a choice, the guesses stand."""
    order, guesses = truss
    x, rest = [*run.vectors["x"], fmpq_poly([])], [*forces, fmpq_poly([])]
    touching: list[list[Pair]] = [[] for _ in x]
    for pair in guesses:
        touching[pair[0]].append(pair)
        touching[pair[1]].append(pair)
    multipliers: dict[Pair, fmpq] = {}
    for i in order:
        pairs = [pair for pair in touching[i] if pair not in multipliers]
        arms = [x[i] - x[sum(pair) - i] for pair in pairs]
        values, missing = [guesses[pair] for pair in pairs], rest[i]
        for arm, value in zip(arms, values, strict=True):
            missing = missing - arm * value
        echelon, rank = fmpq_mat([run.coordinates(vector) for vector in [*arms, missing]]).transpose().rref()
        for row in echelon.tolist()[:rank]:
            pivot = next(k for k, entry in enumerate(row) if entry)
            if pivot == len(pairs):
                return None
            values[pivot] += row[-1]
        for pair, arm, value in zip(pairs, arms, values, strict=True):
            if value < 0:
                return None
            multipliers[pair] = value
            rest[sum(pair) - i] = rest[sum(pair) - i] + arm * value
    return multipliers


def _upper(run: ExactRun, rate: fmpq, multipliers: dict[Pair, fmpq]) -> dict[str, Any] | None:
    claim = run.claim
    listed = [[i, j if j <= claim.n else "*", str(value)] for (i, j), value in sorted(multipliers.items()) if value]
    upper = {"bound": str(rate), "multipliers": listed}
    form = table_checker.slack(claim, upper)
    kernel = fmpq_mat(run.basis()).transpose()
    if (indices := semidefinite.free_indices(form, kernel)) is None:
        return None
    height = max(value.height_bits() for value in [rate, *multipliers.values()])
    hint = {"kernel": [list(map(str, row)) for row in kernel.tolist()]}
    # Exact squares read best, and are the only way for a slack of low rank, but are slow to find for any other.
    if len(indices) > _FEW and (squares := rounded_squares(form, indices, 16)) is not None:
        return upper | hint | {"squares": squares}
    if (squares := exact_squares(form, 64 + 4 * height)) is not None:
        return upper | {"squares": squares}
    squares = rounded_squares(form, indices, 32 + height // 2)
    return None if squares is None else upper | hint | {"squares": squares}
