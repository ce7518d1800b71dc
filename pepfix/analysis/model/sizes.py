"""How large a model's basis vectors and scalars get, from runs on linear members of its classes.

The program is scaled by these sizes, so that its entries are near 1 however tiny or huge the rate and the units are.
No bound depends on them.
"""

from dataclasses import dataclass, replace

import numpy as np

from pepfix.analysis.engine.forms import by_row, row_norms
from pepfix.analysis.model.coordinates import Coordinates, powers_of_two
from pepfix.analysis.model.layout import MEASURE, SIDE
from pepfix.analysis.model.simulation import Members, Simulation, largest_scales, rows_on_runs
from pepfix.analysis.model.sparse_rows import OUT_OF_RANGE
from pepfix.errors import InputError

_SAMPLES = 64
_RANGE = 1e140
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Sizes:
    vectors: np.ndarray
    scalars: np.ndarray
    inner_frame: np.ndarray
    """With `inner_scalars`, a mixture of runs on members well inside the classes, in the layout's own units."""
    inner_scalars: np.ndarray
    simulation: Simulation
    start: np.ndarray
    """The free points' numbers, from which a simulation starts."""
    length: float
    """About how far they put the first point from the solution."""


def sizes_of(coordinates: Coordinates) -> Sizes:
    layout, simulation = coordinates.layout, Simulation(coordinates)
    order, records, gauge = layout.order, layout.statement.records, layout.basis.gauge
    limits = _limits(coordinates)
    free = np.array([j not in layout.basis.owners for j in range(order)], bool)
    moving = free & np.array([j not in gauge for j in range(order)], bool)
    known = moving & (limits < np.inf) & (simulation.lever > 0)
    length = float((limits[known] * simulation.first_lever[known]).max() if known.any() else 1.0)

    defaults = np.full(order, length)
    for slope, g in zip(simulation.slopes, simulation.g, strict=True):
        weights = np.abs(g).max(axis=0, initial=0.0)
        np.divide(slope * length, weights, out=defaults, where=weights > 0)
    np.divide(length, simulation.lever, out=defaults, where=moving & (simulation.lever > 0))
    for slope, reference in zip(simulation.slopes, layout.basis.references, strict=True):
        if reference is not None:
            defaults[list(layout.basis.row(reference.g.node).numerators)] = slope * length
    start = np.where(moving, np.where(limits < np.inf, limits, defaults), 0.0)
    # Free points of matching sizes could cancel, and make everything after them look tiny.
    start[np.flatnonzero(moving)] *= 1 - 0.4 * (np.arange(moving.sum()) * _GOLDEN % 1)

    rng, least = np.random.default_rng(0), 1 / (2 * max(order, 1))
    inner = np.array([least, least**0.5, 0.5, 1 - least])
    slopes = np.zeros((len(records), len(inner) + _SAMPLES), complex)
    for number in range(len(records)):
        shares = least ** np.clip(rng.uniform(-0.5, 1.5, _SAMPLES), 0, 1)
        turns = np.clip(rng.uniform(-0.25, 1.25, _SAMPLES), 0, 1)
        slopes[number] = simulation.members(number, np.append(inner, shares), np.append([0.8, 0.6, 0.4, 0], turns))
    # Without a solution, a linear member's zero lies at some distance from the first point.
    adrift = np.array([reference is not None and reference.solution is None for reference in layout.basis.references])
    members = Members(slopes, slopes * length * adrift[:, None])
    with np.errstate(all="ignore"):
        values = np.nan_to_num(simulation.run(start, members), nan=0.0, posinf=_RANGE, neginf=_RANGE)
        scales = _scales(coordinates, values, simulation.scalars(values, Members(slopes, 0 * slopes)))
    factor = 1.0 if known.any() else float(np.median(scales[scales > 0]))
    values *= np.minimum(scales, 1) if known.any() else scales
    sizes = np.maximum(np.abs(values).max(axis=1), factor * start)
    sizes, values = np.where(sizes > 0, sizes, factor * defaults), values[:, : len(inner)]
    for record, owned in zip(records, simulation.owned, strict=True):
        if record.class_.kind == "function" and record.class_.lipschitz and record.class_.L is None:
            sizes[owned] = np.inf
    sizes = np.where(np.minimum(sizes, limits) < np.inf, np.minimum(sizes, limits), factor * defaults)
    evaluated = np.vstack([np.zeros(order), *simulation.x, *simulation.g]).any(axis=0)
    sizes = _beside_others(coordinates.matrix, sizes, moving & ~evaluated & (limits == np.inf))
    if not np.all((sizes < _RANGE) & (sizes > 1 / _RANGE)):
        raise InputError(OUT_OF_RANGE)
    sizes = powers_of_two(sizes)

    inside = slopes[:, : len(inner)]
    levels = simulation.scalars(values, Members(inside, 0 * inside)).sum(axis=1)
    frame = np.ascontiguousarray(values).view(float)
    scalars = _scalar_sizes(coordinates, sizes)
    return Sizes(sizes, scalars, frame[:, frame.any(axis=0)], levels, simulation, factor * start, factor * length)


