"""A scheme as the `method` of a theorem's file: its statements, with names for what the builder computed."""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import sympy

from pepfix.checkers.theorem.claim import MAX_NAME, RESERVED, STATED_NAMES
from pepfix.checkers.theorem.formulas import Step
from pepfix.models.classes import Class, Condition
from pepfix.theorems.scheme import FINISH, NOW, SETUP, Call, Form, Name, Phase, Scheme, Time, Vector, frozen, k
from pepfix.theorems.write.formulas import Printer, factors_of
from pepfix.theorems.write.recalls import Recall, is_single_valued, recalls

_STATES, _POINTS, _FREE, _IMAGES, _SCALARS = "xyzw", "pqrs", "abcd", "uv", "ts"
_TOTALS, _NUMBERS = "SR", ("theta", "alpha", "beta", "gamma")
_PHASES = {"setup": SETUP, "step": NOW, "finish": FINISH}


class Letters:
    """Hands out names that differ from one another."""

    def __init__(self) -> None:
        self.taken = {*RESERVED, *STATED_NAMES}

    def fresh(self, stems: Iterable[str], ending: str = "") -> str:
        names = (f"{stem}{count}{ending}" for count in itertools.chain([""], itertools.count(2)) for stem in stems)
        # A parameter such as x_0 must not be taken for a value of x.
        name = next(each for each in names if not any(re.fullmatch(f"{each}(_([0-9]+|k|n))?", t) for t in self.taken))
        self.taken.add(name)
        return name

    def for_parameters(self, symbols: Collection[sympy.Symbol]) -> dict[sympy.Symbol, str]:
        """Each keeps its own name, if that is a plain word."""
        words = {symbol: re.sub(r"\W", "", symbol.name)[: MAX_NAME - 3] for symbol in sorted(symbols, key=str)}
        names = {}
        for symbol, word in words.items():
            word = word if word.isidentifier() else "t"
            names[symbol] = self.fresh([word]) if word in self.taken else word
            self.taken.add(names[symbol])
        return names


