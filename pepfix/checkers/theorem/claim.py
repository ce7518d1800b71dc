"""A theorem's file, read into its method, its cases and their proofs.

The method is a loop. Its set-up, its step and what follows the loop are lists of statements, each of which gives a
name to something: any vector, scalar or number, a formula, the result of a call, an assumption or a measure. The state
has a first value after the set-up, and a next one after each step. A *number* is a coefficient, such as k or θ. A
*scalar* is a sum of multiples of inner products, values of functions and free scalars.

Each case claims measure ≤ bound, for every n from some first one on and all parameters in a range. What the claim is
made of may name only what the method has defined before it, so no part of a proof can change its meaning.
"""

import copy
import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from flint import fmpq

from pepfix.checkers import classes
from pepfix.checkers.fields import Malformed, field, rational
from pepfix.checkers.model_claim import triangle
from pepfix.checkers.theorem.formulas import Applied, Formula, Name, Relation, formula, parts, relation

MAX_COUNT, MAX_LIST, MAX_NAME = 100, 5000, 40
KINDS = "vector", "scalar", "number"
PHASES = "setup", "step", "finish"
FUNCTIONS = {"inner": 2, "square": 1, "sqrt": 1}
RESERVED = {"k", "n", "measure", "product", "epsilon", "min", "Product", *FUNCTIONS}
STATED_NAMES = "x_i", "g_i", "f_i", "x_j", "g_j", "f_j"

Item = TypeVar("Item")


class Free(NamedTuple):
    name: str
    kind: str


class Let(NamedTuple):
    name: str
    value: Formula


class Call(NamedTuple):
    """`name` is a subgradient or an image at the point: any one, or the `given` vector, which is assumed to be one."""

    name: str
    class_: str
    point: Formula
    given: Formula | None


class ImplicitCall(NamedTuple):
    """Any `point` with a subgradient or an image `name` there, for which point = source − step · name."""

    name: str
    class_: str
    point: str
    source: Formula
    step: Formula


class Assume(NamedTuple):
    name: str
    relation: Relation


class Measure(NamedTuple):
    """Of all that a run meets, the least counts."""

    name: str
    value: Formula


class Divisor(NamedTuple):
    """A number that the method divides by, although it cancels in the formulas."""

    value: Formula


Statement = Free | Let | Call | ImplicitCall | Assume | Measure | Divisor


class Slot(NamedTuple):
    """A part of the state."""

    name: str
    kind: str
    first: Formula
    next: Formula


class Class(NamedTuple):
    name: str
    kind: str
    given: dict[str, Formula]
    stated: list[Relation]
    """A user's own inequalities in `STATED_NAMES`. They hold for any two evaluations, equal or not."""
    constants: dict[str, fmpq]
    """The parameters that are written as plain fractions."""

    @property
    def is_single_valued(self) -> bool:
        """Such a member has one gradient or image at every point of the space."""
        if self.kind == "operator":
            return "lipschitz" in self.given or self.constants.get("comonotone", 0) > 0
        return "L" in self.given


class Row(NamedTuple):
    """A multiplier, and a class's inequality at some calls. With no call, `name` is an assumption or a measure.

    Each call is a combination, with None for the weight of a plain one.
    """

    weight: Formula
    name: Name
    calls: list[list[tuple[Formula | None, Name]]]


class Squares(NamedTuple):
    """weight · Σ matrixᵢⱼ ⟨vectorᵢ, vectorⱼ⟩, for a symmetric matrix that is given by its lower triangle."""

    weight: Formula
    vectors: list[Formula]
    matrix: dict[tuple[int, int], fmpq]


class Split(NamedTuple):
    condition: Relation
    then: "Formula | Split"
    otherwise: "Formula | Split"


class Lemma(NamedTuple):
    """A relation between numbers. Its certificate equals left − right, and has the right sign on the face of it."""

    relation: Relation
    certificate: Formula | Split | None


class Link(NamedTuple):
    rows: list[Row]
    squares: list[Squares]
    lemmas: list[Lemma]
    limit: Formula | None


class Invariant(NamedTuple):
    """What holds of the state before step k, for first ≤ k ≤ N − spared. `lemmas` are for its start and its step."""

    relations: list[Relation]
    first: int
    spared: int
    lemmas: dict[str, list[Lemma]]


@dataclass(frozen=True)
class Induction:
    """`links` says what these are."""

    head: int
    tail: int
    memory: int
    foresight: bool
    invariant: Invariant | None
    potential: Formula
    budget: Formula
    ratio: Formula | None
    weight: Formula | None
    links: dict[str, Link]


