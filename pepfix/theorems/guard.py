"""An induction written out for one n, as an ordinary certificate. Its checker shares no code with the induction's."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import sympy

from pepfix.errors import InputError
from pepfix.models.algebra import Constraint, Point, Scalar
from pepfix.models.model import Model, statement_of
from pepfix.proofs.certificate import Certificate, certificate_of
from pepfix.proofs.rationals import to_fraction
from pepfix.proofs.symbolic.parameters import EmptyRange, Parameters
from pepfix.proofs.symbolic.result import Obligation
from pepfix.theorems.checking import obligations
from pepfix.theorems.induction import Induction, Multipliers
from pepfix.theorems.runs import Coordinates, NumericRun, Quadratic, Values, discounts, exact_value
from pepfix.theorems.scheme import Time, added, formulas_in, n, with_formulas

_GUARDED_AT = (0, 1, 2, 5, 11)


def model_of(run: NumericRun) -> Model:
    model = Model()
    basis, scalars = [model.point() for _ in run.basis], dict[Any, Scalar]()

    def point(vector: Coordinates) -> Point:
        return Point(
            model._tape, model._tape.new_sum(tuple((to_fraction(w), basis[i].node) for i, w in vector.items()))
        )

    def value(key: Any) -> Scalar:
        return (
            Scalar(model._tape)
            if key is None
            else scalars[key]
            if key in scalars
            else scalars.setdefault(key, model.scalar())
        )

    def scalar(form: Quadratic) -> Scalar:
        terms = [to_fraction(w) * (point(u) @ point(v)) for w, u, v in form.products]
        return sum(
            [*terms, *(to_fraction(w) * value(key) for key, w in form.values.items())],
            value(None) + to_fraction(form.constant),
        )

    for (_, class_), calls in zip(run.scheme.components, run.evaluations, strict=True):
        part = model._component(with_formulas(class_, lambda formula: to_fraction(exact_value(formula, run.values))))
        part.solution = next((call.number for call in calls if call.kind == "given"), None)
        for call in calls:
            part.record(point(call.x), point(call.g), f=value(call.value))
    model.assume(*(Constraint(scalar(run.inequality(each)), run.scheme.is_equality(each)) for each in run.assumptions))
    model.measure(scalar(run.measure))
    return model


def written_out(induction: Induction, run: NumericRun) -> Certificate:
    """Raises InputError if the checker does not accept it, and ZeroDivisionError at a pole."""

    def terms(multipliers: Multipliers, step: int = 0, factor: Any = 1) -> list[dict[Any, Any]]:
        now = Time("start", step)
        return [{run.identity(each.at(now)): factor * run.number(weight, now)} for each, weight in multipliers.items()]

    if run.horizon < induction.start:
        parts = terms(induction.small[run.horizon])
    else:
        factors = discounts(induction.ratio, run, induction.head, induction.tail)
        parts = terms(induction.first, 0, factors.pop(induction.head - 1)) + terms(induction.last)
        parts += [term for step, factor in factors.items() for term in terms(induction.step, step, factor)]
    labels = {run.identity(each): ("assumption", number) for number, each in enumerate(run.assumptions)}
    multipliers = {labels.get(key, key): weight for key, weight in added(*parts).items() if key is not None}
    return certificate_of(statement_of(model_of(run)), multipliers)


def is_accepted(induction: Induction, horizon: int, parameters: Values) -> bool:
    try:
        run = NumericRun(induction.scheme, horizon, parameters)
        bound = to_fraction(exact_value(induction.bound_at(horizon), run.values))
        return written_out(induction, run).upper <= bound
    except (InputError, ZeroDivisionError, LookupError):
        return False


def typical_parameters(symbols: set[Any], where: Any, horizon: int) -> Values | None:
    """Rational values of the parameters in their range, inside it if it has an interior."""
    fixed = [each.func(*(side.xreplace({n: sympy.S(horizon)}) for side in each.args), evaluate=False) for each in where]
    try:
        parameters = Parameters(symbols - {n}, fixed)
    except EmptyRange:
        return None
    point = parameters.some_point()
    if point is None or not all(value.is_Rational for value in point.values()):
        return None
    return {symbol: exact_value(Fraction(value.p, value.q), {}) for symbol, value in point.items()}


def guard(induction: Induction) -> Obligation:
    symbols = {symbol for each in formulas_in(induction) for symbol in each.free_symbols if str(symbol) != "k"}
    horizons, checked = sorted({*induction.small, *(induction.start + size for size in _GUARDED_AT)}), []
    for horizon in horizons:
        if (parameters := typical_parameters(symbols, induction.where, horizon)) is not None:
            if not is_accepted(induction, horizon, parameters):
                point = {n: sympy.S(horizon)} | {symbol: sympy.Rational(str(v)) for symbol, v in parameters.items()}
                return Obligation("written out, it is a certificate that the checker accepts", "failed", point)
            checked.append(horizon)
    listed = ", ".join(map(str, checked or horizons))
    return Obligation(
        f"written out for n = {listed}, it is a certificate that the checker accepts",
        "proved" if checked else "undecided",
    )


def checked(induction: Induction) -> Iterator[Obligation]:
    """The induction's obligations, and then the guard if they all hold."""
    holds = True
    for obligation in obligations(induction):
        holds &= obligation.status == "proved"
        yield obligation
    if holds:
        yield guard(induction)
