"""How many published theorems `prove` finds, how long it takes, and how its bounds compare at n = 1,000.

python scripts/benchmark_published_theorems.py FILE.py [NAME ...]

The file has a list `CASES`. Each has a `name`, a `builder` with its `kwargs`, a `kind` that is "linear" for a linear
rate, and `bound_at(n)`, the published bound. An argument whose value is a `sympy.Interval` stays symbolic, and the
bounds are then compared at the builder's default. A builder that reads a forward recurrence from a list is replaced by
its twin of the same name in `tests/sequence_builders.py`, which keeps that recurrence in its state.
"""

import inspect
import math
import runpy
import statistics
import sys
import time
from functools import partial
from typing import Any, NamedTuple

import sympy

import pepfix

sys.path.insert(0, ".")
from tests import sequence_builders

STEPS, NEAR = 1000, 1.1


class Outcome(NamedTuple):
    ratio: float | None
    """The proved bound over the published one, or None with no proof."""
    seconds: float
    processor_seconds: float
    text: str


def ratio_of(case: Any, bound: sympy.Expr) -> float:
    defaults = inspect.signature(case.builder).parameters
    values = {each: STEPS if each.name == "n" else defaults[each.name].default for each in bound.free_symbols}
    # A linear rate leaves the range of floats.
    published = sympy.Float(case.bound) ** STEPS if case.kind == "linear" else case.bound_at(STEPS)
    return float(bound.subs(values).evalf(20) / published)


def attempted(case: Any) -> Outcome:
    ranges = {key: value for key, value in case.kwargs.items() if isinstance(value, sympy.Interval)}
    builder = getattr(sequence_builders, case.builder.__name__, case.builder)
    builder = partial(builder, **{key: value for key, value in case.kwargs.items() if key not in ranges})
    start, used = time.perf_counter(), time.process_time()
    try:
        theorem = pepfix.prove(builder, linear=case.kind == "linear", where=ranges or None)
        text = str(theorem.bound) if theorem.verified else theorem.advice or theorem.claim
    except pepfix.InputError as error:
        theorem, text = None, str(error)
    times = time.perf_counter() - start, time.process_time() - used
    return Outcome(ratio_of(case, theorem.bound) if theorem else None, *times, text)


def main(path: str, *names: str) -> None:
    outcomes = []
    for case in runpy.run_path(path)["CASES"]:
        if case.name in names or not names:
            outcomes.append(outcome := attempted(case))
            ratio = "no proof" if outcome.ratio is None else f"{outcome.ratio:.3g}"
            times = f"{outcome.seconds:5.1f} s ({outcome.processor_seconds:4.1f} s of the processor)"
            print(f"{case.name:38} {ratio:>9} {times}  {outcome.text:.100}", flush=True)
    proved = [each for each in outcomes if each.ratio is not None]
    near = [each for each in proved if (each.ratio or 0) <= NEAR]
    print(f"proved: {len(proved)} of {len(outcomes)}, and {len(near)} within {NEAR} times the published bound")
    for label, field in ("seconds", "seconds"), ("seconds of the processor", "processor_seconds"):
        times = [getattr(each, field) for each in proved] or [math.nan]
        print(f"{label} for a proof: median {statistics.median(times):.1f}, most {max(times):.1f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
