"""What a change costs `--method auto`: this checkout against another, on θ, θ⁺ and SDPLIB.

    python scripts/benchmark_conic_change.py OTHER [DATA] [--only PATTERN ...] [--repeats 3]

OTHER is the root of the other checkout, and DATA and the patterns are as for `benchmark_scs.py`. The two take turns on
each problem with one thread, and a time is the least CPU time of the repeats. The exit status is 1 if a status changes,
or if a group takes over 5% longer in geometric mean.
"""

import argparse
import fnmatch
import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from benchmark_scs import instances

from pepfix import read_sdpa
from pepfix.conic import solve

GROUPS = ("theta/", "theta-plus/", "sdplib/")
MOST_RATIO = 1.05


def serve(data: Path | None) -> None:
    """Solve each problem that is named on standard input, with whichever pepfix is on the path."""
    sources = {name: source for name, source, _ in instances(data)}
    for line in sys.stdin:
        source = sources[line.strip()]
        problem = read_sdpa(source) if isinstance(source, Path) else source()
        started = time.process_time()
        result = solve(problem)
        seconds = time.process_time() - started
        print(json.dumps({"status": result.status, "iterations": result.iterations, "seconds": seconds}), flush=True)


def start_server(checkout: Path) -> subprocess.Popen[str]:
    settings = {"PYTHONPATH": str(checkout.resolve()), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, *sys.argv, "--serve"]
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=os.environ | settings
    )


def ask(server: Any, name: str) -> dict[str, Any]:
    print(name, file=server.stdin, flush=True)
    return json.loads(server.stdout.readline())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("other", type=Path)
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("--only", nargs="+", default=[f"{group}*" for group in GROUPS])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        serve(options.data)
        return 0
    print("problem, then status, iterations and CPU seconds of the other checkout and of this one")
    rows = {}
    with start_server(options.other) as other, start_server(Path(__file__).parents[1]) as ours:
        for name, _, _ in instances(options.data):
            if any(fnmatch.fnmatch(name, pattern) for pattern in options.only):
                turns = [(ask(other, name), ask(ours, name)) for _ in range(options.repeats)]
                rows[name] = [min(runs, key=lambda run: run["seconds"]) for runs in zip(*turns, strict=True)]
                sides = (f"{run['status']}, {run['iterations']}, {run['seconds']:.4f}" for run in rows[name])
                print(name, *sides, sep=", ", flush=True)
    passed = all(before["status"] == after["status"] for before, after in rows.values())
    for group in GROUPS:
        if pairs := [pair for name, pair in rows.items() if name.startswith(group)]:
            iterations, seconds = (
                statistics.geometric_mean(after[key] / before[key] for before, after in pairs)
                for key in ("iterations", "seconds")
            )
            print(f"{group} {len(pairs)} problems, {iterations:.3f} times the iterations, {seconds:.3f} times the time")
            passed &= seconds <= MOST_RATIO
    return 0 if passed else 1


if __name__ == "__main__":
    raise SystemExit(main())
