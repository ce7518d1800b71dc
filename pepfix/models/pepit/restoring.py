"""The products in one of PEPit's expressions as exact factors, and whether those are what the user wrote."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from pepfix.models.pepit.factoring import (
    Factors,
    Span,
    Vector,
    entry_by_entry,
    plain_square,
    proposals,
    rational,
    span_of,
)
from pepfix.models.pepit.forms import MENDING, NOISE, Form, Roles, sum_without_noise, symmetric_matrix
from pepfix.models.pepit.preparing import known_points, leaf_functions
from pepfix.models.tape import Number, Row, combined

Squares = tuple[tuple[Number, tuple[tuple[Number, Any], ...]], ...]
"""Σ weight · ‖Σ factor · (a known point)‖²."""
_Entries = tuple[tuple[int, int, float], ...]


class Restored(NamedTuple):
    factors: Factors
    is_certain: bool
    """If not, the factors are PEPit's numbers up to the mending, but those may not be the form that was written."""


class Restorer:
    """Restores the forms of one problem, whose leaves are given in the order of the model's basis."""

    def __init__(self, leaves: list[Any]) -> None:
        self._columns, self._known = {leaf: index for index, leaf in enumerate(leaves)}, known_points()
        self._patterns: dict[_Entries, Restored] = {}

    def __call__(self, products: dict[tuple[Any, Any], float], squares: Squares = ()) -> tuple[Restored, list[Any]]:
        """The restored form, and the points that its vectors count. It may well contain the `squares`."""
        found = dict.fromkeys(point for key in products for point in key)
        is_expanded = all(point.get_is_leaf() for point in found)
        if squares := squares if is_expanded else ():
            found |= {leaf: None for _, parts in squares for _, point in parts for leaf in point.decomposition_dict}
        points = sorted(found, key=lambda point: -self._columns.get(point, -1))
        places = {point: index for index, point in enumerate(points)}
        entries = tuple((places[left], places[right], weight) for (left, right), weight in products.items())
        if len(entries) == 1 and not squares:
            return Restored(entry_by_entry(entries, len(points)), True), points
        if not squares and (square := plain_square(entries, len(points))):
            return Restored(square, True), points
        if is_expanded:
            return self._over_leaves(entries, points, squares), points + self._known
        # A class of PEPit has the same entries for each pair of its evaluations.
        if entries not in self._patterns:
            form = Form(symmetric_matrix(entries, len(points)))
            span = span_of(form)
            self._patterns[entries] = _best(form, span, proposals(form, span, None), _unit_row, entries)
        return self._patterns[entries], points

    def _over_leaves(self, entries: _Entries, leaves: list[Any], squares: Squares) -> Restored:
        order, places = len(leaves), {leaf: index for index, leaf in enumerate(leaves)}
        form = Form(symmetric_matrix(entries, order), self._roles(leaves))
        span = span_of(form)

        @functools.cache
        def known() -> np.ndarray:
            own = [self._columns[leaf] for leaf in leaves]
            return self._known_rows[:, own + sorted(set(self._columns.values()).difference(own))]

        def exact_row(index: int) -> Row:
            if index < order:
                return _unit_row(index)
            # A leaf that the form lacks gets a negative index, and must cancel.
            terms = self._known[index - order].decomposition_dict.items()
            return combined((rational(w), _unit_row(places.get(leaf, -1 - self._columns[leaf]))) for leaf, w in terms)

        if squares:
            number = {point: index for index, point in enumerate(self._known, order)}
            given = [(weight, [(factor, number[point]) for factor, point in parts]) for weight, parts in squares]
            matrix, vectors = form.matrix, _floats([_row(vector, exact_row) for _, vector in given], order)
            assert vectors is not None
            for (weight, _), vector in zip(given, vectors, strict=True):
                matrix = sum_without_noise(matrix, -float(weight) * np.outer(vector, vector))
            rest_span = span_of(rest := Form(matrix))
            if len(rest_span.pivots) < len(span.pivots) and rest_span.is_certain:
                offered = (factors.with_squares(given) for factors in proposals(rest, rest_span, known))
                if (restored := _best(form, span, offered, exact_row, entries)).is_certain:
                    return restored
        return _best(form, span, proposals(form, span, known), exact_row, entries)

    @functools.cached_property
    def _known_rows(self) -> np.ndarray:
        """The origin, and then the known points."""
        rows = np.zeros((len(self._known) + 1, len(self._columns)))
        for row, point in zip(rows[1:], self._known, strict=True):
            row[[self._columns[leaf] for leaf in point.decomposition_dict]] = list(point.decomposition_dict.values())
        return rows

    @functools.cached_property
    def _coefficients(self) -> dict[Any, list[float]]:
        """Each leaf's, in the evaluated points."""
        found: dict[Any, list[float]] = {}
        for x, _, _ in _evaluations():
            for leaf, weight in x.decomposition_dict.items():
                found.setdefault(leaf, []).append(weight)
        return found

    @functools.cached_property
    def _units(self) -> dict[Any, float]:
        """For each leaf of a subgradient, its largest coefficient in the evaluated points, or else that of any."""
        images = {leaf for _, g, _ in _evaluations() for leaf in g.decomposition_dict}
        images -= {x for x, _, _ in _evaluations()}
        units = {leaf: max(map(abs, self._coefficients[leaf])) for leaf in images & self._coefficients.keys()}
        return dict.fromkeys(images, max(units.values(), default=1.0)) | units

    def has_lost_points(self) -> bool:
        """Whether an evaluated point has such weights on positions that their sum of 1 is below their rounding."""
        large = (leaf for leaf, weights in self._coefficients.items() if max(map(abs, weights)) * NOISE > 1)
        return any(leaf not in self._units for leaf in large)

    def _roles(self, leaves: list[Any]) -> Roles:
        def is_rounded_start(leaf: Any) -> bool:
            weights = () if leaf in self._units else self._coefficients.get(leaf, ())
            return any(isinstance(w, float) for w in weights) and all(abs(w - 1) <= MENDING for w in weights)

        return Roles(
            positions=np.array([leaf not in self._units for leaf in leaves]),
            units=np.array([self._units.get(leaf, 1.0) for leaf in leaves]),
            start=next((index for index, leaf in enumerate(leaves) if is_rounded_start(leaf)), None),
        )


