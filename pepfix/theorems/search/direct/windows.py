"""The steps that a link sees, written out by the checker's own code, in a basis that suits the search.

A window has the steps before the link's own. Its basis is made of what a potential may name: the calls of those steps
and the state after them. So their coefficients mostly drop out, and the numbers of the state start afresh.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, combinations_with_replacement, permutations, product
from typing import Any, NamedTuple

from pepfix.checkers import classes
from pepfix.checkers.theorem import claim as claims
from pepfix.checkers.theorem.claim import Claim
from pepfix.checkers.theorem.formulas import Step, formula
from pepfix.checkers.theorem.links import NOW, START, Proof
from pepfix.checkers.theorem.ratios import Polynomial, Ratio
from pepfix.checkers.theorem.runs import SETUP, Condition, Evaluation
from pepfix.checkers.theorem.values import Need, Scalar, Vector, inner
from pepfix.checkers.theorem.words import plain
from pepfix.theorems.check.completing import CompletingRun

Named = tuple[Any, ...]
"""An assumption's name, or an inequality's with its calls. A pair of calls stands for their difference."""


def in_file(row: Named) -> list[Any]:
    return [{each[0]: "1", each[1]: "-1"} if isinstance(each, tuple) else each for each in row]


def _linear_rows(kind: str, calls: Sequence[str], partners: Sequence[str]) -> Iterator[Named]:
    """A linear class's equations, and its matrix inequality on each call and on each difference of two."""
    differences = list(combinations(calls, 2))
    if kind == "quadratic":
        yield from (("spectrum", each) for each in differences)
        yield from (("value", calls[0], each) for each in calls[1:])
        yield from (("adjoint", *pair) for pair in combinations(differences[: len(calls) - 1], 2))
    else:
        yield from (("spectrum", each) for each in (*calls, *differences))
        yield from (("adjoint", *pair) for pair in product(calls, partners) if kind != "linear")


class Site(NamedTuple):
    """A call, by the texts of its subgradient or image and of its point."""

    class_: str
    g: str
    x: str
    is_fixed: bool


class Span:
    """Gaussian elimination on vectors whose coefficients are rational functions."""

    def __init__(self) -> None:
        self._rows: list[tuple[int, Vector, Vector]] = []

    def split(self, vector: Vector) -> tuple[Vector, Vector]:
        """The coordinates of a vector in those that were taken in, and what is left of it."""
        coordinates = Vector()
        for pivot, row, own in self._rows:
            if weight := vector.get(pivot):
                vector, coordinates = vector.minus(row.times(weight)), coordinates.plus(own.times(weight))
        return coordinates, vector

    def takes(self, vector: Vector) -> bool:
        """Take a vector in, if it is independent of the others."""
        coordinates, rest = self.split(vector)
        if rest:
            scale = 1 / rest[pivot := max(rest)]
            own = Vector({len(self._rows): scale**0}).minus(coordinates)
            self._rows.append((pivot, rest.times(scale), own.times(scale)))
        return bool(rest)


def _in_basis(item: Any, images: Sequence[Vector]) -> Any:
    if isinstance(item, Evaluation | Condition):
        return type(item)(*(_in_basis(part, images) for part in item))
    if not isinstance(item, Vector | Scalar):
        return item
    total = type(item)()
    for key, weight in item.items():
        if isinstance(item, Vector):
            total = total.plus(images[key].times(weight))
        elif isinstance(key, tuple) and key:
            total = total.plus(inner(images[key[0]].times(weight), images[key[1]]))
        else:
            total = total.plus(Scalar({key: weight}))
    return total


