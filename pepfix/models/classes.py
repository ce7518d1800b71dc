"""Classes of functions, sets and operators, as inequalities between evaluated points. Numbers and symbols both work."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from pepfix.checkers.classes import is_exact
from pepfix.errors import InputError
from pepfix.methods.symbols import has_symbols
from pepfix.models.algebra import Constraint, Point, Scalar, reciprocal, square
from pepfix.models.slopes import Factor, implied_slopes
from pepfix.models.tape import Expansion, Number, Tape


class Evaluation(NamedTuple):
    """A point `x`, a subgradient or the operator's image `g` there, and the value `f`, which is 0 for an operator."""

    x: Point
    g: Point
    f: Scalar


@dataclass(frozen=True)
class Condition:
    """Σ ⟨left, right⟩ + values[0] · φᵢ + values[1] · φⱼ + constant ≥ 0.

    φ is the value f less Σ w‖a·x + b·g‖² over the (w, a, b) of `offset`.
    With it a smooth class needs a single product.
    """

    name: str
    over: Literal["points", "pairs", "ordered pairs"]
    products: tuple[tuple[Factor, Factor], ...]
    values: tuple[Number, Number] = (0, 0)
    constant: Number = 0
    offset: tuple[tuple[Number, Number, Number], ...] = ()

    def pairs(self, count: int) -> Iterator[tuple[int, int]]:
        """The (i, j) for which it holds, among so many evaluations. A condition on single points has i = j."""
        for i in range(count):
            others = [i] if self.over == "points" else range(i + 1 if self.over == "pairs" else 0, count)
            yield from ((i, j) for j in others if j != i or self.over == "points")

    @property
    def has_symbols(self) -> bool:
        factors = (entry for pair in self.products for factor in pair for entry in factor)
        return any(map(has_symbols, [*factors, *self.values, self.constant]))

    def offset_at(self, x: Point, g: Point) -> Scalar:
        return sum((weight * square(a * x + b * g) for weight, a, b in self.offset), Scalar(x.tape))

    def between(self, first: Evaluation, second: Evaluation) -> Scalar:
        """The quantity that is ≥ 0, with `first` as i and `second` as j."""
        vectors = first.x, first.g, second.x, second.g
        total = Scalar(first.x.tape, constant=self.constant)
        for factors in self.products:
            left, right = (sum(map(Point.scaled, vectors, factor), Point(total.tape)) for factor in factors)
            total += left @ right
        for weight, (x, g, f) in zip(self.values, (first, second), strict=True):
            if weight != 0:
                total += weight * (f - self.offset_at(x, g))
        return total


def _between_differences(name: str, a: Number, b: Number, c: Number, d: Number, constant: Number = 0) -> Condition:
    """⟨aΔx + bΔg, cΔx + dΔg⟩ + constant ≥ 0."""
    return Condition(name, "pairs", (((a, b, -a, -b), (c, d, -c, -d)),), constant=constant)


def _curvature(mu: Number, L: Number | None) -> Condition:
    """fᵢ − fⱼ − ⟨gⱼ, Δx⟩ ≥ μ‖Δx‖²/2 + ‖Δg − μΔx‖²/(2(L − μ)), written as φᵢ − φⱼ ≥ ⟨vⱼ, uᵢ − uⱼ⟩.

    Here v = g − μx, u = x − v/(L − μ) and φ = f − μ‖x‖²/2 − ‖v‖²/(2(L − μ)).
    """
    softness, half = 0 if L is None else reciprocal(L - mu), Fraction(1, 2)
    a, b = 1 + mu * softness, -softness
    offset = [(mu * half, 1, 0)] * (mu != 0) + [(softness * half, -mu, 1)] * (L is not None)
    return Condition("curvature", "ordered pairs", (((0, 0, mu, -1), (a, b, -a, -b)),), (1, -1), offset=tuple(offset))


def holds(relation: Any) -> bool:
    """Whether a comparison is known to be true. One between symbols usually is not."""
    return relation == True  # noqa: E712  (SymPy's undecided relations have no truth value)


