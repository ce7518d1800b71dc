"""Functions and operators of a model: their evaluations, sums, multiples and implicit steps."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from pepfix.errors import InputError
from pepfix.methods.symbols import has_symbols
from pepfix.models.algebra import Constraint, Linear, Point, Scalar, number, reciprocal, refusal, square
from pepfix.models.classes import Class, Evaluation, holds
from pepfix.models.exactness import Relaxed
from pepfix.models.ledger import Ledger
from pepfix.models.tape import Number, Tape

MAX_VECTORS = 500_000

Rule = Callable[["Component", Evaluation], list[Constraint] | None]
"""What a property assumes at one evaluation, or None while it waits for the component's solution."""


class Fresh(NamedTuple):
    """The basis vector b that an evaluation brought in: x = x_rest + x_weight · b and g = g_rest + g_weight · b."""

    node: int
    x_rest: Point
    x_weight: Number
    g_rest: Point
    g_weight: Number


def new_point(tape: Tape) -> Point:
    if len(tape.basis) >= MAX_VECTORS:
        raise InputError(f"the model has more than {MAX_VECTORS:,} points and evaluations")
    return Point(tape, tape.new_vector())


def new_scalar(tape: Tape) -> Scalar:
    return Scalar(tape, values={tape.new_scalar(): 1})


def allowance(value: Any, name: str, tape: Tape) -> Scalar:
    """A bound on an error or a variance, which is a number or a scalar of the model."""
    if isinstance(value, Linear) and not isinstance(value, Scalar):
        raise InputError(f"{name} must be a number or a scalar, not a {type(value).__name__.lower()}")
    bound = Scalar(tape) + value
    if not (bound.products or bound.values) and holds(bound.constant < 0):
        raise InputError(f"{name} must not be negative, and is {bound.constant}")
    return bound


class Component:
    """One unknown member of a class, and what has been asked of it."""

    def __init__(self, ledger: Ledger, name: str, class_: Class, rules: Sequence[Rule] = ()) -> None:
        tape = ledger.tape
        self.tape, self.ledger, self.name, self.class_, self.rules = tape, ledger, name, class_, rules
        self._assumed: dict[tuple[int, int, int], list[Constraint]] = {}
        """What each rule has said of each x and g."""
        self.evaluations: list[Evaluation] = []
        self.fresh: list[Fresh | None] = []
        self.solution: int | None = None
        """The evaluation at the first zero or fixed point that the component takes part in."""
        self.anew: set[int] = set()
        """The evaluations that need not agree with one on record."""
        self._at: dict[int, Evaluation] = {}
        # A class with a slope has no inequalities: its members are written out.
        self.intercept = None if class_.slope is None else new_point(tape)
        self._level = new_scalar(tape) if class_.slope is not None and class_.kind == "function" else None
        self.transpose: tuple[Number, Component] | None = None
        """For a linear operator, the multiple of a component that its transpose is."""
        if class_.linear and class_.kind == "operator":
            self.transpose = -1 if class_.linear == "skew" else 1, self
            self.intercept = None if class_.slope is None else Point(tape)
            self.record(Point(tape), Point(tape))

    def record(self, x: Point, g: Point, fresh: Fresh | None = None, f: Scalar | None = None) -> Evaluation:
        fingerprint = x.fingerprint
        if f is None:
            f = self._at[fingerprint].f if fingerprint in self._at else self._new_value(x, g)
        self.evaluations.append(Evaluation(x, g, f))
        self.fresh.append(fresh)
        self._at.setdefault(fingerprint, self.evaluations[-1])
        return self._requested(self.evaluations[-1])

    def _requested(self, item: Evaluation) -> Evaluation:
        # A traced step cannot know whether an earlier one has asked too, so each step assumes for itself.
        if self.ledger.is_first_request(self.name, item.x, item.g):
            self._apply_rules(item)
        return item

    def _apply_rules(self, item: Evaluation) -> None:
        for number_, rule in enumerate(self.rules):
            key = number_, item.x.fingerprint, item.g.fingerprint
            if key not in self._assumed and (found := rule(self, item)) is not None:
                self._assumed[key] = found
            self.ledger.assumptions += self._assumed.get(key, [])

    def set_solution(self, x: Point) -> None:
        """The newest evaluation at x is at a zero or fixed point. Only the first such counts."""
        if self.solution is None:
            newest_first = reversed(range(len(self.evaluations)))
            self.solution = next(k for k in newest_first if self.evaluations[k].x.fingerprint == x.fingerprint)
            for item in self.evaluations if self.waits_for_solution else ():
                self._apply_rules(item)

    @property
    def waits_for_solution(self) -> bool:
        return bool(self.rules and self.evaluations and not self._assumed)

    def _new_value(self, x: Point, g: Point) -> Scalar:
        if self._level is not None and self.intercept is not None:
            return self._level + (self.intercept + self.class_.slope * Fraction(1, 2) * x) @ x  # type: ignore[operator]
        if self.class_.linear and self.class_.kind == "function" and self.evaluations:
            base = self.evaluations[self.solution or 0]
            return base.f + (g + base.g) @ (x - base.x) * Fraction(1, 2)
        return new_scalar(self.tape) if self.class_.kind == "function" else Scalar(self.tape)

    def at(self, x: Point, *, anew: bool = False) -> Evaluation:
        known = self._at.get(x.fingerprint)
        if known is not None and (self.class_.single_valued or self.intercept is not None or not anew):
            return self._requested(known)
        if self.intercept is not None:
            return self.record(x, self.intercept + self.class_.slope * x)
        if anew and not self.class_.single_valued:
            self.anew.add(len(self.evaluations))
        g = new_point(self.tape)
        return self.record(x, g, Fresh(g.node, x, 0, Point(self.tape), 1))

    def forget(self, kept: int) -> None:
        """Drop all evaluations but the first so many."""
        del self.evaluations[kept:], self.fresh[kept:]
        self.anew = {index for index in self.anew if index < kept}
        self._at = {item.x.fingerprint: item for item in reversed(self.evaluations)}


