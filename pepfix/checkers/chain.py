"""Checks a certificate of version 3 without floats, in time linear in its stages. It needs only python-flint.

The method is a recurrence, in which points, images and values are measured from the solution. Each stage has a state
of a few vectors, and brings in one more: a free point, or the image g of a point x. Its vectors are rows of
coefficients on the state and then the new vector. Complex numbers are held in real form, as in `table`.

Upper bound: each stage has a potential, a quadratic form in its state, which is 0 before the first and after the last.
At each stage, potential − next potential − Σ λ · inequality − Σ w · (its terms of the assumptions and measures) must be
a semidefinite form. With v = g − μx and u = x − v/(L − μ), a function's value is f = φ + μ‖x‖²/2 + ‖v‖²/(2(L − μ)),
its inequality is φᵢ − φⱼ − ⟨vⱼ, uᵢ − uⱼ⟩ ≥ 0, and so φ ≥ 0. No φ may be left with a negative coefficient. In sum, this
gives Σ w · measure ≤ Σ w · (the assumptions' constants). With `last`, the potentials also take the image of the last
stage, and the part of its point that is made of its state. These two are free until a stage defines them.

Lower bound: `chain_runs` runs the recurrence on one member of each class.
"""

import copy
import functools
from collections import defaultdict
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mat

from pepfix.checkers import classes
from pepfix.checkers.fields import Malformed, Number, Refuted, field, limit_size, numbers, rational
from pepfix.checkers.questions import Question, named_sector
from pepfix.checkers.semidefinite import is_semidefinite

MAX_STAGES, MAX_STATE = 500_000, 16
PARAMETERS = {"sector": ("mu", "L"), "function": ("mu", "L"), "operator": ("monotone", "lipschitz", "comonotone")}
_COST_OF_ENTRY = 1000
"""There are many stages, so a potential may take only this share of the size that one matrix may have."""
_ZERO, _ONE = fmpq(0), fmpq(1)


class Class:
    def __init__(self, item: Any) -> None:
        self.kind = field(item, "kind", str)
        if self.kind not in PARAMETERS:
            raise Malformed(f"unknown kind of class {self.kind!r:.40}")
        self.given = given = {key: rational(item[key]) for key in PARAMETERS[self.kind] if key in item}
        self.mu, L = given.get("mu", _ZERO), given.get("L")
        if self.kind != "operator" and ("mu" not in given or (self.kind == "sector" if L is None else self.mu >= L)):
            raise Malformed("a sector needs mu < L, and so does a function, whose L may be absent")
        if self.kind == "operator" and classes.is_empty(self.kind, given):
            raise Malformed("the parameters of a class leave it empty")
        self.softness = _ZERO if L is None else 1 / (L - self.mu)
        self.inequalities = classes.inequalities(self.kind, given)

    def on_differences(self, name: str) -> list[tuple[Any, ...]]:
        """An operator's inequality as terms (w, a, b, c, d), each of which is w Re⟨aΔx + bΔg, cΔx + dΔg⟩."""
        return [(w, *left[:2], *right[:2]) for w, left, right in self.inequalities[name].products if w]

    def named(self) -> tuple[str, tuple[Any, ...]]:
        """Its kind and parameters as the class of a table."""
        given = self.given
        if self.kind == "sector":
            return named_sector(given["mu"], given["L"])
        if given.keys() == {"monotone", "comonotone"} and given["comonotone"] > 0:
            return "monotone-cocoercive", (given["monotone"], 1 / given["comonotone"])
        if given.keys() == {"monotone", "lipschitz"} and not given["monotone"]:
            return "monotone-lipschitz", (given["lipschitz"],)
        if given.keys() == {"mu", "L"}:
            return ("smooth-strongly-convex", (self.mu, given["L"])) if self.mu else ("smooth-convex", (given["L"],))
        raise Malformed("the certificate is about a table, but its class is none of those that a table can have")

    def sides(self, x: fmpq_mat, g: fmpq_mat) -> tuple[fmpq_mat, fmpq_mat]:
        """v and u."""
        return g - x * self.mu, x - (g - x * self.mu) * self.softness


