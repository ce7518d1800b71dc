"""Time `pepfix.design_steps` beside PEPit evaluations of its result: python scripts/benchmark_design.py [STEPS ...]."""

import argparse
import statistics
import time

import numpy as np
from peers import pepit_rate

import pepfix

PEER_REPEATS = 3


def random_table(steps):
    """A schedule of steps from 0.1 to 1, with noise on all other increments."""
    generator = np.random.default_rng(steps)
    noise = np.tril(generator.normal(0, 0.2 / steps, (steps, steps)), -1)
    table = np.cumsum(np.diag(generator.uniform(0.1, 1, steps)) + noise, axis=0)
    return [row[: i + 1].tolist() for i, row in enumerate(table)]


def pepit_seconds(matrix):
    start = time.perf_counter()
    pepit_rate(matrix)
    return time.perf_counter() - start


def report(steps):
    """One start in one process, with the rounding, the checked rate and the comparison included."""
    for label, start in ("default", None), ("random table", random_table(steps)):
        design = pepfix.design_steps(steps, start=start, starts=1, workers=1)
        peer = statistics.median(pepit_seconds(design.method.matrix) for _ in range(PEER_REPEATS))
        excess = design.upper * (steps + 1) ** 2 / 4 - 1
        cells = f"{design.seconds:.1f} s | {excess:.0e} | {peer:.3f} s | {design.seconds / peer:.0f}"
        print(f"| {steps} | {label} | {cells} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("steps", nargs="*", type=int, default=[10, 15, 20, 30])
    arguments = parser.parse_args()
    print("| Steps | Start | Design | Above 4/(n+1)² | One PEPit evaluation | Design, in evaluations |")
    print("| --- | --- | --- | --- | --- | --- |")
    for count in arguments.steps:
        report(count)