@dataclass(frozen=True)
class Case:
    where: list[Relation]
    holds_from: int
    bounds: list[Formula]
    """The measure is at most the first, and each is at most the next."""
    sample: dict[str, Formula]
    """A value of n and of each parameter, which shows that the range is not empty."""
    sample_lemmas: list[Lemma]
    definitions: dict[str, list[Statement]]
    """What the proof adds to the end of each phase. It can always be carried out, so it excludes no run."""
    small: list[Link]
    """A proof of its own for each of the first few n."""
    induction: Induction | None

    @property
    def start(self) -> int:
        """The first n of the induction."""
        return self.holds_from + len(self.small)

    @property
    def has_product(self) -> bool:
        return any(names_in(bound) & {"product"} for bound in self.bounds)


def names_in(item: Formula) -> set[str]:
    return {part.name for part in parts(item) if isinstance(part, Name)}


def declared(statement: Statement) -> list[str]:
    """The names that a statement gives."""
    if isinstance(statement, Divisor):
        return []
    return [statement.name, statement.point] if isinstance(statement, ImplicitCall) else [statement.name]


def _listed(owner: Any, key: str, read: Callable[[Any], Item], most: int = MAX_LIST) -> list[Item]:
    if len(items := field(owner, key, list, [])) > most:
        raise Malformed(f"the theorem is oversized: '{key}' has more than {most:,} entries")
    return list(map(read, items))


def _count(owner: Any, key: str, least: int = 0) -> int:
    if not least <= (count := field(owner, key, int, 0)) <= MAX_COUNT:
        raise Malformed(f"the field '{key}' must be a whole number from {least} to {MAX_COUNT}")
    return count


def _optional(owner: Any, key: str, read: Callable[[Any], Item]) -> Item | None:
    return read(owner[key]) if key in owner else None


def _identifier(text: Any) -> str:
    if not (isinstance(text, str) and len(text) <= MAX_NAME and re.fullmatch(r"\w+", text) and text.isidentifier()):
        raise Malformed(f"{text!r:.40} is not a name: a word of at most {MAX_NAME} letters and digits")
    if text in RESERVED:
        raise Malformed(f"the name {text} is reserved")
    return text


def _reference(text: Any) -> Name:
    if not isinstance(name := formula(text), Name):
        raise Malformed(f"{text!r:.40} is not a name such as g or g[k-1]")
    return name


def _combination(item: Any) -> list[tuple[Formula | None, Name]]:
    if isinstance(item, dict) and item:
        return [(formula(item[call]), _reference(call)) for call in item]
    return [(None, _reference(item))]


def _row(item: Any) -> Row:
    if not isinstance(item, list) or not 2 <= len(item) <= 4:
        raise Malformed(f"{item!r:.60} is not [multiplier, assumption] or [multiplier, inequality, call, call]")
    # The name of a stated inequality has a hyphen, so it is no formula.
    name = Name(item[1]) if item[2:] and isinstance(item[1], str) else _reference(item[1])
    return Row(formula(item[0]), name, list(map(_combination, item[2:])))


def _squares(item: Any) -> Squares:
    if isinstance(item, list) and len(item) == 2:
        return Squares(formula(item[0]), [formula(item[1])], {(0, 0): fmpq(1)})
    vectors, rows = _listed(item, "vectors", formula), field(item, "matrix", list)
    if len(rows) != len(vectors):
        raise Malformed("a matrix of squares needs one row for each of its vectors")
    matrix = {pair: rational(entry) for pair, entry in triangle(rows).items()}
    return Squares(formula(field(item, "weight", str)), vectors, matrix)


def _certificate(item: Any, depth: int = 0) -> Formula | Split:
    if not isinstance(item, dict) or depth > MAX_COUNT:
        return formula(item)
    branches = (_certificate(item.get(key), depth + 1) for key in ("then", "else"))
    return Split(relation(item.get("if")), *branches)


def read_lemma(item: Any) -> Lemma:
    if not isinstance(item, list) or len(item) != 2:
        raise Malformed(f"{item!r:.60} is not [relation, certificate]")
    return Lemma(relation(item[0]), None if item[1] is None else _certificate(item[1]))


def read_link(item: Any) -> Link:
    rows, squares = _listed(item, "multipliers", _row), _listed(item, "squares", _squares)
    return Link(rows, squares, _listed(item, "signs", read_lemma), _optional(item, "limit", formula))


