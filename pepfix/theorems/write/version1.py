"""A theorem's file of version 1 as one of version 2. It has no squares and no signs, which `check` must then find."""

import re
from collections.abc import Collection, Iterator
from typing import Any

import sympy

from pepfix.checkers.fields import Malformed
from pepfix.checkers.theorem import formulas
from pepfix.errors import InputError, excerpt
from pepfix.models.classes import Class, Condition
from pepfix.theorems.induction import Induction, Multipliers
from pepfix.theorems.scheme import (
    FINISH,
    NOW,
    SETUP,
    Call,
    Form,
    Inequality,
    Name,
    Phase,
    Scheme,
    Time,
    Vector,
    added,
)
from pepfix.theorems.trace.reading import tidy
from pepfix.theorems.write.cases import Written, written

_NAME = re.compile(r"([a-z]+)\[([0-9]{1,3})\]@(start|k|end)([-+][0-9]{1,2})")
_MOST = 100
_LONGEST_LIST = 2000
_VECTORS, _VALUES = ("state", "vector", "x", "g"), ("f", "scalar")
_LIMITS = {"function": ("mu", "L", "lipschitz"), "indicator": ("diameter",), "operator": ("mu", "lipschitz", "beta")}
_COUNTS = ("shift", "head", "tail", "memory", "start")
_LONGEST_FORMULA, _LARGEST_EXPONENT, _MOST_BITS = 20_000, 200, 100_000


def _tree(text: Any) -> formulas.Formula:
    if not isinstance(text, str) or len(text) > _LONGEST_FORMULA:
        raise InputError(f"{excerpt(text)} is not a formula in a string of at most {_LONGEST_FORMULA:,} characters")
    try:
        return formulas.formula(text)
    except Malformed as error:
        raise InputError(str(error)) from None


def _expression(tree: formulas.Formula) -> sympy.Expr:
    match tree:
        case formulas.Whole(value):
            return sympy.Integer(int(value))
        case formulas.Name(name, None):
            return sympy.Symbol(name)
        case formulas.Sum(terms):
            return sympy.Add(*(sign * _expression(term) for sign, term in terms))
        case formulas.Product(factors):
            return sympy.Mul(*(_power(_expression(factor), sympy.S(exponent)) for exponent, factor in factors))
        case formulas.Power(base, exponent):
            return _power(_expression(base), _expression(exponent))
    raise InputError("a formula of version 1 has only whole numbers, symbols, + - * / ** and brackets")


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    def largest(formula: sympy.Expr) -> int:
        return max((max(abs(number.p), number.q) for number in formula.atoms(sympy.Rational)), default=1)

    inner = max((largest(power.exp) for power in base.atoms(sympy.Pow)), default=1)
    size, is_whole = largest(exponent), all(number.q == 1 for number in exponent.atoms(sympy.Rational))
    too_large = size * inner > _LARGEST_EXPONENT or size * largest(base).bit_length() > _MOST_BITS
    if too_large or not is_whole or not exponent.is_polynomial():
        raise InputError("a formula has a power that is too large, or whose exponent is not whole")
    if (power := base**exponent).has(sympy.zoo, sympy.nan):
        raise InputError("a formula divides by zero")
    return power


def parse(text: Any) -> sympy.Expr:
    return _expression(_tree(text))


def _divisors(item: Any) -> Iterator[sympy.Expr]:
    """What the formulas in a part of the file divide by, before anything cancels."""
    if isinstance(item, dict | list):
        for part in item.values() if isinstance(item, dict) else item:
            yield from _divisors(part)
    elif isinstance(item, str) and ("/" in item or "**" in item):
        for part in formulas.parts(_tree(item)):
            if isinstance(part, formulas.Product):
                yield from (_expression(factor) for exponent, factor in part.factors if exponent < 0)
            elif isinstance(part, formulas.Power) and _expression(part.exponent).could_extract_minus_sign():
                yield _expression(part.base)


