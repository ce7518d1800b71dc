"""A chain's rows in pairs of doubles, on the part of the state that they depend on."""

from collections.abc import Callable

import numpy as np

from pepfix.analysis.chain.doubles import TINY, Split
from pepfix.analysis.chain.rows import Rows
from pepfix.analysis.engine.rounding import is_definite, summing_error
from pepfix.methods.recurrence import echelon


def _which_definite(matrices: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Some of the matrices that `is_definite` accepts. Their eigenvalues only propose which to try."""
    chosen = np.isfinite(matrices).all(axis=(1, 2))
    chosen[chosen] = np.linalg.eigvalsh(matrices[chosen])[:, 0] > 4 * errors[chosen]
    return chosen & is_definite(matrices[chosen], errors[chosen])


class Rounded:
    """A potential on more of the state than later rows can see would leave its blocks singular.

    Where that is less than all of it, `seen` has a square matrix with each row of an exact reduced echelon form at the
    index of its leading 1. The state is then replaced by those rows, and the other coordinates are not `used`.
    """

    def __init__(self, rows: Rows, tick: Callable[[], None]) -> None:
        self.rows, is_complex = rows, rows.chain.trace.is_complex
        self.transitions = Split.of_exact(rows.transitions, is_complex, tick)
        _, stages, *sides = rows.products
        self.sides = [Split.of_exact(side, is_complex, tick) for side in sides]
        """The left and the right vector of each of the rows' products."""
        self.seen: dict[int, np.ndarray] = {}
        self._find_seen(tick)
        self.used = np.asarray(rows.transitions.astype(bool).any(axis=1))
        for stage in self.seen.keys() - {0}:
            tick()
            exact = self.exact_transition(stage - 1)
            self.transitions.head[stage - 1], self.transitions.tail[stage - 1] = Split.of_exact(exact, is_complex)
            self.used[stage - 1] = exact.astype(bool).any(axis=0)
        np.logical_or.at(self.used, stages, sides[0].astype(bool) | sides[1].astype(bool))
        for stage, seen in self.seen.items():
            self.used[stage, : len(seen)] = seen.diagonal() != 0

    def exact_transition(self, stage: int) -> np.ndarray:
        rows = self.rows.transitions[stage]
        return self.seen[stage + 1] @ rows if stage + 1 in self.seen else rows

    def _surely_seen(self, present: np.ndarray) -> np.ndarray:
        """The stages whose rows and next state are proved to have full rank on the state, in spite of rounding."""
        stages, later = self.rows.products.stage, self.transitions.rounded()[:, :, :-1]
        gram, size = later.conj().mT @ later, later.shape[2]
        for side in self.sides:
            vectors = side.rounded()[:, :-1]
            np.add.at(gram, stages, vectors.conj()[:, :, None] * vectors[:, None, :])
        # On a diagonal of at most 1, each entry is off by at most the relative error of its sum.
        lengths = np.sqrt(np.einsum("kii->ki", gram).real + TINY)
        gram = gram / lengths[:, :, None] / lengths[:, None, :] + np.eye(size) * ~present[:, None, :]
        terms = size + 2 * np.bincount(stages, minlength=len(gram))
        return _which_definite(gram, 2 * size * summing_error(terms, is_complex=np.iscomplexobj(gram)))

    def _find_seen(self, tick: Callable[[], None]) -> None:
        rows, seen, (count, size, _) = self.rows, self.seen, self.rows.transitions.shape
        present = np.arange(size) < rows.chain.sizes[:-1, None]
        present[:, rows.chain.transitions.shape[1] :] = True
        is_sure, order = self._surely_seen(present), np.argsort(rows.products.stage, kind="stable")
        starts = np.searchsorted(rows.products.stage[order], np.arange(count + 1))
        for stage in reversed(range(count)):
            if stage and is_sure[stage] and stage + 1 not in seen:
                continue
            tick()
            own, later = order[starts[stage] : starts[stage + 1]], self.exact_transition(stage)
            vectors = np.vstack([rows.products.left[own], rows.products.right[own], later])
            # No potential comes before the first stage, so its new vector may be dropped as well.
            order_seen = size + (stage == 0)
            reduced, pivots = echelon(vectors[:, :order_seen].tolist())
            if len(pivots) < present[stage].sum() + (stage == 0):
                seen[stage] = np.full((order_seen, order_seen), rows.number(0), object)
                for pivot, row in zip(pivots, reduced, strict=True):
                    seen[stage][pivot] = row
