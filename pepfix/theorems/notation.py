"""A scheme in mathematical notation. This class writes plain text, and the one for LaTeX changes its primitives."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import sympy

from pepfix.models.classes import Class, Condition, holds
from pepfix.proofs.symbolic.expressions import from_fraction
from pepfix.theorems.naming import is_solution, own_calls
from pepfix.theorems.scheme import (
    FINISH,
    NOW,
    SETUP,
    Call,
    Form,
    Formula,
    Name,
    Scheme,
    Time,
    Vector,
    added,
    k,
    n,
)

Term = tuple[Formula, str]

_STATES, _POINTS, _FREE, _IMAGES = "xyzw", "pqrs", "abcd", "uv"
_TYPICAL = 50


def _letter(letters: str, number: int) -> str:
    return letters[number % len(letters)] + "'" * (number // len(letters))


def usual_products(class_: Class, condition: Condition) -> list[tuple[Formula, Any, Any]]:
    """A condition's inner products as the literature groups them, by the coefficients of xᵢ, gᵢ, xⱼ and gⱼ."""
    move, change, mu = (1, 0, -1, 0), (0, 1, 0, -1), from_fraction(class_.mu or 0)
    if condition.name in ("curvature", "normal"):
        excess, softness = (-mu, 1, mu, -1), 0 if class_.L is None else 1 / (2 * (class_.L - mu))
        return [(-1, (0, 0, 0, 1), move), (-mu / 2, move, move), (-softness, excess, excess)]
    if class_.kind == "operator" and condition.name == "lipschitz":
        return [(from_fraction(class_.lipschitz) ** 2, move, move), (-1, change, change)]
    if condition.name in ("monotone", "comonotone"):
        own = (-mu, move, move) if condition.name == "monotone" else (-from_fraction(class_.beta), change, change)
        return [(1, change, move), own]
    return [(1, *pair) for pair in condition.products]