class Oracle(Linear):
    """A sum of multiples of components."""

    __slots__ = ("_steps", "parts")

    def __init__(self, tape: Tape, parts: dict[Component, Number]) -> None:
        self.tape, self.parts = tape, {part: weight for part, weight in parts.items() if weight != 0}
        self._steps: dict[tuple[Number, int], Point] = {}

    def scaled(self, factor: Number) -> Any:
        return type(self)(self.tape, {part: factor * weight for part, weight in self.parts.items()})

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Oracle):
            if isinstance(other, int) and other == 0:
                return self
            raise InputError("a function or operator can only be added to another; did you mean to call it, as f(x)?")
        self.require_same_model(other)
        parts = {part: self.parts.get(part, 0) + other.parts.get(part, 0) for part in self.parts | other.parts}
        return (type(self) if type(self) is type(other) else Operator)(self.tape, parts)

    def _point(self, x: Any) -> Point:
        if not isinstance(x, Point):
            raise InputError(f"a {type(self).__name__.lower()} takes a point of its model, not {type(x).__name__}")
        self.require_same_model(x)
        return x

    def _image(self, x: Any, *, anew: bool = False) -> Point:
        x = self._point(x)
        return sum((weight * part.at(x, anew=anew).g for part, weight in self.parts.items()), Point(self.tape))

    def _unknown_parts(self, slope: Number, target: Point) -> tuple[dict[Component, Number], Number, Point]:
        """The equation slope · x + image = target, with the parts that are written out moved into the other terms."""
        unknown = {}
        for part, weight in self.parts.items():
            if part.intercept is None:
                unknown[part] = weight
            else:
                slope, target = slope + weight * part.class_.slope, target - weight * part.intercept
        return unknown, slope, target

    def _step_size(self, step: Any) -> Number:
        if holds((step := number(step, self.tape)) <= 0):
            raise InputError(f"the step of a prox or resolvent must be positive, not {step}")
        return step

    def resolvent(self, x: Point, step: Any = 1) -> Point:
        """A point y with y = x − step · (an element or a subgradient at y). For a function it is only stationary."""
        source, step = self._point(x), self._step_size(step)
        key = step, source.fingerprint
        if (known := self._known_step(key)) is not None and self._has_unique_step(step):
            return known
        unknown, slope, target = (step * self)._unknown_parts(1, source)
        if slope == 0:
            raise InputError(f"the step {step} leaves the implicit step undetermined, as 1 + step · slope is 0")
        images = {part: new_point(self.tape) for part in unknown}
        y = (target - sum(weight * images[part] for part, weight in unknown.items())) / slope
        for part, g in images.items():
            weight = -unknown[part] * reciprocal(slope)
            part.record(y, g, Fresh(g.node, target / slope, weight, Point(self.tape), 1) if len(images) == 1 else None)
        self._image(y)
        self._steps[key] = y
        return y

    def _known_step(self, key: tuple[Number, int]) -> Point | None:
        """The result of the same step from the same point, or the solution if the step leads there."""
        if key not in self._steps and len(self.parts) == 1:
            [(part, weight)] = self.parts.items()
            if part.solution is not None:
                x, g, _ = part.evaluations[part.solution]
                return x if self.tape.sum_fingerprint([x.term, (key[0] * weight * g).term]) == key[1] else None
        return self._steps.get(key)

    def _least_slope(self) -> Number | None:
        """A bound below on every ⟨Δg, Δx⟩ / ‖Δx‖² of the sum, which may be −∞. None if a weight's sign is unknown."""
        if not all(holds(weight > 0) or holds(weight < 0) for weight in self.parts.values()):
            return None
        ends = [(weight, part.class_.slopes[int(holds(weight < 0))]) for part, weight in self.parts.items()]
        return -math.inf if any(isinstance(end, float) for _, end in ends) else sum(w * end for w, end in ends)

    def _has_unique_step(self, step: Number) -> bool:
        least = self._least_slope()
        return least is not None and least != -math.inf and holds(1 + step * least > 0)

    @property
    def _ledger(self) -> Ledger:
        if not self.parts:
            raise InputError("the function is 0, as its terms cancel")
        return next(iter(self.parts)).ledger

    def solution(self, slope: Number) -> Point:
        """A point with slope · x + image = 0."""
        x = self._preimage(slope, Point(self.tape))
        for part in self.parts:
            part.set_solution(x)
        return x

    def _preimage(self, slope: Number, target: Point, *, is_step: bool = False) -> Point:
        """A point with slope · x + image = target."""
        unknown, slope, target = self._unknown_parts(slope, target)
        x = new_point(self.tape) if unknown or slope == 0 else target / slope
        missing = target - slope * x
        for count, (part, weight) in enumerate(unknown.items(), 1):
            g = missing / weight if (is_last := count == len(unknown)) else new_point(self.tape)
            missing = missing - weight * g
            # A step's subgradients are measured from the solution's.
            part.record(x, g, Fresh(g.node, x, 0, Point(self.tape), 1) if is_step and not is_last else None)
        self._image(x)
        if missing.fingerprint and self.parts:
            self._ledger.assumptions.append(square(missing) <= 0)
        return x

    # These are PEPit's names.
    stationary_point = refusal("a point at which f is stationary is model.zero(f)")
    fixed_point = refusal("a fixed point of T is model.fixed_point(T)")
    value = refusal("the value of f at x is f(x)")


