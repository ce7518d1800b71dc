"""From a solver's worst case to points in as few dimensions as can be found."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.linalg

from pepfix.analysis.engine.bracket import Bracket
from pepfix.analysis.engine.forms import Forms, by_row, inner_products, triangular
from pepfix.analysis.engine.runs import measured
from pepfix.analysis.table.program import GramProgram, Points

_LOSS = 1e-7
_MAX_UNKNOWNS = 1500
_MAX_ITERATIONS = 80
_MARGIN = 1e-12
_ROUNDING = 1e-14
_LIFT = 1e-4
_MAX_ENTRIES = 1e8
_MAX_ROWS = 6000

Found = tuple[np.ndarray, np.ndarray]
"""A frame and its scalars."""


def coordinates(program: GramProgram, frame: np.ndarray) -> Points:
    """The frame's run, with a fixed point at 0 even where the program has none.

    Such a run gets one more dimension, along which every residual has the same small part and x* lies far away. No
    inequality between two iterates gets worse, and those with x* come to hold.
    """
    points = program.points(frame)
    if program.question.anchored:
        return points
    operator, drift = program.question.operator, program.table.steps.sum(axis=1)
    pairs = np.array([(i, program.star, 0) for i in range(program.star)])
    shortfall = max(-float(points.inequalities(pairs).values.min()), 0.0)
    small, upper = _LIFT * float(np.linalg.norm(points.shifted[0])), float(operator.L)
    far = 2 * (shortfall / small + small) / upper + 2 * small * float(np.abs(drift).max())
    return replace(
        points,
        x=np.column_stack([points.x, np.append(far - small * drift, 0)]),
        shifted=np.column_stack([points.shifted, np.append(np.full(program.star, small), 0)]),
    )


def thinnest_frame(
    bracket: Bracket, points: np.ndarray | None = None, accepts: Callable[..., bool] = lambda *_: True
) -> Found:
    """A frame of few columns, with its scalars, that meets every constraint and all but attains the lower bound.

    A model gives the rows of its evaluated `points`, whose span is tried first: a vector that nothing bounds, such as a
    normal, can be long in a needless direction. Its frame may miss an inequality by rounding, since on a line some can
    only hold with equality.
    """
    strict = points is None
    assert bracket.run is not None
    is_wide = bracket.run.frame.shape[1] > len(bracket.run.frame)
    run = bracket.inner_run(_LOSS) if is_wide and strict else bracket.run
    scale = run.scale or bracket.run.scale or 0.0
    best = np.sqrt(scale) * (triangular(run.frame) if is_wide else run.frame), scale * run.scalars
    program = bracket.program
    is_large = len(program.pairs) * (program.order + program.scalar_count) > _MAX_ENTRIES
    if is_large or program.matrices.size or not best[0].any():
        return best
    fitter = _Fitter(bracket, strict=strict)

    def thinner(start: Found, spanned: np.ndarray) -> Found:
        def fitted(start: Found, columns: int) -> Found | None:
            axes = np.linalg.svd(spanned @ start[0])[2][:columns]
            found = fitter.fitted(start[0] @ axes.conj().T, start[1])
            return found if found is not None and accepts(*found) else None

        sizes, width = np.linalg.svd(spanned @ start[0], compute_uv=False), start[0].shape[1]
        rank = int(np.sum(sizes > 2e-3 * sizes[0]))
        attempts = (fitted(start, columns) for columns in range(min(rank, width - 1) or 1, min(rank + 4, width)))
        found = next(filter(None, attempts), None)
        while found is not None:
            start, columns = found, found[0].shape[1] - 1
            found = fitted(start, columns) if columns else None
        return start

    return thinner(best if points is None else thinner(best, points), np.eye(program.order))


class _Fitter:
    """Moves a frame until it is feasible, by Levenberg–Marquardt steps on the constraints that it breaks."""

    def __init__(self, bracket: Bracket, *, strict: bool) -> None:
        self.program, self.strict = bracket.program, strict
        view, size = self.program.points(np.eye(self.program.order)), abs(bracket.attained) or self.program.unit
        measures, equalities = view.measure_forms(), view.equality_forms()
        parts = [replace(measures, constants=measures.constants - bracket.attained + _LOSS * size), view.side_forms()]
        parts += [view.pair_forms(self.program.pairs), *([] if equalities is None else [equalities])]
        self.rows = rows = Forms.stacked(parts)
        self.is_equality = np.arange(len(rows)) >= sum(map(len, parts[:3]))
        self.scales = rows.reach + np.abs(rows.scalars).sum(axis=1) + np.abs(rows.constants)
        self.scales[: len(measures)] = size if bracket.attained > 0 else self.program.unit
        self.scales[self.scales == 0] = np.inf

    def _shortfalls(self, frame: np.ndarray, scalars: np.ndarray, margin: float) -> np.ndarray:
        rows = self.rows
        values = by_row(inner_products(rows.terms.left @ frame, rows.terms.right @ frame), rows.owners)
        values = (values + rows.scalars @ scalars + rows.constants) / self.scales
        return np.where(self.is_equality, -values, np.maximum(margin * (self.scales < np.inf) - values, 0))

    def _jacobian(self, frame: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        rows = self.rows
        further = np.flatnonzero(np.isin(rows.owners, chosen))
        terms = np.append(chosen, len(rows) + further)
        u, v = rows.terms.left[terms], rows.terms.right[terms]
        gradients = u.conj()[:, :, None] * (v @ frame)[:, None] + v.conj()[:, :, None] * (u @ frame)[:, None]
        gradients = by_row(gradients.reshape(len(terms), -1), np.searchsorted(chosen, rows.owners[further]))
        return (
            np.hstack([np.ascontiguousarray(gradients).view(float), rows.scalars[chosen]]) / self.scales[chosen, None]
        )

    def fitted(self, frame: np.ndarray, scalars: np.ndarray) -> Found | None:
        unknowns = frame.size * frame.itemsize // 8
        if unknowns + len(scalars) > _MAX_UNKNOWNS:
            return None
        for margin, enough in [(_MARGIN, 0.9 * _MARGIN), (0.0, _ROUNDING)][: 2 - self.strict]:
            missing, damping = self._shortfalls(frame, scalars, margin), 1.0
            for _ in range(_MAX_ITERATIONS):
                if np.abs(missing).max() < enough and np.abs(missing[self.is_equality]).max(initial=0) < _ROUNDING:
                    holds = not self.strict or measured(self.program, frame)[1].min(initial=0) >= 0
                    return (frame, scalars) if holds else None
                broken = np.flatnonzero((missing != 0) | self.is_equality)
                broken = np.sort(broken[np.argsort(-np.abs(missing[broken]))[:_MAX_ROWS]])
                jacobian, wanted = self._jacobian(frame, broken), missing[broken]
                normal = jacobian.T @ jacobian
                normal.flat[:: len(normal) + 1] += damping * np.linalg.norm(wanted) + 1e-14 * normal.diagonal().max()
                step = scipy.linalg.cho_solve(scipy.linalg.cho_factor(normal), jacobian.T @ wanted)
                trial = frame + step[:unknowns].view(frame.dtype).reshape(frame.shape), scalars + step[unknowns:]
                if np.linalg.norm(after := self._shortfalls(*trial, margin)) < 2 * np.linalg.norm(missing):
                    (frame, scalars), missing, damping = trial, after, damping / 2
                else:
                    damping *= 8
            if np.abs(missing).max() > _LOSS:
                break
        return None
