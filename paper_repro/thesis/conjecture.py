"""Conjecture (147), on KM with a step below ½, against exact certificates."""

import numpy as np
from matplotlib.figure import Figure

import pepfix
from paper_repro.report import Report
from paper_repro.study import Study
from paper_repro.thesis import km_rates

# Far above the rounding error of the formula, and of turning a certificate's fractions into floats.
_MARGIN = 1e-12


def report(study: Study) -> Report:
    counts = study.pick(tiny=[1, 2], default=[1, 2, 3, 5, 10, 20], full=[1, 2, 3, 5, 10, 20, 30, 50])
    spread, close = study.pick(tiny=(2, 3), default=(9, 25), full=(49, 61))
    figure = Figure()
    axes = figure.subplots()
    rows = []
    for k in counts:
        crossover = km_rates.crossover(k)
        grid = np.append(np.linspace(0, 0.5, spread + 2)[1:-1], crossover * np.linspace(0.94, 1.06, close))
        steps = np.unique(grid[grid < 0.5].round(5))
        lower, upper = np.transpose([_proven_ends(k, step) / km_rates.formula(k, step) - 1 for step in steps])
        false = lower > _MARGIN
        axes.plot(steps / crossover, 100 * lower, marker=".", label=f"k = {k}")
        rows.append(
            {
                "k": k,
                "c_k": round(crossover, 5),
                "Step lengths": len(steps),
                "Proven too low at": int(false.sum()),
                "From t": steps[false].min() if false.any() else None,
                "To t": steps[false].max() if false.any() else None,
                "By up to": f"{lower.max():.2%}" if false.any() else None,
                "Elsewhere right to": f"{np.abs([lower, upper])[:, ~false].max():.0e}",
            }
        )
    axes.set(xlim=(0.94, 1.06), xlabel="step length $t \\,/\\, c_k$", ylabel="proven lower bound above (147), in %")
    axes.legend()
    note = (
        "At step lengths across (0, ½), and closely around the c_k of (148), an exact certificate proves a lower and "
        "an upper bound on KM's worst case. Wherever the lower one is above (147), the conjecture is false."
    )
    return Report("Conjecture (147)", note, figure, rows)


def _proven_ends(steps: int, step: float) -> np.ndarray:
    certificate = pepfix.certify(pepfix.rate(pepfix.km(steps, step)))
    return np.array([certificate.lower, certificate.upper], float) / 4
