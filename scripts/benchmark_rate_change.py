"""Time `rate` beside another checkout of pepfix: python scripts/benchmark_rate_change.py CHECKOUT.

The two take turns on each case of `benchmark_rate.py`, so that the machine's drift hits both alike.
"""

import functools
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

REPEATS = 9


def cases():
    import benchmark_rate
    import model_peers

    import pepfix

    found = {f"{name}, 40": functools.partial(pepfix.rate, table) for name, table in benchmark_rate.tables(40).items()}
    for name in "gradient_descent", "ogm", "silver", "fista", "douglas_rachford":
        method, steps = getattr(model_peers, name), 31 if name == "silver" else 30
        found[f"{name}, {steps}"] = lambda method=method, steps=steps: method(model_peers.Ours(), steps)
    for name, (build, _, _) in benchmark_rate.LONG.items():
        found[f"{name}, 1000"] = lambda build=build: pepfix.rate(build(1000))
    return found


def serve():
    known = cases()
    print(*known, sep=";", flush=True)
    for line in sys.stdin:
        start = time.perf_counter()
        known[line.strip()]()
        print(time.perf_counter() - start, flush=True)


def worker(checkout):
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, __file__, "--serve"], env=environment, text=True, **pipes)


def seconds(process, name):
    print(name, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def compare(other):
    with worker(Path(__file__).parent.parent) as ours, worker(other) as theirs:
        names, _ = (process.stdout.readline().strip().split(";") for process in (ours, theirs))
        ratios = []
        for name in names:
            ratios.append(statistics.median(seconds(ours, name) / seconds(theirs, name) for _ in range(REPEATS)))
            print(f"{name}: {ratios[-1]:.2f}", flush=True)
        print(f"geometric mean: {statistics.geometric_mean(ratios):.2f}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    serve() if sys.argv[1] == "--serve" else compare(sys.argv[1])