class Function(Oracle):
    """A function, an indicator, or a sum of multiples of them. Calling it at a point gives its value."""

    __slots__ = ()

    def __call__(self, x: Point) -> Scalar:
        x = self._point(x)
        return sum((weight * part.at(x).f for part, weight in self.parts.items()), Scalar(self.tape))

    def gradient(self, x: Point) -> Point:
        """A subgradient at x: the one on record, if there is one."""
        return self._image(x)

    def subgradient(self, x: Point, *, error: Any = None) -> Point:
        """A subgradient at x that need not be the one on record.

        With an `error`, a number or a scalar, it is any g with f(y) ≥ f(x) + ⟨g, y − x⟩ − error for all y.
        """
        if error is None:
            return self._image(x, anew=True)
        x, bound = self._point(x), allowance(error, "error", self.tape)
        self._require_convex("a subgradient with an error")
        # The y at which that inequality is sharpest has g as a true subgradient.
        touch = new_point(self.tape)
        self._ledger.assumptions.append(self.bregman(x, touch) <= bound)
        return self.gradient(touch)

    def bregman(self, x: Point, y: Point) -> Scalar:
        """The Bregman divergence f(x) − f(y) − ⟨∇f(y), x − y⟩, with the subgradient on record."""
        return self(x) - self(y) - self.gradient(y) @ (x - y)

    def argmin(self, direction: Point) -> Point:
        """A point y that minimises f(y) + ⟨direction, y⟩: Frank–Wolfe's step on a set, a mirror step on a kernel."""
        direction = self._point(direction)
        self._require_convex("argmin")
        # The last part's subgradient follows from the others. If the direction held its previous one, it would be a
        # sum over all steps, which solves far worse. So that is a part that the step has not asked, or else the first.
        ledger, parts = self._ledger, dict(self.parts)
        last = min(parts, key=lambda part: ledger.has_asked(part.name))
        parts[last] = parts.pop(last)
        return Function(self.tape, parts)._preimage(0, -direction, is_step=True)

    def line_search(self, x: Point, *directions: Point) -> Point:
        """A point that minimises f on x plus the span of the directions."""
        x, *given = map(self._point, (x, *directions))
        if not given:
            raise InputError("a line search needs a direction, as in f.line_search(x, f.gradient(x))")
        y = new_point(self.tape)
        self._ledger.assumptions += [self.gradient(y) @ direction == 0 for direction in (y - x, *given)]
        self._ledger.relaxed.add(Relaxed.LINE_SEARCH)
        return y

    def inexact_prox(self, x: Point, step: Any = 1, *, error: Any) -> tuple[Point, Point]:
        """A point y and a slope v whose duality gap in the prox's problem is at most `error`, a number or a scalar.

        That gap is ‖y − x + step · v‖² / 2 + step · (f(y) + f*(v) − ⟨v, y⟩), where f* is the conjugate.
        """
        x, step, bound = self._point(x), self._step_size(step), allowance(error, "error", self.tape)
        self._require_convex("an inexact prox")
        touch = new_point(self.tape)
        slope, miss = self.gradient(touch), new_point(self.tape)
        y = x - step * slope + miss
        self._ledger.assumptions.append(square(miss) / 2 + step * self.bregman(y, touch) <= bound)
        return y, slope

    def _require_convex(self, what: str) -> None:
        if self._may_curve_below(0):
            raise InputError(f"{what} needs a convex function, and this one's curvature may be below 0")

    def prox(self, x: Point, step: Any = 1) -> Point:
        """A point y that minimises f(y) + ‖y − x‖² / (2 · step). For an indicator it is the projection."""
        if self._may_curve_below(-reciprocal(step := self._step_size(step))):
            least = self._least_slope()
            curvature = "has no lower bound" if least == -math.inf else f"may be {least}, below -1/step"
            raise InputError(
                f"a prox need not be a minimiser here, since the function's curvature {curvature}; "
                "for a point that is only stationary, write f.resolvent(x, step)"
            )
        return self.resolvent(x, step)

    def _may_curve_below(self, curvature: Number) -> bool:
        """Where symbols leave that open, it is the user's to know."""
        classes, least = [part.class_ for part in self.parts], self._least_slope()
        if least is None or any(item.has_symbols for class_ in classes for item in class_.stated):
            return False
        if any(class_.stated and any(map(has_symbols, class_.slopes)) for class_ in classes):
            return False
        return least == -math.inf or holds(least < curvature)


class Operator(Oracle):
    """An operator, or a sum of multiples of operators and subdifferentials. Calling it gives an element at a point."""

    __slots__ = ()

    def __call__(self, x: Point) -> Point:
        return self._image(x)

    @property
    def T(self) -> "Operator":
        """The transpose of a linear operator."""
        if not all(part.transpose for part in self.parts):
            raise InputError("only an operator from model.linear_operator has a transpose")
        return Operator(self.tape, {p.transpose[1]: p.transpose[0] * w for p, w in self.parts.items() if p.transpose})

    gradient = subgradient = refusal("an operator has no gradient; its value at x is A(x)")
    prox = inexact_prox = refusal("an operator has no prox; its implicit step is A.resolvent(x, step)")
    argmin = bregman = line_search = refusal("an operator has no values to minimise or compare; that takes a function")