@dataclass(frozen=True)
class Class:
    """A class by its parameters, of which None stands for an absent one.

    A function has `mu`, `L` and `lipschitz`, and an indicator `diameter`. An operator has `mu` for its monotonicity,
    `lipschitz`, and `beta` for its cocoercivity or comonotonicity. None of an operator's three implies another.
    """

    kind: Literal["function", "indicator", "operator"]
    mu: Number | None = None
    L: Number | None = None
    lipschitz: Number | None = None
    beta: Number | None = None
    diameter: Number | None = None
    stated: tuple[Condition, ...] = ()
    """A user's own inequalities."""
    linear: Literal["symmetric", "skew", "general", "transpose"] | None = None
    """The kind of a linear operator, or `symmetric` for a quadratic function. These have `mu` and `L` alone, with
    mu = −L unless they are symmetric, and no conditions. A general one is followed by the record of its transpose."""
    is_imported: bool = field(default=False, repr=False)
    """Whether it stands in for a class of PEPit that pepfix has no inequalities for."""
    properties: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)
    """The constants, or None, of what it has beyond its conditions. The model assumes these at each evaluation."""

    def __str__(self) -> str:
        names = {"mu": self.mu, "L": self.L, "lipschitz": self.lipschitz, "diameter": self.diameter}
        if self.kind == "operator":
            beta = "comonotone" if self.beta is not None and holds(self.beta < 0) else "cocoercive"
            names = {"monotone": self.mu, "lipschitz": self.lipschitz, beta: self.beta}
        parts = [f"{name} = {value}" for name, value in names.items() if value is not None]
        parts += [name if value is None else f"{name} = {value}" for name, value in self.properties.items()]
        parts += ["its own inequalities"] * bool(self.stated)
        return ("convex set" if self.kind == "indicator" else self.kind) + f" with {', '.join(parts)}" * bool(parts)

    def __post_init__(self) -> None:
        # The difference of two rounded floats that are neighbours would be taken for 0.
        if (
            isinstance(self.mu, Fraction)
            and isinstance(self.L, Fraction)
            and self.mu != self.L
            and not self.L - self.mu
        ):
            object.__setattr__(self, "mu", Fraction(self.mu))
            object.__setattr__(self, "L", Fraction(self.L))

    @functools.cached_property
    def slope(self) -> Number | None:
        """The s of a class whose only members have g = s·x + a constant vector."""
        mu, beta, lipschitz = self.mu, self.beta, self.lipschitz
        if self.kind == "function" or self.linear:
            return mu if mu is not None and mu == self.L else None
        if lipschitz == 0:
            return 0
        return mu if mu is not None and holds(mu > 0) and (mu == lipschitz or mu * (beta or 0) == 1) else None

    @functools.cached_property
    def conditions(self) -> tuple[Condition, ...]:
        found = []
        if self.slope is not None or self.linear:
            return self.stated
        if self.kind == "function":
            if self.mu is not None:
                found.append(_curvature(self.mu, self.L))
            if self.lipschitz is not None:
                product = (0, 1, 0, 0), (0, -1, 0, 0)
                found.append(Condition("lipschitz", "points", (product,), constant=self.lipschitz**2))
        elif self.kind == "indicator":
            found.append(Condition("normal", "ordered pairs", _curvature(0, None).products))
            if self.diameter is not None:
                found.append(_between_differences("diameter", 1, 0, -1, 0, self.diameter**2))
        else:
            if self.mu is not None:
                found.append(_between_differences("monotone", -self.mu, 1, 1, 0))
            if self.lipschitz is not None:
                found.append(_between_differences("lipschitz", self.lipschitz, 1, self.lipschitz, -1))
            if self.beta is not None:
                found.append(_between_differences("comonotone", 0, 1, 1, -self.beta))
        return (*found, *self.stated)

    @functools.cached_property
    def slopes(self) -> tuple[Number, Number]:
        """An interval, which may be infinite, that holds every ⟨Δg, Δx⟩ / ‖Δx‖² of every member."""
        low = 0 if self.kind == "indicator" else -math.inf if self.mu is None else self.mu
        high = math.inf if self.L is None else self.L
        for item in self.stated:
            # The values must cancel between an inequality and its mirror image, and no constant may loosen them.
            if not item.has_symbols and sum(item.values) == 0 and item.constant <= 0:
                least, most = implied_slopes(item.products)
                low, high = least if holds(least > low) else low, most if holds(most < high) else high
        return low, high

    @property
    def single_valued(self) -> bool:
        if self.kind == "operator" and not self.linear:
            return self.lipschitz is not None or (self.beta is not None and holds(self.beta > 0))
        return self.L is not None

    @property
    def certificate_kind(self) -> str:
        if not self.linear:
            return self.kind
        return "quadratic" if self.kind == "function" else "linear" if self.linear == "general" else self.linear

    @property
    def parameters(self) -> dict[str, Number]:
        """The finite ones, by their names in a certificate."""
        found = {"mu": self.mu, "L": self.L, "lipschitz": self.lipschitz, "diameter": self.diameter}
        if self.certificate_kind == "operator":
            found = {"monotone": self.mu, "lipschitz": self.lipschitz, "comonotone": self.beta}
        elif self.linear not in (None, "symmetric"):
            found = {"L": self.L}
        return {name: value for name, value in found.items() if value is not None}

    def is_exact(self, evaluations: int) -> bool:
        """Whether so many evaluations that meet the conditions always lie on a member of the class."""
        return is_exact(self.certificate_kind, self.parameters, evaluations, is_stated=bool(self.stated))


