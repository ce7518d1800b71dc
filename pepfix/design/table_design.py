"""The best steps of a family of tables."""

import time
from collections.abc import Callable
from typing import Any

from pepfix.analysis.question import Question
from pepfix.arguments import whole_number
from pepfix.batches.checks import require_finite_rate
from pepfix.batches.executors.batch import Batch, Store
from pepfix.design.families import Family
from pepfix.design.lower_bounds import known_lower_bound
from pepfix.design.multistart import DesignResult, Multistart
from pepfix.design.rivals import classical_tables
from pepfix.design.starts import given_start
from pepfix.design.tables import Tables
from pepfix.errors import InputError
from pepfix.methods.numbers import exact_text
from pepfix.methods.table import as_method

MAX_STEPS = 100


def design_steps(
    steps: int | None = None,
    *,
    family: str = "full",
    operator: str = "nonexpansive",
    criterion: str = "residual",
    initial: str = "distance",
    complex_steps: bool = False,
    min_step: Any = None,
    max_step: Any = None,
    start: Any = None,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: Store | None = None,
    callback: Callable[[int, int], object] | None = None,
) -> DesignResult:
    """Minimise the rate over the `full` tables, KM `schedule`s, `constant` steps or `banded:M` tables.

    `min_step` and `max_step` bound the real parts of the t_ij, or of a banded table's increments. The search is local,
    from `starts` random tables (4 by default), of which `start` replaces the first (and is then the only one by
    default). The whole call takes at most about `time_limit` seconds, and is then no worse than the classical
    tables of the family. `callback` is called with the numbers of finished and of all starts. The KeyboardInterrupt of
    Ctrl-C has the best design so far, if there is one, in its attribute `result`.
    """
    began = time.monotonic()
    question, batch = Question.parse(operator, criterion, initial), Batch(workers, scheduler, checkpoint, callback)
    require_finite_rate(question)
    first = None if start is None else as_method(start)
    if steps is None and first is None:
        raise InputError("give the number of steps, or a table to start from")
    if callable(steps):
        raise InputError("design_steps finds tables; for the parameters of a builder, call pepfix.tune")
    steps = whole_number(first.steps if first and steps is None else steps, "the number of steps", 1, MAX_STEPS)
    tables = Family.parse(family, steps, complex_steps, min_step, max_step)
    landscape, given = Tables.of(question, tables), given_start(tables, first) if first else None
    settings = {
        "steps": steps,
        "family": tables.name,
        "operator": question.operator.name,
        "criterion": criterion,
        "initial": initial,
        "complex": tables.is_complex,
        "bounds": [None if end is None else exact_text(end) for end in (tables.low, tables.high)],
    }
    search = Multistart(landscape, batch, given, starts, seed, time_limit, began)
    rivals = classical_tables(question.operator, tables)
    return search.run(tables.name, settings, rivals, known_lower_bound(question, tables))
