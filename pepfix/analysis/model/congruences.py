"""Writing a matrix inequality M ⪰ 0 as V M Vᵀ ⪰ 0, so that a face of it is a matter of whole rows and columns."""

from dataclasses import replace

import numpy as np

from pepfix.analysis.exact.spans import simple_echelon
from pepfix.analysis.model.mixtures import congruent
from pepfix.analysis.model.program import ModelProgram


def diagonal_rows(program: ModelProgram) -> list[np.ndarray]:
    """For each matrix inequality, in the order of the solver's blocks, the rows on its diagonal."""
    return [matrix.diagonal() for stack in program.matrices.stacks(program.matrix_rows) for matrix in stack]


def aligned(
    program: ModelProgram, spaces: list[tuple[np.ndarray, np.ndarray, np.ndarray]], errors: tuple[float, ...]
) -> tuple[ModelProgram, np.ndarray]:
    """The program in which these spaces are spanned by coordinates, and the diagonal rows of those coordinates.

    Each entry has a matrix's diagonal rows, their sizes, and rows that span the space in units of those sizes, up to
    one of the `errors`.
    """
    layout, found = program.layout, [np.empty(0, int)]
    for diagonal, sizes, space in spaces:
        number, indices = int(layout.labels[diagonal[0], 1]), layout.labels[diagonal, 2]
        pivots, rows, _ = simple_echelon(space, sizes, *errors)
        found.append(diagonal[pivots])
        change = {
            int(indices[pivot]): {int(j): entry for j, entry in zip(indices, row, strict=True) if entry}
            for pivot, row in zip(pivots, rows, strict=True)
            if sum(map(bool, row)) > 1
        }
        if change:
            layout = layout.mixed(congruent(layout.matrix_rows(number), change, change))
    if layout is not program.layout:
        program = replace(program, coordinates=replace(program.coordinates, layout=layout))
    return program, np.concatenate(found)
