"""Writing what is left of a link as squares, by symmetric elimination, so that no formula has a pole.

A pivot may vanish on the boundary of the range. Its vector is then cleared of the denominators that vanish, and other
pivots are tried first if that leaves a pole in its weight. If all do, ε times a sum of squares is added, which makes
every pivot positive.
"""

from typing import Any

from pepfix.checkers.theorem import links
from pepfix.checkers.theorem.formulas import formula
from pepfix.checkers.theorem.ratios import Ratio
from pepfix.checkers.theorem.values import CONSTANT, Scalar, Vector, inner


def _row(form: Scalar, index: int) -> Vector:
    """The row of the form's symmetric matrix."""
    return Vector({i + j - index: w if i == j else w / 2 for (i, j), w in form.items() if index in (i, j)})


def _square(run: Any, form: Scalar, index: int) -> tuple[Ratio, Vector]:
    """The weight and the vector that take this free vector out of the form."""
    weight = form[index, index]
    vector = _row(form, index).times(1 / weight)
    for key in list(vector):
        for factor, power in vector[key].bottom.factor()[1]:
            if not run.is_nonzero(factor):
                weight, vector = weight / Ratio(factor) ** (2 * int(power)), vector.times(Ratio(factor) ** int(power))
    return weight, vector


def _signed_text(run: Any, weight: Ratio) -> str:
    is_negative, text = run.factored(weight)
    return "-" * is_negative + text


def _vector_text(run: Any, vector: Vector) -> str:
    terms = []
    for index in sorted(vector, reverse=True):
        is_negative, weight = run.factored(vector[index])
        terms.append(f"{'-' if is_negative else '+'} {f'{weight}*' * (weight != '1')}{run.basis[index]}")
    return " ".join(terms).removeprefix("+ ")


def found_squares(run: Any, rest: Scalar) -> Scalar:
    """Write squares into the run's link, as far as there are any. Returns the rest, with any margin."""
    form = Scalar({key: weight for key, weight in rest.items() if isinstance(key, tuple) and key != CONSTANT})
    squares = run.item["squares"] = []
    while form := Scalar({key: weight for key, weight in form.items() if not run.facts.vanish([weight])}):
        pivots = sorted((i for i, j in form if i == j), reverse=True)
        if wrong := [i for i in pivots if -1 in run.finder.samples.signs(form[i, i].signed)]:
            # The check of this weight will find where it is negative.
            squares.append([_signed_text(run, form[wrong[0], wrong[0]]), run.basis[wrong[0]]])
            break
        if not pivots:
            break
        candidates = (_square(run, form, index) for index in pivots)
        square = next((each for each in candidates if run.is_nonzero(each[0].bottom)), None)
        if square is None and "limit" not in run.item:
            run.item["limit"] = " + ".join(f"square({run.basis[i]})" for i in sorted({i for key in form for i in key}))
            margin = links.with_margin(run, Scalar(), formula(run.item["limit"]))
            form, rest = form.plus(margin), rest.plus(margin)
            continue
        weight, vector = square or (
            form[pivots[0], pivots[0]],
            _row(form, pivots[0]).times(1 / form[pivots[0], pivots[0]]),
        )
        squares.append([_signed_text(run, weight), _vector_text(run, vector)])
        form = form.minus(inner(vector.times(weight), vector))
    return rest
