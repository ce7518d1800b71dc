"""The check of a lower bound: a run of the method, with what rounding leaves certain about it."""

import functools
from dataclasses import dataclass

import numpy as np

from pepfix.analysis.engine.forms import NOTHING, Forms, by_row
from pepfix.analysis.engine.householder import Householder
from pepfix.analysis.engine.program import Program
from pepfix.analysis.engine.rounding import ROUNDING, summing_error

_CHUNK_ENTRIES = 2**16


@dataclass(frozen=True)
class Run:
    frame: np.ndarray
    scalars: np.ndarray
    margins: np.ndarray
    """For each pair and then each side condition, a lower bound on its value less its constant.

    Last, for each matrix inequality, one on its least eigenvalue, with the constants left in."""
    measures: np.ndarray
    """The same for each measure."""
    constants: np.ndarray
    measure_constants: np.ndarray
    weight: float | None
    """If an equality or a matrix has a constant, the factor with which the run meets it. If not, it may be scaled."""

    @classmethod
    def given(cls, frame: np.ndarray, scalars: np.ndarray, value: float) -> "Run":
        """A rough copy of a run that was checked exactly."""
        return cls(frame, scalars, NOTHING, np.array([value]), NOTHING, np.zeros(1), 1.0)

    @functools.cached_property
    def broken(self) -> np.ndarray:
        """The rows that no scaling of the run can mend."""
        return ((self.margins < 0) & (self.constants == 0)) | np.isnan(self.margins)

    @functools.cached_property
    def scale(self) -> float | None:
        """The best factor on the Gram matrix and the scalars with which all rows hold, if there is one."""
        return self.scale_within(2 * ROUNDING)

    def scale_within(self, room: float) -> float | None:
        """The same, if it must stay this far from where a row would break, relative."""
        if self.broken.any():
            return None
        bound = self.constants != 0
        margins, constants = self.margins[bound], self.constants[bound]
        if not np.all((margins > 0) | (constants > 0)):
            return None
        least = np.max(-constants[margins > 0] / margins[margins > 0], initial=0.0) * (1 + room)
        most = np.min(constants[margins < 0] / -margins[margins < 0], initial=np.inf) * (1 - room)
        if not least <= most:
            return None
        if self.weight is not None:
            return 1 / self.weight if least <= 1 / self.weight <= most else None
        return float(max((most, least, min(max(1.0, least), most)), key=self.value_at))

    def value_at(self, scale: float) -> float:
        scaled = np.multiply(self.measures, scale, out=np.zeros_like(self.measures), where=self.measures != 0)
        return float(np.min(scaled + self.measure_constants - ROUNDING * np.abs(self.measure_constants)))

    @property
    def value(self) -> float:
        """The lower bound that the run gives."""
        return -np.inf if (scale := self.scale) is None else self.value_at(scale)

    def plus(self, other: "Run", share: float) -> "Run":
        """This run and a multiple of another, in further dimensions."""
        return Run(
            np.hstack([self.frame, np.sqrt(share) * other.frame]),
            self.scalars + share * other.scalars,
            self.margins + share * other.margins,
            self.measures + share * other.measures,
            self.constants,
            self.measure_constants,
            None if self.weight is None or other.weight is None else self.weight + share * other.weight,
        )

    def mended(self, anchor: "Run") -> "Run | None":
        """The run with just enough of the anchor added to meet every inequality without a constant."""
        broken = self.broken
        if not np.all(anchor.margins[broken] > 0):
            return None
        return self.plus(anchor, 1.01 * float(np.max(-self.margins[broken] / anchor.margins[broken])))


def measured(program: Program, frame: np.ndarray, scalars: np.ndarray = NOTHING) -> tuple[Run | None, np.ndarray]:
    """The frame's run, unless it cannot meet the equalities, and each pair's margin relative to its vectors."""
    scalars, doubt, usable = scalars[: program.scalar_count], None, program.has_all_equalities
    view = program.points(frame)
    if (equalities := view.equality_forms()) is not None:
        try:
            frame, scalars = _towards_equalities(equalities, frame, scalars)
            view = program.points(frame)
            doubt = _Correction(view.equality_forms() or equalities, scalars)
        except np.linalg.LinAlgError:
            usable = False

    def certain(forms: Forms) -> np.ndarray:
        values = forms.values(scalars) - forms.errors(scalars)
        return values if doubt is None else values - doubt.largest_change(forms)

    margins, constants, sizes = [], [], [NOTHING]
    chunk = _CHUNK_ENTRIES // max(frame.shape[1], len(scalars), 1) + 1
    for start in range(0, len(program.pairs), chunk):
        forms = view.pair_forms(program.pairs[start : start + chunk])
        margins.append(certain(forms))
        constants.append(forms.constants)
        sizes.append(forms.reach + np.abs(forms.scalars) @ np.abs(scalars) + np.abs(forms.constants))
    side, measures = view.side_forms(), view.measure_forms()
    spectra, is_pinned = NOTHING, equalities is not None and equalities.constants.any()
    if program.matrices.size:
        forms, scales = view.pair_forms(program.matrix_rows), program.matrix_scales
        values = forms.values(scalars)
        errors = values - certain(forms) + ROUNDING * (np.abs(values) + np.abs(forms.constants))
        spectra = program.matrices.least_eigenvalues((values + forms.constants) / scales, errors / scales)
        is_pinned = is_pinned or forms.constants.any()
    run = Run(
        frame,
        scalars,
        np.concatenate([*margins, certain(side), spectra]),
        certain(measures),
        np.concatenate([*constants, side.constants, np.zeros(len(spectra))]),
        measures.constants,
        1.0 if is_pinned else None,
    )
    with np.errstate(over="ignore"):
        relative = (run.margins + run.constants)[: len(program.pairs)] / (np.concatenate(sizes) + np.finfo(float).tiny)
    return run if usable else None, relative


