"""A theorem as the JSON of its file."""

import json
from typing import Any

import sympy

from pepfix.errors import InputError, excerpt
from pepfix.models.classes import Class
from pepfix.proofs.symbolic.expressions import assumed
from pepfix.theorems.induction import Induction, Multipliers
from pepfix.theorems.scheme import Form, Name, Phase, Scheme, Vector, formulas_in, k

FORMAT, VERSION = "pepfix-theorem", 1
LIMITS = {"function": ("mu", "L", "lipschitz"), "indicator": ("diameter",), "operator": ("mu", "lipschitz", "beta")}
COUNTS = ("shift", "head", "tail", "memory", "start")
_LINE = 110


def _name(name: Name) -> str:
    return f"{name.what}[{name.number}]@{name.time.anchor}{name.time.offset:+}"


def _vector(vector: Vector) -> dict[str, str]:
    return {_name(name): str(weight) for name, weight in vector.items()}


def _form(form: Form) -> dict[str, Any]:
    products = [[str(weight), _vector(u), _vector(v)] for weight, u, v in form.products]
    return {"products": products, "values": _vector(form.values), "constant": str(form.constant)}


def _phase(phase: Phase) -> dict[str, Any]:
    return {
        "vectors": phase.vectors,
        "scalars": phase.scalars,
        "calls": [
            {"of": call.component, "kind": call.kind, "x": _vector(call.x), "g": _vector(call.g)}
            for call in phase.calls
        ],
        "assumptions": [["==" if is_equality else ">=", _form(form)] for form, is_equality in phase.assumptions],
        "state": list(map(_vector, phase.state)),
    }


def _component(name: str, class_: Class) -> dict[str, Any]:
    limits = {key: str(value) for key in LIMITS[class_.kind] if (value := getattr(class_, key)) is not None}
    stated = [
        {
            "products": [[str(w) for side in pair for w in side] for pair in each.products],
            "values": list(map(str, each.values)),
            "constant": str(each.constant),
        }
        for each in class_.stated
    ]
    return {"name": name, "kind": class_.kind, "limits": limits, "stated": stated}


def _method(scheme: Scheme) -> dict[str, Any]:
    phases = {key: _phase(getattr(scheme, key)) for key in ("setup", "step", "finish")}
    components = [_component(*each) for each in scheme.components]
    return {"components": components, **phases, "measure": _form(scheme.measure), "extra": scheme.extra}


def _multipliers(multipliers: Multipliers) -> list[list[str]]:
    return [
        [each.condition, _name(each.first), _name(each.second), str(weight)] for each, weight in multipliers.items()
    ]


def bound_text(induction: Induction) -> str | None:
    """For readers of the file. A product has no such text."""
    return None if induction.ratio.has(k) else str(induction.bound)


def _case(induction: Induction) -> dict[str, Any]:
    symbols = sorted({symbol for each in formulas_in(induction) for symbol in each.free_symbols}, key=str)
    if odd := [symbol for symbol in symbols if not str(symbol).isidentifier()]:
        raise InputError(f"the parameter {excerpt(odd[0])} cannot be saved; its name must be a plain word")
    where = [*induction.where, *(relation for symbol in symbols for relation in assumed(symbol))]
    if any(not power.exp.is_Integer for each in where for power in each.atoms(sympy.Pow)):
        raise InputError("a range with a root in it cannot be saved; state it by polynomials")
    return {
        "where": [[str(each.lhs), each.rel_op, str(each.rhs)] for each in where],
        "bound": bound_text(induction),
        "scale": str(induction.scale),
        "ratio": str(induction.ratio),
        **{key: getattr(induction, key) for key in COUNTS},
        "potential": _form(induction.potential),
        **{key: _multipliers(getattr(induction, key)) for key in ("first", "step", "last")},
        "small": [_multipliers(induction.small[horizon]) for horizon in sorted(induction.small)],
        "invariants": [[slot, _vector(vector)] for slot, vector in induction.invariants.items()],
    }


def _layout(value: Any, indent: str = "") -> str:
    """JSON that is broken only where a line would be long."""
    if len(text := json.dumps(value)) <= _LINE or not isinstance(value, dict | list):
        return text
    items = (
        [(f"{json.dumps(key)}: ", item) for key, item in value.items()]
        if isinstance(value, dict)
        else [("", item) for item in value]
    )
    lines = ",\n".join(f"{indent} {label}{_layout(item, indent + ' ')}" for label, item in items)
    return f"{text[0]}\n{lines}\n{indent}{text[-1]}"


def theorem_text(theorem: Any) -> str:
    if not theorem.verified or not theorem._cases:
        raise InputError(f"only a verified theorem can be saved; {theorem.obstacle}")
    inductions = [case.induction for case in theorem._cases]
    method, cases = _method(inductions[0].scheme), list(map(_case, inductions))
    return _layout({"format": FORMAT, "version": VERSION, "method": method, "cases": cases}) + "\n"