class Stage(NamedTuple):
    class_: int | None
    state: fmpq_mat
    held: dict[int, tuple[fmpq_mat, fmpq_mat]]
    """x and g of the evaluations that the stage can see, by the stage that made them."""
    terms: list[tuple[int, fmpq_mat, fmpq_mat]]
    values: list[tuple[int, int, fmpq]]
    """These two are (the number of an assumption or measure, left, right) and (that number, a stage, a weight)."""


def entries(owner: Any, key: str, *kinds: Any) -> list[Any]:
    """A list, which may be absent, of lists whose items have these types."""
    found = field(owner, key, list, [])
    for entry in found:
        if type(entry) is not list or len(entry) != len(kinds) or not all(map(isinstance, entry, kinds)):
            raise Malformed(f"{entry!r:.60} is no valid entry of '{key}'")
    return found


def real_form(rows: list[list[tuple[fmpq, fmpq]]], columns: int, copies: int) -> fmpq_mat:
    """Each number a + ib becomes [[a, b], [−b, a]] if `copies` is 2."""
    if any(len(row) != columns for row in rows) or len(rows) > MAX_STATE + 2:
        raise Malformed(f"a row must have {columns} entries here, and a state at most {MAX_STATE} vectors")
    if copies == 1:
        return fmpq_mat(len(rows), columns, [real for row in rows for real, _ in row])
    halves = ([part for a, b in row for part in ((-b, a) if second else (a, b))] for row in rows for second in (0, 1))
    return fmpq_mat(2 * len(rows), 2 * columns, [entry for half in halves for entry in half])


def rows_of(matrix: fmpq_mat, copies: int) -> list[list[Number]]:
    """The rows of which this is the real form."""
    if copies == 1:
        return [[(entry, _ZERO) for entry in row] for row in matrix.tolist()]
    return [list(zip(row[::2], row[1::2], strict=True)) for row in matrix.tolist()[::2]]


@functools.lru_cache(maxsize=256)
def selection(rows: int, columns: int, copies: int, first: int = 0) -> fmpq_mat:
    """The matrix with 1 at (i, first + i). It must not be changed."""
    return real_form([[(fmpq(j == first + i), _ZERO) for j in range(columns)] for i in range(rows)], columns, copies)


def _point_stages(repeats: list[Any], evaluations: int) -> list[int]:
    """For a table, the stage of each of x₀, …, xₙ. Those listed under `repeats` are the same as the point before."""
    count, stages = evaluations + len(repeats), [1]
    if any(type(i) is not int or not 0 < i < count for i in repeats) or len(listed := set(repeats)) < len(repeats):
        raise Malformed("the repeats must be different numbers of points, from 1 up")
    for i in range(1, count):
        stages.append(stages[-1] + (i not in listed))
    return stages


