"""Table 5.1 of Voigts (2024): LP-Newton and its secant variant."""

from typing import Any

from paper_repro import published
from paper_repro.report import Report
from paper_repro.study import Study
from pepfix import equations

_METHODS = {"LP-Newton": "lp-newton", "SMLP-Newton": "secant-lp-newton"}


def report(study: Study) -> Report:
    rows = []
    for printed in published.read("voigts-table-5.1")[
        study.pick(tiny=slice(6, 9, 2), default=slice(None), full=slice(None))
    ]:
        problem = equations.voigts_problem(int(printed["problem"]), size=50)
        row: dict[str, Any] = {"Problem": int(printed["problem"])}
        for name, method in _METHODS.items():
            result = solve(problem, problem.start, method=method, jacobian=problem.jacobian, tol=1e-10)
            row[f"{name}: iterations"] = result.iterations if result.success else result.status
            row[f"{name}: Voigts"] = printed[method] or None
            row[f"{name}: ‖F‖₂"] = f"{result.residual:.1e}"
        rows.append(row)
    note = "Iterations to ‖F‖₂ ≤ 1e-10. Instances: generated, with 50 unknowns where the size is free."
    return Report("Voigts, Table 5.1", note, rows=rows)


def solve(problem: equations.Problem, start: Any, **options: Any) -> equations.Result:
    result = equations.root(problem.function, start, constraint=problem.constraint, **options)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return result