def _fields(item: Any, *keys: str) -> list[Any]:
    if not isinstance(item, dict) or set(item) != set(keys):
        raise InputError(f"{excerpt(item)} must have exactly the fields {', '.join(keys)}")
    return [item[key] for key in keys]


def _list(item: Any, length: int | None = None) -> list[Any]:
    if not isinstance(item, list) or len(item) > _LONGEST_LIST or length not in (None, len(item)):
        raise InputError(f"{excerpt(item)} must be a list of {length or f'at most {_LONGEST_LIST}'} entries")
    return item


def _count(item: Any, least: int = 0, most: int = _MOST) -> int:
    if type(item) is not int or not least <= item <= most:
        raise InputError(f"{excerpt(item)} must be a whole number from {least} to {most}")
    return item


def _choice(item: Any, choices: Collection[str]) -> Any:
    if not isinstance(item, str) or item not in choices:
        raise InputError(f"{excerpt(item)} must be one of {', '.join(choices)}")
    return item


def _name(text: Any, kinds: Collection[str], times: Collection[Time] | None = None) -> Name:
    if not isinstance(text, str) or not (match := _NAME.fullmatch(text)):
        raise InputError(f"{excerpt(text)} is not a name such as state[0]@k+1")
    name = Name(_choice(match[1], kinds), Time(match[3], int(match[4])), int(match[2]))
    if times is not None and name.time not in times:
        raise InputError(f"{excerpt(text)} belongs to another part of the method")
    return name


def _vector(item: Any, kinds: Collection[str] = _VECTORS, times: Collection[Time] | None = None) -> Vector:
    if not isinstance(item, dict):
        raise InputError(f"{excerpt(item)} must give a coefficient for each name")
    return added(*({_name(name, kinds, times): parse(weight)} for name, weight in item.items()))


def _form(item: Any, times: Collection[Time] | None = None) -> Form:
    products, values, constant = _fields(item, "products", "values", "constant")
    triples = (_list(each, 3) for each in _list(products))
    terms = tuple((parse(w), _vector(u, _VECTORS, times), _vector(v, _VECTORS, times)) for w, u, v in triples)
    return Form(terms, _vector(values, _VALUES, times), parse(constant))


def _phase(item: Any, time: Time, components: int) -> Phase:
    vectors, scalars, listed, assumed, state = _fields(item, "vectors", "scalars", "calls", "assumptions", "state")
    times, calls = (SETUP, time), []
    for of, kind, x, g in (_fields(each, "of", "kind", "x", "g") for each in _list(listed)[: _count(len(listed))]):
        kind, (x, g) = (
            _choice(kind, ("explicit", "implicit", "new", "given")),
            (_vector(v, _VECTORS[:2], times) for v in (x, g)),
        )
        if kind != "given" and [(name[:2], weight) for name, weight in g.items()] != [(("vector", time), 1)]:
            raise InputError(f"the g of a call that is {kind} must be a vector that it brings in")
        calls.append(Call(_count(of, 0, components - 1), kind, x, g))
    pairs = (_list(each, 2) for each in _list(assumed))
    assumptions = tuple((_form(form, times), _choice(relation, (">=", "==")) == "==") for relation, form in pairs)
    parts = tuple(_vector(each, _VECTORS[:2], times) for each in _list(state))
    return Phase(
        _count(vectors), _count(scalars), tuple(calls), assumptions, parts[: _count(len(parts))], tuple(_divisors(item))
    )


def _stated(item: Any, number: int) -> Condition:
    products, values, constant = _fields(item, "products", "values", "constant")
    rows: list[Any] = [tuple(map(parse, _list(each, 8))) for each in _list(products)]
    first, second = map(parse, _list(values, 2))
    return Condition(
        f"stated-{number}", "ordered pairs", tuple((row[:4], row[4:]) for row in rows), (first, second), parse(constant)
    )


