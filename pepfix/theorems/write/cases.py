"""Inductions as the JSON of a theorem's file, still without its squares and the certificates of its signs."""

import contextlib
import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import sympy

from pepfix.checkers.verdict import THEOREM
from pepfix.errors import InputError
from pepfix.proofs.symbolic.expressions import assumed
from pepfix.proofs.symbolic.parameters import EmptyRange, Parameters, isolated
from pepfix.proofs.symbolic.ratios import rational
from pepfix.theorems.induction import Induction, Multipliers, OutOfReach, check_shape
from pepfix.theorems.naming import inequality_text
from pepfix.theorems.scheme import NOW, Form, Inequality, Scheme, Time, Vector, k, n, parameters_in, with_formulas
from pepfix.theorems.write.formulas import Printer
from pepfix.theorems.write.method import Letters, MethodWriter

_TYPICAL_STEPS = 50
_LINE = 118


class Written(NamedTuple):
    document: dict[str, Any]
    symbols: dict[str, sympy.Symbol]
    """The parameters, by their names in the file."""
    inequalities: dict[str, str]
    """For the checker's name of an inequality, the one by which a `Lyapunov` gives its multiplier."""

    def in_users_terms(self, statement: str) -> str:
        for own, users in self.inequalities.items():
            statement = statement.replace(f"for {own},", f"for {users},")
        return statement


def _with_own_domains(relations: Sequence[Any]) -> Iterator[Any]:
    """The relations, each after those under which its formulas have values."""
    for relation in relations:
        for part in sympy.postorder_traversal(relation):
            if part.is_Pow and part.base.free_symbols and part.exp.is_Rational:
                yield from [sympy.Ge(part.base, 0, evaluate=False)] * (not part.exp.is_Integer)
                yield from [sympy.Ne(part.base, 0, evaluate=False)] * bool(part.exp < 0)
        yield relation


def _alternatives(relation: Any) -> list[list[Any]]:
    """A relation with an end that has no formula in roots, as a union of polynomial ones."""
    if not relation.has(sympy.CRootOf):
        return [[relation]]
    symbol, end = (relation := relation if relation.lhs.free_symbols else relation.reversed).args
    minimal, low, high = isolated(end)
    rising = sum(rational(c / minimal(high)) * symbol**power for power, c in enumerate(minimal.coeffs()))
    near = [symbol > rational(low), symbol < rational(high), relation.func(rising, 0)]
    below, above = (bool(relation.func(sign, 0)) for sign in (-1, 1))
    return [near, *[[symbol <= rational(low)]] * below, *[[symbol >= rational(high)]] * above]


def _ranges(induction: Induction, symbols: set[sympy.Symbol]) -> Iterator[tuple[list[Any], dict[Any, Any]]]:
    """The range of the parameters in pieces that a file can state, each with a point of it."""
    stated = [*induction.where, *(relation for symbol in sorted(symbols, key=str) for relation in assumed(symbol))]
    pieces = 0
    for choice in itertools.product(*map(_alternatives, dict.fromkeys(stated))):
        where = list(dict.fromkeys(_with_own_domains([relation for part in choice for relation in part])))
        with contextlib.suppress(EmptyRange):
            point = _point(where, symbols, induction)
            pieces += 1
            yield where, point
    if not pieces:
        raise EmptyRange("the range is empty: no values of the parameters meet all of its conditions")


def _point(where: list[Any], symbols: set[sympy.Symbol], induction: Induction) -> dict[Any, Any]:
    """A whole n of the theorem, and parameters that meet the conditions there."""
    horizons = [induction.start + size for size in range(3)] if induction.scheme.has_loop else [0]
    if any(relation.has(n) for relation in where):
        somewhere = Parameters(symbols, [*where, n >= induction.holds_from]).some_point() or {n: 0}
        horizons += [math.ceil(somewhere[n]), math.floor(somewhere[n]), *induction.small]
    for horizon in (each for each in horizons if each >= induction.holds_from):
        fixed = [
            each.func(*(side.xreplace({n: sympy.S(horizon)}) for side in each.args), evaluate=False) for each in where
        ]
        try:
            point = Parameters(symbols, fixed).some_point()
        except EmptyRange:
            if not any(relation.has(n) for relation in where):
                raise
            continue
        if point is not None and not any(value.has(sympy.CRootOf) for value in point.values()):
            return {n: sympy.S(horizon)} | point
    raise InputError("no point of the range was found, so it may be empty")