class Window(CompletingRun):
    """`link` is first, step or last, or the number of a small n. The claim's one case has the frame of the proof."""

    def __init__(self, claim: Claim, link: str | int) -> None:
        proof, path = Proof(claim, claim.cases[0]), ("small" if isinstance(link, int) else "induction", link)
        super().__init__(claim, proof.case, next(each for each in proof.parts() if each.path == path), {}, {})
        self.link, self.proof, self.memory = link, proof, proof.induction.memory
        self.is_at_end = link not in ("first", "step")
        self.foresight = proof.induction.foresight and not self.is_at_end
        self.texts: list[str] = []
        """A formula for each vector of the basis. Further coordinates are for what the link may not name."""
        if self.n is not None:
            proof.enter(self, self.one * self.n)
        elif link == "step":
            proof.enter_any_step(self, proof.induction.head, 0)
        else:
            proof.enter_any_n(self)
        if self.home.anchor == START.anchor:
            self.steps = [START.later(offset) for offset in range(self.home.offset)]
            for step in self.steps:
                self.advance(step)
        else:
            self.steps = self._remember(self.home)
        if link == "step":
            self.steps.append(NOW)
            self.advance(NOW)
        if self.foresight:
            self._remember(self.end)
        if self.foresight or self.is_at_end:
            self.finish()

    def require(self, need: Need) -> None:
        """Signs are shown later, for the proof that is found."""

    def sign(self, polynomial: Polynomial) -> int:
        """That of a divisor."""
        return -1 if -1 in (seen := self.finder.samples.signs(polynomial)) and 1 not in seen else 1

    def _remember(self, step: Step) -> list[Step]:
        """Write out the steps before this one."""
        steps = [step.later(offset) for offset in range(-self.memory, 0)]
        self.proof.invariant_at(self, steps[0], begins=True)
        for each in steps:
            self.advance(each)
        vectors = {slot.name: self.frames[step][slot.name] for slot in self.claim.state if slot.kind == "vector"}
        self.proof.invariant_at(self, step, begins=True)
        self.frames[step] |= vectors
        return steps

    def coefficients(self) -> list[Ratio]:
        """Those of the classes and of step k. This takes the step anew from any state, and spoils the window."""
        self.proof.invariant_at(self, NOW, begins=True)
        self._values = {}
        self.advance(NOW)
        found = [number for own in self._parameters.values() for number in own.values()]
        items = [*self.frames[NOW].values(), *self.frames[NOW.later(1)].values()]
        for item in (part for each in items for part in (each if isinstance(each, Evaluation | Condition) else [each])):
            found += item.values() if isinstance(item, Vector | Scalar) else ()
        return found

    def _statements(self, phase: str) -> list[claims.Statement]:
        return [*self.claim.phases[phase], *self.case.definitions[phase]]

    def _places(self, steps: Sequence[Step], *, with_end: bool) -> list[tuple[str, Step]]:
        return [("setup", SETUP), *[("finish", self.end)] * with_end, *(("step", step) for step in steps)]

    def _text(self, name: str, place: Step) -> str:
        return name if name in self.claim.fixed_names or name in self._final_names else f"{name}[{place}]"

    def _sites(self, places: Sequence[tuple[str, Step]]) -> Iterator[Site]:
        for phase, place in places:
            for each in self._statements(phase):
                if isinstance(each, claims.Call | claims.ImplicitCall):
                    point = each.point if isinstance(each.point, str) else plain(each.point)
                    is_fixed = phase == "setup" or (phase == "finish" and self.foresight)
                    yield Site(each.class_, self._text(each.name, place), self._text(point, place), is_fixed)

    def _declared(self, places: Sequence[tuple[str, Step]], kind: str) -> list[str]:
        own = ((each, place) for phase, place in places for each in self._statements(phase))
        return [
            self._text(each.name, place) for each, place in own if isinstance(each, claims.Free) and each.kind == kind
        ]

    def _state(self, step: Step, kind: str) -> list[str]:
        return [f"{slot.name}[{step}]" for slot in self.claim.state if slot.kind == kind]

    def _vectors(self) -> list[str]:
        """What is known at the link's own step. The first ones give the others with no divisors but the method's."""
        claim, places = self.claim, self._earlier
        later = [*claim.phases["step"], *claim.phases["finish"], *(slot.next for slot in claim.state)]
        used = {name for name in _names_in(later) & claim.fixed_names if isinstance(self.frames[SETUP][name], Vector)}
        sites = list(self._sites(places))
        found = [text for site in sites if site.is_fixed for text in (site.x, site.g)] + sorted(used)
        found += [*(site.g for site in sites), *self._declared(places[1:], "vector"), *(site.x for site in sites)]
        return found + self._state(self.home, "vector")

    def independent(self, texts: Sequence[str]) -> list[str]:
        span = Span()
        return [text for text in texts if span.takes(self.vector(formula(text), self.home))]

    def terms(self) -> list[str]:
        """The scalars of which a potential is made, as the step's window has them."""
        places, vectors = self._earlier, self._vectors()
        sites, centres = list(self._sites(places)), self._centres(places)
        scalars = [*self._declared(places, "scalar"), *self._state(NOW, "scalar")]
        scalars += ["measure"] * (not self.claim.has_one_measure)
        for name, class_ in self.claim.classes.items():
            values = [
                f"{name}({site.x})" for site in sites if site.class_ == name and class_.kind in classes.WITH_VALUES
            ]
            scalars += [*values[:1], *(f"({each} - {values[0]})" for each in values if each != values[0])]
        centred = [f"{text} - {centres[text]}" if text in centres else text for text in self.independent(vectors)]
        pairs = combinations_with_replacement(centred, 2)
        return [*dict.fromkeys(scalars), *(f"square({u})" if u == v else f"inner({u}, {v})" for u, v in pairs)]

    def _centres(self, places: Sequence[tuple[str, Step]]) -> dict[str, str]:
        """What a vector is best measured from, so that a potential has few terms: its value at a solution."""
        sites, found = list(self._sites(places)), dict[str, str]()
        if not sites or not sites[0].is_fixed:
            return found
        moving = [slot.name for slot in self.claim.state if slot.kind == "vector" and plain(slot.first) != "0"]
        points = [*self._declared(places[:1], "vector"), *(f"{name}[{NOW}]" for name in moving)]
        for site in sites:
            first = next(each for each in sites if each.class_ == site.class_)
            image, point = (self.vector(formula(text), NOW) for text in (first.g, first.x))
            found |= {site.g: first.x if image == point else first.g} if image and site != first else {}
            points.append(site.x)
        return {text: sites[0].x for text in points if text != sites[0].x} | found

    @property
    def places(self) -> list[tuple[str, Step]]:
        return self._places(self.steps, with_end=self.foresight or self.is_at_end)

    @property
    def _earlier(self) -> list[tuple[str, Step]]:
        return self._places([step for step in self.steps if step != NOW], with_end=self.foresight)

    def plain_basis(self) -> list[str]:
        known = self._vectors()
        own = self._declared(self.places[self.home.anchor != START.anchor :], "vector")
        sites = list(self._sites(self.places))
        return self.independent([*known, *(site.g for site in sites), *own, *(site.x for site in sites)])

    def differences(self) -> Iterator[Vector]:
        """Vectors that are small late in a run, roughly the smallest first."""
        sites = list(self._sites(self.places))
        pairs = [(a, b) for a, b in combinations(reversed(sites), 2) if a.class_ == b.class_]
        near, far = ([pair for pair in pairs if any(each.is_fixed for each in pair) == own] for own in (False, True))
        texts = [*(f"{a.g} - {b.g}" for a, b in near), *(f"{a.x} - {b.x}" for a, b in near)]
        if self.link == "step":
            texts += map("{} - {}".format, self._state(NOW.later(1), "vector"), self._state(NOW, "vector"))
        far.sort(key=lambda pair: pair[0].is_fixed and pair[1].is_fixed)
        texts += [*(f"{a.g} - {b.g}" for a, b in far), *(f"{a.x} - {b.x}" for a, b in far)]
        texts += [f"{text} - {site.x}" for site in sites if site.is_fixed for text in self.texts]
        return (self.vector(formula(text), self.home) for text in texts)

    def rebase(self, texts: Sequence[str]) -> None:
        span, units = Span(), [Vector({i: self.one}) for i in range(len(self.basis))]
        for vector in [*(self.vector(formula(text), self.home) for text in texts), *units]:
            span.takes(vector)
        images = [span.split(unit)[0] for unit in units]
        self.frames = {
            place: {name: _in_basis(item, images) for name, item in frame.items()}
            for place, frame in self.frames.items()
        }
        self._points = [(function, _in_basis(point, images)) for function, point in self._points]
        self._values, self.texts = {}, list(texts)

    def _calls_of(self, class_: str) -> list[str]:
        return [site.g for site in self._sites(self.places) if site.class_ == class_]

    def _rows(self) -> Iterator[Named]:
        for phase, place in self.places:
            names = (name for each in self._statements(phase) for name in claims.declared(each))
            yield from (
                (self._text(name, place),) for name in names if isinstance(self.frames[place].get(name), Condition)
            )
        for name, class_ in self.claim.classes.items():
            calls, known = self._calls_of(name), classes.inequalities(class_.kind, self._parameters[name])
            if class_.kind not in classes.NONLINEAR:
                yield from _linear_rows(class_.kind, calls, self._calls_of(self._partner(class_, "adjoint").name))
                continue
            sizes = {key: 1 if each.is_single else 2 for key, each in known.items()}
            sizes |= {f"stated-{count + 1}": 2 for count in range(len(class_.stated))}
            yield from ((key, *own) for key, size in sizes.items() for own in permutations(calls, size))

    def conditions(self) -> Iterator[tuple[Named, Scalar, bool]]:
        """Each inequality within the basis once: its name, what is ≥ 0, and whether that is 0."""
        seen = [Scalar()]
        for row in self._rows():
            value, is_equation = self.condition(claims.read_link({"multipliers": [["1", *in_file(row)]]}).rows[0])
            if isinstance(value, Scalar) and value not in seen and self.is_within(value):
                seen.append(value)
                yield row, value, is_equation

    def is_within(self, scalar: Scalar) -> bool:
        return all(key[1] < len(self.texts) for key in scalar if isinstance(key, tuple) and key)


def _names_in(item: Any) -> set[str]:
    """In a formula, or in statements."""
    if isinstance(item, list | tuple):
        return set().union(*map(_names_in, item))
    return set() if item is None or isinstance(item, str) else claims.names_in(item)
