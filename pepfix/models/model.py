"""A fixed-step method with its problem class, assumptions and measure."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pepfix.arguments import whole_number
from pepfix.errors import InputError
from pepfix.models.algebra import Constraint, Linear, MatrixConstraint, Point, Scalar, number, square
from pepfix.models.blocks import Blocks, smooth_by_blocks
from pepfix.models.classes import (
    Class,
    Evaluation,
    function_class,
    holds,
    indicator_class,
    linear_class,
    operator_class,
)
from pepfix.models.exact import Index
from pepfix.models.exactness import Relaxed, real_runs
from pepfix.models.ledger import Ledger
from pepfix.models.linear import linear_constraints
from pepfix.models.networks import KnownNetwork, MoreAgents, Network, TwoAgents
from pepfix.models.oracles import Component, Function, Operator, Oracle, Rule, allowance, new_point, new_scalar
from pepfix.models.properties import FROM_ABOVE, homogeneous, in_ball, with_properties
from pepfix.models.statement import Record, Statement
from pepfix.models.tape import Expansion, Number, Tape

MAX_STEPS = 100_000
_MAX_PARTS = 100
_LETTERS = {"function": "fgh", "indicator": "CDE", "operator": "ABT"}
_PLAIN = {"monotone": "a monotone operator has monotone=0", "star_convex": "a star-convex function has star_convex=0"}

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
        self._ledger = Ledger(self._tape)
        self._assumptions, self._matrices = self._ledger.assumptions, self._ledger.matrices
        self._measures: list[Scalar] = []
        self._loops: list[Loop] = []
        self._unrestored: list[str] = []

    def function(
        self,
        mu: Any = 0,
        L: Any = math.inf,
        lipschitz: Any = math.inf,
        *,
        inequality: Inequality | None = None,
        lojasiewicz: Any = None,
        growth: Any = None,
        upper_growth: Any = None,
        star_convex: Any = None,
        secant: Any = None,
        error_bound: Any = None,
        at_solution: Inequality | None = None,
    ) -> Function:
        """A closed function with curvature in [mu, L] and subgradients no longer than `lipschitz`.

        The default is convex, mu = -L is smooth and nonconvex, and mu = -inf leaves the curvature free.
        `inequality(p, q)` states more of the class, for every two evaluations, by their `.x`, `.g` and `.f`.

        The others add to that, at every point x against x* = `model.zero(f)`. With d = x − x* they say:
        ‖g‖² ≥ 2 · lojasiewicz · (f − f*), growth · ‖d‖²/2 ≤ f − f* ≤ upper_growth · ‖d‖²/2,
        ⟨g, d⟩ ≥ f − f* + star_convex · ‖d‖²/2, ⟨g, d⟩ ≥ secant · ‖d‖² and ‖g‖ ≤ error_bound · ‖d‖. Those with f* make
        x* a minimiser. `at_solution(p, s)` states such a condition for an evaluation p and the solution's, s.
        """
        bounds = self._limit(mu, "mu", -math.inf), self._limit(L, "L"), self._limit(lipschitz, "lipschitz")
        constants = self._limits(
            lojasiewicz=lojasiewicz,
            growth=growth,
            upper_growth=upper_growth,
            star_convex=star_convex,
            secant=secant,
            error_bound=error_bound,
        )
        class_, rules = with_properties(function_class(*bounds, inequality), constants, at_solution)
        return Function(self._tape, {self._component(class_, rules): 1})

    def indicator(self, diameter: Any = math.inf, *, radius: Any = math.inf, center: Point | None = None) -> Function:
        """The indicator of a closed convex set. Its prox projects, and evaluating it puts a point in the set.

        With a `radius` the set lies in a ball around `center`, or around some point if that is not given.
        """
        class_, rules = indicator_class(self._limit(diameter, "diameter")), []
        if (bound := self._size(radius, "radius")) is not None:
            center = self.point() if center is None else self._own_point(center, "center")
            class_, rules = replace(class_, properties={"radius": bound}), [functools.partial(in_ball, center, bound)]
        elif center is not None:
            raise InputError("a center needs a radius")
        return Function(self._tape, {self._component(class_, rules): 1})

    def support(self, radius: Any = math.inf) -> Function:
        """The support function of a closed convex set that lies within `radius` of the origin, such as a norm."""
        class_ = replace(function_class(0, None, self._size(radius, "radius")), properties={"homogeneity": None})
        return Function(self._tape, {self._component(class_, [homogeneous]): 1})

    def blocks(self, count: int) -> Blocks:
        """A split of the coordinates into so many blocks. Call it on a vector for the list of that vector's parts."""
        return Blocks(self._ledger, whole_number(count, "the number of blocks", 2, _MAX_PARTS))

    def block_smooth(self, blocks: Blocks, L: Sequence[Any]) -> Function:
        """A convex function that is L[b]-smooth along block b of `blocks`, which come from `model.blocks`."""
        if not isinstance(blocks, Blocks) or blocks._ledger is not self._ledger:
            raise InputError("block_smooth takes this model's model.blocks(count), and then a list of constants")
        if not isinstance(L, Sequence | np.ndarray) or np.shape(L) != (len(blocks),):
            raise InputError(f"L must be a list of {len(blocks)} numbers, one for each block")
        constants: list[Number] = [self._size(each, "L") for each in L]
        if any(each is None or each == 0 for each in constants):
            raise InputError("each block's L must be positive and finite")
        # The sum follows from the blocks' inequalities. It tells the solver the scale, and that gradients are unique.
        class_ = replace(function_class(0, sum(constants), None), properties={"blocks": ", ".join(map(str, constants))})
        return Function(
            self._tape, {self._component(class_, [functools.partial(smooth_by_blocks, blocks, constants)]): 1}
        )

    def operator(
        self,
        monotone: Any = None,
        lipschitz: Any = None,
        cocoercive: Any = None,
        comonotone: Any = None,
        *,
        inequality: Inequality | None = None,
        weak_minty: Any = None,
        secant: Any = None,
        error_bound: Any = None,
        at_solution: Inequality | None = None,
    ) -> Operator:
        """An operator A with each property that is given, between every two points.

        ⟨ΔA, Δx⟩ ≥ monotone · ‖Δx‖², ‖ΔA‖ ≤ lipschitz · ‖Δx‖, ⟨ΔA, Δx⟩ ≥ cocoercive · ‖ΔA‖², and the same for
        `comonotone` with any sign. `inequality(p, q)` states more, by the `.x` and `.g` of two evaluations.

        The others hold at every point x against x* = `model.zero(A)`. With d = x − x* they say:
        ⟨Ax, d⟩ ≥ −weak_minty · ‖Ax‖², ⟨Ax, d⟩ ≥ secant · ‖d‖² and ‖Ax‖ ≤ error_bound · ‖d‖. `at_solution(p, s)` states
        such a condition for an evaluation p and the solution's, s.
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
        constants = self._limits(weak_minty=weak_minty, secant=secant, error_bound=error_bound)
        return Operator(self._tape, {self._component(*with_properties(class_, constants, at_solution)): 1})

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

    def near(self, vector: Point, relative: Any = 0, absolute: Any = 0) -> Point:
        """Any vector within relative · ‖vector‖ + absolute of this one: an inexact gradient, or a compressed one."""
        found = vector = self._own_point(vector, "the vector of near")
        # A ball whose radius is a sum is a sum of two balls.
        for name, given, unit in ("relative", relative, square(vector)), ("absolute", absolute, 1):
            if (size := self._size(given, name)) is None:
                raise InputError(f"{name} must be a finite number; a vector with no bound is model.point()")
            if size != 0:
                error = self.point()
                self.assume(square(error) <= size**2 * unit)
                found += error
        return found

    def noise(self, variance: Any) -> Point:
        """A random vector whose mean is 0 given all that came before, with a mean square of at most `variance`.

        That is a number or a scalar. All scalars of the model are then expectations.
        """
        bound = allowance(variance, "variance", self._tape)
        if not (bound.products or bound.values or bound.constant != 0):
            return Point(self._tape)
        past, noise = list(self._ledger.past()), self.point()
        self.assume(square(noise) <= bound, *(noise @ known == 0 for known in past))
        self._ledger.relaxed.add(Relaxed.NOISE)
        self._ledger.noises.append(noise.node)
        return noise

    def network(self, agents: Any, *, gap: Any = None) -> Network:
        """A mixing step. Call it on a list with a point for each agent, for the list after one round.

        `agents` is the mixing matrix, or else their number. The matrix is then any symmetric one whose rows add up to 1
        and whose other eigenvalues lie in [gap − 1, 1 − gap], and the same in every round.
        """
        if gap is None:
            return KnownNetwork(self._tape, agents)
        count, size = whole_number(agents, "with a gap, the number of agents", 2, _MAX_PARTS), self._size(gap, "gap")
        if size is None or holds(size > 1):
            raise InputError(f"a spectral gap lies between 0 and 1, and this is {gap}")
        if size == 1:
            return KnownNetwork(self._tape, [[Index(1) / count] * count] * count)
        if count == 2:
            return TwoAgents(self._ledger, self.linear_operator(1 - size, "symmetric"))
        free = self._component(Class("operator", properties={"agents": count, "gap": size}))
        return MoreAgents(self._ledger, count, 1 - size, free)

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
        depth = self._ledger.begin_loop()
        step = functools.partial(self._take_step, depth, step)
        if hasattr(steps, "traced_repeat"):
            if Relaxed.BLOCKS in self._ledger.relaxed:
                raise InputError(
                    "a theorem cannot use blocks, as they tie all steps together; rate one step of a potential"
                )
            state = steps.traced_repeat(self, step, state)
        else:
            state = self._run(step, state, steps)
        self._ledger.end_loop(depth, state)
        return state

    def _take_step(self, depth: int, step: Callable[[Any, Any], Any], k: Any, state: Any) -> Any:
        self._ledger.begin_step(depth, state)
        return step(k, state)

    def _run(self, step: Callable[[Any, Any], Any], state: Any, steps: int) -> Any:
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

    def _own_point(self, item: Any, name: str) -> Point:
        if not isinstance(item, Point):
            raise InputError(f"{name} must be a point of the model, not {type(item).__name__}")
        self._require_own(item)
        return item

    def _size(self, value: Any, name: str) -> Number | None:
        if (size := self._limit(value, name)) is not None and holds(size < 0):
            raise InputError(f"{name} must not be negative, and is {size}")
        return size

    def _limits(self, **given: Any) -> dict[str, Number | None]:
        return {
            name: self._limit(value, name, math.inf if name in FROM_ABOVE else math.nan)
            for name, value in given.items()
        }

    def _limit(self, value: Any, name: str, absent: float = math.inf) -> Number | None:
        if value is None or (isinstance(value, float) and value == absent):
            return None
        if isinstance(value, bool | np.bool_):
            hint = _PLAIN.get(name, f"write {name}=1, say")
            raise InputError(f"{name} is the property's constant, not {value}: {hint}, or leave it out")
        try:
            return number(value, self._tape)
        except InputError as error:
            raise InputError(f"{name} must be a real number ({error.cause})") from None

    def _component(self, class_: Class, rules: Sequence[Rule] = ()) -> Component:
        count, letters = sum(part.class_.kind == class_.kind for part in self._components), _LETTERS[class_.kind]
        name = letters[count] if count < len(letters) else f"{letters[0]}{count + 1}"
        self._components.append(Component(self._ledger, name, class_, rules))
        return self._components[-1]

    def _solution(self, total: Oracle, slope: int) -> Point:
        if not isinstance(total, Oracle):
            raise InputError(f"a zero or fixed point is that of a function or operator, not {type(total).__name__}")
        self._require_own(total)
        return total.solution(slope)


def statement_of(model: Model) -> Statement:
    """The model as it is now. What is added to it later does not change the result."""
    if not model._measures:
        raise InputError("the model has no measure; call model.measure(...) with the criterion")
    for part in model._components:
        if part.waits_for_solution:
            name = next(iter(part.class_.properties))
            raise InputError(f"{name} is measured from a solution, and there is none; call model.zero({part.name})")
    tape, ledger = model._tape, model._ledger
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
        # Several steps may have assumed a property at the same point.
        assumptions=(*dict.fromkeys(model._assumptions), *equations),
        measures=tuple(model._measures),
        steps=steps,
        matrices=(*model._matrices, *matrices),
        unrestored=tuple(model._unrestored),
        real=real_runs([record.class_ for record in records if record.evaluations], ledger.relaxed),
        noises=tuple(ledger.noises),
    )