def _evaluations() -> list[tuple[Any, Any, Any]]:
    return [evaluation for function in leaf_functions() for evaluation in function.list_of_points]


def _unit_row(index: int) -> Row:
    return Row({index: 1})


def _row(vector: Vector, exact_row: Callable[[int], Row]) -> Row:
    return combined((weight, exact_row(index)) for weight, index in vector)


def _floats(rows: list[Row], order: int) -> np.ndarray | None:
    """The rows over the form's points, unless one has a further leaf."""
    matrix = np.zeros((len(rows), order))
    for own, (numerators, denominator) in zip(matrix, rows, strict=True):
        if min(numerators, default=0) < 0:
            return None
        own[list(numerators)] = [top / denominator for top in numerators.values()]
    return matrix


def _best(
    form: Form, span: Span, offered: Iterable[Factors], exact_row: Callable[[int], Row], entries: _Entries
) -> Restored:
    """The first factors that pass the form's check in full, or else within the mending, or else PEPit's entries."""
    order, fallback = len(form.matrix), None
    for factors in offered:
        rows = [_row(vector, exact_row) for vector in factors.vectors]
        sums = [combined((w, rows[j]) for j, w in weights.items()) for weights in factors.weights.values()]
        if (sides := _floats([*(rows[i] for i in factors.weights), *sums], order)) is None:
            continue
        is_within_mending, keeps_digits = form.compare(sides[: len(sums)], sides[len(sums) :])
        if keeps_digits:
            return Restored(factors, span.is_certain and not form.is_ambiguous)
        fallback = fallback or (factors if is_within_mending else None)
    return Restored(fallback or entry_by_entry(entries, order), False)
