"""Every script, under the name of the files that it writes."""

from collections.abc import Callable
from functools import partial

from paper_repro.others import helmberg, theta_rows, voigts_profile, voigts_table
from paper_repro.report import Report
from paper_repro.study import Study
from paper_repro.thesis import (
    absolute_value,
    bound_in_practice,
    conjecture,
    eigenvalue_timing,
    graph_sizes,
    graph_tables,
    halpern_design,
    km_bound,
    km_on_graphs,
    km_worst_case,
    ncqn_on_graphs,
    random_sdps,
    rotation_example,
    sampled_criteria,
    slow_spirals,
)


def numbered(kind: str, number: int) -> str:
    return f"{kind}-{number:02}"


SCRIPTS: dict[str, Callable[[Study], Report]] = {
    "figure-01": eigenvalue_timing.figure_1,
    "figure-02": slow_spirals.figure_2,
    "figure-03": km_bound.figure_3,
    "figure-04": km_worst_case.figure_4,
    "figure-05": sampled_criteria.figure_5,
    "figure-06": sampled_criteria.figure_6,
    "figure-08": absolute_value.figure_8,
    "table-08": random_sdps.table_8,
    "figure-09": random_sdps.figure_9,
    "figure-10": random_sdps.figure_10,
    "figure-11": graph_sizes.figure_11,
    **{numbered("table", number): partial(graph_tables.table, number=number) for number in graph_tables.TABLES},
    "table-10": km_on_graphs.table_10,
    "figure-12": km_on_graphs.figure_12,
    "figure-13": km_on_graphs.figure_13,
    "figure-14": ncqn_on_graphs.figure_14,
    "figure-15": ncqn_on_graphs.figure_15,
    "halpern-design": halpern_design.report,
    "conjecture-147": conjecture.report,
    "example-4.18": rotation_example.report,
    "bound-in-practice": bound_in_practice.report,
    "voigts-table-5.1": voigts_table.report,
    "voigts-profile": voigts_profile.report,
    "helmberg-preconditioners": helmberg.report,
    "hpe-theta": theta_rows.hpe,
    "sdpnal-theta": theta_rows.sdpnal,
}
