"""Changing the fields of a file one by one, and what the checker must then do.

It refuses the file, or rejects it, or accepts a claim that is true. It raises no other error. And if the words of the
claim are as before, so are its inequalities.
"""

import copy
import functools
import json
import math
import operator
import re
from collections import Counter
from fractions import Fraction
from pathlib import Path

import pepfix
from pepfix.checkers import chain, table
from pepfix.cli._claim_report import claim_text
from pepfix.formats.proofs.certificate import read_verdict
from pepfix.formats.proofs.certificate_latex import verdict_latex
from pepfix.proofs.certificate import Certificate, verification_of
from tests.checkers import oracle

SAMPLES = sorted((Path(__file__).parent / "samples").glob("*.json"))

_STRANGE = [None, True, False, -1, 2, 10**9, 0.5, "", "*", "0", "-1", "1e300", "1+1j", "x", [], {}, [[]], [["1"]]]
_NEW_FIELDS = {
    "single": True, "imported": "pepit", "class": "monotone-cocoercive", "contradiction": True, "repeats": [1],
    "mu": "1/2", "L": "1/2", "lipschitz": "1/2", "monotone": "1/2", "comonotone": "1/2", "diameter": "1/2",
    "constant": "-1", "is": "0", "extra": 1, "head": 1, "tail": 1, "memory": 1, "foresight": True, "spared": 1,
    "from": 0, "kind": "scalar", "ratio": "1/2", "weight": "2", "limit": "1",
}  # fmt: skip
_TOKEN = re.compile(r"[0-9]+|\w+|[<>=!]=?|[-+*/]")
_SWAPS = {"+": "-", "-": "+", "*": "/", "/": "*", "<=": ">=", ">=": "<=", "==": "<=", ">": ">=", "<": "<="}


def places(node, path=()):
    """The path of every field and of every entry of a list."""
    for key in node if isinstance(node, dict) else range(len(node)):
        yield (*path, key)
        if isinstance(node[key], dict | list):
            yield from places(node[key], (*path, key))


def _changed_text(text, words, rng):
    try:
        return str(Fraction(text) * (1 + rng.choice([-1, 1]) * Fraction(1, 10 ** rng.randrange(18))))
    except (ValueError, ZeroDivisionError):
        pass
    if not (tokens := list(_TOKEN.finditer(text))):
        return rng.choice(words)
    token = rng.choice(tokens)
    other = str(int(token[0]) + rng.choice([-1, 1])) if token[0].isdigit() else _SWAPS.get(token[0])
    return text[: token.start()] + (other or rng.choice(words)) + text[token.end() :]


def mutated(original, path, rng):
    """A copy with one change at this place. Most changes keep the type, so that the file can still be read."""
    document = copy.deepcopy(original)
    owner, key = functools.reduce(operator.getitem, path[:-1], document), path[-1]
    value, choice = owner[key], rng.random()
    if choice < 0.15:
        del owner[key]
    elif choice < 0.3 or value is None:
        owner[key] = rng.choice(_STRANGE)
    elif isinstance(value, str):
        words = sorted({*re.findall(r"[a-zA-Z]\w*", json.dumps(original)), "distance", "inner", "k", "n"})
        owner[key] = _changed_text(value, words, rng)
    elif isinstance(value, int):
        owner[key] = not value if isinstance(value, bool) else value + rng.choice([-1, 1])
    elif isinstance(value, dict):
        name = rng.choice(sorted(_NEW_FIELDS))
        value[name] = _NEW_FIELDS[name]
    elif value and choice < 0.65:
        value.append(copy.deepcopy(rng.choice(value)))
    else:
        rng.shuffle(value)
    return document


def _verdict(document):
    return read_verdict(Certificate(0, 0, json.dumps(document)), "verify")


def _inequalities(verdict):
    """What the checker takes a certificate to state. For a theorem it is what its rates and bounds come to."""
    claim = verdict.claim
    if verdict.document["format"] == "pepfix-theorem":
        stated = (
            verdict.document["method"],
            [[case.get(key) for key in ("where", "from", "bounds")] for case in verdict.document["cases"]],
        )
        return json.dumps(stated)
    if isinstance(claim, table.Claim):
        return claim.x, claim.inequalities, claim.terms(claim.criterion), claim.terms(claim.initial, start=True)
    if isinstance(claim, chain.Claim):
        claim = claim.in_plane()
        stages = [
            (stage.class_, stage.held.get(k, [None])[0], stage.state, stage.terms, stage.values)
            for k, stage in enumerate(claim.stages)
        ]
        return stages, [class_.inequalities for class_ in claim.classes], claim.constants, claim.measures

    def form(quantity):
        return claim.form(quantity.products).str(), *sorted(quantity.values), quantity.constant

    conditions = {
        (condition.relation, *map(form, (condition.entry(*pair) for pair in condition.pairs())))
        for condition in claim.conditions.values()
        if any(any(condition.entry(*pair)) for pair in condition.pairs())
    }
    return conditions, set(map(form, claim.measures))


def _have_same_rates(first, second):
    pairs = zip(*(oracle.rates_and_bounds(each.document, [2]) for each in (first, second)), strict=True)
    return all(a[1] == b[1] and a[0].lower <= b[0].upper and b[0].lower <= a[0].upper for a, b in pairs)


def require_true(verdict):
    """Compare a claim that was accepted with computed rates."""
    if verdict.bounds is None:
        for rate, bounds in oracle.rates_and_bounds(verdict.document):
            assert all(rate.lower <= bound + 1e-9 * (1 + abs(bound)) for bound in bounds), (rate, bounds)
        return
    outcome = verification_of(verdict)
    for rate in oracle.rates_of_certificate(verdict.document):
        assert outcome.lower <= rate.upper + 1e-12 and rate.lower - 1e-12 <= outcome.upper, (rate, outcome)
        assert outcome.lower < math.inf or rate.status != "tight"


def _with_false_bound(document):
    """Every stored bound is false once it is divided by 100, and no change of the proof may hide that."""
    document = copy.deepcopy(document)
    for case in document.get("cases", []):
        if "induction" in case:
            case["bounds"][0] = f"({case['bounds'][0]})/100"
            case["induction"]["budget"] = f"({case['induction']['budget']})/100"
    if document.get("upper", {}).get("bound"):
        document["upper"]["bound"] = str(Fraction(document["upper"]["bound"]) / 100)
    return document


def outcomes(path, count, rng):
    """Try so many changes of a file, at all of its places in turn. Counts the refused, rejected and verified ones."""
    original, found = json.loads(path.read_text()), Counter()
    before, every = _verdict(original), list(places(original))
    words, inequalities = before.words(), _inequalities(before)
    rng.shuffle(every)
    for number in range(count):
        document = mutated(
            _with_false_bound(original) if rng.random() < 1 / 4 else original, every[number % len(every)], rng
        )
        try:
            verdict = _verdict(document)
        except pepfix.InputError:
            found["refused"] += 1
            continue
        found["verified" if verdict else "rejected"] += 1
        try:
            assert claim_text(verification_of(verdict).claim)
            is_same = _inequalities(verdict) == inequalities
            if verdict.words() == words and not is_same:
                assert "theorem" in words and _have_same_rates(verdict, before), "the words hide a change"
            if verdict:
                assert verdict_latex(verdict)
                if not is_same or (verdict.words(), verdict.bounds) != (words, before.bounds):
                    require_true(verdict)
        except Exception as error:
            error.add_note(f"{path.name}, changed at {every[number % len(every)]}: {json.dumps(document)}")
            raise
    return found
