"""Change every field of every stored certificate and theorem many times, and hold each verdict against computed rates.

python scripts/mutate_files.py [--rounds 5] [--seed 1] [FILE ...]
"""

import argparse
import json
import random
import sys
import traceback
from pathlib import Path

sys.path.insert(0, ".")
from tests.checkers.mutations import SAMPLES, outcomes, places


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, default=SAMPLES)
    parser.add_argument("--rounds", type=int, default=5, help="changes at each place of a file")
    parser.add_argument("--seed", type=int, default=1)
    options, faults = parser.parse_args(), 0
    for path in options.files:
        count = options.rounds * len(list(places(json.loads(path.read_text()))))
        try:
            found = outcomes(path, count, random.Random(f"{options.seed} {path.stem}"))
        except Exception:
            faults += 1
            traceback.print_exc()
        else:
            print(f"{path.name}: {', '.join(f'{found[key]} {key}' for key in sorted(found))}", flush=True)
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
