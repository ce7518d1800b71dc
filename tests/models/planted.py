"""Exact data on true members of the classes, and the verdicts of the model language and of the checker on any data.

Members are built from the classes' definitions, not from their inequalities. A vector is an array of fractions.
"""

import functools
import itertools
import json
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

import pepfix
from pepfix.analysis.model.document import model_document
from pepfix.models.model import statement_of

HALF = Fraction(1, 2)
ROTATION = np.array([[1, 2, 2], [2, 1, -2], [2, -2, 1]]) * Fraction(1, 3)
SLOPES = [Fraction(k, 2) for k in range(-7, 8)] + [Fraction(1, 4), Fraction(-1, 4)]
ON_CIRCLE = [(Fraction(a, 5), Fraction(b, 5)) for a, b in [(3, 4), (-3, 4), (4, 3), (0, 5), (-4, 3)]]
# Scaled rotations by the real and imaginary part. Some lie on the circles that bound the properties.
ROTATIONS = [
    *((a, b) for a in SLOPES for b in (0, HALF, 1, 3)),
    *((centre + r * a, r * b) for r in (HALF, 1, 2) for centre in (0, r, -r) for a, b in ON_CIRCLE),
]


class Case(NamedTuple):
    """A call of `Model`, by its name and arguments."""

    call: str
    given: dict

    def __str__(self):
        return f"{self.call}({', '.join(f'{name}={value}' for name, value in self.given.items())})"


def cases(call, **choices):
    combinations = (zip(choices, values, strict=True) for values in itertools.product(*choices.values()))
    return [Case(call, {name: value for name, value in pairs if value is not None}) for pairs in combinations]


OPERATORS = cases(
    "operator",
    monotone=[None, -2, -HALF, 0, HALF, 1, 2],
    lipschitz=[None, 0, HALF, 1, 2],
    cocoercive=[None, 0, HALF, 1],
    comonotone=[None, -1, -HALF, 0, HALF, 2],
)
FUNCTIONS = cases("function", mu=[-math.inf, -2, -1, 0, HALF, 2], L=[None, -1, 0, HALF, 2], lipschitz=[None, 0, 2])
LINEAR = [
    *cases("quadratic", mu=[-1, 0, HALF, 2], L=[-HALF, HALF, 2]),
    *cases("linear_operator", kind=["symmetric"], mu=[None, -3, 0, HALF, 2], L=[0, HALF, 2]),
    *cases("linear_operator", kind=["skew", "general"], L=[0, HALF, 2]),
]
CASES = [*OPERATORS, *FUNCTIONS, *LINEAR, *cases("indicator", diameter=[None, 0, 2])]


def broken_by(given, rotation):
    """The properties of an operator that this scaled rotation lacks."""
    real, squared = rotation[0], rotation[0] ** 2 + rotation[1] ** 2
    holds = {
        "monotone": lambda mu: real >= mu,
        "lipschitz": lambda bound: squared <= bound**2,
        "cocoercive": lambda beta: real >= beta * squared,
        "comonotone": lambda beta: real >= beta * squared,
    }
    return {name for name, value in given.items() if not holds[name](value)}


@functools.cache
def _lacking(name, value):
    return [bool(broken_by({name: value}, rotation)) for rotation in ROTATIONS]


def rotations_without(case, *names):
    """Those that lack just these properties of the class."""
    fits = (np.array(_lacking(name, value)) == (name in names) for name, value in case.given.items())
    return list(itertools.compress(ROTATIONS, functools.reduce(np.logical_and, fits, [True] * len(ROTATIONS))))


def interval(case):
    """That of a function's curvature, or of a symmetric operator's eigenvalues."""
    L = case.given.get("L", math.inf)
    return case.given.get("mu", -L), L


def has_members(case):
    if case.call == "operator":
        return bool(rotations_without(case))
    low, high = interval(case)
    return low <= high and ("lipschitz" not in case.given or low <= 0 <= high)


