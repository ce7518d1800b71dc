"""The run of a chain's worst member, as coordinates on the line or in the plane."""

from typing import Any, NamedTuple

import numpy as np

from pepfix.analysis.chain.runs import Member, Runner
from pepfix.analysis.chain.solving import Chained
from pepfix.analysis.model.interpolants import Envelope
from pepfix.analysis.model.worst_oracles import WorstOracle
from pepfix.analysis.model.worst_run import simple_worst_case
from pepfix.analysis.subject import Subject
from pepfix.analysis.table.worst_case import Stepped, WorstCase, linear_run
from pepfix.errors import InputError
from pepfix.models.classes import Class
from pepfix.models.statement import Statement


class WorstRun(NamedTuple):
    """For each stage its point, its new vector and its function value. Vectors are complex numbers."""

    member: Member
    x: np.ndarray
    fresh: np.ndarray
    values: np.ndarray
    ratio: float

    def coordinates(self, vectors: np.ndarray) -> np.ndarray:
        is_plane = any(slope.imag for slope in self.member.slopes)
        return np.column_stack([vectors.real, vectors.imag][: 1 + is_plane])


def worst_run(outcome: Chained, *, scaled: bool) -> WorstRun:
    """If not `scaled` to meet the assumptions, the run starts at 1."""
    if outcome.chain is None or outcome.worst is None:
        raise InputError(f"there is no worst case: the search stopped ({outcome.stopped}) before it had one")
    runner, member = Runner(outcome.chain), outcome.worst
    run = runner.run(member)
    ratio, scale = runner.value(member, run)
    values, length = runner.function_values(member, run, np.arange(len(run))), np.sqrt(scale) if scaled else 1.0
    return WorstRun(member, length * runner.points(run), length * run[:, -1], length**2 * values, ratio)


def model_coordinates(outcome: Chained, statement: Statement) -> tuple[np.ndarray, np.ndarray]:
    """A vector for each of the statement's nodes, and a number for each of its scalars. The solution is 0."""
    run = worst_run(outcome, scaled=True)
    assert outcome.chain is not None
    stages = {node: stage for stage, node in enumerate(outcome.chain.trace.sources)}
    sums = outcome.chain.trace.model_sums
    nodes: list[complex] = []
    for index in range(len(statement.nodes)):
        if index in stages:
            nodes.append(complex(run.fresh[stages[index]]))
        else:
            nodes.append(sum((float(weight) * nodes[other] for weight, other in sums.get(index, ())), 0j))
    scalars = np.zeros(statement.scalars)
    for record in statement.records:
        for evaluation, fresh in zip(record.evaluations, record.fresh, strict=True):
            if fresh is not None:
                scalars[list(evaluation.f.values)] = run.values[stages[fresh.node]]
    return run.coordinates(np.array(nodes)), scalars


def chain_worst_case(subject: Subject, outcome: Chained) -> Any:
    run = worst_run(outcome, scaled=False)
    if (statement := subject.statement) is not None:
        given = iter(run.member.slopes)
        slopes = [next(given) if record.evaluations else record.class_.mu or 0 for record in statement.records]
        return simple_worst_case(
            statement, *model_coordinates(outcome, statement), None if any(run.member.offsets) else slopes
        )
    assert outcome.chain is not None
    (method, question), stages = subject.table, np.array(outcome.chain.trace.point_of) + 1
    operator, z = question.operator, complex(run.member.slopes[0])
    if operator.members != "functions":
        x, residuals, linear = linear_run(run.x[stages, None], z, is_complex=method.is_complex)
        return WorstCase(x, residuals, run.ratio, linear)
    # Stage 0 has no evaluation, and stands in for the solution.
    x, g, f = run.coordinates(run.x), run.coordinates(run.fresh), run.values
    g[0], f[0] = 0, 0
    function = WorstOracle(((1.0, Envelope("f", Class("function", operator.mu, operator.L), x, g, f)),), 1, True)
    return WorstCase(x[stages], g[stages], run.ratio, Stepped(function, 0.0), function)