class _Scope:
    """The names that a formula of the claim may use at some place of the method."""

    def __init__(self) -> None:
        self.names, self.functions = set[str](), set[str]()
        self.taken, self.used = set[str](), set[str]()
        """All names that were declared, and used, in this scope or in one that is related to it by `within`."""

    def within(self, *names: str) -> "_Scope":
        inner = copy.copy(self)
        inner.names = {*self.names, *names}
        return inner

    def declare(self, text: Any) -> str:
        if (name := _identifier(text)) in self.taken:
            raise Malformed(f"the name {name} is given twice")
        self.taken.add(name)
        self.names.add(name)
        return name

    def checked(self, item: Formula) -> Formula:
        for part in parts(item):
            if isinstance(part, Name) and (part.name not in self.names or part.step is not None):
                raise Malformed(f"the name {part.name:.40} is not defined where it is used, or has a step after it")
            if isinstance(part, Applied):
                arity = FUNCTIONS.get(part.function, 1 if part.function in self.functions else None)
                if arity != len(part.arguments):
                    raise Malformed(f"{part.function:.40} is no function of {len(part.arguments)} arguments here")
        self.used |= names_in(item)
        return item

    def formula(self, text: Any) -> Formula:
        return self.checked(formula(text))

    def relation(self, text: Any) -> Relation:
        self.checked((found := relation(text)).gap)
        return found


