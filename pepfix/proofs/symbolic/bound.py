"""Whether a user's multipliers prove a bound for a table of fixed size, on a whole range of parameters."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import sympy

from pepfix.analysis.operators import OperatorClass, operator_class
from pepfix.analysis.question import Question
from pepfix.checkers.questions import KINDS
from pepfix.checkers.theorem.facts import NONNEGATIVE
from pepfix.errors import InputError, excerpt
from pepfix.methods.table import Method
from pepfix.proofs.symbolic.expressions import expression
from pepfix.proofs.symbolic.forms import Square, class_factors, inner, semidefinite, unit_vectors
from pepfix.proofs.symbolic.parameters import NotDefined, Parameters
from pepfix.proofs.symbolic.result import Obligation, SymbolicProof, jointly

Pair = tuple[int | str, int | str, int]
"""Two points, and which inequality of the class."""

_SPLIT_NAMES = ("monotone", "cocoercive")
_DEFINED = "every formula has a value on the whole range"


@dataclass(frozen=True)
class Statement:
    rows: Sequence[Sequence[sympy.Expr]]
    multipliers: Mapping[Pair, sympy.Expr]
    bound: sympy.Expr
    question: Question
    """The μ and L of its class may be SymPy expressions."""

    @property
    def is_complex(self) -> bool:
        return any(entry.has(sympy.I) for row in self.rows for entry in row)


@dataclass(frozen=True)
class Derivation:
    statement: Statement
    relations: Sequence[Any]
    squares: Sequence[tuple[sympy.Expr, Sequence[sympy.Expr]]]
    """Each weight, and the coefficients of x₀ − x*, F x₀, … in its vector."""
    by_continuity: bool
    """Whether that is what covers the zeros of the weights."""


def prove_table_bound(
    table: Any, multipliers: Any, bound: Any, *, where: Any, operator: Any, criterion: str, initial: str
) -> SymbolicProof:
    """`prove_bound` for a table."""
    chosen, admissible = _operator(operator)
    question, rows = Question(chosen, criterion, initial).plain("prove_bound"), _rows(table)
    weights = _multipliers(multipliers, len(rows), chosen.split)
    statement = Statement(rows, weights, expression(bound, "the bound"), question)
    formulas = [statement.bound, *weights.values(), *(entry for row in rows for entry in row)]
    parameters = Parameters([*formulas, *(side for relation in admissible for side in relation.args)], where)
    claim = f"{statement.question.inequality(len(rows), f'({statement.bound})')} for {chosen.name} operators"
    if parameters.relations:
        claim += f", where {', '.join(map(str, parameters.relations))}"
    try:
        obligations = [parameters.holds(relation, f"the class has {relation}") for relation in admissible]
        form = slack(parameters, statement)
    except NotDefined as error:
        return SymbolicProof(claim, (jointly(_DEFINED, [error.obligation]),))
    obligations.insert(0, Obligation(_DEFINED, "proved"))
    if not parameters.inhabited:
        # On an empty range every other obligation holds, whatever the claim.
        obligations.insert(0, Obligation("the range is not empty", "undecided"))
    for (i, j, which), weight in weights.items():
        name = f"{_SPLIT_NAMES[which]} multiplier" if chosen.split else "multiplier"
        text = f"the {name} of ({i}, {j}) is nonnegative"
        obligations.append(parameters.has_sign(parameters.value(weight), NONNEGATIVE, text))
    text = "bound * initial - criterion - weighted inequalities is a sum of squares"
    obligation, squares = semidefinite(parameters, form, text)
    readable = [_readable(parameters, statement, term) for term in squares]
    derivation = Derivation(statement, parameters.relations, readable, parameters.solid)
    return SymbolicProof(claim, (*obligations, obligation), derivation)


def slack(parameters: Parameters, statement: Statement) -> np.ndarray:
    """bound · initial − criterion − Σ λ · inequality in x₀ − x*, F x₀, …, F xₙ.

    For a complex table each of these vectors v is followed by i·v, and Re⟨u, v⟩ is averaged with Re⟨iu, iv⟩.
    """
    question, steps, width = statement.question, len(statement.rows), 1 + statement.is_complex
    units = unit_vectors(parameters, width * (steps + 2))
    start, *residuals = units[::width]

    def times_i(vector: np.ndarray) -> np.ndarray:
        return np.column_stack([-vector[1::2], vector[::2]]).ravel()

    def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return (inner(left, right) + inner(times_i(left), times_i(right))) / 2 if width == 2 else inner(left, right)

    x: dict[int | str, np.ndarray] = {"*": start * 0, 0: start}
    f: dict[int | str, np.ndarray] = dict(zip(["*", *range(steps + 1)], [start * 0, *residuals], strict=True))
    for i, row in enumerate(statement.rows, 1):
        x[i] = start.copy()
        x[i][width : width * (i + 1)] = [-part for entry in row for part in parameters.complex_value(entry)[:width]]

    first = start if question.initial == "distance" else f[0]
    form = product(first * parameters.value(statement.bound), first)
    left = x if question.criterion == "distance" else f
    right = x if question.criterion in ("distance", "inner") else f
    for i in range(steps + 1) if question.criterion == "residual-sum" else [steps]:
        form -= product(left[i], right[i])
    for (a, b, which), weight in statement.multipliers.items():
        u, v = class_factors(parameters, question.operator, x[a] - x[b], f[a] - f[b], which)
        form -= product(u * parameters.value(weight), v)
    return form


def _readable(parameters: Parameters, statement: Statement, term: Square) -> tuple[sympy.Expr, list[sympy.Expr]]:
    weight, vector = term
    entries = [parameters.formula(entry) for entry in vector]
    if statement.is_complex:
        entries = [real + sympy.I * imag for real, imag in zip(entries[::2], [*entries[1::2], 0], strict=False)]
    return parameters.formula(weight), entries


def _listed(value: Any, what: str) -> list[Any]:
    if isinstance(value, str | bytes | Mapping | set) or not isinstance(value, Iterable):
        raise InputError(f"{what} must be a list, not {excerpt(value)}")
    return list(value)


def _rows(table: Any) -> list[list[sympy.Expr]]:
    table = table.rows if isinstance(table, Method) else table.tolist() if hasattr(table, "tolist") else table
    rows = []
    for i, row in enumerate(_listed(table, "the table"), 1):
        what = f"row {i} of the table"
        entries = [expression(entry, what) for entry in _listed(row, what)]
        if len(entries) < i or any(entry != 0 for entry in entries[i:]):
            raise InputError(f"{what} must have {i} {'entry' if i == 1 else 'entries'}, and only zeros after that")
        rows.append(entries[:i])
    return rows


def _multipliers(multipliers: Any, steps: int, split: bool) -> dict[Pair, sympy.Expr]:
    if not isinstance(multipliers, Mapping):
        raise InputError("the multipliers must be a dictionary such as {(0, 1): t, (1, '*'): 1 - t}")
    weights: dict[Pair, sympy.Expr] = {}
    for key, value in multipliers.items():
        if not isinstance(key, tuple) or len(key) != 2 + split or (split and key[2] not in _SPLIT_NAMES):
            shape = "(i, j, 'monotone') or (i, j, 'cocoercive')" if split else "(i, j)"
            raise InputError(f"the key of a multiplier must be {shape} for this class, not {excerpt(key)}")
        points = {int(point) for point in key[:2] if isinstance(point, Integral) and 0 <= int(point) <= steps}
        if len(points) + ("*" in key[:2]) != 2:
            raise InputError(f"the pair {excerpt(key)} must name two different points out of 0 to {steps} and '*'")
        pair: Pair = (min(points), max(points) if len(points) == 2 else "*", _SPLIT_NAMES.index(key[2]) if split else 0)
        if pair in weights:
            raise InputError(f"the pair {excerpt(key)} is given twice; (i, j) and (j, i) are the same inequality")
        weights[pair] = expression(value, f"the multiplier of {key}")
    return weights


def _operator(operator: Any) -> tuple[OperatorClass, list[Any]]:
    """The class, and what its parameters must satisfy."""
    if isinstance(operator, str):
        return operator_class(operator), []
    if not (isinstance(operator, tuple | list) and operator and isinstance(operator[0], str)):
        raise InputError(
            f"the operator class must be text or a tuple such as ('lipschitz', q), not {excerpt(operator)}"
        )
    kind, values = operator[0], [expression(value, "a parameter of the class") for value in operator[1:]]
    if not values:
        return operator_class(kind), []
    if kind not in KINDS or len(values) != len(KINDS[kind].parameters):
        usages = (f"('{name}', {', '.join(each.parameters)})" for name, each in KINDS.items() if each.parameters)
        raise InputError(f"unknown operator class {excerpt(operator)}; with parameters, write {', '.join(usages)}")
    if any(value.has(sympy.I) for value in values):
        raise InputError("the parameters of the class must be real")
    family = KINDS[kind]
    mu, upper = family.sector(*values)
    chosen = OperatorClass(mu, upper, family.split, f"{kind}:{','.join(map(str, values))}", members=family.members)
    return chosen, [sympy.Rel(*need, evaluate=False) for need in family.comparisons(values)]
