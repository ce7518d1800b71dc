"""Tables 12 to 15 and 21 to 23: one solver on one relaxation of every graph."""

from paper_repro import graphs, published
from paper_repro.report import Report
from paper_repro.runs import SETTINGS
from paper_repro.study import Study

# The relaxation and the memory r.
TABLES = {
    12: (graphs.THETA, 0),
    13: (graphs.THETA_PLUS, 0),
    14: (graphs.THETA_COMPLEMENT, 0),
    15: (graphs.THETA_PLUS_COMPLEMENT, 0),
    21: (graphs.THETA_PLUS, 5),
    22: (graphs.THETA_PLUS, 10),
    23: (graphs.THETA_PLUS, 15),
}


def table(study: Study, number: int) -> Report:
    relaxation, memory = TABLES[number]
    printed = {row["graph"]: row for row in published.read("thesis-graphs")}
    rows = []
    for name, run in graphs.runs(study, relaxation, memory).items():
        # The thesis has hyphens where the files' names have underscores.
        theirs = printed.get(name.replace("_", "-"), {})
        rows.append(
            {
                "Graph": name,
                "Variables": run.variables,
                "m": run.constraints,
                **run.columns(),
                "Thesis: iterations": theirs.get(str(number)) or None,
                "Thesis: value": theirs.get(relaxation) or None,
            }
        )
    note = (
        f"{SETTINGS}, at most {graphs.iteration_limit(study, memory):,} iterations. {graphs.source(study)} "
        "The thesis prints the values with a minus sign. A dash stands where it has no entry that we could read."
    )
    return Report(f"Table {number}: {f'NCQNM({memory})' if memory else 'KM'} for {relaxation}", note, rows=rows)