class Claim:
    """The classes, the recurrence, and the constants of the assumptions. A table's question gives its own terms."""

    def __init__(self, document: Any) -> None:
        self.is_complex = field(document, "complex", bool)
        self.copies = 1 + self.is_complex
        self.classes = [Class(item) for item in field(document, "classes", list)]
        if self.is_complex and any(class_.kind == "function" for class_ in self.classes):
            raise Malformed("a recurrence on a function must be real")
        self._parsed = functools.lru_cache(maxsize=256)(self._parse)
        self.stages: list[Stage] = []
        if not 2 <= len(items := field(document, "stages", list)) <= MAX_STAGES:
            raise Malformed(f"a recurrence has from 2 to {MAX_STAGES:,} stages")
        for item in items:
            self.stages.append(self._stage(item, len(self.stages), is_table="criterion" in document))
        if self.stages[-1].state.nrows():
            raise Malformed("the last stage must leave no state")
        self.question: Question | None = None
        if "criterion" in document:
            self.repeats = field(document, "repeats", list, [])
            self.points = _point_stages(self.repeats, len(self.stages) - 1)
            self._ask(field(document, "criterion", str), field(document, "initial", str))
        else:
            self.constants = [rational(text) for text in field(document, "assumptions", list)]
            self.measures = field(document, "measures", int)
        owners = [term[0] for stage in self.stages for term in (*stage.terms, *stage.values)]
        if not 0 < self.measures <= MAX_STAGES or not all(0 <= i < len(self.constants) + self.measures for i in owners):
            raise Malformed("there must be a measure, and every term must belong to an assumption or a measure")

    def _parse(self, rows: tuple[tuple[str, ...], ...], columns: int) -> fmpq_mat:
        return real_form(numbers(list(map(list, rows)), self.is_complex), columns, self.copies)

    def matrix(self, rows: Any, columns: int) -> fmpq_mat:
        if type(rows) is not list or any(type(row) is not list or {*map(type, row)} - {str} for row in rows):
            raise Malformed("a matrix must be a list of lists of strings")
        return self._parsed(tuple(map(tuple, rows)), columns)

    def size(self, k: int) -> int:
        """The number of vectors in the state before stage k."""
        return self.stages[k - 1].state.nrows() // self.copies if k else 0

    def _stage(self, item: Any, k: int, *, is_table: bool) -> Stage:
        size, state = self.size(k), field(item, "state", list)
        class_, held = field(item, "class", int) if "class" in item else None, {}
        if class_ is not None:
            if not 0 <= class_ < len(self.classes):
                raise Malformed(f"stage {k} names no class of the list")
            held[k] = self.matrix([field(item, "x", list)], size + 1), selection(1, size + 1, self.copies, size)
        for lag, *rows in entries(item, "kept", int, list, list):
            x, g = (self.matrix([row], size) for row in rows)
            if not 0 < lag <= k or self.stages[-lag].class_ is None:
                raise Malformed(f"stage {k} keeps an evaluation of stage {k - lag}, which makes none")
            held[k - lag] = x * selection(size, size + 1, self.copies), g * selection(size, size + 1, self.copies)
        stage = Stage(class_, self.matrix(state, size + 1), held, [], [])
        for owner, left, right in [] if is_table else entries(item, "terms", int, list, list):
            stage.terms.append((owner, self.matrix([left], size + 1), self.matrix([right], size + 1)))
        for owner, lag, weight in [] if is_table else entries(item, "values", int, int, str):
            made = self.stages[-lag] if lag and k - lag in held else stage
            if k - lag not in held or self.classes[made.class_ or 0].kind != "function":
                raise Malformed(f"stage {k} cannot see a function's value from stage {k - lag}")
            stage.values.append((owner, k - lag, rational(weight)))
        return stage

    def class_at(self, k: int) -> Class:
        return self.classes[self.stages[k].class_ or 0]

    def in_plane(self) -> "Claim":
        """The same claim with its rows in real form, so that it can be run in the complex plane."""
        if self.is_complex:
            return self
        known: dict[int, fmpq_mat] = {}

        def doubled(matrix: fmpq_mat) -> fmpq_mat:
            if id(matrix) not in known:
                known[id(matrix)] = real_form(rows_of(matrix, 1), matrix.ncols(), 2)
            return known[id(matrix)]

        plane = copy.copy(self)
        plane.copies, plane.stages = 2, []
        for k, (class_, state, held, terms, values) in enumerate(self.stages):
            needed = {k, *(j for _, j, _ in values)}
            held = {j: (doubled(x), doubled(g)) for j, (x, g) in held.items() if j in needed}
            terms = [(owner, doubled(left), doubled(right)) for owner, left, right in terms]
            plane.stages.append(Stage(class_, doubled(state), held, terms, values))
        return plane

    def _ask(self, criterion: str, initial: str) -> None:
        """Stage 0 brings in x₀ − x*, and the others evaluate F at the points. The assumption is 1 − initial ≥ 0."""
        every = range(1, len(self.stages))
        if len(self.classes) != 1 or [stage.class_ for stage in self.stages] != [None, *[0] * len(every)]:
            raise Malformed("a table has one class, and one free point, which comes first")
        self.question = Question(*self.classes[0].named(), criterion, initial)
        if not self.question.is_admissible:
            raise Malformed("the class, the criterion and the initial condition are no question about a table")
        self.constants, self.measures = [_ONE], len(every) if criterion == "best-residual" else 1
        measured = {"residual-sum": self.points, "best-residual": every}.get(criterion, every[-1:])
        for owner, name, k in (0, initial, 1), *((min(k, self.measures), criterion, k) for k in measured):
            (x, g), sign = self.stages[k].held[k], _ONE if owner else -_ONE
            if name == "value":
                self.stages[k].values.append((owner, k, sign))
            else:
                self.stages[k].terms.append(
                    (owner, (x if name == "distance" else g) * sign, g if "resid" in name else x)
                )


