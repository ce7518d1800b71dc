"""The upper half of a model's certificate: multipliers are rounded, and then projected exactly onto their equations.

The equations say that the scalars cancel, that the measures' weights add up to 1, and that the slack vanishes on a
kernel. Off that kernel the solver's slack is definite, with enough room for the change.
"""

import decimal
import random
from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from pepfix.analysis.engine.bracket import Bracket
from pepfix.analysis.engine.program import Dual
from pepfix.checkers import fields
from pepfix.checkers import model as model_checker
from pepfix.proofs.model.document import SHORT_BITS, Label, listed_multipliers, semidefinite_hints, with_decimals
from pepfix.proofs.model.face import Face, beside, short, solved_exactly
from pepfix.proofs.rationals import decimal_text, rounded

# An earlier iterate is deeper inside the cone, and so survives rounding to fewer digits.
_LOSS = 4e-7
_MAX_ITERATES = 6
_RAISED = 1e-7


def projected(face: Face, guesses: dict[Label, float], kernel: fmpq_mat, digits: int) -> dict[Label, fmpq] | None:
    """Multipliers near the guesses that meet the equations, with a slack that vanishes on the columns of `kernel`."""
    labels, generator = list(guesses), random.Random(0)
    start = fmpq_mat(len(labels), 1, [short(value, digits) for value in guesses.values()])
    shares = fmpq_mat(len(labels), 1, [int(label[0] == "measure") for label in labels])
    columns, sizes, taken = [shares, face.scalar_rows(labels)], _sizes(face, guesses), 0
    while True:
        equations = beside(*columns).transpose()
        missing = -equations * start
        missing[0, 0] += int(face.program.has_measure)
        # Some equations may concern tiny multipliers alone, and those pass for dependent unless their sizes are raised.
        changes = (solved_exactly(equations, missing, own) for own in (sizes, sizes + _RAISED * sizes.max()))
        if (change := next((own for own in changes if equations * own == missing), None)) is None:
            return None
        found = dict(zip(labels, (start + change).entries(), strict=True))
        if any(value < 0 and face.relation(label) == ">=" for label, value in found.items()):
            return None
        if not any(face.pulls(found, kernel).entries()):
            return found
        if taken >= 2 * kernel.ncols():
            return None
        # Most of the kernel's equations follow from others, so a few random combinations of its columns are enough.
        for _ in range(max(taken, 1)):
            weights = [generator.randint(1, 99) if kernel.ncols() > 1 else 1 for _ in range(kernel.ncols())]
            columns.append(face.gradients(labels, kernel * fmpq_mat(len(weights), 1, weights)))
            taken += 1


def _sizes(face: Face, guesses: dict[Label, float]) -> np.ndarray:
    """How far each multiplier may move. Those without a sign may move even if they happen to be near 0."""
    sizes = np.abs(list(guesses.values()))
    free = np.array([face.relation(label) != ">=" for label in guesses], bool)
    return np.where(free, np.maximum(sizes, 1e-4 * sizes[free].max(initial=0.0) + 1e-30), sizes)


def upper_half(face: Face, multipliers: dict[Label, fmpq], kernel: fmpq_mat) -> dict[str, Any] | None:
    """The bound that these multipliers prove, if they do."""
    claim, has_measure = face.claim, face.program.has_measure
    lists = listed_multipliers(claim, face.as_stated(multipliers))
    if not has_measure:
        lists = {"contradiction": True} | lists | {"measures": []}
    try:
        total = model_checker.weighted_sum(claim, lists)
    except fields.Refuted:
        return None
    if not (has_measure or total.constant < 0):
        return None
    echelon, rank = (face.basis * kernel).transpose().rref()
    listed = fmpq_mat(rank, claim.order, echelon.entries()[: rank * claim.order])
    if (hints := semidefinite_hints(-claim.form(total.products), listed, 50 + 4 * face.spread)) is None:
        return None
    return {"bound": str(total.constant) if has_measure else None} | lists | hints


def _iterates(bracket: Bracket) -> Iterator[Dual]:
    """The dual points to round, the preferred first."""
    assert bracket.dual is not None
    best = bracket.dual.bound
    limit = best + _LOSS * abs(best)
    trail = sorted((dual for dual in bracket.trail if dual.bound > best), key=lambda dual: dual.bound)
    near = [dual for dual in trail if dual.bound <= limit]
    yield from [*near[-1:], bracket.dual, *near[-2::-1], *trail[len(near) :]][:_MAX_ITERATES]


def rounded_upper(face: Face, bracket: Bracket) -> dict[str, Any] | None:
    for dual in _iterates(bracket):
        guesses, precisions = face.multipliers(dual), (12, 17)
        if not face.program.has_measure and dual.bound < 0:
            # A contradiction has no scale of its own, and much room.
            guesses, precisions = {label: value / -dual.bound for label, value in guesses.items()}, (2, 17)
        for digits in precisions:
            multipliers = projected(face, guesses, face.rest, digits)
            if multipliers is not None and (upper := upper_half(face, multipliers, face.rest)):
                if upper["bound"] and (bound := fields.rational(upper["bound"])).height_bits() > SHORT_BITS:
                    upper = with_decimals(upper) | {"bound": decimal_text(rounded(bound, 9, decimal.ROUND_CEILING))}
                return upper
    return None
