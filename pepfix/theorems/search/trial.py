"""Trying an induction's multipliers at one n, before there is a potential to go with them."""

from flint import fmpq

from pepfix.checkers.semidefinite import is_semidefinite
from pepfix.errors import InputError
from pepfix.theorems.induction import Induction
from pepfix.theorems.runs import NumericRun, Values, discounts, exact_value, weighted
from pepfix.theorems.scheme import Time, added
from pepfix.theorems.search.matrices import gram_form


def gives_bound(induction: Induction, horizon: int, parameters: Values) -> bool:
    """Whether the links' multipliers, added up over all steps, prove the bound at these values."""
    try:
        run = NumericRun(induction.scheme, horizon, parameters)
        factors = discounts(induction.ratio, run, induction.head, induction.tail)
        links = [(induction.first, 0, factors.pop(induction.head - 1)), (induction.last, 0, fmpq(1))]
        links += [(induction.step, step, factor) for step, factor in factors.items()]
        terms = [
            (each.at(Time("start", step)), factor * run.number(weight, Time("start", step)))
            for multipliers, step, factor in links
            for each, weight in multipliers.items()
        ]
        totals = added(*({run.identity(each): w} for each, w in terms if not run.scheme.is_equality(each)))
        total = weighted([(1, run.measure), *((weight, run.inequality(each)) for each, weight in terms)])
        bound = exact_value(induction.bound_at(horizon), run.values)
    except (InputError, ZeroDivisionError, LookupError):
        return False
    has_signs = all(weight >= 0 for key, weight in totals.items() if key is not None)
    return (
        has_signs
        and not total.values
        and total.constant <= bound
        and is_semidefinite(-gram_form(total, len(run.basis)))
    )
