"""The certificate of a rate that came from a chain: version 3, which `checkers.chain` describes."""

import decimal
import functools
import math
from collections.abc import Iterable
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from pepfix.analysis.chain.rows import QUANTITY, SOLUTION
from pepfix.analysis.chain.solving import Chained, Proof
from pepfix.analysis.chain.stages import Chain
from pepfix.analysis.question import Question
from pepfix.checkers.chain import real_form
from pepfix.rationals import complex_text, decimal_text, fraction_text, rounded, to_flint

# A potential is a small difference of large terms where the state's vectors are close to one another.
_POTENTIAL_DIGITS, _BOUND_DIGITS = 40, 12
_LOWER_LOSS = 1e-12


def _text(number: Any) -> str:
    return str(number) if isinstance(number, fmpq | int) else fraction_text(number)


def _stages(chain: Chain, *, with_terms: bool) -> list[dict[str, Any]]:
    sizes, held = chain.sizes.tolist(), chain.held

    def row(entries: np.ndarray, stage: int) -> list[str]:
        return [*map(_text, entries[: sizes[stage]]), _text(entries[-1])]

    stages: list[dict[str, Any]] = [{} if call is None else {"class": call.kind} for call in chain.trace.calls]
    for stage, call, x, g in zip(held.stage.tolist(), held.call.tolist(), held.x, held.g, strict=True):
        if stage == call:
            stages[stage]["x"] = row(x, stage)
        else:
            stages[stage].setdefault("kept", []).append([stage - call, row(x, stage)[:-1], row(g, stage)[:-1]])
    for stage, rows in enumerate(chain.transitions):
        stages[stage]["state"] = [row(entries, stage) for entries in rows[: sizes[stage + 1]]]
    if with_terms:
        for owner, stage, left, right in zip(*chain.products, strict=True):
            stages[stage].setdefault("terms", []).append([int(owner), row(left, stage), row(right, stage)])
        for owner, at, weight in zip(*chain.values, strict=True):
            lag = int(held.stage[at] - held.call[at])
            stages[held.stage[at]].setdefault("values", []).append([int(owner), lag, _text(weight)])
    return stages


def _exact_matrix(rows: Iterable[Iterable[Any]], columns: int, copies: int) -> fmpq_mat:
    def parts(entry: Any) -> tuple[fmpq, Any]:
        return (
            (entry, 0) if isinstance(entry, fmpq) else (to_flint(entry.real), to_flint(entry.imag) if entry.imag else 0)
        )

    return real_form([list(map(parts, row)) for row in rows], columns, copies)


def _potentials(proof: Proof) -> list[list[list[str]]]:
    """For each stage but the first, the lower triangle of the potential before it, in the state's own vectors."""
    chain, (forms, whitening, seen) = proof.rows.chain, proof.potentials
    copies, order, context = 1 + chain.trace.is_complex, forms.shape[1], decimal.Context(prec=_POTENTIAL_DIGITS)
    exact = functools.partial(_exact_matrix, columns=order, copies=copies)

    def short(entry: fmpq) -> decimal.Decimal:
        return context.normalize(context.divide(int(entry.p), int(entry.q)))

    found = []
    for stage in range(1, len(forms)):
        basis = exact(whitening[stage].tolist())
        form = basis.transpose() * exact(forms[stage].tolist()) * basis
        text: Any = lambda entry: decimal_text(short(entry))  # noqa: E731
        if stage in seen:
            # The potential must vanish exactly on what no later stage sees, so it is rounded first.
            basis, entries = exact(seen[stage]), [to_flint(short(entry)) for entry in form.entries()]
            form, text = basis.transpose() * fmpq_mat(form.nrows(), form.ncols(), entries) * basis, str

        def number(i: int, j: int, form: fmpq_mat = form, text: Any = text) -> str:
            real, *imag = (form[copies * i, copies * j + part] * (1 + (i != j)) for part in range(copies))
            return complex_text(text(real), text(imag[0]) if any(imag) else 0)

        indices = [*range(chain.sizes[stage]), *range(chain.transitions.shape[1], order)]
        found.append([[number(i, j) for j in indices[: count + 1]] for count, i in enumerate(indices)])
    return found


def _upper(proof: Proof) -> dict[str, Any]:
    chain, trace = proof.rows.chain, proof.rows.chain.trace
    stages: list[dict[str, Any]] = [{"potential": rows} for rows in _potentials(proof)] + [{}]
    weights = ["1"] * len(chain.places)
    for (stage, condition, i, j), weight in zip(proof.rows.labels.tolist(), proof.multipliers.tolist(), strict=True):
        if condition == QUANTITY:
            weights[i] = repr(weight)
        else:
            name = trace.kinds[chain.kinds[j]].conditions[condition].name
            stages[stage].setdefault("pairs", []).append([name, "*" if i == SOLUTION else i, j, repr(weight)])
    exact, count = list(map(Fraction, weights)), len(trace.assumptions)
    total = sum(weight * item.constant for weight, item in zip(exact, trace.assumptions, strict=False))
    bound = rounded(to_flint(total / sum(exact[count:])), _BOUND_DIGITS, decimal.ROUND_CEILING)
    last = proof.rows.transitions.shape[1] > chain.transitions.shape[1]
    return {"bound": decimal_text(bound), "last": last, "weights": weights, "stages": stages}


def _lower(outcome: Chained) -> dict[str, Any]:
    assert outcome.worst is not None
    # The scale leaves the assumptions no room, and the checker's balls need some.
    start = Fraction(repr(math.sqrt(outcome.scale) * (1 - _LOWER_LOSS / 100)))
    return {
        "bound": decimal_text(rounded(outcome.lower * (1 - _LOWER_LOSS), _BOUND_DIGITS, decimal.ROUND_FLOOR)),
        "start": fraction_text(start),
        "slopes": [fraction_text(slope) for slope in outcome.worst.slopes],
        "offsets": [fraction_text(start * Fraction(offset)) for offset in outcome.worst.offsets],
    }


def chain_document(outcome: Chained, question: Question | None) -> dict[str, Any]:
    """The certificate's JSON. A table comes with its `question`."""
    assert outcome.proof is not None
    chain = outcome.proof.rows.chain
    trace = chain.trace
    classes = [
        {"kind": kind.name} | {key: _text(value) for key, value in kind.parameters.items() if value is not None}
        for kind in trace.kinds
    ]
    asked: dict[str, Any] = {
        "assumptions": [_text(item.constant) for item in trace.assumptions],
        "measures": len(trace.measures),
    }
    if question is not None:
        asked = {"criterion": question.criterion, "initial": question.initial}
        if repeats := [i for i, (before, own) in enumerate(pairwise(trace.point_of), 1) if before == own]:
            asked["repeats"] = repeats
    return {
        "format": "pepfix-certificate",
        "version": 3,
        "complex": trace.is_complex,
        "classes": classes,
        **asked,
        "stages": _stages(chain, with_terms=question is None),
        "upper": _upper(outcome.proof),
        "lower": _lower(outcome),
    }
