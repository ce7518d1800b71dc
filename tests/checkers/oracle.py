"""What a file claims, as a model whose rate can be computed. It shares no code with the checkers.

A theorem's formulas are Python's too, so they are evaluated as such, on the points and scalars of the model language.
"""

import collections
import itertools
import re
from fractions import Fraction
from typing import Any, NamedTuple

import sympy

import pepfix
from pepfix import square
from pepfix.models.algebra import Point, Scalar


class NoRun(Exception):
    """The file's numbers break one of its assumptions, or the method needs a choice that is not made here."""


class RealRun(NamedTuple):
    model: pepfix.Model
    names: dict[str, Any]
    """The values after the loop."""
    steps: list[dict[str, Any]]


def _root(number):
    if number < 0:
        raise ArithmeticError("the root of a negative number")
    return Fraction(float(number) ** 0.5)


def _inner(u, v):
    """A vector may be the number 0."""
    return u @ v if isinstance(u, Point) and isinstance(v, Point) else 0


def value(text, names):
    functions = {name: item for name, item in names.items() if name.startswith("call_")}
    text = re.sub(r"\b([^\W\d]\w*)\(", r"call_\1(", text)
    builtins = {"call_square": lambda u: _inner(u, u), "call_inner": _inner, "call_sqrt": _root, "F": Fraction}
    return eval(re.sub(r"\b([0-9]+)\b", r"F(\1)", text), {"__builtins__": {}} | builtins | functions, names)


def _member(model, item, names, before):
    given = {key: value(text, names) for key, text in item.items() if key not in ("name", "kind", "stated")}

    def stated(p, q):
        pair = {"x_i": p.x, "g_i": p.g, "f_i": p.f, "x_j": q.x, "g_j": q.g, "f_j": q.f}
        return [value(text, names | pair) for text in item["stated"]]

    if item["kind"] == "transpose":
        return before.T
    if item["kind"] in ("linear", "symmetric", "skew"):
        return model.linear_operator(kind=item["kind"].replace("linear", "general"), **given)
    own = {"inequality": stated} if item.get("stated") else {}
    return getattr(model, item["kind"])(**({"mu": None} if item["kind"] == "function" else {}) | given | own)


def _any_number(name, statements, names):
    """The largest root of the equation that follows, if there is one."""
    unknown = sympy.Symbol(name)
    for text in (item["assume"] for item in statements if "==" in item.get("assume", "")):
        if roots := sympy.solve(value(text.replace("==", "-(") + ")", names | {name: unknown}), unknown):
            return Fraction(float(max(root for root in roots if root.is_real)))
    raise NoRun


def _holds(text, names):
    if "==" in text:
        return abs(value(text.replace("==", "-(") + ")", names)) < 1e-9
    return value(text, names)


def real_run(method, n, parameters):
    """Raises ArithmeticError where the method divides by zero."""
    model, fixed, members, measures = pepfix.Model(), {"n": Fraction(n), **parameters}, {}, []
    zero = 0 * square(origin := 0 * model.point())
    for item in method.get("classes", []):
        member = members[item["name"]] = _member(model, item, fixed, [None, *members.values()][-1])
        fixed[f"call_{item['name']}"] = lambda x, member=member: member(x if isinstance(x, Point) else origin)

    def vector(text, names):
        return origin + found if isinstance(found := value(text, names), Point) else origin

    def evaluate(item, names):
        member = members[item["of"]]
        [(part, weight)] = member.parts.items()
        if "from" in item:
            g = model.point()
            x = names[item["to"]] = vector(item["from"], names) - value(item["step"], names) * g
        elif "is" in item:
            x, g = vector(item["at"], names), vector(item["is"], names)
        else:
            return weight * part.at(vector(item["at"], names), anew=True).g
        if all(x.fingerprint != own.x.fingerprint or g.fingerprint != own.g.fingerprint for own in part.evaluations):
            if "is" in item and part.solution is None:
                part.solution = len(part.evaluations)
            part.record(x, g / weight)
        return g

    def carry_out(statements, names):
        for item in statements:
            if "vector" in item or "scalar" in item:
                names[item.get("vector") or item["scalar"]] = model.point() if "vector" in item else model.scalar()
            elif "number" in item:
                names[item["number"]] = _any_number(item["number"], statements, names)
            elif "let" in item:
                names[item["let"]] = value(item["be"], names)
            elif "call" in item:
                names[item["call"]] = evaluate(item, names)
            elif "measure" in item:
                measures.append(zero + value(item["measure"], names))
            elif "divisor" in item:
                _ = 1 / value(item["divisor"], names)
            elif any(isinstance(value(side, names), Point | Scalar) for side in re.split("[<>=!]=?", item["assume"])):
                model.assume(value(item["assume"], names))
            elif not _holds(item["assume"], names):
                raise NoRun
        return names

    def state(key, names):
        read = {"vector": vector, "scalar": lambda *own: zero + value(*own), "number": value}
        return {slot["name"]: read[slot.get("kind", "vector")](slot[key], names) for slot in method.get("state", [])}

    current, steps = state("first", carry_out(method.get("setup", []), fixed)), []
    for k in range(n + method.get("extra", 0)):
        steps.append(carry_out(method["step"], fixed | current | {"k": Fraction(k)}))
        current = state("next", steps[-1])
    names = carry_out(method.get("finish", []), fixed | current)
    model.measure(*measures)
    return RealRun(model, names, steps)