def is_refused(case):
    """Beside empty classes, the language refuses a function with an L alone, and an affine Lipschitz one."""
    low, high = interval(case)
    is_odd = low == -math.inf < high < math.inf or (low == high and "lipschitz" in case.given)
    return not has_members(case) or (case.call == "function" and is_odd)


def vector(*entries):
    return np.array([Fraction(entry) for entry in entries])


def random_points(rng, count):
    return [vector(*rng.integers(-6, 7, 3).tolist()) / 2 for _ in range(count)]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def kinked(rng, slopes, bound=math.inf, *, has_jumps=False):
    """A function of one number whose derivative is linear between the integers, with these slopes and this bound.

    It gives the derivative, or at a jump one of its ends, and the value.
    """

    def clipped(value):
        return max(-bound, min(bound, value))

    pieces, start, value = {}, clipped(Fraction(int(rng.integers(-3, 4)))), Fraction(0)
    for knot in range(-6, 7):
        before, start = start, clipped(start + has_jumps * int(rng.integers(2)))
        end = clipped(start + pick(rng, slopes))
        pieces[knot] = before, start, end - start, value
        start, value = end, value + (start + end) / 2

    def evaluate(t):
        before, start, slope, value = pieces[knot := math.floor(t)]
        derivative = start + slope * (t - knot) if t > knot else pick(rng, [before, start])
        return derivative, value + (t - knot) * (start + slope * (t - knot) / 2)

    return evaluate


def rotated(rotation, x):
    """The scaled rotation of the first two coordinates."""
    return vector(rotation[0] * x[0] - rotation[1] * x[1], rotation[1] * x[0] + rotation[0] * x[1], 0)


def on_operator(rng, case, points):
    """A scaled rotation beside a kinked function of the third coordinate. Each property is a sum over the two."""
    rotation = pick(rng, rotations_without(case))
    reals = [t for t in SLOPES if not broken_by(case.given, (t, 0))]
    # Between two slopes of one sign, every other has their properties too.
    is_rising = pick(rng, reals) >= 0
    is_unbounded = is_rising and not broken_by(case.given, (10**9, 0))
    third = kinked(rng, [t for t in reals if (t >= 0) == is_rising], has_jumps=is_unbounded)
    return [(x, rotated(rotation, x) + vector(1, 0, third(x[2])[0]), 0) for x in points]


def on_function(rng, case, points):
    """A sum of kinked functions along orthonormal axes."""
    (low, high), lipschitz = interval(case), case.given.get("lipschitz")
    slopes = [t for t in SLOPES if low <= t <= high]
    bounds = [math.inf] * 3 if lipschitz is None else lipschitz * ROTATION[0]
    parts = [kinked(rng, [min(slopes), max(slopes), pick(rng, slopes)], b, has_jumps=high == math.inf) for b in bounds]
    results = [np.array([part(t) for part, t in zip(parts, x, strict=True)]) for x in points]
    return [(ROTATION @ x, ROTATION @ own[:, 0], own[:, 1].sum()) for x, own in zip(points, results, strict=True)]


def on_set(rng, case, points):
    """Projections onto a box, whose diagonal is the diameter."""
    sides = case.given.get("diameter", 5) * ROTATION[0]
    inside = [np.minimum(np.maximum(x, 0), sides) for x in points]
    return [(ROTATION @ y, ROTATION @ (x - y) * int(rng.integers(3)), 0) for x, y in zip(points, inside, strict=True)]


def random_matrix(rng, case):
    """One of the class, with eigenvalues or singular values at the ends of their interval."""
    low, high = interval(case)
    if case.given.get("kind") == "skew":
        return ROTATION @ np.array([[0, high, 0], [-high, 0, 0], [0, 0, 0]]) @ ROTATION
    values = np.diag([low, high, pick(rng, [low, high, HALF * (low + high)])])
    return ROTATION @ values @ (ROTATION[[1, 2, 0]] if case.given.get("kind") == "general" else ROTATION)


