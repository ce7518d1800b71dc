"""Reading the stretches of a model's record as the phases of a scheme."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import sympy

from pepfix.errors import InputError
from pepfix.models.algebra import Point, Scalar
from pepfix.models.model import Model
from pepfix.models.tape import Expansion, doubt
from pepfix.theorems.scheme import SETUP, Call, Form, Name, Phase, Scheme, Shape, Time, Vector, added, with_formulas

_MOST_SUMS = 300
"""A phase with more than this is too long to be shown as it was written."""

Doubts = dict[tuple[Any, ...], list[float]]
"""For the weights of a vector that floats went into, how far their rounding may have moved each."""


class Mark(NamedTuple):
    """How much a model holds."""

    vectors: int = 0
    scalars: int = 0
    assumptions: int = 0
    evaluations: tuple[int, ...] = ()
    nodes: int = 0


def mark(model: Model) -> Mark:
    counts = tuple(len(part.evaluations) for part in model._components)
    return Mark(len(model._tape.basis), model._tape.scalars, len(model._assumptions), counts, len(model._tape.nodes))


def several_measures(model: Model) -> list[Scalar]:
    return model._measures if len(model._measures) > 1 else []


def tidy(weight: Any) -> Any:
    if not isinstance(weight, sympy.Expr):
        return weight
    return Fraction(weight.p, weight.q) if (weight := sympy.factor(weight)).is_Rational else weight


class Reader:
    def __init__(self, model: Model, *, keeps_sums: bool = False) -> None:
        self.model, self.rows, self.keeps_sums = model, Expansion(model._tape.nodes), keeps_sums
        self.sums: list[tuple[Vector, Shape]] = []
        self.doubts: Doubts = {}
        self._node_doubts: list[dict[int, float]] = []
        self.vectors: dict[int, Name] = {}
        self.scalars: dict[int, Name] = {}

    def _coefficients(self, node: int, scale: Any) -> dict[int, Any]:
        return added({index: tidy(scale * weight) for index, weight in self.rows[node].coefficients().items()})

    def _named(self, weights: dict[int, Any], names: dict[int, Name]) -> Vector:
        if not weights.keys() <= names.keys():
            raise InputError("the builder uses a result of a step outside that step; pass it on in the state of repeat")
        return {names[index]: weight for index, weight in sorted(weights.items())}

    def vector(self, point: Point) -> Vector:
        Point(self.model._tape).require_same_model(point)
        vector = self._named(self._coefficients(point.node, point.scale), self.vectors)
        if self.keeps_sums and self.model._tape.has_floats:
            own, indices = self._doubts_of([point.term]), {name: index for index, name in self.vectors.items()}
            if any(doubts := [own.get(indices[name], 0.0) for name in vector]):
                self.doubts[tuple(vector.values())] = doubts
        if self.keeps_sums and point.scale != 1 and vector:
            self.sums.append((vector, ((point.scale, self.vector(Point(point.tape, point.node))),)))
        return vector

    def _doubts_of(self, terms: Sequence[tuple[Any, int]]) -> dict[int, float]:
        """How far the rounding of floats may have moved each coefficient of this sum."""
        nodes, known, found = self.model._tape.nodes, self._node_doubts, dict[int, float]()
        for weight, node in terms:
            while len(known) <= node:
                known.append({} if isinstance(parts := nodes[len(known)], int) else self._doubts_of(parts))
            size = abs(float(weight)) if isinstance(weight, int | Fraction) else 1.0
            for index, part in self.rows[node].coefficients().items():
                own = doubt(weight, float(part) if isinstance(part, Fraction) else 1.0)
                found[index] = found.get(index, 0.0) + own + size * known[node].get(index, 0.0)
        return found

    def _keep_sums(self, nodes: range) -> None:
        tape = self.model._tape
        for node in nodes if self.keeps_sums and len(nodes) <= _MOST_SUMS else ():
            if not isinstance(parts := tape.nodes[node], int):
                # A sum that the builder never uses may hold what a step has left behind.
                with contextlib.suppress(InputError):
                    shape = tuple((weight, self.vector(Point(tape, part))) for weight, part in parts)
                    self.sums.append((self.vector(Point(tape, node)), shape))

    def form(self, scalar: Scalar) -> Form:
        sides = (
            (tidy(w), *(self.vector(Point(scalar.tape, node)) for node in pair)) for pair, w in scalar.products.items()
        )
        values = self._named(added({index: tidy(weight) for index, weight in scalar.values.items()}), self.scalars)
        # Factoring a sum such as 1 − (p/q)ᵏ would split its power into two, which the checker takes as unrelated.
        constant = sympy.S(scalar.constant)
        is_split = constant.is_Add and any(power.exp.free_symbols for power in constant.atoms(sympy.Pow))
        products = tuple((w, u, v) for w, u, v in sides if w and u and v)
        return Form(products, values, constant if is_split else tidy(scalar.constant))

    def phase(self, time: Time, since: Mark, state: Sequence[Any], measures: Sequence[Scalar] = ()) -> Phase:
        """What the model has gained since the mark. The state has points, scalars and formulas."""
        now, calls = mark(self.model), []
        self.vectors |= {
            index: Name("vector", time, index - since.vectors) for index in range(since.vectors, now.vectors)
        }
        self._keep_sums(range(since.nodes, now.nodes))
        for number, part in enumerate(self.model._components):
            first = since.evaluations[number] if number < len(since.evaluations) else 0
            # That a linear operator maps 0 to 0 is on its record, but is no call of the method.
            first = max(first, part.transpose is not None)
            for index in range(first, len(part.evaluations) if part.class_.slope is None else 0):
                (x, g, f), fresh = part.evaluations[index], part.fresh[index]
                kind: Any = "given" if fresh is None else "explicit" if fresh.x_weight == 0 else "implicit"
                calls.append((Call(number, "new" if index in part.anew else kind, self.vector(x), self.vector(g)), f))
        calls.sort(
            key=lambda item: max(
                (name.number for name in (*item[0].x, *item[0].g) if name[:2] == ("vector", time)), default=-1
            )
        )
        for number, (_, value) in enumerate(calls):
            for index in value.values:
                self.scalars.setdefault(index, Name("f", time, number))
        free = [index for index in range(since.scalars, now.scalars) if index not in self.scalars]
        self.scalars |= {index: Name("scalar", time, number) for number, index in enumerate(free)}
        assumed = tuple(
            (self.form(item.scalar), item.is_equality) for item in self.model._assumptions[since.assumptions :]
        )
        return Phase(
            now.vectors - since.vectors,
            len(free),
            tuple(call for call, _ in calls),
            assumed,
            tuple(self.vector(each) for each in state if isinstance(each, Point)),
            measures=tuple(map(self.form, measures)),
            totals=tuple(self.form(each) for each in state if isinstance(each, Scalar)),
            numbers=tuple(tidy(each) for each in state if not isinstance(each, Point | Scalar)),
        )

    def scheme(self, setup: Phase, step: Phase, finish: Phase, extra: int = 0) -> Scheme:
        model = self.model
        if not model._measures:
            raise InputError("the model has no measure; call model.measure(...) with the criterion")
        classes = [part.class_ for part in model._components]
        if model._matrices or any(class_.slope is not None and class_.stated for class_ in classes):
            raise InputError("a symbolic proof cannot use matrix inequalities, or inequalities on an affine class")
        components = tuple((part.name, with_formulas(part.class_, tidy)) for part in model._components)
        measure = Form() if several_measures(model) else self.form(model._measures[0])
        return Scheme(components, setup, step, finish, measure, extra, sums=tuple(self.sums))


def scheme_of(model: Model) -> Scheme:
    """A finished model, as a scheme with no steps."""
    reader = Reader(model)
    return replace(
        reader.scheme(reader.phase(SETUP, Mark(), [], several_measures(model)), Phase(), Phase()), has_loop=False
    )
