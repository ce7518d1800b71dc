"""The check of a lower bound: a run of the method, with what rounding leaves certain about it."""

import functools
from dataclasses import dataclass

import numpy as np

from pepfix.analysis.engine.forms import NOTHING, ROUNDING, Forms
from pepfix.analysis.engine.householder import Householder
from pepfix.analysis.engine.program import Program

_CHUNK_ENTRIES = 2**16
_LARGEST_CORRECTION = 0.02
_SAFETY = 4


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

    @functools.cached_property
    def broken(self) -> np.ndarray:
        """The rows that no scaling of the run can mend."""
        return ((self.margins < 0) & (self.constants == 0)) | np.isnan(self.margins)

    @functools.cached_property
    def scale(self) -> float | None:
        """The best factor on the Gram matrix and the scalars with which all rows hold, if there is one."""
        if self.broken.any():
            return None
        bound = self.constants != 0
        margins, constants = self.margins[bound], self.constants[bound]
        if not np.all((margins > 0) | (constants > 0)):
            return None
        least = np.max(-constants[margins > 0] / margins[margins > 0], initial=0.0) * (1 + 2 * ROUNDING)
        most = np.min(constants[margins < 0] / -margins[margins < 0], initial=np.inf) * (1 - 2 * ROUNDING)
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
    scalars, doubt, usable = scalars[: program.scalar_count], None, True
    view = program.points(frame)
    if (equalities := view.equality_forms()) is not None:
        try:
            frame, scalars, doubt = _on_equalities(program, equalities, frame, scalars)
            view = program.points(frame)
        except np.linalg.LinAlgError:
            usable = False

    def certain(forms: Forms) -> np.ndarray:
        values = forms.values(scalars) - forms.errors(scalars)
        return values if doubt is None else values - _SAFETY * np.abs(forms.values(*doubt))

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
    relative = (run.margins + run.constants)[: len(program.pairs)] / (np.concatenate(sizes) + np.finfo(float).tiny)
    return run if usable else None, relative


def _on_equalities(
    program: Program, equalities: Forms, frame: np.ndarray, scalars: np.ndarray
) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """The nearest run that meets the equalities, and a change of the size that their rounding errors may still need.

    Changes are relative to the run's own Gram matrix. If that last one is small, an exact solution lies within it.
    """
    order, signs = frame.shape[1], np.random.default_rng(0).choice([-1.0, 1.0], len(equalities))
    first, second = np.triu_indices(order)
    weights = np.where(first == second, 1, np.sqrt(2))

    def change(forms: Forms, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = np.hstack([forms.scalars, forms.matrices()[:, first, second] * weights])
        if len(rows) > rows.shape[1]:
            raise np.linalg.LinAlgError("the run has too few dimensions")
        entries = Householder(rows.T).shortest(wanted[:, None])[:, 0]
        matrix = np.zeros((order, order))
        matrix[first, second] = matrix[second, first] = entries[len(scalars) :] / weights
        return entries[: len(scalars)], matrix

    moved, matrix = change(equalities, -equalities.values(scalars) - equalities.constants)
    frame, scalars = frame @ np.linalg.cholesky(np.eye(order) + matrix), scalars + moved
    forms = program.points(frame).equality_forms()
    assert forms is not None
    doubt = change(forms, signs * (np.abs(forms.values(scalars) + forms.constants) + forms.errors(scalars)))
    if not np.linalg.norm(doubt[1]) < _LARGEST_CORRECTION:
        raise np.linalg.LinAlgError("the equalities are not met")
    return frame, scalars, doubt