def nonnegative(text: Any) -> fmpq:
    if (value := rational(text)) < 0:
        raise Refuted("upper bound: a multiplier is negative")
    return value


def _joined(first: fmpq_mat, second: fmpq_mat) -> fmpq_mat:
    return fmpq_mat(first.nrows() + second.nrows(), first.ncols(), first.entries() + second.entries())


class _Block:
    """One stage's slack. With `last`, its coordinates end with the two foreseen vectors."""

    def __init__(self, claim: Claim, k: int, *, last: bool) -> None:
        self.claim, self.k, self.stage, self.last = claim, k, claim.stages[k], last
        size, copies = claim.size(k), claim.copies
        self.width = width = size + 1 + 2 * last
        self.padding = selection(size + 1, width, copies)
        self.before, self.after = selection(size, width, copies), self.stage.state * self.padding
        self.held = {j: (x * self.padding, g * self.padding) for j, (x, g) in self.stage.held.items()}
        if last:
            self._foresee(size, len(claim.stages) - 1)
        self.slack = fmpq_mat(copies * width, copies * width)

    def _foresee(self, size: int, end: int) -> None:
        claim, copies, count = self.claim, self.claim.copies, self.claim.size(end)
        if claim.stages[end].class_ is None:
            raise Malformed("with `last`, the last stage must be an evaluation")
        point, (u, w) = claim.stages[end].held[end][0], (selection(1, self.width, copies, size + i) for i in (1, 2))
        if self.k >= end - 1:
            u = point * selection(count, count + 1, copies).transpose() * (self.before if self.k == end else self.after)
        if self.k == end:
            w = self.held[end][1]
        self.held[end] = u + point * selection(1, count + 1, copies, count).transpose() * w, w
        self.before, self.after = (_joined(rows, _joined(u, w)) for rows in (self.before, self.after))

    def subtract(self, weight: fmpq, left: fmpq_mat, right: fmpq_mat) -> None:
        self.slack -= right.transpose() * (left * weight)

    def add_pair(self, name: str, i: Any, j: Any, weight: fmpq, phi: dict[int, fmpq]) -> None:
        known = [end for end in (i, j) if end != "*"]
        if not known or any(end not in self.held for end in known):
            raise Malformed(f"stage {self.k} cannot see the pair ({i!s:.20}, {j!s:.20})")
        class_, zero = self.claim.class_at(known[0]), self.held[known[0]][0] * 0
        if class_ is not self.claim.class_at(known[-1]):
            raise Refuted(f"upper bound: the stages {i} and {j} evaluate different classes")
        first, second = (self.held.get(end, (zero, zero)) for end in (i, j))
        if class_.kind == "function" and name == "curvature":
            (_, u), (v, other) = class_.sides(*first), class_.sides(*second)
            self.subtract(-weight, v, u - other)
            phi[i] -= weight
            phi[j] += weight
        elif name in class_.inequalities:
            x, g = first[0] - second[0], first[1] - second[1]
            for factor, a, b, c, d in class_.on_differences(name):
                self.subtract(weight * factor, x * a + g * b, x * c + g * d)
        else:
            raise Refuted(f"upper bound: the class of stage {known[0]} has no inequality {name!r:.40}")

    def add_quantities(self, weights: list[fmpq], phi: dict[int, fmpq]) -> None:
        for owner, left, right in self.stage.terms:
            self.subtract(weights[owner], left * self.padding, right * self.padding)
        for owner, j, weight in self.stage.values:
            class_, (x, g) = self.claim.class_at(j), self.held[j]
            phi[j] -= weights[owner] * weight
            for factor, vector in (class_.mu, x), (class_.softness, class_.sides(x, g)[0]):
                self.subtract(weights[owner] * weight * factor / 2, vector, vector)


