"""A chain's program in floating point: one small block for each stage, tied to the next by a potential on the state.

The dual asks, at each stage, for  potential before − potential after − Σ λ · row − objective ⪰ 0.  Added up over the
stages the potentials cancel. Each block is written in a basis that is orthonormal on a sum of simple members' runs. A
difference of close vectors is a basis vector there, and all that matters has a size near 1. The change of basis is
made in pairs of doubles, since it is where digits cancel.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pepfix.analysis.chain.doubles import TINY, Split, careful_sums
from pepfix.analysis.chain.reference import Reference
from pepfix.analysis.chain.rounded import Rounded
from pepfix.analysis.chain.rows import LEVEL, OBJECTIVE, QUANTITY
from pepfix.analysis.chain.trace import NoChain
from pepfix.analysis.chain.vectors import Vectors, exactly, mend, multiplied
from pepfix.analysis.engine.forms import triangular
from pepfix.analysis.engine.rounding import ROUNDING, is_definite, summing_error
from pepfix.rationals import to_flint, to_float

_RIDGE = 1e-12


class Potentials(NamedTuple):
    """The quadratic potential before stage k is sᴴ forms[k] s, where s = whitening[k] · seen[k] · state."""

    forms: np.ndarray
    whitening: np.ndarray
    seen: dict[int, np.ndarray]


def _ranks(groups: np.ndarray) -> np.ndarray:
    """For each entry, how many earlier ones are in its group."""
    order = np.argsort(groups, kind="stable")
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return ranks


class ChainProgram:
    """The columns of a stage are the potential before it, its own rows, the potential after it, and the objective.

    A potential has the entries of a quadratic form, and then the weights of the scalars that are carried along. The
    weights of the columns are laid out as an array with a line for each stage: the potential before it, then its rows.
    """

    def __init__(
        self, rounded: Rounded, reference: Reference, unit: float, tick: Callable[[], None], *, careful: bool
    ) -> None:
        """If `careful`, exact arithmetic takes over wherever pairs of doubles lose too many digits."""
        self._careful = careful
        self.rounded, self.rows, self.unit = rounded, rounded.rows, unit
        rows, used = self.rows, rounded.used
        (count, size, width), self.is_complex = rows.transitions.shape, rows.chain.trace.is_complex
        kind, phi = complex if self.is_complex else float, reference.phi
        self.reference, frames = reference, self._frames(reference.vectors)
        self.frames = frames

        first, second = np.triu_indices(size)
        turned = np.flatnonzero(first < second) if self.is_complex else first[:0]
        self.entries = np.append(first, first[turned]), np.append(second, second[turned])
        self.turns = (
            np.append(np.ones(len(first)), np.full(len(turned), 1j)) if self.is_complex else np.ones(len(first))
        )
        """The potential is Σ weight · Re⟨turn · sᵢ, sⱼ⟩ over the `entries` (i, j), where s = `whitening` · state."""
        self.stage, self.slot = rows.labels[:, 0], _ranks(rows.labels[:, 0])
        self._lay_out_scalars(phi)
        self.period = self.potential + int(self.slot.max()) + 1
        columns = self.period + self.potential + 1
        self.matrices = np.zeros((count, columns, width, width), kind)
        self.scalars = np.zeros((count, columns, self._scalar_count))
        self.sizes, self.errors = np.zeros((2, count, columns))
        """For each stage and column: the size of its matrix and scalars, and a bound on the matrix's error, in norm."""
        self._add_products(frames, tick)
        self._add_potentials(frames, tick)
        self._norms = self.sizes.copy()
        self._add_scalars()
        # A coordinate that nothing uses gets a cost, so that its block has an interior.
        np.einsum("kii->ki", self.matrices[:, -1])[~used] -= self.unit
        self.constants = np.zeros((count, self.period))
        for row, item in enumerate(rows.chain.trace.assumptions):
            assert rows.labels[row, 1] == QUANTITY
            self.constants[self.stage[row], self.potential + self.slot[row]] = item.constant

    def _frames(self, reference: np.ndarray) -> np.ndarray:
        used, (_, size, width) = self.rounded.used, self.rows.transitions.shape
        lengths = np.where(used, np.linalg.norm(reference, axis=2), 1)
        if not np.all((lengths > 0) & (lengths < np.inf)):
            raise NoChain
        ridge = np.where(used, _RIDGE, 1)[:, :, None] * np.eye(width)
        factor = triangular(np.concatenate([reference * (used / lengths)[:, :, None], ridge], axis=2))
        self.whitening = np.tril(np.linalg.inv(factor[:, :size, :size])) * (used / lengths)[:, None, :size]
        self.whitening[0] = 0
        return (used * lengths)[:, :, None] * factor

    def _lay_out_scalars(self, phi: np.ndarray) -> None:
        """Each scalar has a copy at every stage from the first that uses it to the last."""
        terms, count = self.rows.scalars, len(phi)
        names, self._term_names = np.unique(terms.name, return_inverse=True)
        self._first, last = np.full(len(names), count), np.zeros(len(names), int)
        np.minimum.at(self._first, self._term_names, terms.stage)
        np.maximum.at(last, self._term_names, terms.stage)
        copies = np.repeat(np.arange(len(names)), last - self._first + 1)
        self._starts = np.searchsorted(copies, np.arange(len(names)))
        self._stages = self._first[copies] + np.arange(len(copies)) - self._starts[copies]
        self._slots, self._names = _ranks(self._stages), names[copies]
        self._scalar_count = int(self._slots.max(initial=-1)) + 1
        self._units = np.where(names == LEVEL, self.unit, np.maximum(phi[names], np.finfo(float).tiny ** 0.9))[copies]
        self._links = np.flatnonzero(self._stages > self._first[copies])
        stages = self._stages[self._links]
        self._carried = stages, len(self.turns) + _ranks(stages)
        self.potential = int(self._carried[1].max(initial=len(self.turns) - 1)) + 1

    def _exact(self, matrix: np.ndarray) -> np.ndarray:
        return exactly(matrix, self.rows.chain.trace)

    def _column(self, owners: np.ndarray) -> np.ndarray:
        return np.where(owners == OBJECTIVE, -1, self.potential + self.slot[owners])

    def _terms(self, left: Vectors, right: Vectors) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        product, size = right.rows.conj()[..., :, None] * (left.rows[..., None, :] / 2), left.lengths * right.lengths
        error = left.errors * (right.lengths + right.errors) + left.lengths * right.errors + TINY
        # Each entry takes a product and a sum. A complex product costs √5 roundings.
        error += (1.63 if self.is_complex else 1.01) * ROUNDING * size
        return product + product.conj().mT, size, error

    def _add_products(self, frames: np.ndarray, tick: Callable[[], None]) -> None:
        owners, stages, *exact_sides = self.rows.products
        own_frames = Split.of(frames).at(stages)

        def side(split: Split, exact: np.ndarray) -> Vectors:
            vectors = multiplied(split.at(np.s_[:, None]), own_frames)
            if self._careful:
                mend(vectors, lambda i: exact[i : i + 1] @ self._exact(frames[stages[i]]), tick)
            return vectors.column(0)

        left, right = map(side, self.rounded.sides, exact_sides)
        tick()
        at, counts = (stages, self._column(owners)), np.zeros_like(self.sizes)
        totals = self.matrices, self.sizes, self.errors, counts
        for total, terms in zip(totals, (*self._terms(left, right), np.ones(len(stages))), strict=True):
            np.add.at(total, at, terms)
        self.errors += 0.51 * (counts - 1) * ROUNDING * self.sizes

    def _add_potentials(self, frames: np.ndarray, tick: Callable[[], None]) -> None:
        whitening, split, earlier = Split.of(self.whitening[1:]), Split.of(frames), np.s_[:-1]
        before = multiplied(whitening, split.at(np.s_[1:, :-1]))
        after = multiplied(whitening, self.rounded.transitions.at(earlier), split.at(earlier))
        if self._careful:
            exact, later = self._exact, self.whitening[1:]
            mend(before, lambda k: exact(later[k]) @ exact(frames[k + 1, :-1]), tick)
            mend(after, lambda k: exact(later[k]) @ self.rounded.exact_transition(k) @ exact(frames[k]), tick)
        for column, (i, j, turn) in enumerate(zip(*self.entries, self.turns, strict=True)):
            tick()
            for state, sign, at in (before, -1, np.s_[1:, column]), (after, 1, np.s_[:-1, self.period + column]):
                left = state.column(i, sign * turn)
                self.matrices[at], self.sizes[at], self.errors[at] = self._terms(left, state.column(j))

    def _add_scalars(self) -> None:
        terms, links = self.rows.scalars, self._links
        copies = self._starts[self._term_names] + terms.stage - self._first[self._term_names]
        at, units = (terms.stage, self._column(terms.owner), self._slots[copies]), self._units[copies]
        np.add.at(self.scalars, at, terms.weight * units)
        stages, columns = self._carried
        self.scalars[stages, columns, self._slots[links]] = -1
        self.scalars[stages - 1, self.period + columns, self._slots[links - 1]] = 1
        self.sizes += np.abs(self.scalars).sum(axis=2)
        # The errors of adding the columns up, and then those of each column's own sum, whose weights were rounded.
        self._scalar_errors = summing_error(np.count_nonzero(self.scalars, axis=1))[:, None] * np.abs(self.scalars)
        counts = np.zeros_like(self.scalars)
        np.add.at(counts, at, 1)
        errors = (counts[at] + 1) * ROUNDING * np.abs(terms.weight) * units + TINY * (1 + units)
        np.add.at(self._scalar_errors, at, errors)
        # A slot that holds no scalar gets a cost, so that it has an interior.
        is_empty = np.ones_like(self.scalars[:, -1], bool)
        is_empty[self._stages, self._slots] = False
        self.scalars[:, -1] -= self.unit * is_empty

    def widened(self, frames: np.ndarray, scalars: np.ndarray) -> Reference:
        """The reference with a run added, which is given in the blocks' bases and the scalars' units."""
        phi = self.reference.phi.copy()
        own = self._names != LEVEL
        np.maximum.at(phi, self._names[own], (self._units * scalars[self._stages, self._slots])[own])
        return Reference(triangular(np.concatenate([self.frames, self.frames @ frames], axis=2)), phi)

    def by_stage(self, weights: np.ndarray) -> np.ndarray:
        """The weight of each column but the objective, at each stage, from one more line than there are stages."""
        windows = np.lib.stride_tricks.as_strided
        return windows(weights, (len(weights) - 1, self.period + self.potential), weights.strides, writeable=False)

    def multipliers(self, weights: np.ndarray) -> np.ndarray:
        return weights[self.stage, self.potential + self.slot]

    def potentials(self, weights: np.ndarray) -> Potentials:
        forms = np.zeros_like(self.whitening)
        for column, (i, j, turn) in enumerate(zip(*self.entries, self.turns, strict=True)):
            forms[:, j, i] += weights[:-1, column] * turn / 2
        return Potentials(forms + forms.conj().mT, self.whitening, self.rounded.seen)

    def _blocks_hold(self, factors: np.ndarray) -> bool:
        """Whether these weights on the columns make every block definite by more than its rounding errors."""
        count, columns, width, _ = self.matrices.shape
        matrices, shape = self.matrices.reshape(count, columns, -1), (count, width, width)
        sizes, errors = (np.einsum("kj,kj->k", np.abs(factors), bounds) for bounds in (self._norms, self.errors))
        slack, errors = -(factors[:, None] @ matrices).reshape(shape), errors + TINY
        if is_definite(slack, errors + summing_error(columns) * sizes):
            return True
        # Near the optimum that allowance for the sum is too much. A slower sum needs less.
        errors += 1.01 * ROUNDING * sizes
        return is_definite(slack, errors) and is_definite(
            -careful_sums(factors, matrices, sizes).reshape(shape), errors
        )

    def checked_bound(self, weights: np.ndarray) -> float:
        """The bound that the weights prove, or ∞."""
        factors = np.column_stack([self.by_stage(weights), np.ones(len(self.matrices))])
        signs_hold = np.all(np.isfinite(weights)) and np.all(weights[:, self.potential :] >= 0)
        scalars_hold = np.all(-factors[:, None] @ self.scalars >= np.abs(factors)[:, None] @ self._scalar_errors + TINY)
        if not (signs_hold and scalars_hold and self._blocks_hold(factors)):
            return math.inf
        assumed = zip(self.rows.chain.trace.assumptions, self.multipliers(weights), strict=False)
        total = sum(to_flint(item.constant) * to_flint(multiplier) for item, multiplier in assumed)
        return math.nextafter(to_float(to_flint(total)), math.inf)
