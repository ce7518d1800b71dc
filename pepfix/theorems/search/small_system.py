"""The interior-point method's back end for a few small blocks, whose rows are stored in full."""

import numpy as np
from scipy.linalg.lapack import dtrtrs

from pepfix.analysis.engine.blocks import Blocks, flat


def _solved(triangle: np.ndarray, right_side: np.ndarray, *, transposed: bool = False) -> np.ndarray:
    if not right_side.size:
        return right_side
    solution, failure = dtrtrs(triangle, right_side, trans=int(transposed))
    if failure:
        raise np.linalg.LinAlgError("the rows are dependent")
    return solution


class SmallSystem:
    """`stacks` holds, for each shape of blocks, those of every row and then those of the objective.

    The last row of `scalars` likewise has their costs. Its columns must be independent.
    """

    least_value, extra_correctors = 0.0, (0, 0)

    def __init__(self, stacks: list[np.ndarray], scalars: np.ndarray, offsets: np.ndarray, inequalities: int) -> None:
        self.blocks = Blocks([stack.shape[1:3] for stack in stacks])
        self._stacks, self._scalars, self.costs = stacks, scalars[:-1], scalars[-1]
        self.offsets, self.inequalities = offsets, inequalities
        self.frames = [np.eye(stack.shape[-1]) + 0 * stack[0] for stack in stacks]
        self.move(self.frames)

    def move(self, changes: list[np.ndarray]) -> None:
        self.frames = [frame @ change for frame, change in zip(self.frames, changes, strict=True)]
        moved = [frame.mT @ stack @ frame for frame, stack in zip(self.frames, self._stacks, strict=True)]
        rows = np.hstack([(stack + stack.mT).reshape(len(stack), -1) / 2 for stack in moved])
        self._rows, self.objective = rows[:-1], flat([rows[-1]])

    def apply(self, matrices: np.ndarray, scalars: np.ndarray) -> np.ndarray:
        return self._rows @ matrices + self._scalars @ scalars

    def adjoint(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return weights @ self._rows, weights @ self._scalars

    def factorise(self, diagonal: np.ndarray, *, precise: bool) -> None:
        self._factor = np.asarray(np.linalg.qr(np.vstack([self._rows.T, np.diag(np.sqrt(diagonal))]), mode="r"))
        self._turn, self._balance = np.linalg.qr(_solved(self._factor, self._scalars, transposed=True))

    def solve(self, right_side: np.ndarray, balance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        half = _solved(self._factor, right_side, transposed=True)
        excess = self._turn.T @ half - _solved(self._balance, balance, transposed=True)
        return _solved(self._factor, half - self._turn @ excess), _solved(self._balance, excess)
