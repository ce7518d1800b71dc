"""Figures 5.11 and 5.12 of Voigts (2024): performance profiles, for the two methods that the thesis defines."""

import itertools
import math

import numpy as np

import pepfix
from paper_repro.others.voigts_table import solve
from paper_repro.report import Report
from paper_repro.study import SEED, Study
from pepfix import equations

_METHODS = {"NDK1": "ndk", "Gao–He": "gao-he"}


def report(study: Study) -> Report:
    sizes = study.pick(tiny=[50], default=[1000, 5000], full=[1000, 5000, 10_000, 50_000, 100_000])
    starts, limit = study.pick(tiny=(1, 100), default=(3, 1000), full=(3, 1000))
    random = np.random.default_rng(SEED)
    results: dict[str, list[equations.Result]] = {name: [] for name in _METHODS}
    numbers = []
    for number, size, _ in itertools.product(range(1, 7), sizes, range(starts)):
        problem, start = equations.voigts_problem(number, size=size), random.uniform(0, 1 if number == 5 else 5, size)
        numbers.append(number)
        for name, method in _METHODS.items():
            results[name].append(solve(problem, start, method=method, tol=1e-8, max_iterations=limit))

    panels = {
        title: {
            name: [getattr(run, count) if run.success else math.inf for run in runs] for name, runs in results.items()
        }
        for title, count in (("iterations", "iterations"), ("calls of F", "evaluations"))
    }
    rows = [
        {"Problem": number}
        | {
            name: _spread([run for run, n in zip(runs, numbers, strict=True) if n == number])
            for name, runs in results.items()
        }
        for number in range(1, 7)
    ]
    note = (
        f"Iterations (and calls of F) to ‖F‖₂ ≤ 1e-8, at most {limit:,}. Instances: generated, problems 1 to 6 with "
        f"{', '.join(map(str, sizes))} unknowns, from {starts} random starts each."
    )
    return Report("Voigts, Figures 5.11 and 5.12", note, pepfix.plot_profile(panels, measure="cost"), rows)


def _spread(runs: list[equations.Result]) -> str:
    solved = [run for run in runs if run.success]
    text = f"{len(solved)} of {len(runs)} solved"
    if not solved:
        return text
    return f"{text}, in {_span([run.iterations for run in solved])} ({_span([run.evaluations for run in solved])})"


def _span(counts: list[int]) -> str:
    return "–".join(map(str, sorted({min(counts), max(counts)})))
