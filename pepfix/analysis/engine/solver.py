"""The interior-point method's iterates for a program, from the back end that suits its numbers."""

from collections.abc import Iterator

import numpy as np

from pepfix.analysis.engine.dense_system import DenseSystem, Iterate, Waypoint
from pepfix.analysis.engine.digits import rough
from pepfix.analysis.engine.interior_point import states
from pepfix.analysis.engine.program import Posed, Program


def system_of(posed: Posed, room: np.ndarray | float = 0.0, unit: float = 0.0) -> DenseSystem:
    if posed.constraints.scalars.dtype != object:
        return DenseSystem(posed, room, unit)
    from pepfix.analysis.engine.precise_system import PreciseSystem

    return PreciseSystem(posed, unit)


def iterates(
    program: Program,
    pairs: np.ndarray,
    accuracy: float = 1e-7,
    resume: tuple[Waypoint, np.ndarray] | None = None,
    size: float = 1.0,
) -> Iterator[Iterate]:
    """The iterates on these pairs. `accuracy` is as for `states`, and `resume` as for `DenseSystem.resumed`."""
    posed = program.posed(pairs, program.start_frame)
    room = np.zeros(len(posed.constraints))
    room[: len(pairs)] = program.room(pairs)
    system = system_of(posed, room, program.unit)
    if not (system.blocks.order or system.inequalities):
        yield _linear_solution(posed, pairs)
        return
    excess = system.excess if program.matrices.size else None
    start = system.resumed(*resume) if resume else system.far_start(size) if size > 1 else None
    for state in states(system, accuracy, excess=excess, start=start):
        with np.errstate(all="ignore"):
            point = system.iterate(state, pairs, program.start_frame)
        if not np.isfinite(point.bound + point.complementarity):
            return
        yield point


def _linear_solution(posed: Posed, pairs: np.ndarray) -> Iterate:
    """The solution of a program that has only scalars and equalities."""
    forms, objective = posed.constraints, posed.objective
    matrix, constants = rough(forms.scalars), rough(forms.constants)
    weights, scalars = (
        np.linalg.lstsq(matrix.T, -rough(objective.scalars[0]))[0],
        np.linalg.lstsq(matrix, -constants)[0],
    )
    bound = float(weights @ constants) + float(objective.constants[0])
    return Iterate(pairs, weights[:0], bound, np.eye(0), bound, 0.0, True, True, others=weights, scalars=scalars)
