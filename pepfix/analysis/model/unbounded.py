"""The last checks before a rate is called infinite."""

import copy
import itertools
from dataclasses import replace

from pepfix.analysis.engine.dense_system import iterates
from pepfix.analysis.engine.runs import measured
from pepfix.analysis.engine.search import affordable
from pepfix.analysis.model.layout import SIDE
from pepfix.analysis.model.program import ModelProgram
from pepfix.analysis.model.searcher import FEW_PAIRS, Searcher

LARGE = 1e3
_CONVERGED = 1e-7


def gets_large(program: ModelProgram, searcher: Searcher) -> bool:
    """Whether a checked run has a measure far above its usual size. Rounding can fake a direction, but not that."""
    if not affordable(program, len(program.pairs), searcher.budget):
        return False
    layout, rows = copy.copy(program.layout), program.measure_rows
    layout.constants = layout.constants.copy()
    layout.constants[rows] -= LARGE * program.unit
    demanding = replace(program, coordinates=replace(program.coordinates, layout=layout)).with_kind(rows, SIDE)
    # The solver finds a point only if it starts from larger ones, and the vectors may grow faster than the measure.
    for factor in 1, 2**6, 2**14:
        sizes = replace(program.sizes, vectors=factor * program.sizes.vectors)
        trial = replace(demanding, has_measure=False, sizes=sizes)
        for point in itertools.takewhile(lambda _: searcher.go_on(), iterates(trial, trial.pairs)):
            run = measured(trial, point.frame, point.scalars)[0] if point.primal_feasible else None
            if run and run.scale is not None:
                return True
    return False


def converges(program: ModelProgram, searcher: Searcher) -> bool:
    """Whether a solver finds a finite value. Then only the rounding errors of floats make the measure grow."""
    pairs = program.pairs if len(program.pairs) < FEW_PAIRS else program.pairs[program.first_pairs()]
    points = iterates(program, pairs) if program.layout.statement.tape.has_floats else ()
    return any(
        max(point.complementarity, abs(point.bound - point.primal), point.residuals * program.unit)
        < _CONVERGED * program.unit
        for point in itertools.takewhile(lambda _: searcher.go_on(), points)
    )