def potential(claim: Claim, rows: Any, order: int) -> fmpq_mat:
    """The matrix M of the form Re(sᴴ M s), from its lower triangle. What lies above the diagonal is 0."""
    parsed = numbers(rows, claim.is_complex)
    if [len(row) for row in parsed] != list(range(1, order + 1)):
        raise Malformed(f"a potential on {order} vectors must have {order} rows, with i entries in row i")
    limit_size(_COST_OF_ENTRY * order**2, [part for row in parsed for entry in row for part in entry if part])
    return real_form([row + [(_ZERO, _ZERO)] * (order - len(row)) for row in parsed], order, claim.copies)


def check_kept(claim: Claim) -> None:
    """Each evaluation that a stage keeps must be the one that the stage before it held."""
    for k, stage in enumerate(claim.stages[1:], 1):
        before, size = claim.stages[k - 1], claim.size(k)
        handed = selection(size, size + 1, claim.copies).transpose() * before.state
        for j, (x, g) in stage.held.items():
            if j != k and before.held.get(j) != (x * handed, g * handed):
                raise Refuted(f"stage {k}: the state does not hold the evaluation of stage {j}")


def check_upper(claim: Claim, upper: Any, bound: fmpq) -> None:
    items, last = field(upper, "stages", list), field(upper, "last", bool)
    weights = [nonnegative(text) for text in field(upper, "weights", list)]
    if len(items) != len(claim.stages) or len(weights) != len(claim.constants) + claim.measures:
        raise Malformed("the upper bound needs an entry for each stage, and a weight for each assumption and measure")
    total = sum((weight * constant for weight, constant in zip(weights, claim.constants, strict=False)), _ZERO)
    if not (share := sum(weights[len(claim.constants) :], _ZERO)) or total > bound * share:
        raise Refuted("upper bound: the weights of the assumptions and measures do not give it")
    phi: dict[Any, fmpq] = defaultdict(fmpq)
    before = None
    for k, item in enumerate(items):
        block, after = _Block(claim, k, last=last), None
        if before is not None:
            block.subtract(-_ONE, before * block.before, block.before)
        if k < len(items) - 1:
            after = potential(claim, field(item, "potential", list), claim.size(k + 1) + 2 * last)
            block.subtract(_ONE, after * block.after, block.after)
        block.add_quantities(weights, phi)
        for name, i, j, weight in entries(item, "pairs", str, int | str, int | str, str):
            block.add_pair(name, i, j, nonnegative(weight), phi)
        if not is_semidefinite(block.slack + block.slack.transpose()):
            raise Refuted(f"upper bound: the block of stage {k} is not positive semidefinite")
        before = after
    if negative := [j for j, weight in phi.items() if j != "*" and weight < 0]:
        raise Refuted(f"upper bound: the function's value at stage {negative[0]} is left with a negative weight")
