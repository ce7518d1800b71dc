"""Hold `rate` and `certify` against badly scaled models whose rate is known exactly. It fails if an end is false.

Usage: python scripts/check_scales.py [--first 1000] [--count 300]
"""

import argparse
import sys
from collections import Counter

from environment import ROOT


def main() -> int:
    sys.path.insert(0, str(ROOT))
    import pepfix
    from tests.scaled_models import scaled_model

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1000)
    parser.add_argument("--count", type=int, default=300)
    options, counts = parser.parse_args(), Counter[str]()
    for seed in range(options.first, options.first + options.count):
        model, truth, parts = scaled_model(seed)
        try:
            result = pepfix.rate(model)
            ends, outcome = [(result.exact_lower, result.exact_upper)], result.status
            if result.status != "bound":
                certificate = pepfix.certify(result)
                ends.append((certificate.lower, certificate.upper))
        except pepfix.InputError as error:
            ends, outcome = [], f"refused: {error}"
        counts[outcome if all(lower <= truth <= upper for lower, upper in ends) else (outcome := "FALSE")] += 1
        if outcome not in ("tight", "unbounded", "infeasible"):
            print(f"seed {seed} ({parts}): {outcome}", flush=True)
    print(dict(counts))
    return int("FALSE" in counts)


if __name__ == "__main__":
    sys.exit(main())
