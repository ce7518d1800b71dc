"""Hit-and-run (Smith, 1984): draw a direction, and move to a uniform point of the body's chord along it.

Any fixed, symmetric law of directions leaves the uniform distribution invariant. Ours follows the Dikin ellipsoid at
the body's centre, since the body is far thinner in some directions than in others.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import null_space, solve_triangular

from pepfix.analysis.engine.rounding import summing_error
from pepfix.analysis.engine.solver import iterates
from pepfix.analysis.table.program import GramProgram
from pepfix.batches.deadline import Deadline
from pepfix.batches.samples.gram_body import GramBody, flattened, hermitian_basis
from pepfix.errors import InputError

CHAINS = 16
_MAX_NEWTON_STEPS = 2000
_CENTRED = 0.05
_INSIDE = 1 - 1e-9
_TOO_THIN = "the feasible Gram matrices of this table form too thin a body to be sampled in floating point"


def _interior(program: GramProgram) -> np.ndarray:
    """A frame in which the identity meets every inequality strictly."""
    for point in iterates(program, program.pairs):
        products = program.points(point.frame).inequalities(program.pairs)
        if np.all(products.values > products.errors(summing_error(products.left.shape[1]))):
            return point.frame
    raise InputError(_TOO_THIN)


def _centred(program: GramProgram, deadline: Deadline) -> tuple[GramBody, np.ndarray]:
    """The body in a frame in which its centre is the identity, and the axes of the Dikin ellipsoid there."""
    frame = _interior(program)
    basis = hermitian_basis(program.order, frame.dtype)
    flat, identity = flattened(basis), np.eye(program.order, dtype=frame.dtype)
    # With this weight on log det, the centre of a slice of the semidefinite cone alone is its mean.
    weight = len(basis) / program.order
    for _ in deadline.paced(range(_MAX_NEWTON_STEPS)):
        body = GramBody.of(program, frame / np.linalg.norm(program.points(frame).initial().left))
        tangents = null_space((flat @ body.initial)[None]).T
        slacks = body.inequalities @ flattened(identity)
        if not np.all(slacks > 0):
            break
        changes = tangents @ flat @ (body.inequalities / slacks[:, None]).T
        root = np.linalg.cholesky(weight * np.eye(len(tangents)) + changes @ changes.T)
        axes = np.tensordot(solve_triangular(root, tangents, lower=True), basis, 1)
        slope = solve_triangular(root, weight * tangents @ flat @ flattened(identity) + changes.sum(axis=1), lower=True)
        decrement = np.linalg.norm(slope)
        if decrement < _CENTRED:
            return body, axes
        frame = body.frame @ np.linalg.cholesky(identity + np.tensordot(slope, axes, 1) / (1 + decrement))
    raise InputError(_TOO_THIN)


def hit_and_run_sample(
    program: GramProgram,
    count: int,
    generator: np.random.Generator,
    progress: Callable[[int], object],
    deadline: Deadline,
) -> tuple[np.ndarray, bool]:
    """Values of the criterion, in one column a chain, and whether the warm-up was over when they were drawn.

    There are at least `count`, unless the time runs out. If it does so in the warm-up, they are the chains' last ones.
    """
    body, axes = _centred(program, deadline)
    dimension, order = len(axes), program.order
    # The values kept are then correlated over about `order` rows, and the warm-up is four times that.
    moves, warm_up = max(dimension * order // 3, 10), 4 * order
    grams = np.tile(np.eye(order, dtype=axes.dtype), (CHAINS, 1, 1))
    values = np.empty((max(-(-count // CHAINS), 4), CHAINS))
    for row in range(-warm_up, len(values)):
        for _ in range(moves):
            if deadline.seconds_left <= 0:
                return (values[:row], True) if row > 0 else (body.ratios(grams)[None], row == 0)
            directions = (generator.standard_normal((CHAINS, dimension)) @ axes.reshape(dimension, -1)).reshape(
                grams.shape
            )
            backward, forward = _chords(body, grams, directions)
            grams += _INSIDE * (backward + generator.random(CHAINS) * (forward - backward))[:, None, None] * directions
        if row >= 0:
            values[row] = body.ratios(grams)
        progress(count * (row + warm_up + 1) // (len(values) + warm_up))
    return values, True


def _chords(body: GramBody, grams: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each chain, the least and the largest s for which gram + s · direction is in the body."""
    whitening = np.linalg.inv(np.linalg.cholesky(grams))
    spectra = np.linalg.eigvalsh(whitening @ directions @ whitening.conj().transpose(0, 2, 1))
    changes = (flattened(directions) @ body.inequalities.T) / (flattened(grams) @ body.inequalities.T)
    relative = np.hstack([spectra, changes])
    return -1 / relative.max(axis=1), -1 / relative.min(axis=1)


def effective_size(chains: np.ndarray) -> float:
    """How many independent draws would give the mean as precisely. `chains` has one column a chain.

    Autocorrelations are pooled over the chains' halves, so that halves which disagree count as correlated, and are
    summed up to the first pair that is negative (Geyer, 1992).
    """
    length = len(chains) // 2
    if length < 2:
        return float(chains.shape[1])
    halves = np.hstack([chains[:length], chains[-length:]])
    spread = np.ptp(halves)
    if spread <= 1e-12 * np.abs(halves).max():
        return float(chains.size)
    halves = (halves - halves.mean()) / spread
    spectrum = np.abs(np.fft.rfft(halves, 2 * length, axis=0)) ** 2
    covariances = np.fft.irfft(spectrum.mean(axis=1))[:length] / np.arange(length, 0, -1)
    pairs = covariances[: length // 2 * 2].reshape(-1, 2).sum(axis=1) / covariances[0]
    time = 2 * np.minimum.accumulate(pairs).clip(0).sum() - 1
    return float(chains.size / max(time, 1.0))
