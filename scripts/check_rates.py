"""Hold `rate` and `certify` against random models. It fails if an end is false, or if the two contradict each other.

`scaled` models have a known rate and numbers from 1e-20 to 1e20. `varied` ones are small, ordinary and of every kind.
"""

import argparse
import math
import sys
from collections import Counter
from pathlib import Path
from typing import Any

from varied_models import varied_model

import pepfix

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.scaled_models import scaled_model


def outcome_of(model: pepfix.Model, truth: Any = None) -> str:
    result = pepfix.rate(model)
    outcome = str(result.reason) if result.status == "bound" else result.status
    brackets = [(result.exact_lower, result.exact_upper), *[(truth, truth)] * (truth is not None)]
    if outcome == "precision" and math.isinf(result.upper - result.lower):
        outcome += " with an infinite end"
    try:
        certificate = pepfix.certify(result)
        brackets.append((certificate.lower, certificate.upper))
    except pepfix.InputError:
        outcome += ", no certificate"
    return outcome if max(lower for lower, _ in brackets) <= min(upper for _, upper in brackets) else "FALSE"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["scaled", "varied"])
    parser.add_argument("--first", type=int, default=10_000)
    parser.add_argument("--count", type=int, default=1000)
    options, counts = parser.parse_args(), Counter[str]()
    for seed in range(options.first, options.first + options.count):
        *arguments, parts = (scaled_model if options.kind == "scaled" else varied_model)(seed)
        counts[outcome := outcome_of(*arguments)] += 1
        if outcome not in ("tight", "unbounded", "infeasible", "class"):
            print(f"seed {seed} ({parts}): {outcome}", flush=True)
    print(dict(counts))
    sys.exit("FALSE" in counts)
