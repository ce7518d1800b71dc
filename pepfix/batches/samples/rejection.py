"""The sampler of thesis (193): uniform draws from a box around the body, kept if they lie in it."""

import math
from collections.abc import Callable

import numpy as np

from pepfix.analysis.rate import rate
from pepfix.analysis.table.program import GramProgram
from pepfix.batches.deadline import Deadline, OutOfTime
from pepfix.batches.samples.gram_body import GramBody, flattened
from pepfix.errors import InputError
from pepfix.methods.table import Method

_BATCH = 50_000
_TRIAL_DRAWS = 5_000_000
_MOST_DRAWS = 2e10
_MOST_POINTS = 4


def _radii(program: GramProgram, method: Method) -> np.ndarray:
    """Bounds on the norms of the basis vectors after the first, which are shifted residuals."""
    question = program.question
    # With 0 ≤ s ≤ μ, or s = 0, the shifted residual F x − s(x − x*) is no longer than F x.
    squares = [
        rate(Method(method.rows[:steps]), operator=question.operator.name, initial=question.initial).upper
        for steps in program.table.first_occurrence
    ]
    return (np.sqrt(squares) / program.sizes[-program.table.size :])[not question.anchored :]


def rejection_sample(
    program: GramProgram,
    method: Method,
    count: int,
    generator: np.random.Generator,
    progress: Callable[[int], object],
    deadline: Deadline,
) -> tuple[np.ndarray, float]:
    """`count` independent values, or as many as there is time for, and the share of the draws that was accepted."""
    hopeless = "rejection accepts too few of its draws for this table: use the sampler hit-and-run"
    if program.order > _MOST_POINTS:
        raise InputError(hopeless)
    # In this frame the first basis vector is the one that the initial condition holds at length 1.
    frame = np.eye(program.order, dtype=program.table.steps.dtype)
    frame[0] = program.basis.initial().left[0]
    body, radii = GramBody.of(program, np.linalg.inv(frame)), np.append(1, _radii(program, method))
    values: list[float] = []
    draws = 0
    while len(values) < count and deadline.seconds_left > 0:
        if draws >= _TRIAL_DRAWS and draws * count > _MOST_DRAWS * len(values):
            raise InputError(f"{hopeless} ({len(values)} of {draws:,} so far)")
        grams = _box_draws(program.order, frame.dtype, generator) * np.outer(radii, radii)
        grams = grams[np.all(flattened(grams) @ body.inequalities.T >= 0, axis=1)]
        values += body.ratios(grams[np.linalg.eigvalsh(grams)[:, 0] >= 0]).tolist()
        draws += _BATCH
        progress(min(len(values), count))
    if len(values) < 2:
        raise OutOfTime
    return np.array(values[:count]), len(values) / draws


def _box_draws(order: int, dtype: np.dtype, generator: np.random.Generator) -> np.ndarray:
    """Hermitian matrices with a first entry of 1, a diagonal in [0, 1] and all other parts in [−1, 1]."""
    rows, columns = np.triu_indices(order, 1)
    entries = generator.uniform(-1, 1, (_BATCH, math.comb(order, 2) * (dtype.itemsize // 8))).view(dtype)
    grams = np.ones((_BATCH, order, order), dtype)
    grams[:, rows, columns], grams[:, columns, rows] = entries, entries.conj()
    grams[:, range(1, order), range(1, order)] = generator.random((_BATCH, order - 1))
    return grams
