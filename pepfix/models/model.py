"""A fixed-step method with its problem class, assumptions and measure."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pepfix.arguments import whole_number
from pepfix.errors import InputError
from pepfix.models.algebra import Constraint, Linear, MatrixConstraint, Point, Scalar, number
from pepfix.models.classes import Class, Evaluation, function_class, indicator_class, linear_class, operator_class
from pepfix.models.exact import Index
from pepfix.models.linear import linear_constraints
from pepfix.models.oracles import Component, Function, Operator, Oracle, new_point, new_scalar
from pepfix.models.statement import Record, Statement
from pepfix.models.tape import Expansion, Number, Tape

MAX_STEPS = 100_000
_LETTERS = {"function": "fgh", "indicator": "CDE", "operator": "ABT"}

Inequality = Callable[[Evaluation, Evaluation], Any]


class Loop(NamedTuple):
    """One call of `repeat`: the state, and the tape's length, before each step and after the last."""

    states: list[Any]
    marks: list[int]

    def __reduce__(self) -> tuple[Any, ...]:
        # A state may hold anything of the user's, which a pickle could not take along. Only their number is read.
        return Loop, ([None] * len(self.states), self.marks)


class Model:
    """A method, written as the loop that it is. Its rate is the supremum of its measure under its assumptions."""

    def __init__(self) -> None:
        self._tape = Tape()
        self._components: list[Component] = []
        self._assumptions: list[Constraint] = []
        self._matrices: list[MatrixConstraint] = []
        self._measures: list[Scalar] = []
        self._loops: list[Loop] = []
        self._unrestored: list[str] = []

    def function(
        self, mu: Any = 0, L: Any = math.inf, lipschitz: Any = math.inf, *, inequality: Inequality | None = None
    ) -> Function:
        """A closed function with curvature in [mu, L] and subgradients no longer than `lipschitz`.

        The default is convex, mu = -L is smooth and nonconvex, and mu = -inf leaves the curvature free.
        `inequality(p, q)` states more of the class, for every two evaluations, by their `.x`, `.g` and `.f`.
        """
        bounds = self._limit(mu, "mu", -math.inf), self._limit(L, "L"), self._limit(lipschitz, "lipschitz")
        return Function(self._tape, {self._component(function_class(*bounds, inequality)): 1})

    def indicator(self, diameter: Any = math.inf) -> Function:
        """The indicator of a closed convex set. Its prox projects, and evaluating it puts a point in the set."""
        return Function(self._tape, {self._component(indicator_class(self._limit(diameter, "diameter"))): 1})

    def operator(
        self,
        monotone: Any = None,
        lipschitz: Any = None,
        cocoercive: Any = None,
        comonotone: Any = None,
        *,
        inequality: Inequality | None = None,
    ) -> Operator:
        """An operator A with each property that is given, between every two points.

        ⟨ΔA, Δx⟩ ≥ monotone · ‖Δx‖², ‖ΔA‖ ≤ lipschitz · ‖Δx‖, ⟨ΔA, Δx⟩ ≥ cocoercive · ‖ΔA‖², and the same for
        `comonotone` with any sign. `inequality(p, q)` states more, by the `.x` and `.g` of two evaluations.
        """
        class_ = operator_class(
            self._limit(monotone, "monotone", -math.inf),
            self._limit(lipschitz, "lipschitz"),
            self._limit(cocoercive, "cocoercive", -math.inf),
            self._limit(comonotone, "comonotone", -math.inf),
            inequality,
        )
        if any(condition.values != (0, 0) for condition in class_.stated):
            raise InputError("an operator has no function values, so its inequality cannot use .f")
        return Operator(self._tape, {self._component(class_): 1})

    def quadratic(self, mu: Any = 0, L: Any = 1) -> Function:
        """A quadratic function whose Hessian has its eigenvalues in [mu, L]."""
        if isinstance(mu, float) and mu == -math.inf:
            raise InputError("a quadratic needs a finite mu; mu = -L leaves the signs of its eigenvalues free")
        class_ = linear_class("function", "symmetric", self._limit(mu, "mu", -math.inf), self._limit(L, "L"))
        return Function(self._tape, {self._component(class_): 1})

    def linear_operator(self, L: Any = 1, kind: str = "general", mu: Any = None) -> Operator:
        """A `general`, `symmetric` or `skew` linear operator of norm at most L, whose transpose is its `.T`.

        A symmetric one may have a `mu`, and then has its eigenvalues in [mu, L].
        """
        if kind not in ("general", "symmetric", "skew"):
            raise InputError(f"the kind of a linear operator is general, symmetric or skew, not {kind!r}")
        if mu is not None and kind != "symmetric":
            raise InputError("mu bounds the eigenvalues of a symmetric operator; add kind='symmetric'")
        bounds = self._limit(mu, "mu", -math.inf), self._limit(L, "L")
        part = self._component(linear_class("operator", kind, *bounds))
        if kind == "general":
            other = self._component(linear_class("operator", "transpose", *bounds))
            other.name, other.transpose, part.transpose = f"{part.name}'", (1, part), (1, other)
        return Operator(self._tape, {part: 1})

    def point(self) -> Point:
        """A free vector."""
        return new_point(self._tape)

    def scalar(self) -> Scalar:
        """A free real number."""
        return new_scalar(self._tape)

    def zero(self, total: Oracle) -> Point:
        """A point at which the subgradients or values of a sum of functions and operators add up to 0."""
        return self._solution(total, 0)

    def fixed_point(self, operator: Oracle) -> Point:
        """A point that the operator maps to itself."""
        return self._solution(operator, -1)

    def repeat(self, step: Callable[[Any, Any], Any], state: Any, steps: int) -> Any:
        """Run `state = step(k, state)` for k = 0, …, steps − 1, and return the last state. k / (k + 1) is exact."""
        if not callable(step):
            raise InputError("repeat takes a function of k and the state, then the first state, then the steps")
        if hasattr(steps, "traced_repeat"):
            return steps.traced_repeat(self, step, state)
        loop = Loop([state], [len(self._tape.nodes)])
        for k in range(whole_number(steps, "the number of steps", 0, MAX_STEPS)):
            state = step(Index(k), state)
            if state is None:
                raise InputError("the step of repeat returned nothing; it must return the new state")
            loop.states.append(state)
            loop.marks.append(len(self._tape.nodes))
        self._loops.append(loop)
        return state

    def assume(self, *constraints: Constraint) -> None:
        """Add initial or side conditions, each written as a <= b, a >= b or a == b."""
        for constraint in constraints:
            if not isinstance(constraint, Constraint):
                raise InputError(f"assume takes a comparison of the model's scalars, not {type(constraint).__name__}")
            self._require_own(constraint.scalar)
        self._assumptions += constraints

    def assume_semidefinite(self, rows: Sequence[Sequence[Any]]) -> None:
        """Assume that a square matrix of scalars and numbers is symmetric and positive semidefinite."""
        try:
            is_square = {len(row) for row in rows} == {len(rows)}
        except TypeError:
            is_square = False
        if not is_square:
            raise InputError("assume_semidefinite takes a square matrix, as a list of rows")
        given = [[Scalar(self._tape) + entry for entry in row] for row in rows]
        for i, row in enumerate(given):
            for j in range(i):
                if (rest := row[j] - given[j][i]).products or rest.values or rest.constant != 0:
                    self.assume(rest == 0)
                row[j] = given[j][i]
        self._matrices.append(MatrixConstraint(tuple(map(tuple, given))))

    def measure(self, *criteria: Scalar) -> None:
        """Set the criterion whose worst case is wanted. Of several, the least counts."""
        if self._measures:
            raise InputError("the model has its measure already; for the least of several, give them in one call")
        for criterion in criteria:
            if not isinstance(criterion, Scalar):
                kind = type(criterion).__name__.lower()
                raise InputError(f"a measure is a scalar such as pepfix.square(u) or f(x) - f(y), not a {kind}")
            self._require_own(criterion)
        self._measures = list(criteria)

    def __repr__(self) -> str:
        parts = ", ".join(f"{part.name} at {len(part.evaluations)} points" for part in self._components)
        return f"<Model: {parts or 'no function or operator'}; {len(self._assumptions)} assumed>"

    def _require_own(self, item: Linear) -> None:
        Point(self._tape).require_same_model(item)

    def _limit(self, value: Any, name: str, absent: float = math.inf) -> Number | None:
        if value is None or (isinstance(value, float) and value == absent):
            return None
        if isinstance(value, bool | np.bool_):
            hint = "a monotone operator has monotone=0" if name == "monotone" else f"write {name}=1, say"
            raise InputError(f"{name} is the property's constant, not {value}: {hint}, or leave it out")
        try:
            return number(value, self._tape)
        except InputError as error:
            raise InputError(f"{name} must be a real number ({error.cause})") from None

    def _component(self, class_: Class) -> Component:
        count, letters = sum(part.class_.kind == class_.kind for part in self._components), _LETTERS[class_.kind]
        name = letters[count] if count < len(letters) else f"{letters[0]}{count + 1}"
        self._components.append(Component(self._tape, name, class_))
        return self._components[-1]

    def _solution(self, total: Oracle, slope: int) -> Point:
        if not isinstance(total, Oracle):
            raise InputError(f"a zero or fixed point is that of a function or operator, not {type(total).__name__}")
        self._require_own(total)
        x, must_vanish = total.solution(slope)
        if must_vanish is not None:
            self.assume(must_vanish <= 0)
        return x


def statement_of(model: Model) -> Statement:
    """The model as it is now. What is added to it later does not change the result."""
    if not model._measures:
        raise InputError("the model has no measure; call model.measure(...) with the criterion")
    tape = model._tape
    records = tuple(
        Record(part.name, part.class_, tuple(part.evaluations), tuple(part.fresh), part.solution, part.intercept)
        for part in model._components
    )
    steps = max((len(loop.states) - 1 for loop in model._loops), default=None)
    equations, matrices = linear_constraints(records, Expansion(tape.nodes))
    return Statement(
        tape,
        tuple(tape.nodes),
        order=len(tape.basis),
        scalars=tape.scalars,
        records=records,
        assumptions=(*model._assumptions, *equations),
        measures=tuple(model._measures),
        steps=steps,
        matrices=(*model._matrices, *matrices),
        unrestored=tuple(model._unrestored),
    )