def _component(item: Any) -> tuple[str, Class]:
    name, kind, limits, stated = _fields(item, "name", "kind", "limits", "stated")
    keys = _LIMITS[_choice(kind, _LIMITS)]
    if not isinstance(name, str) or not re.fullmatch("[A-Za-z][0-9]{0,3}", name) or not isinstance(limits, dict):
        raise InputError(f"{excerpt(item)} must have a letter as its name, and its limits by name")
    given: dict[str, Any] = {_choice(key, keys): tidy(parse(value)) for key, value in limits.items()}
    own = tuple(_stated(each, number) for number, each in enumerate(_list(stated), 1))
    return name, Class(kind, **given, stated=own)


def _scheme(item: Any) -> Scheme:
    listed, *phases, measure, extra = _fields(item, "components", "setup", "step", "finish", "measure", "extra")
    components = tuple(map(_component, _list(listed)))
    setup, step, finish = (
        _phase(phase, time, len(components)) for phase, time in zip(phases, (SETUP, NOW, FINISH), strict=True)
    )
    if len(setup.state) != len(step.state) or finish.state or len(dict(components)) < len(components):
        raise InputError("the method must keep the size of its state, and give each component a name of its own")
    affine = {number for number, (_, class_) in enumerate(components) if class_.slope is not None}
    called = {call.component for phase in (setup, step, finish) for call in phase.calls}
    if any(number in called or components[number][1].stated for number in affine):
        raise InputError("a class with only affine members is written out, and has no calls or inequalities of its own")
    return Scheme(components, setup, step, finish, _form(measure, (SETUP, FINISH)), _count(extra, -_MOST))


def _multipliers(item: Any) -> Multipliers:
    found = {}
    for condition, first, second, weight in (_list(each, 4) for each in _list(item)):
        kinds = ["assumption" if condition == "assumption" else "x"]
        key = Inequality(str(condition), _name(first, kinds), _name(second, kinds))
        if key in found or (condition == "assumption" and first != second):
            raise InputError(f"the inequality {excerpt([condition, first, second])} is given twice, or has two names")
        found[key] = parse(weight)
    return found


def _case(item: Any, scheme: Scheme) -> Induction:
    keys = "where", "scale", "ratio", "potential", "small", "invariants", "first", "step", "last", *_COUNTS
    where, scale, ratio, potential, small, invariants, *rest, _ = _fields(item, *keys, "bound")
    counts = {key: _count(value, -_MOST * (key == "shift")) for key, value in zip(_COUNTS, rest[3:], strict=True)}
    sides = (_list(each, 3) for each in _list(where))
    operators = "<", "<=", "==", "!=", ">=", ">"
    slots = (_list(each, 2) for each in _list(invariants))
    first, step, last = map(_multipliers, rest[:3])
    return Induction(
        scheme,
        _form(potential),
        first,
        step,
        last,
        parse(scale),
        parse(ratio),
        small=dict(enumerate(map(_multipliers, _list(small)), counts["start"] - len(small))),
        invariants={_count(slot, 0, len(scheme.setup.state) - 1): _vector(vector) for slot, vector in slots},
        where=tuple(sympy.Rel(parse(a), parse(b), _choice(sign, operators), evaluate=False) for a, sign, b in sides),
        **counts,
    )


def upgraded(document: Any) -> Written:
    *_, method, listed = _fields(document, "format", "version", "method", "cases")
    scheme = _scheme(method)
    if not (cases := [_case(each, scheme) for each in _list(listed)]):
        raise InputError("the theorem has no case")
    theorem = written(cases)
    for case, item, own in zip(cases, listed, theorem.document["cases"], strict=True):
        # The bound that the file shows to its reader must follow from the one that its proof gives.
        if item["bound"] is not None and parse(item["bound"]) != case.bound:
            own["bounds"].append(item["bound"])
    return theorem