def on_matrix(case, matrix, points):
    if case.call == "quadratic":
        return [(x, matrix @ x + 1, x @ matrix @ x / 2 + x.sum() + 3) for x in points]
    return [(x, matrix @ x, 0) for x in points]


def planted(rng, case, count):
    """Evaluations (x, g, f) of a random member, and then those of its transpose if it has one of its own."""
    points = random_points(rng, count)
    if case.call in ("quadratic", "linear_operator"):
        matrix = random_matrix(rng, case)
        transposed = [on_matrix(case, matrix.T, random_points(rng, count))] * (case.given.get("kind") == "general")
        return [on_matrix(case, matrix, points), *transposed]
    points[-1] = points[rng.integers(count)]
    return [{"operator": on_operator, "function": on_function, "indicator": on_set}[case.call](rng, case, points)]


def _evaluated(case, data):
    """The statement of a model that evaluates the class at as many free points."""
    model = pepfix.Model()
    oracle = getattr(model, case.call)(**case.given)
    for own, evaluations in zip([oracle, *(oracle.T for _ in data[1:])], data, strict=True):
        for _ in evaluations:
            own(model.point())
    model.measure(pepfix.square(model.point()))
    return statement_of(model)


def is_semidefinite(matrix):
    matrix = np.array(matrix)
    while len(matrix):
        if matrix[0, 0] < 0 or (matrix[0, 0] == 0 and matrix[0].any()):
            return False
        matrix = matrix[1:, 1:] - np.outer(matrix[1:, 0], matrix[0, 1:]) / (matrix[0, 0] or Fraction(1))
    return True


def language_accepts(case, data):
    """Whether the model's vectors and scalars can take these values, and then meet all that its class says."""
    statement, basis, scalars = _evaluated(case, data), {}, {}

    def at(point):
        return sum((weight * basis[index] for index, weight in statement.coefficients(point).items()), vector(0, 0, 0))

    def value(scalar):
        def node(index):
            return sum((w * basis[k] for k, w in statement.rows[index].coefficients().items()), vector(0, 0, 0))

        products = (weight * (node(u) @ node(v)) for (u, v), weight in scalar.products.items())
        return sum(products, scalar.constant) + sum(weight * scalars[k] for k, weight in scalar.values.items())

    for record, evaluations in zip(statement.records, data, strict=True):
        for own, (x, g, f) in zip(record.evaluations[-len(evaluations) :], evaluations, strict=True):
            for point, wanted in (own.x, x), (own.g, g):
                for index in statement.coefficients(point).keys() - basis.keys():
                    basis[index] = vector(0, 0, 0)
                    basis[index] = (wanted - at(point)) / statement.coefficients(point)[index]
            for index in own.f.values.keys() - scalars.keys():
                scalars[index] = 0
                scalars[index] = f - value(own.f)
            if any(at(own.x) != x) or any(at(own.g) != g) or value(own.f) != f:
                return False
    quantities = [
        condition.between(record.evaluations[i], record.evaluations[j])
        for record in statement.records
        for condition in record.class_.conditions
        for i, j in condition.pairs(len(record.evaluations))
    ]
    # Their vectors are newer than the statement.
    statement.rows.nodes = statement.tape.nodes
    return (
        all(value(quantity) >= 0 for quantity in quantities)
        and all(
            value(item.scalar) == 0 if item.is_equality else value(item.scalar) >= 0 for item in statement.assumptions
        )
        and all(is_semidefinite([list(map(value, row)) for row in item.entries]) for item in statement.matrices)
    )


