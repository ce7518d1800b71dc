"""A method and its question as stages, each of which brings in one vector. Tables and models both come to this.

Everything is measured from the solution: x stands for x − x*, g for g − g*, and f for f − f* − ⟨g*, x − x*⟩.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from flint import fmpq

from pepfix.analysis.operators import OperatorClass
from pepfix.analysis.question import Question
from pepfix.methods.recurrence import Recurrence, without_repeats
from pepfix.models.classes import Class, Condition

Term = tuple[Any, int]
"""A multiple of a node."""


class NoChain(Exception):
    """The method keeps too many vectors, or its question has a part that does not fit a chain."""


@dataclass(frozen=True)
class Kind:
    """A class, with the name and the parameters under which a certificate states it."""

    name: str
    parameters: dict[str, Any]
    conditions: tuple[Condition, ...]

    @classmethod
    def of(cls, class_: Class) -> "Kind":
        if class_.kind == "function":
            return cls("function", {"mu": class_.mu, "L": class_.L}, class_.conditions)
        parameters = {"monotone": class_.mu, "lipschitz": class_.lipschitz, "comonotone": class_.beta}
        return cls("operator", parameters, class_.conditions)

    @property
    def is_function(self) -> bool:
        return self.name == "function"

    @property
    def softness(self) -> Fraction:
        """1/(L − μ), for a function."""
        mu, upper = self.parameters.values()
        return Fraction(0) if upper is None else 1 / Fraction(upper - mu)


class Call(NamedTuple):
    """An evaluation of the class with this number, whose image is the stage's new vector."""

    kind: int
    x: int


class Quantity(NamedTuple):
    """Σ weight · Re⟨node, node⟩ + Σ weight · (the function's value at a stage) + constant."""

    products: list[tuple[Any, int, int, int]]
    """Each comes with the first stage at which it may count."""
    values: list[tuple[Any, int]]
    constant: Any = 0


@dataclass
class Trace:
    """Maximise the least of the `measures`, with each of the `assumptions` ≥ 0."""

    kinds: list[Kind]
    is_complex: bool = False
    anchored: bool = True
    """Whether the assumptions keep the solution within reach. If not, its inequalities are of no use."""
    nodes: list[tuple[Term, ...]] = field(default_factory=list)
    """Sums of earlier nodes. A stage's new vector is an empty one."""
    times: list[int] = field(default_factory=list)
    """The first stage at which each node is known."""
    fresh: list[int] = field(default_factory=list)
    calls: list[Call | None] = field(default_factory=list)
    """For each stage, its evaluation, or None if it brings in a free point."""
    sources: list[int] = field(default_factory=list)
    """For a model, the node of its tape that each stage brings in."""
    model_sums: dict[int, list[Term]] = field(default_factory=dict)
    """For a model, the nodes of its tape that are sums, as mended. A free point that is assumed to be a sum is one."""
    point_of: list[int] = field(default_factory=list)
    """For a table, the number of each of x₀, …, xₙ among the points that differ from the one before."""
    assumptions: list[Quantity] = field(default_factory=list)
    measures: list[Quantity] = field(default_factory=list)

    def number(self, value: Any) -> Any:
        """The value in the fastest exact type that can hold all the method's numbers."""
        if self.is_complex:
            return Fraction(value) if isinstance(value, int) else value
        return fmpq(value.numerator, value.denominator)

    def stages_in_use(self) -> list[int]:
        """Those whose new vector is part of a sum, a point or a product."""
        nodes = {node for terms in self.nodes for _, node in terms} | {call.x for call in self.calls if call}
        nodes |= {node for item in (*self.assumptions, *self.measures) for term in item.products for node in term[1:3]}
        return [stage for stage, node in enumerate(self.fresh) if node in nodes]

    def new_stage(self, call: Call | None = None) -> int:
        self.fresh.append(len(self.nodes))
        self.nodes.append(())
        self.times.append(len(self.calls))
        self.calls.append(call)
        return self.fresh[-1]

    def new_sum(self, terms: Iterable[Term]) -> int:
        """The node of a sum that is not empty. Its terms are added oldest first, so that few nodes wait for long."""
        ordered = sorted(terms, key=lambda term: self.times[term[1]])
        if len(ordered) == 1 and ordered[0][0] == 1:
            return ordered[0][1]
        pending: list[Term] = []
        for i, term in enumerate(ordered):
            pending.append(term)
            time = self.times[term[1]]
            if i == len(ordered) - 1 or (len(pending) > 2 and self.times[ordered[i + 1][1]] > time):
                self.nodes.append(tuple(pending))
                self.times.append(time)
                pending = [(self.number(1), len(self.nodes) - 1)]
        return len(self.nodes) - 1


def _table_kind(operator: OperatorClass) -> Kind:
    mu, upper = operator.mu, operator.L
    if mu == upper:
        raise NoChain
    if operator.members == "functions":
        return Kind.of(Class("function", mu, upper))
    if operator.members == "monotone":
        return Kind.of(Class("operator", mu, lipschitz=upper))
    if operator.split:
        return Kind.of(Class("operator", mu, beta=1 / upper))
    product = (-mu, 1, mu, -1), (upper, -1, -upper, 1)
    return Kind("sector", {"mu": mu, "L": upper}, (Condition("sector", "pairs", (product,)),))


def table_trace(recurrence: Recurrence, is_complex: bool, question: Question, tick: Callable[[], None]) -> Trace:
    """Stage 0 brings in x₀, and stage i + 1 brings in the residual of the distinct point i."""
    if question.operator.members == "functions" and (is_complex or question.operator.mu < 0):
        raise NoChain
    trace = Trace([_table_kind(question.operator)], is_complex, question.anchored)
    number, one = trace.number, trace.number(1)
    # A repeated point would leave the program no interior.
    recurrence, trace.point_of = without_repeats(recurrence)
    points = [trace.new_stage()]
    residuals = [trace.new_stage(Call(0, points[0]))]
    for step in recurrence:
        tick()
        moves = [(-number(weight), residuals[j]) for j, weight in step.residuals]
        points.append(trace.new_sum([*((number(weight), points[j]) for j, weight in step.points), *moves]))
        residuals.append(trace.new_stage(Call(0, points[-1])))

    def quantity(name: str, indices: Iterable[int], weight: Any, constant: int = 0) -> Quantity:
        if name == "value":
            return Quantity([], [(weight, i + 1) for i in indices], constant)
        left, right = points if name == "distance" else residuals, residuals if "residual" in name else points
        return Quantity([(weight, left[i], right[i], i + 1) for i in indices], [], constant)

    trace.assumptions, every = [quantity(question.initial, [0], -one, 1)], range(len(points))
    if question.criterion == "best-residual":
        trace.measures = [quantity("residual", [i], one) for i in every]
    else:
        trace.measures = [
            quantity(question.criterion, trace.point_of if "sum" in question.criterion else every[-1:], one)
        ]
    return trace


def as_fraction(number: Any) -> Any:
    """A number of a trace as a Fraction or a ComplexFraction."""
    return Fraction(int(number.p), int(number.q)) if isinstance(number, fmpq) else number