def _beside_others(vectors: np.ndarray, sizes: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    """A free point that no evaluation involves, such as a gradient's block, is as large as what it is added to."""
    if not unknown.any():
        return sizes
    rest, weights = row_norms((vectors * sizes)[:, ~unknown])[:, None], np.abs(vectors[:, unknown])
    ratios = np.divide(rest, weights, out=np.full(weights.shape, np.inf), where=(weights > 0) & (rest > 0)).min(axis=0)
    found = sizes.copy()
    found[unknown] = np.where(ratios < np.inf, ratios, sizes[unknown])
    return found


def _limiting_rows(coordinates: Coordinates) -> np.ndarray:
    layout = coordinates.layout
    return np.flatnonzero((layout.constants != 0) & layout.near & (layout.kinds != MEASURE))


def _limits(coordinates: Coordinates) -> np.ndarray:
    """The size at which each basis vector alone would use up the constant of some row."""
    forms = coordinates.plain_forms(_limiting_rows(coordinates), coordinates.matrix)
    pressure = -by_row(forms.terms.left * forms.terms.right, forms.owners) / forms.constants[:, None]
    with np.errstate(divide="ignore"):
        return np.abs(pressure.max(axis=0, initial=0.0)) ** -0.5


def _scales(coordinates: Coordinates, vectors: np.ndarray, scalars: np.ndarray) -> np.ndarray:
    """The factor on each run's vectors with which it just meets the side conditions, or 0 if it never does."""
    layout = coordinates.layout
    rows = np.union1d(_limiting_rows(coordinates), np.flatnonzero(layout.kinds == SIDE))
    forms = replace(coordinates.plain_forms(rows, coordinates.matrix), scalars=layout.scalars[rows].toarray())
    values, constants = rows_on_runs(forms, vectors, scalars), forms.constants
    scales = largest_scales(-np.abs(values[constants != 0]), np.abs(constants[constants != 0]))
    scales = np.sqrt(np.where((scales > 0) & (scales < np.inf), scales, 1.0))
    allowed = np.all(values[constants == 0] >= 0, axis=0)
    # Free points are set arbitrarily here, so it may be their fault if no run is allowed.
    return scales * allowed if allowed.sum() > _SAMPLES / 8 else scales


def _scalar_sizes(coordinates: Coordinates, sizes: np.ndarray) -> np.ndarray:
    layout, vectors = coordinates.layout, coordinates.matrix * sizes
    norms, found = row_norms(vectors), np.zeros(layout.scalar_count)
    for scalar, (number, index) in layout.levels.items():
        x, g = layout.own_moves[number]
        found[scalar] = next(filter(None, np.roll(norms[x], -index)), 0.0) * norms[g[index]]
    used = np.zeros(len(found), bool)
    used[layout.scalars.indices] = True
    if np.any(used & (found == 0)):
        rows = np.flatnonzero(layout.near)
        scalars, forms = abs(layout.scalars[rows]).tocoo(), coordinates.plain_forms(rows, vectors)
        rest, others = forms.sizes + np.abs(forms.constants) + scalars @ found, np.zeros(len(found))
        np.maximum.at(others, scalars.col, rest[scalars.row] / scalars.data)
        found = np.where(found > 0, found, others)
    return powers_of_two(np.where(found > 0, found, found.max(initial=0.0) or 1.0))
