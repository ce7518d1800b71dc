"""The θ rows of the 2EBD-HPE and SDPNAL+ papers whose graphs follow from a definition."""

from paper_repro import published
from paper_repro.report import Report
from paper_repro.runs import timed_solve
from paper_repro.study import Study
from pepfix.conic import models


def hpe(study: Study) -> Report:
    note = "The paper stops at a gap of 1e-5, and pepfix at 1e-6. The paper's value is its dual one."
    return _table(study, "hpe", "Monteiro, Ortiz and Svaiter, Tables 5 and 6: θ by 2EBD-HPE", note)


def sdpnal(study: Study) -> Report:
    note = "The paper's counts are outer/Newton/ADMM+, and it does not test the gap. Its value is the primal one. "
    note += "pepfix counts eigendecompositions."
    return _table(study, "sdpnal", "Yang, Sun and Toh, Tables 3 and 5: θ by SDPNAL+", note)


def _table(study: Study, method: str, title: str, note: str) -> Report:
    largest = study.pick(tiny=128, default=256, full=2048)
    # The degenerate graphs take thousands of iterations.
    slow = study.pick(tiny=("1",), default=("1dc.256", "1tc.256", "1et.256"), full=())
    rows = []
    for printed in published.read("theta"):
        name, value = printed["graph"], printed[f"{method} value"]
        if int(printed["vertices"]) > largest or name.startswith(slow) or not value:
            continue
        run = timed_solve(models.theta(graph(name)), method=method, tol=1e-6, max_iterations=25_000)
        rows.append(
            {
                "Graph": name,
                "m": run.constraints,
                **run.columns(),
                "Paper: m": int(printed["m"]),
                "Paper: iterations": printed[f"{method} iterations"],
                "Paper: value": value,
            }
        )
    return Report(title, f"{note} Instances: generated from their definitions.", rows=rows)


def graph(name: str) -> models.Graph:
    """The graph that the two papers mean by `name`. Of those from DIMACS, they take the complement."""
    match name.replace(".", "-").split("-"):
        case ["keller4"]:
            return models.keller(4).complement()
        case ["c", "fat200", "1"]:
            return models.c_fat(200, 1).complement()
        case ["hamming", "8", "4"]:
            return models.hamming(8, 4).complement()
        case ["hamming", length, *distances]:
            return models.hamming(int(length), int(distances[0]), at_most=int(distances[-1]))
        case [kind, words]:
            return models.code_graph(kind, int(words).bit_length() - 1)
    raise ValueError(f"no definition of the graph {name}")