class _CaseWriter:
    def __init__(self, induction: Induction, method: MethodWriter, inequalities: dict[str, str]) -> None:
        self.induction, self.method, self.printer, self.inequalities = induction, method, method.printer, inequalities

    def case(self, where: list[Any], point: dict[Any, Any]) -> dict[str, Any]:
        induction, text = self.induction, self.printer.text
        item: dict[str, Any] = {
            "where": [f"{text(each.lhs)} {each.rel_op} {text(each.rhs)}" for each in where],
            "from": induction.holds_from,
            "bounds": [self.bound()],
            "sample": {"at": {text(symbol): text(value) for symbol, value in point.items()}},
            "small": [self.link(induction.small[horizon]) for horizon in sorted(induction.small)],
        }
        return item | ({"induction": self.links()} if induction.scheme.has_loop else {})

    def bound(self) -> str:
        induction, printer = self.induction, self.printer
        if induction.ratio == 1:
            return printer.text(induction.scale)
        power = f"{printer.operand(induction.ratio)}**{printer.operand(n + induction.shift)}"
        return printer.sum([(induction.scale, "product" if induction.ratio.has(k) else power)])

    def links(self) -> dict[str, Any]:
        induction, printer = self.induction, self.printer
        seen = [*(each.first for each in (*induction.first, *induction.step)), *induction.potential.names()]
        seen += [each.second for each in (*induction.first, *induction.step)]
        item: dict[str, Any] = {"head": induction.head, "tail": induction.tail, "memory": induction.memory}
        if any(name.time.anchor == "end" for name in seen):
            item["foresight"] = True
        if induction.invariants:
            slots = self.method.slots
            relations = [f"{slots[slot]} == {self.vector(own, NOW)}" for slot, own in induction.invariants.items()]
            ends = {"from": induction.head - induction.memory, "spared": induction.tail + induction.memory}
            item["invariant"] = {"relations": relations} | ends
        has_powers = any(power.exp.free_symbols for power in induction.budget.atoms(sympy.Pow))
        item["potential"] = self.potential(induction.potential)
        item["budget"] = printer.sum([(induction.budget if has_powers else sympy.factor(induction.budget), "")])
        if induction.ratio != 1:
            item["ratio"] = printer.text(induction.ratio)
        return item | {name: self.link(getattr(induction, name)) for name in ("first", "step", "last")}

    def vector(self, vector: Vector, now: Time | None = None, earlier: int = 0) -> str:
        names = (name.at(Time("k", -earlier)) for name in vector)
        return self.printer.sum(
            zip(vector.values(), (self.method.reference(each, now=now) for each in names), strict=True)
        )

    def potential(self, form: Form) -> str:
        """An induction's V_k is known after step k, and a file's before it."""
        form = with_formulas(form, lambda formula: _one_step_earlier(sympy.S(formula)))
        terms = [(weight, self.method.reference(name.at(Time("k", -1)))) for name, weight in form.values.items()]
        for weight, *pair in form.products:
            left, right = (self.vector(vector, earlier=1) for vector in pair)
            terms.append((weight, f"square({left})" if left == right else f"inner({left}, {right})"))
        return self.printer.sum([*terms, (form.constant, "")])

    def link(self, multipliers: Multipliers) -> dict[str, Any]:
        return {
            "multipliers": [[self.printer.sum([(weight, "")]), *self.row(each)] for each, weight in multipliers.items()]
        }

    def row(self, inequality: Inequality) -> list[str]:
        scheme = self.induction.scheme
        if inequality.condition == "assumption":
            row = [self.method.reference(inequality.first._replace(what="assumption"))]
            self.inequalities[row[0]] = inequality_text(scheme, inequality)
            return row
        calls = [self.method.reference(call.part("g")) for call in inequality[1:]]
        is_single = (
            inequality.condition == "lipschitz"
            and scheme.components[scheme.component(inequality.first)][1].kind == "function"
        )
        calls = calls[:1] if is_single else calls
        self.inequalities[f"{inequality.condition}({', '.join(calls)})"] = inequality_text(scheme, inequality)
        return [inequality.condition, *calls]


