"""Run PEPit's own examples on pepfix: python scripts/benchmark_pepit.py [times] [longer] [values].

`times` solves each of the 96 examples with both, and `longer` does so with six more steps where an example has three
or more. `values` checks and certifies all 127 cases of PEPit's tests.
"""

import argparse
import contextlib
import gc
import importlib
import io
import json
import statistics
import time
import warnings
from pathlib import Path
from unittest import mock

import PEPit
from cvxpy.error import SolverError

import pepfix
import pepfix.pepit

CASES = json.loads((Path(__file__).parent.parent / "tests" / "data" / "pepit-examples.json").read_text("utf-8"))
EXAMPLES = {case["example"]: case for case in reversed(CASES)}
SLOW = 0.5


class _Built(Exception):
    pass


def _stop(problem, **_):
    raise _Built(problem)


def built(case, **changes):
    """The example's problem, as it is when the example would solve it."""
    module = importlib.import_module("PEPit.examples." + case["example"].replace("/", "."))
    with mock.patch.object(PEPit.PEP, "solve", _stop), warnings.catch_warnings(action="ignore"):
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                getattr(module, case["function"])(**case["parameters"] | changes, verbose=-1)
        except _Built as stop:
            return stop.args[0]
    raise AssertionError(f"{case['example']} solves nothing")


def agrees(upper, value):
    return abs(upper - value) <= (1e-7 if abs(value) < 1e-9 else 2e-5 * abs(value))


def seconds(case, **options):
    problem = built(case)
    # Otherwise each solver would pay for what the other left behind.
    gc.collect()
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        problem.solve(verbose=0, **options)
    return time.perf_counter() - start


def times():
    compare(EXAMPLES, 3)


def longer():
    """An example with a list of steps cannot take more of them."""
    compare(
        {
            name: case | {"parameters": parameters | {"n": parameters["n"] + 6}}
            for name, case in EXAMPLES.items()
            for parameters in [case["parameters"]]
            if parameters.get("n", 0) >= 3 and "gammas" not in parameters
        },
        1,
    )


def medians(case, turns):
    """PEPit's time and ours, taken in turns."""
    pairs = [(seconds(case, solver="CLARABEL"), seconds(case, wrapper="pepfix")) for _ in range(turns)]
    return map(statistics.median, zip(*pairs, strict=True))


def compare(examples, turns):
    for options in {"wrapper": "pepfix"}, {"solver": "CLARABEL"}:
        seconds(CASES[5], **options)
    rows = []
    for name, case in examples.items():
        try:
            rows.append((name, *medians(case, turns)))
        except SolverError:
            print(f"{name}: Clarabel fails, so this one does not count")
    slow = [row for row in rows if row[1] > SLOW]
    for name, theirs, ours in slow:
        print(f"{name:90} PEPit {theirs:6.2f} s, pepfix {ours:6.3f} s, ratio {theirs / ours:5.1f}")
    for title, chosen in ("all", rows), (f"PEPit above {SLOW} s", slow):
        ratios = {name: theirs / ours for name, theirs, ours in chosen}
        mean, worst = statistics.geometric_mean(ratios.values()), min(ratios, key=ratios.get)
        print(f"{title}: {len(ratios)} examples, geometric mean {mean:.1f}, worst {ratios[worst]:.2f} ({worst})")


def values():
    counts = dict.fromkeys(["tight", "class", "agree", "certified"], 0)
    for case in CASES:
        result, proven = pepfix.rate(pepfix.from_pepit(built(case))), None
        with contextlib.suppress(pepfix.InputError):
            proven = pepfix.certify(result)
        facts = result.status == "tight", result.reason == "class", agrees(result.upper, case["value"]), bool(proven)
        counts = {name: count + fact for (name, count), fact in zip(counts.items(), facts, strict=True)}
        if not (any(facts[:2]) and all(facts[2:])):
            ends = f"[{float(proven.lower):.9g}, {float(proven.upper):.9g}]" if proven else "nothing"
            print(
                f"{case['example']} {case['parameters']}: PEPit {case['value']}, accurate {case['accurate']}; "
                f"pepfix [{result.relaxation_lower:.9g}, {result.upper:.9g}] {result.status}; certified {ends}",
                flush=True,
            )
    print(f"of {len(CASES)} cases: {counts}")


if __name__ == "__main__":
    parts = {"times": times, "longer": longer, "values": values}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=" or ".join(parts))
    for part in parser.parse_args().parts or parts:
        if part not in parts:
            parser.error(f"there is no part {part}")
        parts[part]()