def rates_and_bounds(document, horizons=(0, 1, 3)):
    """For each case and some of its n, at its sample of the parameters: a computed rate, and the claimed bounds."""
    for case in document["cases"]:
        parameters = {name: value(text, {}) for name, text in case["sample"]["at"].items() if name != "n"}
        induction = case.get("induction")
        for n in (case.get("from", 0) + size for size in horizons if induction or size < len(case["small"])):
            if not all(value(text, parameters | {"n": Fraction(n)}) for text in case.get("where", [])):
                continue
            try:
                model, names, steps = real_run(document["method"], n, parameters)
            except NoRun:
                continue
            names["product"] = Fraction(1)
            if any("product" in text for text in case["bounds"]):
                for step in steps[induction.get("head", 0) : len(steps) - induction.get("tail", 0)]:
                    names["product"] *= value(induction["ratio"], step)
            yield pepfix.rate(model), [value(text, names) for text in case["bounds"]]


def _sum(weights, items, zero):
    return sum((Fraction(weight) * item for weight, item in zip(weights, items, strict=True)), zero)


def _quantity(item, vectors, scalars, zero):
    terms = [Fraction(weight) * vectors[u] @ vectors[v] for u, v, weight in item.get("products", [])]
    terms += [Fraction(weight) * scalars[k] for k, weight in item.get("values", [])]
    return sum(terms, zero + Fraction(item.get("constant", 0)))


def _plain_member(model, item, before):
    """A certificate's class, without the fields that its kind does not have."""
    keys = {"function": "mu L lipschitz", "indicator": "diameter", "operator": "monotone lipschitz comonotone"}
    keys = keys.get(item["kind"], "mu L" if item["kind"] in ("quadratic", "symmetric") else "L").split()
    return _member(
        model, {"kind": item["kind"]} | {key: str(Fraction(item[key])) for key in keys if key in item}, {}, before
    )


def model_of_version_2(document):
    model, member = pepfix.Model(), None
    vectors = [model.point() for _ in range(document["order"])]
    scalars, zero = [model.scalar() for _ in range(document["scalars"])], 0 * square(vectors[0])
    for terms in document["vectors"]:
        vectors.append(sum((Fraction(weight) * vectors[k] for k, weight in terms), 0 * vectors[0]))

    def scalar(item):
        return _quantity(item, vectors, scalars, zero)

    for item in document["classes"]:
        [part] = (member := _plain_member(model, item, member)).parts
        points = [(vectors[own["x"]], vectors[own["g"]], scalar(own.get("f", {}))) for own in item["evaluations"]]
        for x, g, f in points:
            if part.intercept is None:
                part.record(x, g, f=f)
            else:
                model.assume(square(part.at(x).g - g) <= 0, part.at(x).f == f)
        for own, (i, p), (j, q) in itertools.product(item.get("stated", []), enumerate(points), enumerate(points)):
            if (i == j) == own.get("single", False):
                model.assume(_quantity(own, (*p[:2], *q[:2]), (p[2], q[2]), zero) >= 0)
    for item in document["assumptions"]:
        if item["relation"] == "semidefinite":
            order, rows = range(len(item["matrix"])), item["matrix"]
            model.assume_semidefinite([[scalar(rows[max(i, j)][min(i, j)]) for j in order] for i in order])
        else:
            model.assume(scalar(item["quantity"]) >= 0 if item["relation"] == ">=" else scalar(item["quantity"]) == 0)
    model.measure(*map(scalar, document["measures"]))
    return model


def model_of_version_3(document):
    """For real rows. Every class has the evaluation (0, 0), with the value 0."""
    model, parts, state, calls = pepfix.Model(), [], [], {}
    zero = 0 * square(origin := 0 * model.point())
    for item in document["classes"]:
        if item["kind"] == "sector":
            mu, L = Fraction(item["mu"]), Fraction(item["L"])
            member = model.operator(inequality=lambda p, q, mu=mu, L=L: _in_sector(p.x - q.x, p.g - q.g, mu, L))
        else:
            member = _plain_member(model, item, None)
        parts += member.parts
        parts[-1].record(origin, origin, f=zero)
    constants = ["1"] if "criterion" in document else document["assumptions"]
    quantities = collections.defaultdict(lambda: zero)
    for k, stage in enumerate(document["stages"]):
        vectors = [*state, model.point()]
        if "class" in stage:
            calls[k] = parts[stage["class"]].record(_sum(stage["x"], vectors, origin), vectors[-1])
        for owner, left, right in stage.get("terms", []):
            quantities[owner] += _sum(left, vectors, origin) @ _sum(right, vectors, origin)
        for owner, lag, weight in stage.get("values", []):
            quantities[owner] += Fraction(weight) * calls[k - lag].f
        state = [_sum(row, vectors, origin) for row in stage["state"]]
    if "criterion" in document:
        asked = {"distance": lambda x, g, f: x @ x, "residual": lambda x, g, f: g @ g, "inner": lambda x, g, f: x @ g}
        quantities = {0: -asked[document["initial"]](*calls[1]), 1: asked[document["criterion"]](*calls[k])}
    model.assume(*(quantities[owner] + Fraction(constant) >= 0 for owner, constant in enumerate(constants)))
    model.measure(*(quantities[len(constants) + i] for i in range(document.get("measures", 1))))
    return model


def _in_sector(move, change, mu, L):
    return (change - mu * move) @ (L * move - change) >= 0


def rates_of_certificate(document):
    """The computed rate of what a certificate is about. One that names a table beside its model has two."""
    if "table" in document:
        operator = document["operator"]
        if isinstance(operator, dict):
            operator = f"{operator.get('class', 'sector')}:{operator['mu']},{operator['L']}"
        question = {"operator": operator, "criterion": document["criterion"], "initial": document["initial"]}
        yield pepfix.rate(pepfix.Method(document["table"]), **question)
    if document["version"] > 1:
        yield pepfix.rate((model_of_version_2 if document["version"] == 2 else model_of_version_3)(document))