class MethodWriter:
    """With `sees_last_step`, every proof has the last step beside what follows the loop."""

    def __init__(self, scheme: Scheme, printer: Printer, letters: Letters, *, sees_last_step: bool) -> None:
        self.scheme, self.printer, self.letters = scheme, printer, letters
        self.classes = [self._class_name(number) for number in range(len(scheme.components))]
        self.slots = [letters.fresh(_STATES) for _ in scheme.setup.state]
        self.totals = [letters.fresh(_TOTALS) for _ in scheme.setup.totals]
        self.numbers = [letters.fresh(_NUMBERS) for _ in scheme.setup.numbers]
        printer.names |= dict(zip(scheme.sequences, self.numbers, strict=True))
        self.names: dict[Name, str] = {}
        """For a vector, a scalar, an assumption and the x and g of a call, at the time of its phase."""
        self.replaced: dict[Name, Name] = {}
        """What follows the loop may ask only for a value that the last step has. That call then stands for it."""
        self.recalls = recalls(scheme)
        for name, recall in list(self.recalls.items()):
            if sees_last_step and name.time == FINISH and isinstance(recall.source, Name) and not self._is_used(name):
                self.replaced[name] = recall.source._replace(time=Time("end", -1))
                del self.recalls[name]
        self.memory: dict[Recall, str] = {}
        for each in self.recalls.values():
            source: Any = each
            while isinstance(source, Recall) and source not in self.memory:
                self.memory[source], source = letters.fresh(_IMAGES), source.source
        self._vectors: dict[Any, str] = {}
        self._of_setup: set[str] = set()
        self._statements: list[dict[str, str]] = []
        self._time, self._uses = SETUP, Counter[Any]()

    def _class_name(self, number: int) -> str:
        name, calls = self.scheme.components[number][0].replace("'", "t"), self.scheme.setup.calls
        fixes = any(call.component == number and call.kind == "given" and call.g == call.x for call in calls)
        return "T" if fixes and name == "A" and "T" not in dict(self.scheme.components) else name

    def _is_used(self, call: Name) -> bool:
        finish, [own] = self.scheme.finish, self.scheme.finish.calls[call.number].g
        forms = [self.scheme.measure, *(form for form, _ in finish.assumptions)]
        others = [each for number, each in enumerate(finish.calls) if number != call.number]
        return any(own in form.names() for form in forms) or any(own in (*each.x, *each.g) for each in others)

    def method(self) -> dict[str, Any]:
        scheme, state = self.scheme, {}
        listed = zip(self.classes, scheme.components, strict=True)
        # A class with only affine members has been written out, and is never called.
        method: dict[str, Any] = {"classes": [self._class(name, own) for name, (_, own) in listed if own.slope is None]}
        for key, time in _PHASES.items():
            state[key] = self._phase(time)
            method[key] = self._statements
        kinds: list[tuple[dict[str, str], list[str]]] = [({}, [*self.slots, *self.memory.values()])]
        kinds += [({"kind": "scalar"}, self.totals), ({"kind": "number"}, self.numbers)]
        heads = [{"name": name} | kind for kind, names in kinds for name in names]
        slots = zip(heads, state["setup"], state["step"], strict=True)
        method["state"] = [head | {"first": first, "next": following} for head, first, following in slots]
        if not scheme.has_loop:
            return {key: method[key] for key in ("classes", "setup", "finish")}
        return {key: method[key] for key in ("classes", "setup", "state", "step", "finish")} | {"extra": scheme.extra}

    def _class(self, name: str, class_: Class) -> dict[str, Any]:
        item: dict[str, Any] = {"name": name, "kind": class_.certificate_kind}
        item |= {key: self.printer.text(value) for key, value in class_.parameters.items()}
        return item | ({"stated": list(map(self._stated, class_.stated))} if class_.stated else {})

    def _stated(self, condition: Condition) -> str:
        def vector(weights: Any) -> str:
            return self.printer.sum(zip(weights, ("x_i", "g_i", "x_j", "g_j"), strict=True))

        terms = [(1, _product(vector(left), vector(right))) for left, right in condition.products]
        values = zip(condition.values, ("f_i", "f_j"), strict=True)
        return f"{self.printer.sum([*values, *terms, (condition.constant, '')])} >= 0"

    def _phase(self, time: Time) -> list[str]:
        """Write its statements. Returns the state that it leaves."""
        phase, self._time, self._statements = self.scheme.phase(time), time, []
        self._vectors = {key: name for key, name in self._vectors.items() if name in self._of_setup}
        self.printer.divisors.clear()
        self._count_uses(phase)
        for number in range(phase.scalars):
            self._declare(Name("scalar", time, number))
        for number, call in enumerate(phase.calls):
            self._call(call, Name("g", time, number))
        for number in range(phase.vectors):
            self._declare(Name("vector", time, number))
        state = [self._vector(vector) for vector in phase.state] + self._recalled()
        state += [*map(self._form, phase.totals), *(self.printer.sum([(each, "")]) for each in phase.numbers)]
        for number, (form, is_equality) in enumerate(phase.assumptions):
            text, name = self._relation(form, is_equality), self.letters.fresh(["initial" if time == SETUP else "side"])
            self.names[Name("assumption", time, number)] = name
            self._statements.append({"assume": text, "name": name})
        if time == FINISH:
            self._statements.append({"measure": self._form(self.scheme.measure), "name": self.letters.fresh(["goal"])})
        hidden = {factor for divisor in phase.divisors for factor in factors_of(divisor)} - self.printer.divisors
        self._statements += [{"divisor": self.printer.text(factor)} for factor in sorted(hidden, key=str)]
        if time == SETUP:
            self._of_setup = {*self._vectors.values(), *self.names.values()}
        return state

    def _recalled(self) -> list[str]:
        """The values that the phase hands on to the parts of the state that keep a subgradient."""
        found, free = [], dict[Any, str]()
        for recall in self.memory if self._time != FINISH else ():
            source = recall.first if self._time == SETUP else recall.source
            if source is None:
                key = (recall.component, frozen(recall.start)) if self._time == SETUP else recall
                if key not in free:
                    free[key] = self.letters.fresh(_FREE)
                    self._statements.append({"vector": free[key]})
                found.append(free[key])
            else:
                found.append(self.memory[source] if isinstance(source, Recall) else self.names[source])
        return found

    def _declare(self, name: Name) -> None:
        if name not in self.names and name.what != "state":
            if name.time != self._time or not 0 <= name.number < getattr(self.scheme.phase(name.time), f"{name.what}s"):
                raise KeyError(name)
            is_solution = self.scheme.solution and self.scheme.setup.calls[self.scheme.solution.number].x == {name: 1}
            stems = _SCALARS if name.what == "scalar" else "x" if is_solution else _FREE
            self.names[name] = self.letters.fresh(stems, "_star" if is_solution else "")
            self._statements.append({name.what: self.names[name]})

    def _call(self, call: Call, name: Name) -> None:
        if name in self.replaced:
            self.names[name.part("x")] = self._named(call.x)
            self.names[next(iter(call.g))] = ""
            return
        of, class_ = self.classes[call.component], self.scheme.components[call.component][1]
        stems = [f"{of}x" if class_.kind == "operator" else f"d{of}"] if is_single_valued(class_) else _IMAGES
        own = next(iter(call.g)) if list(call.g.values()) == [1] else None
        is_new = own is not None and own.time == name.time and own.what == "vector" and own not in self.names
        item = {"of": of}
        if is_new and own in call.x and call.kind != "given":
            assert own is not None
            item["from"] = self._vector({key: weight for key, weight in call.x.items() if key != own})
            item["step"] = self.printer.sum([(-call.x[own], "")])
            point = item["to"] = self._vectors[frozen(call.x)] = self.letters.fresh(_POINTS)
        else:
            point = item["at"] = self._named(call.x)
            if name in self.recalls:
                item["is"] = self.memory[self.recalls[name]]
            elif not is_new or own in self.names:
                item["is"] = self._vector(call.g)
        self.names[name.part("x")] = point
        self.names[name] = self.letters.fresh(stems, "_star" if point.endswith("_star") else "")
        if own is not None and is_new:
            self.names.setdefault(own, item.get("is", self.names[name]))
        self._statements.append({"call": self.names[name]} | item)

    def _shape(self, vector: Vector) -> Any:
        """The sum as which the builder wrote a vector, if this phase can name its terms by now."""
        shape = self.scheme.shapes.get(frozen(vector)) if len(vector) > 1 else None
        for weight, part in shape or ():
            is_early = any(n.what != "state" and n not in self.names and n not in vector for n in part)
            unknown = {NOW: [], FINISH: [k], SETUP: [k, *self.scheme.sequences]}[self._time]
            is_early |= any(sympy.S(each).has(*unknown) for each in (weight, *part.values()))
            if is_early or any(n.time not in (SETUP, self._time) for n in part):
                return None
        return shape

    def _count_uses(self, phase: Phase) -> None:
        """How often each sum is a term of another one, or a point of a call, or the next state."""
        self._uses = Counter()
        pending = [*(call.x for call in phase.calls), *phase.state]
        forms = [*phase.totals, *(form for form, _ in phase.assumptions)]
        forms += [self.scheme.measure] * (self._time == FINISH)
        inside = {frozen(u): u for form in forms for _, *pair in form.products for u in pair}
        pending += [part for key in inside for _, part in self.scheme.shapes.get(key, ())]
        while pending:
            self._uses[key := frozen(pending.pop())] += 1
            if self._uses[key] == 1:
                pending += [part for _, part in self.scheme.shapes.get(key, ())]

    def _terms(self, vector: Vector, *, is_whole: bool = False) -> Iterator[tuple[Any, str]]:
        """With `is_whole` it is written out even if it is used again."""
        key = frozen(vector)
        if key in self._vectors or (len(vector) > 1 and self._uses[key] > 1 and not is_whole):
            yield 1, self._named(vector)
        elif (shape := self._shape(vector)) is None:
            for name, weight in vector.items():
                self._declare(name)
                yield weight, self.slots[name.number] if name.what == "state" else self.names[name]
        else:
            for weight, part in shape:
                terms = list(self._terms(part))
                if weight == 1 or len(terms) == 1:
                    yield from ((weight * own, item) for own, item in terms)
                else:
                    yield weight, f"({self.printer.sum(terms)})"

    def _vector(self, vector: Vector) -> str:
        return self.printer.sum(self._terms(vector))

    def _named(self, vector: Vector) -> str:
        """A name for a vector, which is given now if it has none."""
        if (key := frozen(vector)) not in self._vectors:
            text = self.printer.sum(self._terms(vector, is_whole=True))
            if text.isidentifier():
                return text
            self._vectors[key] = self.letters.fresh(_POINTS)
            self._statements.append({"let": self._vectors[key], "be": text})
        return self._vectors[key]

    def _form_terms(self, form: Form) -> list[tuple[Any, str]]:
        values = [(weight, self.reference(name, now=self._time)) for name, weight in form.values.items()]
        return [*values, *((w, _product(self._vector(u), self._vector(v))) for w, u, v in form.products)]

    def _form(self, form: Form) -> str:
        return self.printer.sum([*self._form_terms(form), (form.constant, "")])

    def _relation(self, form: Form, is_equality: bool) -> str:
        """Its left side less its right is the form, or for an inequality minus the form."""
        sign = 1 if is_equality else -1
        left = self.printer.sum((sign * weight, item) for weight, item in self._form_terms(form))
        return f"{left} {'==' if is_equality else '<='} {self.printer.sum([(-sign * form.constant, '')])}"

    def reference(self, name: Name, *, now: Time | None = None) -> str:
        """How a formula names something. Within the phase `now` it needs no step. Raises LookupError."""
        time = name.time
        if name.what == "f":
            return f"{self.classes[self.scheme.component(name)]}({self.reference(name.part('x'), now=now)})"
        if name.what in ("state", "total"):
            return self._indexed((self.slots if name.what == "state" else self.totals)[name.number], time, now)
        if name.what in ("g", "vector"):
            for call, earlier in self.replaced.items():
                if name == call or name in self.scheme.finish.calls[call.number].g:
                    return self.reference(earlier)
        return self._indexed(self.names[name._replace(time=time if time in (SETUP, FINISH) else NOW)], time, now)

    def _indexed(self, text: str, time: Time, now: Time | None) -> str:
        is_state = text in (*self.slots, *self.totals, *self.memory.values())
        if time == now or (not is_state and (time in (SETUP, FINISH) or text in self._of_setup)):
            return text
        anchor = {"start": "0", "k": "k", "end": "n"}[time.anchor]
        return f"{text}[{Step(anchor, time.offset + self.scheme.extra * (anchor == 'n'))}]"


def _product(left: str, right: str) -> str:
    return f"square({left})" if left == right else f"inner({left}, {right})"
