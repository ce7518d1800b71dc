"""A theorem from the JSON of its file, checked again with no search."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import sympy

from pepfix.errors import InputError, excerpt
from pepfix.models.classes import Class, Condition, function_class, indicator_class, operator_class
from pepfix.proofs.certificate import Verification
from pepfix.proofs.symbolic.result import Obligation
from pepfix.theorems.files.formula_text import parse
from pepfix.theorems.files.writing import COUNTS, LIMITS, VERSION, bound_text
from pepfix.theorems.guard import checked
from pepfix.theorems.induction import Induction, Multipliers
from pepfix.theorems.notation import claim_text, method_text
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
from pepfix.theorems.theorem import Case, Theorem
from pepfix.theorems.trace.reading import tidy

_NAME = re.compile(r"([a-z]+)\[([0-9]{1,3})\]@(start|k|end)([-+][0-9]{1,2})")
_MOST = 100
_LONGEST_LIST = 2000
_VECTORS, _VALUES = ("state", "vector", "x", "g"), ("f", "scalar")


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
    return Phase(_count(vectors), _count(scalars), tuple(calls), assumptions, parts[: _count(len(parts))])


def _stated(item: Any, number: int) -> Condition:
    products, values, constant = _fields(item, "products", "values", "constant")
    rows: list[Any] = [tuple(map(parse, _list(each, 8))) for each in _list(products)]
    first, second = map(parse, _list(values, 2))
    return Condition(
        f"stated-{number}", "ordered pairs", tuple((row[:4], row[4:]) for row in rows), (first, second), parse(constant)
    )


def _component(item: Any) -> tuple[str, Class]:
    name, kind, limits, stated = _fields(item, "name", "kind", "limits", "stated")
    keys = LIMITS[_choice(kind, LIMITS)]
    if not isinstance(name, str) or not re.fullmatch("[A-Za-z][0-9]{0,3}", name) or not isinstance(limits, dict):
        raise InputError(f"{excerpt(item)} must have a letter as its name, and its limits by name")
    given = dict.fromkeys(keys) | {_choice(key, keys): tidy(parse(value)) for key, value in limits.items()}
    if kind == "operator":
        class_ = operator_class(given["mu"], given["lipschitz"], None, given["beta"])
    else:
        class_ = function_class(*given.values()) if kind == "function" else indicator_class(given["diameter"])
    return name, replace(class_, stated=tuple(_stated(each, number) for number, each in enumerate(_list(stated), 1)))


def _scheme(item: Any) -> Scheme:
    listed, *phases, measure, extra = _fields(item, "components", "setup", "step", "finish", "measure", "extra")
    components = tuple(map(_component, _list(listed)))
    setup, step, finish = (
        _phase(phase, time, len(components)) for phase, time in zip(phases, (SETUP, NOW, FINISH), strict=True)
    )
    if len(setup.state) != len(step.state) or finish.state or len(dict(components)) < len(components):
        raise InputError("the method must keep the size of its state, and give each component a name of its own")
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
    keys = "where", "scale", "ratio", "potential", "small", "invariants", "first", "step", "last", *COUNTS
    where, scale, ratio, potential, small, invariants, *rest, _ = _fields(item, *keys, "bound")
    counts = {key: _count(value, -_MOST * (key == "shift")) for key, value in zip(COUNTS, rest[3:], strict=True)}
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


def _obligations(case: Induction, stated: Any) -> Iterator[Obligation]:
    own = bound_text(case)
    same = stated is None if own is None else parse(stated) == parse(own)
    yield Obligation("the stated bound is the one that the scale and the ratio give", "proved" if same else "failed")
    yield from checked(case)


def verify_theorem(document: Any, table: Any = None) -> tuple[Theorem, Verification]:
    """The file's theorem with its obligations decided, and the same as `verify` reports it."""
    if table is not None:
        raise InputError("a theorem is about every number of steps, so it cannot be compared with one table")
    if type(document.get("version")) is not int or document["version"] != VERSION:
        raise InputError(f"this pepfix reads theorems of version {VERSION}, not {excerpt(document.get('version'))}")
    *_, method, listed = _fields(document, "format", "version", "method", "cases")
    scheme = _scheme(method)
    if not (cases := [_case(each, scheme) for each in _list(listed)]):
        raise InputError("the theorem has no case")
    obligations = tuple(
        each for case, item in zip(cases, listed, strict=True) for each in _obligations(case, item["bound"])
    )
    try:
        claim, about = (
            "; ".join(claim_text(scheme, case.bound, case.holds_from, case.where) for case in cases),
            method_text(scheme),
        )
    except (LookupError, RecursionError):
        raise InputError("the method names a point or a value that it does not have") from None
    bounds = [
        {"bound": str(case.bound), "holds_from": case.holds_from, "where": list(map(str, case.where))} for case in cases
    ]
    theorem, stated = (
        Theorem(claim, obligations, tuple(map(Case, cases))),
        {"method": about, "theorem": claim, "cases": bounds},
    )
    return theorem, Verification(
        theorem.verified, None, None, None if theorem.verified else str(theorem.obstacle), stated
    )