def _flat_rows(forms: Forms) -> np.ndarray:
    """Each row's coefficients of the scalars and of the Gram matrix's triangle, in orthonormal coordinates."""
    first, second = np.triu_indices(forms.terms.left.shape[1])
    rows = np.hstack([forms.scalars, forms.matrices()[:, first, second] * np.where(first == second, 1, np.sqrt(2))])
    if len(rows) > rows.shape[1]:
        raise np.linalg.LinAlgError("the run has too few dimensions")
    return rows


def _unflattened(columns: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Scalars and a symmetric matrix for each column of coordinates."""
    first, second = np.triu_indices(order)
    count, matrices = len(columns) - len(first), np.zeros((columns.shape[1], order, order))
    entries = columns[count:].T / np.where(first == second, 1, np.sqrt(2))
    matrices[:, first, second] = matrices[:, second, first] = entries
    return columns[:count], matrices


def _towards_equalities(equalities: Forms, frame: np.ndarray, scalars: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest run that meets the equalities up to rounding. Changes are relative to its own Gram matrix."""
    missing, order = -equalities.values(scalars) - equalities.constants, frame.shape[1]
    moved, [matrix] = _unflattened(Householder(_flat_rows(equalities).T).shortest(missing[:, None]), order)
    return frame @ np.linalg.cholesky(np.eye(order) + matrix), scalars + moved[:, 0]


class _Correction:
    """A proof that a run which meets the equalities exactly lies near this one. Raises LinAlgError without one.

    Change k moves equality k by as much as that may be off, and hardly moves the others. If the stray moves add up to
    less than half of each, then some sum of the changes, with factors up to 2, meets all equalities.
    """

    def __init__(self, equalities: Forms, scalars: np.ndarray) -> None:
        values, rows = equalities.values(scalars) + equalities.constants, _flat_rows(equalities)
        misses = np.abs(values) + equalities.errors(scalars) + ROUNDING * np.abs(equalities.constants)
        misses = np.maximum(misses, ROUNDING * equalities.sizes)
        changes = Householder(rows.T).shortest(np.diag(misses))
        self._scalars, self._matrices = _unflattened(changes, equalities.terms.left.shape[1])
        self._matrix_size = float(np.linalg.norm(self._matrices, axis=(1, 2)).sum())
        self._scalar_sizes = np.abs(self._scalars).sum(axis=1)
        moves = self._moves(equalities) - np.diag(misses)
        stray = np.abs(moves).sum(axis=1) + self._errors(equalities)
        # A change of norm below 1 leaves the Gram matrix definite.
        if not (np.all(stray < 0.49 * misses) and self._matrix_size < 0.49):
            raise np.linalg.LinAlgError("the equalities are not met")

    def _moves(self, forms: Forms) -> np.ndarray:
        """What each change, in a column, adds to each row."""
        left, right, count = forms.terms.left, forms.terms.right, len(self._matrices)
        products, chunk = np.empty((len(left), count)), _CHUNK_ENTRIES // max(left.size, 1) + 1
        for start in range(0, count, chunk):
            products[:, start : start + chunk] = np.vecdot(left @ self._matrices[start : start + chunk], right).T
        return by_row(products, forms.owners) + forms.scalars @ self._scalars

    def _errors(self, forms: Forms) -> np.ndarray:
        share = summing_error(2 * forms.terms.left.shape[1] + len(forms.owners) + len(self._scalars))
        products = by_row(forms.terms.errors(share), forms.owners)
        return products * self._matrix_size + share * np.abs(forms.scalars) @ self._scalar_sizes

    def largest_change(self, forms: Forms) -> np.ndarray:
        return 2 * (np.abs(self._moves(forms)).sum(axis=1) + self._errors(forms))