def function_class(mu: Number | None, L: Number | None, lipschitz: Number | None, stated: Any = None) -> Class:
    if mu is None and L is not None:
        raise InputError("a function with a finite L needs a finite mu; mu = -L is smooth and nonconvex")
    if L is not None and holds(mu > L):
        raise InputError(f"the class of functions is empty: mu = {mu} is above L = {L}")
    if lipschitz is not None:
        _require_nonnegative(lipschitz, "lipschitz")
        if (mu is not None and holds(mu > 0)) or (L is not None and holds(L < 0)):
            raise InputError("the class of functions is empty: no strongly convex or concave function is Lipschitz")
        if mu is not None and mu == L:
            raise InputError("with mu = L = 0 the function is affine; bound its gradient with model.assume")
    return Class("function", mu, L, lipschitz, stated=stated_conditions(stated))


def indicator_class(diameter: Number | None) -> Class:
    _require_nonnegative(diameter, "diameter")
    return Class("indicator", diameter=diameter)


def operator_class(
    mu: Number | None, lipschitz: Number | None, cocoercive: Number | None, beta: Number | None, stated: Any = None
) -> Class:
    """A property is left out only where it is known to follow from the others, so that the rest may be exact."""
    _require_nonnegative(lipschitz, "lipschitz")
    if cocoercive is not None and holds(cocoercive < 0):
        raise InputError("cocoercive must not be negative; use comonotone for a negative constant")
    own = stated_conditions(stated)
    if beta is None or (cocoercive is not None and (holds(beta <= 0) or holds(beta <= cocoercive))):
        beta = cocoercive
    elif cocoercive is not None and not holds(beta > cocoercive):
        # Symbols leave it open which of the two constants is larger, and a class has a place for only one.
        other = _between_differences(f"stated-{len(own) + 1}", 0, 1, 1, -beta)
        own, beta = (*own, replace(other, over="ordered pairs")), cocoercive
    if beta == 0 and (mu is None or holds(mu <= 0)):
        mu = 0
    if mu is not None and lipschitz is not None and holds(mu > lipschitz):
        raise InputError(f"the class of operators is empty: monotone = {mu} is above lipschitz = {lipschitz}")
    if mu is not None and beta is not None and holds(mu > 0) and holds(mu * beta > 1):
        raise InputError(f"the class of operators is empty: monotone · cocoercive = {mu * beta} is above 1")
    if beta is not None and holds(beta > 0):
        mu = None if mu is None or holds(mu <= 0) else mu
        lipschitz = None if lipschitz is None or holds(lipschitz * beta >= 1) else lipschitz
    if beta is not None and mu is not None and holds(mu >= 0) and holds(beta <= 0):
        beta = None
    if lipschitz is not None:
        mu = None if mu is None or holds(mu <= -lipschitz) else mu
    return Class("operator", mu, None, lipschitz, beta, stated=own)


def linear_class(kind: Any, linear: Any, mu: Number | None, L: Number | None) -> Class:
    if L is None:
        raise InputError("a linear operator or quadratic needs a finite L")
    if mu is None:
        _require_nonnegative(L, "L")
    elif holds(mu > L):
        raise InputError(f"the class is empty: mu = {mu} is above L = {L}")
    return Class(kind, -L if mu is None else mu, L, linear=linear)


def _require_nonnegative(value: Number | None, name: str) -> None:
    if value is not None and holds(value < 0):
        raise InputError(f"the class is empty: {name} = {value} is negative")


def stated_conditions(
    inequality: Callable[[Evaluation, Evaluation], Any] | None, name: str = "inequality"
) -> tuple[Condition, ...]:
    """The conditions that a user's function states, found by calling it once on two placeholders."""
    if inequality is None:
        return ()
    if not callable(inequality):
        raise InputError(f"{name} must be a function of two evaluations, each with .x, .g and .f")
    tape = Tape()

    def placeholder() -> Evaluation:
        x, g = Point(tape, tape.new_vector()), Point(tape, tape.new_vector())
        return Evaluation(x, g, Scalar(tape, values={tape.new_scalar(): 1}))

    returned = inequality(placeholder(), placeholder())
    constraints = returned if isinstance(returned, Sequence) else [returned]
    if not all(isinstance(item, Constraint) and item.scalar.tape is tape for item in constraints):
        raise InputError(f"a class's {name} must return a <= b or a >= b, or a list of them, in its two arguments")
    if any(item.is_equality for item in constraints):
        raise InputError("a class is stated by inequalities; state equations with model.assume")
    rows = Expansion(tape.nodes)

    def factor(node: int, weight: Number = 1) -> Any:
        coefficients = rows[node].coefficients()
        return tuple(weight * coefficients.get(index, 0) for index in range(4))

    return tuple(
        Condition(
            f"stated-{count}",
            "ordered pairs",
            tuple((factor(left, weight), factor(right)) for (left, right), weight in scalar.products.items()),
            (scalar.values.get(0, 0), scalar.values.get(1, 0)),
            scalar.constant,
        )
        for count, scalar in enumerate((item.scalar for item in constraints), 1)
    )
