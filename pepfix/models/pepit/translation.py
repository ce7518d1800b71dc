"""PEPit's points and expressions as those of a model."""

from collections.abc import Iterable
from typing import Any

from pepfix.errors import InputError
from pepfix.models.algebra import Point, Scalar, add_to, is_exactly_one, reciprocal
from pepfix.models.oracles import new_point, new_scalar
from pepfix.models.pepit.factoring import rational
from pepfix.models.pepit.preparing import SUPERSEDED
from pepfix.models.pepit.restoring import Restorer, Squares
from pepfix.models.tape import Number, Tape


class Translation:
    """Each leaf point is a basis vector. Each leaf expression is solved for, or else becomes a free scalar."""

    def __init__(self, tape: Tape, leaves: list[Any]) -> None:
        self.tape = tape
        self.points: dict[Any, Point] = {leaf: new_point(tape) for leaf in leaves}
        self._restore = Restorer(leaves)
        self._sums: dict[tuple, Point] = {}
        self._forms: dict[tuple, tuple[dict, bool]] = {}
        self.subject = "a function's value"
        """What is being read."""
        self.unrestored = dict.fromkeys(["an evaluated point"] * self._restore.has_lost_points())
        """The subjects that may not be what the user wrote."""
        self.solved: dict[Any, Scalar] = {}
        """Leaf expressions, in the model's scalars and in leaves that are not yet solved for."""
        self._users: dict[Any, list[Any]] = {}

    def combination(self, parts: Iterable[tuple[Number, Point]]) -> Point:
        terms = tuple((w if is_exactly_one(point.scale) else w * point.scale, point.node) for w, point in parts)
        if len(terms) == 1:
            return Point(self.tape, terms[0][1], terms[0][0])
        # Hashing a fraction is slow.
        key = tuple((type(weight), weight.numerator, weight.denominator, node) for weight, node in terms)
        if (found := self._sums.get(key)) is None:
            found = self._sums[key] = Point(self.tape, self.tape.new_sum(terms))
        return found

    def point(self, point: Any) -> Point:
        if point not in self.points:
            if point.get_is_leaf():
                raise InputError(SUPERSEDED)
            self.points[point] = self.over_leaves(point.decomposition_dict)
        return self.points[point]

    def over_leaves(self, weights: dict[Any, float]) -> Point:
        return self.combination((rational(weight), self.point(leaf)) for leaf, weight in weights.items() if weight)

    def _open(self, terms: dict, squares: Squares = ()) -> Scalar:
        """The expression, in which a leaf that is not solved for is its own key among the values."""
        total = Scalar(self.tape, self._products(terms, squares))
        for key, weight in terms.items():
            if type(key) is int:
                total.constant += rational(weight)
            elif type(key) is not tuple and weight:
                part = self.solved.get(key)
                add_to(total.values, {key: 1} if part is None else part.values, rational(weight))
                if part is not None:
                    add_to(total.products, part.products, rational(weight))
                    total.constant += rational(weight) * part.constant
        return total

    def known_part(self, leaf: Any) -> Scalar:
        """A leaf expression, where the leaves that the model has no use for are 0."""
        total = self.solved.get(leaf, Scalar(self.tape))
        values = {key: weight for key, weight in total.values.items() if type(key) is int}
        return Scalar(self.tape, total.products, values, total.constant)

    def vanishes(self, terms: dict) -> bool:
        if not terms:
            return True
        total = self._open(terms)
        return not (total.products or total.values or total.constant)

    def define(self, terms: dict, value: Scalar | None = None) -> Scalar:
        """Make the expression equal to `value`, or to a new scalar, if it has a leaf left. Returns what it now is."""
        total = self._open(terms)
        if not (leaves := [key for key in total.values if type(key) is not int]):
            return total
        leaf: Any = leaves[-1]
        value, weight = new_scalar(self.tape) if value is None else value, total.values.pop(leaf)
        solution = value - total if total.products or total.values or total.constant else value
        self.solved[leaf] = solution = solution if is_exactly_one(weight) else solution.scaled(reciprocal(weight))
        users = self._users.pop(leaf, [])
        for user in users:
            if (share := self.solved[user].values.pop(leaf, 0)) != 0:
                self.solved[user] += solution.scaled(share)
        for other in leaves[:-1]:
            self._users.setdefault(other, []).extend([leaf, *users])
        return value

    def scalar(self, terms: dict, squares: Squares = ()) -> Scalar:
        """The expression, which is written with the `squares` if that leaves less of it."""
        total = self._open(terms, squares)
        if not (leaves := [key for key in total.values if type(key) is not int]):
            return total
        for leaf in leaves:
            self.define({leaf: 1})
        return self._open(terms, squares)

    def _products(self, terms: dict, squares: Squares) -> dict[tuple[int, int], Number]:
        if not (products := tuple(item for item in terms.items() if type(item[0]) is tuple and item[1])):
            return {}
        if (key := (products, squares)) not in self._forms:
            (factors, is_certain), points = self._restore(dict(products), squares)
            vectors = [self.combination((w, self.point(points[k])) for w, k in vector) for vector in factors.vectors]
            total: dict[tuple[int, int], Number] = {}
            for i, row in factors.weights.items():
                add_to(total, (vectors[i] @ self.combination((w, vectors[j]) for j, w in row.items())).products)
            self._forms[key] = {} if self.tape.products_cancel(total) else total, is_certain
        total, is_certain = self._forms[key]
        if not is_certain:
            self.unrestored[self.subject] = None
        return dict(total)
