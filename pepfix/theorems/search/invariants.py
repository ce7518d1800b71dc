"""Linear relations among the parts of a method's state, such as an anchor that is hidden in a momentum."""

from collections.abc import Sequence

from flint import fmpq

from pepfix.theorems.runs import NumericRun
from pepfix.theorems.scheme import NOW, SETUP, Name, Time, Vector, added, k, n
from pepfix.theorems.search.guessing import guess
from pepfix.theorems.search.matrices import echelon, stacked
from pepfix.theorems.search.patterns import datum


def find_invariants(runs: Sequence[NumericRun], margin: int) -> dict[int, Vector]:
    """The parts of the state that are combinations of the others at every step."""
    scheme = runs[0].scheme
    names = [Name("vector", SETUP, number) for number in range(scheme.setup.vectors)]
    names += [Name("state", NOW, slot) for slot in range(len(scheme.setup.state))]

    def relations(run: NumericRun, step: int) -> tuple[list[list[fmpq]], list[int]]:
        return echelon(stacked([run[name.at(Time("start", step))] for name in names], len(run.basis)).transpose())

    pivots, found = relations(runs[-1], runs[-1].steps // 2)[1], dict[int, Vector]()
    if len(pivots) == len(names):
        return {}
    tables = [(run, i, step, *relations(run, step)) for i, run in enumerate(runs) for step in range(margin, run.steps)]
    for column, name in enumerate(names):
        if column not in pivots and name.what == "state":
            data = [
                [datum(run, rows[row][column], i, step) for run, i, step, rows, own in tables if own == pivots]
                for row in range(len(pivots))
            ]
            weights = {
                names[pivot]: guess([k, n, *scheme.parameters], each) for pivot, each in zip(pivots, data, strict=True)
            }
            if None not in weights.values():
                found[name.number] = added(weights)
    return found