class Claim:
    """The loop has N = n + `extra` steps. A method with no `step` has no loop, and its proof is for n = 0."""

    def __init__(self, document: Any) -> None:
        method = field(document, "method", dict)
        self.has_loop, self.extra = "step" in method, _count(method, "extra", -MAX_COUNT)
        outside = self._outside = _Scope().within(*["n"] * self.has_loop)
        self.parameters = _listed(method, "parameters", outside.declare, MAX_COUNT)
        self.classes: dict[str, Class] = {}
        listed: list[Any] = [{}, *_listed(method, "classes", lambda item: item, MAX_COUNT)]
        for before, item in itertools.pairwise(listed):
            self._add_class(item, before)

        setup = outside.within()
        setup.functions = {name for name, class_ in self.classes.items() if class_.kind in classes.WITH_VALUES}
        self.phases = {"setup": self._statements(method, "setup", setup)}
        slots, state = field(method, "state", list, []), setup.within()
        _listed(method, "state", lambda slot: state.declare(field(slot, "name", str)), MAX_COUNT)
        self._scopes = {"setup": setup, "step": state.within("k"), "finish": state.within()}
        self.phases |= {phase: self._statements(method, phase, self._scopes[phase]) for phase in PHASES[1:]}
        self.state = list(map(self._slot, slots))
        self._state_scope = state.within("k")
        self.used_names, self.fixed_names = outside.used, setup.names
        """The names that the claim's formulas use, and those whose values do not change along a run."""

        self.measures = [(phase, each) for phase in PHASES for each in self.phases[phase] if isinstance(each, Measure)]
        self.cases = _listed(document, "cases", self._case, MAX_COUNT)
        if not self.measures or not self.cases:
            raise Malformed("a theorem needs a measure and a case")
        self._require_plain_names()

    @property
    def has_one_measure(self) -> bool:
        return len(self.measures) == 1 and self.measures[0][0] != "step"

    def _add_class(self, item: Any, before: Any) -> None:
        name, kind = _identifier(field(item, "name", str)), field(item, "kind", str)
        if kind not in classes.PARAMETERS or name in self.classes:
            raise Malformed(f"the class {name} is given twice, or its kind {kind!r:.40} is unknown")
        texts = {key: field(item, key, str) for key in classes.PARAMETERS[kind] if key in item}
        given = {key: self._outside.formula(text) for key, text in texts.items()}
        constants = {key: rational(text) for key, text in texts.items() if re.fullmatch("-?[0-9]+(/[0-9]+)?", text)}
        if classes.lacks_parameters(kind, given) or classes.is_empty(kind, constants):
            raise Malformed(f"the parameters of the class {name} are incomplete, or leave it empty")
        if kind == "transpose" and (before.get("kind"), before.get("L")) != ("linear", texts["L"]):
            raise Malformed("a transpose must follow a linear operator with the same L")
        own = [name for name in STATED_NAMES if kind in classes.WITH_VALUES or not name.startswith("f")]
        self.classes[name] = Class(
            name, kind, given, _listed(item, "stated", self._outside.within(*own).relation, MAX_COUNT), constants
        )

    def _statements(self, owner: Any, phase: str, scope: _Scope) -> list[Statement]:
        return _listed(owner, phase, lambda item: self._statement(item, scope), 10 * MAX_COUNT)

    def _statement(self, item: Any, scope: _Scope) -> Statement:
        """Its formulas are read before its name is declared, so they cannot use it."""
        keys = item.keys() if isinstance(item, dict) else set()
        if kind := next((kind for kind in KINDS if kind in keys), None):
            return Free(scope.declare(item[kind]), kind)
        if "let" in keys:
            return Let(value=scope.formula(item.get("be")), name=scope.declare(item["let"]))
        if "assume" in keys:
            return Assume(relation=scope.relation(item["assume"]), name=scope.declare(field(item, "name", str)))
        if "measure" in keys:
            return Measure(value=scope.formula(item["measure"]), name=scope.declare(field(item, "name", str)))
        if "divisor" in keys:
            return Divisor(scope.formula(item["divisor"]))
        if "call" not in keys or (class_ := field(item, "of", str)) not in self.classes:
            raise Malformed(f"{item!r:.60} is no statement, or calls no class of the method")
        if "from" in keys:
            source, step = scope.formula(item["from"]), scope.formula(item.get("step"))
            return ImplicitCall(scope.declare(item["call"]), class_, scope.declare(item.get("to")), source, step)
        point, given = scope.formula(item.get("at")), _optional(item, "is", scope.formula)
        return Call(scope.declare(item["call"]), class_, point, given)

    def _slot(self, item: Any) -> Slot:
        if (kind := field(item, "kind", str, "vector")) not in KINDS:
            raise Malformed(f"the kind of a part of the state is one of {', '.join(KINDS)}")
        first, following = self._scopes["setup"].formula(item.get("first")), item.get("next")
        return Slot(item["name"], kind, first, self._scopes["step"].formula(following))

    def _require_plain_names(self) -> None:
        """The words write x[0] as x_0, so nothing else may be called that."""
        changing = self._scopes["step"].names - self.fixed_names
        for name in self._outside.taken:
            if (match := re.fullmatch("(.*)_([0-9]+|k|n)", name)) and match[1] in changing:
                raise Malformed(f"the name {name} looks like a value of {match[1]} at some step")
        if any(class_.stated for class_ in self.classes.values()) and {*STATED_NAMES} & {*self.parameters}:
            raise Malformed(f"the names {', '.join(STATED_NAMES)} are reserved for a stated inequality")

    def _case(self, item: Any) -> Case:
        sample = field(item, "sample", dict)
        values = field(sample, "at", dict)
        induction = _optional(item, "induction", self._induction)
        case = Case(
            where=_listed(item, "where", self._outside.relation, MAX_COUNT),
            holds_from=_count(item, "from"),
            bounds=_listed(item, "bounds", self._scopes["finish"].within("product").formula, MAX_COUNT),
            sample={name: _Scope().formula(field(values, name, str)) for name in ("n", *self.parameters)},
            sample_lemmas=_listed(sample, "signs", read_lemma),
            definitions=self._definitions(field(item, "definitions", dict, {})),
            small=_listed(item, "small", read_link, MAX_COUNT),
            induction=induction,
        )
        if not case.bounds or not (case.small or induction) or case.holds_from + self.extra < 0:
            raise Malformed("a case needs a bound, a proof, and a first n with no negative number of steps")
        if not self.has_loop and (induction or self.state or self.extra or (case.holds_from, case.start) != (0, 1)):
            raise Malformed("a method with no step has no state, and its proof is one small case, for n = 0")
        if case.has_product and (induction is None or induction.ratio is None):
            raise Malformed("a bound can name the product only if the induction has a ratio")
        if induction is not None:
            invariant = induction.invariant
            ends = max(induction.head + induction.tail, invariant.first + invariant.spared if invariant else 0)
            if induction.memory > induction.head or case.start + self.extra < ends:
                raise Malformed("the induction needs memory <= head, and head + tail steps at its first n")
        return case

    def _definitions(self, item: Any) -> dict[str, list[Statement]]:
        taken, fixed, found = set(self._outside.taken), set[str](), {}
        for phase, scope in self._scopes.items():
            scope = scope.within(*fixed)
            scope.taken, scope.used = taken, set()
            found[phase] = self._statements(item, phase, scope)
            fixed = fixed or scope.names
            for each in found[phase]:
                is_total = isinstance(each, Call) and each.given is None and self.classes[each.class_].is_single_valued
                if not (is_total or isinstance(each, Let)):
                    raise Malformed("a proof may define only formulas, and calls of a single-valued class")
        return found

    def _induction(self, item: Any) -> Induction:
        return Induction(
            head=_count(item, "head"),
            tail=_count(item, "tail"),
            memory=_count(item, "memory"),
            foresight=field(item, "foresight", bool, False),
            invariant=_optional(item, "invariant", self._invariant),
            potential=formula(item.get("potential")),
            budget=self._scopes["setup"].formula(item.get("budget")),
            ratio=_optional(item, "ratio", self._scopes["step"].formula),
            weight=_optional(item, "weight", formula),
            links={name: read_link(field(item, name, dict)) for name in ("first", "step", "last")},
        )

    def _invariant(self, item: Any) -> Invariant:
        relations = _listed(item, "relations", self._state_scope.relation, MAX_COUNT)
        lemmas = {name: _listed(field(item, name, dict, {}), "signs", read_lemma) for name in ("start", "step")}
        return Invariant(relations, _count(item, "from"), _count(item, "spared"), lemmas)