def _one_step_earlier(formula: sympy.Expr) -> sympy.Expr:
    """The formula at k − 1, with each of its factors multiplied out again."""
    shifted = formula.xreplace({k: k - 1})
    factors = (factor.as_base_exp() for factor in sympy.Mul.make_args(shifted))
    return sympy.Mul(*(sympy.expand(base, power_exp=False) ** sympy.expand(power) for base, power in factors))


def written(inductions: Sequence[Induction]) -> Written:
    """The theorem that has these inductions of one scheme as its cases."""
    for induction in inductions:
        check_shape(induction)
    scheme, letters = inductions[0].scheme, Letters()
    symbols = parameters_in(list(inductions))
    ranges = [(induction, *piece) for induction in inductions for piece in _ranges(induction, symbols)]
    names = letters.for_parameters(symbols)
    printer = Printer(names, ranges[0][2] | {k: sympy.S(_TYPICAL_STEPS // 2), n: sympy.S(_TYPICAL_STEPS)})
    sees_last_step = all(each.memory + each.tail > 0 and each.holds_from + scheme.extra > 0 for each in inductions)
    inequalities: dict[str, str] = {}
    try:
        writer = MethodWriter(scheme, printer, letters, sees_last_step=sees_last_step)
        method = {"parameters": list(names.values())} | writer.method()
        cases = []
        for induction, where, point in ranges:
            printer.typical = {**printer.typical, **point, n: sympy.S(_TYPICAL_STEPS)}
            cases.append(_CaseWriter(induction, writer, inequalities).case(where, point))
    except LookupError:
        raise OutOfReach("the theorem names a point, value or inequality that is not within its reach") from None
    document = {"format": THEOREM, "version": 2, "method": method, "cases": cases}
    return Written(document, {name: symbol for symbol, name in names.items()}, inequalities)


def unproved(
    scheme: Scheme,
    where: Sequence[Any],
    *,
    first: int = 1,
    memory: int = 1,
    invariants: Mapping[int, Vector] | None = None,
) -> Written:
    """The method, and the frame of a proof from that n on: an induction, and links for the n that are too small."""
    head = memory + bool(invariants)
    start = max(first, head - scheme.extra)
    shape: dict[str, Any] = {"head": head, "memory": memory, "start": start, "invariants": invariants or {}}
    small: dict[int, Multipliers] = {horizon: {} for horizon in range(first, start)}
    frame = written([Induction(scheme, Form(), {}, {}, {}, sympy.S.Zero, small=small, where=where, **shape)])
    for case in frame.document["cases"] if (ahead := _calls_ahead(frame.document["method"])) else ():
        case["definitions"] = {"finish": ahead}
    return frame


def _calls_ahead(method: dict[str, Any]) -> list[dict[str, str]]:
    """The linear operators' calls at the state that one more step would make. The last step's proof may need them."""
    linear = {
        each["name"] for each in method["classes"] if each["kind"] in ("linear", "transpose", "symmetric", "skew")
    }
    slots = {slot["name"] for slot in method.get("state", ())}
    calls = (each for each in method.get("step", ()) if each.get("of") in linear and each.get("at") in slots)
    return [{"call": f"{each['call']}_next", "of": each["of"], "at": each["at"]} for each in calls]


def without_proof(scheme: Scheme, where: Sequence[Any]) -> dict[str, Any]:
    """A theorem that proves nothing, for the words of its method."""
    return unproved(scheme, where, first=abs(scheme.extra), memory=0).document


def layout(value: Any, indent: str = "") -> str:
    """JSON that is broken only where a line would be long."""
    if len(text := json.dumps(value)) <= _LINE or not isinstance(value, dict | list):
        return text
    labels = [f"{json.dumps(key)}: " for key in value] if isinstance(value, dict) else [""] * len(value)
    items = zip(labels, value.values() if isinstance(value, dict) else value, strict=True)
    lines = ",\n".join(f"{indent} {label}{layout(item, indent + ' ')}" for label, item in items)
    return f"{text[0]}\n{lines}\n{indent}{text[-1]}"
