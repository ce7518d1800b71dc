"""Try every class on planted members, for longer than the tests do: python scripts/check_classes.py [ROUNDS] [SEED]."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.models.planted import CASES, faults, is_refused

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rounds", nargs="?", type=int, default=10)
    parser.add_argument("seed", nargs="?", type=int, default=1)
    arguments = parser.parse_args()
    rng, cases, count = np.random.default_rng(arguments.seed), [case for case in CASES if not is_refused(case)], 0
    with tempfile.TemporaryDirectory() as folder:
        for case in cases * arguments.rounds:
            for fault in faults(rng, case, int(rng.integers(2, 9)), Path(folder) / "certificate.json"):
                print(fault, flush=True)
                count += 1
    print(f"{len(cases)} classes, {arguments.rounds} members of each: {count} faults")
    sys.exit(bool(count))