def checker_accepts(case, data, path):
    """Whether the checker finds the data to meet the class of the model's certificate, as its worst case."""
    document, points, scalars = model_document(_evaluated(case, data)), [], []
    for class_, evaluations in zip(document["classes"], data, strict=True):
        class_["evaluations"], origin = [], [(vector(0, 0, 0), vector(0, 0, 0), 0)] * (case.call == "linear_operator")
        for x, g, f in [*origin, *evaluations]:
            value = {"f": {"values": [[len(scalars), "1"]]}} if case.call in ("function", "quadratic") else {}
            class_["evaluations"].append({"x": len(points), "g": len(points) + 1} | value)
            points, scalars = [*points, list(map(str, x)), list(map(str, g))], [*scalars, str(f)]
    document |= {"order": len(points), "scalars": len(scalars), "vectors": [], "measures": [{}]}
    lower = {"bound": "0", "weights": ["1"] * 3, "points": points, "scalars": scalars}
    path.write_text(json.dumps(document | {"upper": {"bound": None}, "lower": lower}), encoding="utf-8")
    verdict = pepfix.verify(path)
    # Where the inequalities are only necessary, meeting them all is not enough for a lower bound.
    return verdict.verified or "affine" in verdict.failure


def outsiders(rng, case):
    """Data that break one property of the class and no other, with its name."""
    x, y, z = vector(0, 0, 0), vector(1, 2, 0) / 100, vector(0, 1, 1) / 100
    (low, high), given = interval(case), case.given
    if case.call == "operator":
        for name in given:
            if rotations := rotations_without(case, name):
                yield name, [[(x, x, 0), (y, rotated(pick(rng, rotations), y), 0)]]
    elif case.call == "indicator":
        yield from [("normal", [[(x, y, 0), (y, x, 0)]])] * (given.get("diameter") != 0)
        if "diameter" in given:
            yield "diameter", [[(x, x, 0), (ROTATION[0] * (given["diameter"] + HALF**9), x, 0)]]
    elif case.call == "function":
        for name, slope in ("mu", low - HALF**9), ("L", high + HALF**9):
            if math.isfinite(slope) and given.get("lipschitz") != 0:
                yield name, [[(x, x, 0), (y, slope * y, slope * (y @ y) / 2)]]
        if "lipschitz" in given:
            g = ROTATION[0] * (given["lipschitz"] + HALF**9)
            yield "lipschitz", [[(x, g, 0), (y, g, g @ y)]]
        if low > -math.inf:
            yield "value", [[(x, x, 0), (x, x, HALF**9)]]
    else:
        yield from _outsiders_of_linear_class(rng, case, [x, y, z, vector(0, 0, 1), y + z])


def _outsiders_of_linear_class(rng, case, points):
    (low, high), kind, matrix = interval(case), case.given.get("kind", "symmetric"), random_matrix(rng, case)

    def data(own, transposed=None):
        other = own.T if transposed is None else transposed
        return [on_matrix(case, each, points) for each in [own, other][: 1 + (kind == "general")]]

    for name, change in [("L", high + HALF**9), ("mu", low - HALF**9)][: 1 + (kind == "symmetric")]:
        yield name, data(random_matrix(rng, case._replace(given=case.given | {name: change})))
    middle, small = np.eye(3, dtype=int) * HALF * (low + high), (high - low) * Fraction(1, 10)
    if small:
        corner = np.array([[0, small, 0], [0, 0, 0], [0, 0, 0]])
        yield "transpose", data(middle + corner, middle + corner)
        bent = data(middle)
        bent[0][-1] = (points[-1], bent[0][-1][1] + vector(small, 0, 0) / 1000, bent[0][-1][2])
        yield "linearity", bent
    if case.call == "quadratic":
        yield "value", [[(x, g, f + (x @ x)) for x, g, f in data(matrix)[0]]]


def faults(rng, case, count, path):
    """What is wrong with the class, on a member with so many evaluations and on data that break each property."""
    trials = [("a member", planted(rng, case, count), True)]
    trials += [(f"data that break {name}", data, False) for name, data in outsiders(rng, case)]
    for name, data, is_member in trials:
        for judge, verdict in (
            ("language", language_accepts(case, data)),
            ("checker", checker_accepts(case, data, path)),
        ):
            if verdict != is_member:
                yield f"{case}: the {judge} {'accepts' if verdict else 'refuses'} {name}: {data}"