class Notation:
    star, at_most, at_least, member, partial, nabla, gap = "*", "<=", ">=", "in", "d", "grad ", " "

    def __init__(self, scheme: Scheme, parameters: Mapping[sympy.Symbol, Any] | None = None) -> None:
        self.scheme, self._typical = scheme, {**(parameters or {}), k: sympy.S(_TYPICAL // 2), n: sympy.S(_TYPICAL)}
        self._points: dict[tuple[Time, int], str] = {}
        """The letters of the points that are evaluated and have no other name."""
        self._free: dict[Name, str] = {}
        self.steps: int | None = None
        """The length of the loop, while one n is being written."""

    def math(self, formula: str) -> str:
        return formula

    def formula(self, value: Formula) -> str:
        return str(from_fraction(value))

    def indexed(self, letter: str, index: Any) -> str:
        return f"{letter}_{index}" if len(str(index)) == 1 else f"{letter}_({str(index).replace(' ', '')})"

    def name(self, name: str) -> str:
        return name

    def term(self, weight: sympy.Expr, item: str) -> str:
        text = self.formula(weight)
        return f"{text if weight.is_Atom else f'({text})'} {item}" if item else f"({text})" if weight.is_Add else text

    def product(self, first: str, second: str) -> str:
        return f"||{first}||^2" if first == second else f"<{first}, {second}>"

    def implicit(self, kind: str, step: str, source: str) -> str:
        return f"{'J' if kind == 'operator' else 'prox'}_({step})({source})"

    def sum(self, terms: Iterable[Term]) -> str:
        pieces = []
        for weight, item in ((from_fraction(weight), item) for weight, item in terms if weight != 0):
            negative, size = self.signed(weight)
            pieces.append(f"{'-' if negative else '+'} {item if size == 1 and item else self.term(size, item)}")
        return self.gap.join(pieces).removeprefix("+ ") or "0"

    def signed(self, weight: sympy.Expr) -> tuple[bool, sympy.Expr]:
        """A weight as a sign and factors that are positive at a typical step, as n − k is."""
        number, rest = weight.as_coeff_Mul()
        factors = []
        for base, power in (factor.as_base_exp() for factor in sympy.Mul.make_args(rest)):
            flips = base.is_Add and power.is_Integer and holds(base.xreplace(self._typical) < 0)
            number *= (-1) ** power if flips else 1
            factors.append((-base if flips else base) ** power)
        rest = sympy.Mul(*factors)
        size = sympy.Mul(abs(number), rest, evaluate=False) if rest.is_Add and abs(number) != 1 else abs(number) * rest
        return bool(number < 0), size

    def _own(self, time: Time) -> Time:
        """The time by which a phase names its own vectors."""
        return time if time in (SETUP, FINISH) else NOW

    def _index(self, time: Time) -> Any:
        return self.steps + time.offset if self.steps is not None and time.anchor == "end" else self.scheme.index(time)

    def state(self, slot: int) -> str:
        return self.symbol(Name("state", NOW, slot))

    def _call(self, name: Name) -> Call:
        return self.scheme.phase(name.time).calls[name.number]

    def component(self, number: int) -> str:
        name = self.scheme.components[number][0]
        fixes = any(
            call.component == number and call.kind == "given" and call.g == call.x for call in self.scheme.setup.calls
        )
        return self.name("T" if fixes and name == "A" and "T" not in dict(self.scheme.components) else name)

    def _other_name(self, call: Name) -> Name | None:
        """The single vector that a call's point is, or the part of the next state."""
        point, phase = self._call(call).x, self.scheme.phase(call.time)
        if list(point.values()) == [1]:
            return next(iter(point)).at(call.time)
        following = Time(call.time.anchor, call.time.offset + 1)
        return Name("state", following, phase.state.index(point)) if point in phase.state else None

    def symbol(self, name: Name) -> str:
        scheme, time = self.scheme, name.time
        if name.what == "state":
            return self.indexed(_letter(_STATES, name.number), self._index(time))
        if name.what == "f":
            return f"{self.component(scheme.component(name))}({self.symbol(name.part('x'))})"
        if name.what == "x":
            if (other := self._other_name(name)) is not None:
                return self.symbol(other)
            key = self._own(time), name.number
            letter = self._points.setdefault(key, _letter(_POINTS, len(self._points)))
            return letter if time == SETUP else self.indexed(letter, self._index(time))
        if name.what == "g":
            return self._image(name)
        own, phase = {name._replace(time=self._own(time)): 1}, scheme.phase(time)
        if name.what == "vector" and scheme.solution is not None and own == self._call(scheme.solution).x:
            return self.indexed("x", self.star)
        if time == SETUP and own in phase.state:
            return self.symbol(Name("state", Time("start", 0), phase.state.index(own)))
        if calls := [number for number, call in enumerate(phase.calls) if call.g == own]:
            return self._image(Name("g", time, calls[0]))
        letter = self._free.setdefault(next(iter(own)), _letter(_FREE, len(self._free)))
        return letter if time == SETUP else self.indexed(letter, self._index(time))

    def _image(self, name: Name) -> str:
        call, scheme = self._call(name), self.scheme
        class_, own = scheme.components[call.component][1], self.component(call.component)
        if class_.single_valued:
            return f"{self.nabla * (class_.kind == 'function')}{own}({self.symbol(name.part('x'))})"
        if (repeated := self._repeated(name)) is not None:
            return self._image(repeated)
        earlier = [Name("g", name.time, number) for number in own_calls(scheme, name.time, call.component)]
        count = sum(other.number < name.number and self._repeated(other) is None for other in earlier)
        letter = _letter(_IMAGES, call.component + max(len(scheme.components), len(_IMAGES)) * count)
        if name.time == SETUP:
            return self.indexed(letter, self.star if is_solution(scheme, name) else "-")
        # A subgradient at x_(k+1) has that index too.
        ahead = any(self._is_ahead(Name("x", NOW, number)) for number in own_calls(scheme, NOW, call.component))
        return self.indexed(letter, self._index(name.time) + int(ahead))

    def _is_ahead(self, call: Name) -> bool:
        return self._call(call).x in self.scheme.step.state and list(self._call(call).x.values()) != [1]

    def _repeated(self, name: Name) -> Name | None:
        """The call of an earlier step whose subgradient this one takes from the record."""
        call, step, time = self._call(name), self.scheme.step, name.time
        point = call.x
        for back in range(1, len(step.state) + 1):
            if call.kind != "explicit" or list(point.values()) != [1] or (only := next(iter(point))).what != "state":
                break
            point = step.state[only.number]
            for number, other in enumerate(step.calls):
                if (other.component, other.x) == (call.component, point) and other.kind != "new" and other is not call:
                    earlier = Time(time.anchor, time.offset - back)
                    return None if earlier.anchor == "start" and earlier.offset < 0 else Name("g", earlier, number)
        return None

    def vector(self, vector: Vector, now: Time = NOW) -> str:
        centre = self.indexed("x", self.star)
        weights = added(*({self.symbol(name.at(now)): self._at(weight, now)} for name, weight in vector.items()))
        terms = [(weight, item) for item, weight in weights.items()]
        first = next((term for term in terms if term[1] != centre and not self.signed(from_fraction(term[0]))[0]), None)
        return self.sum(sorted(terms, key=lambda term: (term is not first, term[1] == centre)))

    def _at(self, weight: Formula, now: Time) -> sympy.Expr:
        weight = from_fraction(weight).xreplace({k: self._index(now)})
        return weight if self.steps is None else weight.subs(n, self.steps - self.scheme.extra)

    def terms(self, form: Form, now: Time = NOW) -> list[Term]:
        values = [(self._at(weight, now), self.symbol(name.at(now))) for name, weight in form.values.items()]
        products = [
            (self._at(w, now), self.product(self.vector(u, now), self.vector(v, now))) for w, u, v in form.products
        ]
        return [
            *sorted(values, key=lambda term: self.signed(term[0])[0]),
            *products,
            (self._at(form.constant, now), ""),
        ]

    def relation(self, form: Form, is_equality: bool) -> str:
        terms = [(-weight, item) for weight, item in self.terms(form)[:-1]]
        terms.sort(key=lambda term: self.signed(from_fraction(term[0]))[0])
        return f"{self.sum(terms)} {'=' if is_equality else self.at_most} {self.formula(form.constant)}"

    def lines(self, time: Time) -> Iterator[str]:
        """What a phase does: its points, its subgradients and its next state."""
        phase, named = self.scheme.phase(time), set()
        for number, call in enumerate(phase.calls):
            name, own = Name("x", time, number), self.component(call.component)
            class_, point = self.scheme.components[call.component][1], self.symbol(name)
            image, value = self.symbol(name.part("g")), self.vector(call.g)
            if call.kind == "implicit" and len(call.g) == 1 and (fresh := next(iter(call.g))) in call.x:
                source, length = {key: w for key, w in call.x.items() if key != fresh}, -from_fraction(call.x[fresh])
                yield f"{point} = {self.implicit(class_.kind, self.sum([(length, own)]), self.vector(source))}"
                moved = {key: sympy.factor(w / length) for key, w in added(source, {name: -1}).items()}
                value = image if class_.single_valued else self.vector(moved)
            elif list(call.x.values()) != [1] and point not in named:
                yield f"{point} = {self.vector(call.x)}"
            named.add(point)
            equation = image + f" = {value}" * (value != image)
            if not class_.single_valued and not (time == FINISH and self._repeated(name)):
                yield f"{equation} {self.member} {self.partial * (class_.kind != 'operator')}{own}({point})"
            elif value != image:
                yield equation
        for slot, vector in enumerate(phase.state):
            following = self.symbol(Name("state", Time(time.anchor, time.offset + 1), slot))
            if following not in named and following != self.vector(vector):
                yield f"{following} = {self.vector(vector)}"
        yield from (self.relation(*item) for item in phase.assumptions)

    def condition(self, class_: Class, condition: Condition) -> str:
        """What is ≥ 0 between two evaluations i and j."""
        names = [self.indexed(letter, index) for index in "ij" for letter in "xg"]

        def vector(weights: Sequence[Formula]) -> str:
            return self.sum((weights[place], names[place]) for place in (1, 3, 0, 2))

        terms = [(weight, self.indexed("f", index)) for weight, index in zip(condition.values, "ij", strict=True)]
        terms += [(weight, self.product(vector(u), vector(v))) for weight, u, v in usual_products(class_, condition)]
        return self.sum([*terms, (condition.constant, "")])

    def class_words(self, class_: Class) -> str:
        def having(value: Formula, what: str) -> list[str]:
            return [] if value is None else [f"{self.math(self.term(from_fraction(value), ''))}-{what}"]

        mu, beta, words = class_.mu, class_.beta, []
        if class_.kind == "indicator":
            size = "" if class_.diameter is None else f" of diameter at most {self.math(self.formula(class_.diameter))}"
            return f"the indicator of a closed convex set{size}"
        base = "convex" if class_.kind == "function" else "monotone"
        if mu is not None:
            weak = "weakly convex" if class_.kind == "function" else "hypomonotone"
            words += [base] if mu == 0 else having(-mu, weak) if holds(mu < 0) else having(mu, f"strongly {base}")
        smooth = (
            "smooth" if mu is not None and (holds(mu >= 0) or not holds(mu < -(class_.L or 0))) else "smooth from above"
        )
        words += having(class_.L, smooth)
        words += (
            ["nonexpansive"]
            if class_.lipschitz == 1 and class_.kind == "operator"
            else having(class_.lipschitz, "Lipschitz")
        )
        words += having(beta, "cocoercive" if beta is not None and holds(beta > 0) else "comonotone")
        stated = " and ".join(self.math(f"{self.condition(class_, each)} {self.at_least} 0") for each in class_.stated)
        if class_.slope is not None:
            kind = "a quadratic function of curvature" if class_.kind == "function" else "an affine operator of slope"
            return f"{kind} {self.math(self.formula(class_.slope))}, which is written out below"
        article = "an" if not words and class_.kind == "operator" else "a"
        return f"{article} {', '.join(words)} {class_.kind}".replace(
            "  ", " "
        ) + f" with {stated} between any two of its points" * bool(stated)

    @property
    def has_choices(self) -> bool:
        """Whether the method asks for a subgradient at a point that may have one on record."""
        calls = (call for phase in (self.scheme.setup, self.scheme.step, self.scheme.finish) for call in phase.calls)
        return any(
            call.kind == "explicit" and not self.scheme.components[call.component][1].single_valued for call in calls
        )

    def classes(self) -> str:
        parts = [
            f"{self.math(self.component(i))} be {self.class_words(class_)}"
            for i, (_, class_) in enumerate(self.scheme.components)
        ]
        return f"Let {', and '.join(parts)}"


def method_text(scheme: Scheme) -> dict[str, str]:
    notation = Notation(scheme)
    parts = {"before": SETUP, "step": NOW, "after": FINISH}
    lines = {label: ", ".join(notation.lines(time)) for label, time in parts.items()}
    lines["step"] += f", for 0 <= k < {scheme.index(FINISH)}"
    measure = notation.sum(notation.terms(scheme.measure))
    return (
        {"class": notation.classes().removeprefix("Let ").replace(" be ", " is ")}
        | {label: text for label, text in lines.items() if text}
        | {"measure": measure}
    )


def claim_text(scheme: Scheme, bound: sympy.Expr, holds_from: int, where: Sequence[Any]) -> str:
    conditions = f", where {' and '.join(map(str, where))}" * bool(where)
    return f"{method_text(scheme)['measure']} <= {bound} for every n >= {holds_from}{conditions}"
