"""Runs P + tQ along which a model's measure grows without end."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.optimize
from flint import fmpq_mat

from pepfix.analysis.engine.dense_system import Iterate
from pepfix.analysis.engine.runs import measured
from pepfix.analysis.engine.search import Budget, search
from pepfix.analysis.model.faces import evident_face
from pepfix.analysis.model.probes import probe
from pepfix.analysis.model.solved import Solved
from pepfix.analysis.model.solving import solve
from pepfix.checkers import fields
from pepfix.checkers import model as model_checker
from pepfix.checkers.model import Claim
from pepfix.models.algebra import Constraint, Scalar
from pepfix.models.statement import Statement
from pepfix.proofs.model.document import listed_run, model_document
from pepfix.proofs.model.face import Face, beside, decimals, floats, selection, solved_exactly
from pepfix.proofs.model.lower import drafted, member_run, rounded_lower, zero_run

Half = dict[str, Any]

_MAX_ENTRIES = 2 * 10**6


def growing_lower(claim: Claim, solved: Solved) -> Half | None:
    for lower in _candidates(claim, solved):
        try:
            if model_checker.attained(claim, lower) == math.inf:
                return {"bound": None} | lower
        except (fields.Refuted, fields.Malformed):
            continue
    return None


def _candidates(claim: Claim, solved: Solved) -> Iterator[Half]:
    zero = listed_run(zero_run(claim))
    if solved.member is not None:
        yield _along_ray(zero, listed_run(member_run(solved.member)))
    statement = solved.statement
    cone = _without_constants(statement)
    limits = tuple(Constraint(1 - measure) for measure in cone.measures[:1])
    if (ray := _some_run(replace(cone, assumptions=cone.assumptions + limits))) is not None:
        yield _along_ray(zero, ray)
        if (start := _some_run(replace(statement, measures=(Scalar(statement.tape),)))) is not None:
            yield _along_ray(start, ray)
    yield from _along_free_vectors(Face(claim, solved.runs.program))


def solved_afresh(statement: Statement) -> Solved:
    return solve(statement, search, 1e-6, Budget(math.inf, math.inf))


def _some_run(statement: Statement) -> Half | None:
    solved = solved_afresh(statement)
    if solved.runs.run is None:
        return None
    return rounded_lower(Face(Claim(model_document(solved.statement)), solved.runs.program), solved.runs)


def _without_constants(statement: Statement) -> Statement:
    """The model whose runs can be added to any run of this one."""

    def plain(scalar: Scalar) -> Scalar:
        return scalar - scalar.constant

    records = []
    for record in statement.records:
        class_ = record.class_
        bounds: Any = {"lipschitz": 0} if class_.kind == "function" and class_.lipschitz else {}
        stated = tuple(replace(condition, constant=0) for condition in class_.stated)
        class_ = replace(class_, diameter=class_.diameter and 0, stated=stated, **bounds)
        records.append(replace(record, class_=class_))
    return replace(
        statement,
        records=tuple(records),
        assumptions=tuple(replace(item, scalar=plain(item.scalar)) for item in statement.assumptions),
        matrices=tuple(
            replace(item, entries=tuple(tuple(map(plain, row)) for row in item.entries)) for item in statement.matrices
        ),
        measures=tuple(map(plain, statement.measures)),
    )


def _along_ray(start: Half, ray: Half) -> Half:
    """The start, and t times the ray in dimensions of its own."""
    padding = ["0"] * len(start["weights"])
    growth = {"points": [padding + row for row in ray["points"]], "linear": ["0"] * len(ray["scalars"])}
    run = {"weights": start["weights"] + ray["weights"], "points": start["points"], "scalars": start["scalars"]}
    return run | {"growth": growth | {"quadratic": ray["scalars"]}}


def _along_free_vectors(face: Face) -> Iterator[Half]:
    """From a run inside the program, move the vectors whose squares nothing holds back. A linear program says where."""
    program, claim = face.program, face.claim
    found = probe(program, "primal", program.pairs, lambda: True)
    run = measured(program, found.frame, found.scalars)[0] if isinstance(found, Iterate) else None
    if run is None or run.scale is None:
        return
    draft = drafted(face, run, 12, run.scale * (1 - 1e-6) if 0 < run.scale < math.inf and not run.weight else 1.0)
    labels, free = [face.label(row) for row in program.active_rows], evident_face(program).free
    if (start := draft.run()) is None or len(labels) * len(free) * program.order > _MAX_ENTRIES:
        return
    # Vector j moves by Σ Y[j, k] · column k of the points.
    pulls = [face.gradients(labels, selection(claim.order, [j])) * draft.points * draft.metric for j in free]
    slopes = beside(face.scalar_rows(labels), *pulls)
    rough = floats(slopes)
    lengths = np.maximum(np.linalg.norm(rough, axis=1), 1e-300)
    rough /= lengths[:, None]
    wanted = np.array([float(label[0] == "measure") for label in labels])
    pinned = np.array([face.relation(label) == "==" for label in labels], bool)
    rows = np.vstack([-rough, rough[pinned]]), np.append(-wanted, wanted[pinned])
    outcome = scipy.optimize.linprog(np.zeros(rough.shape[1]), *rows, bounds=(None, None)) if rough.size else None
    if outcome is None or not outcome.success:
        return
    guess = decimals(outcome.x[None], 10).transpose()
    tight = selection(len(labels), np.flatnonzero(rough @ outcome.x < 1e-7)).transpose() * slopes
    entries = (guess + solved_exactly(tight, -tight * guess, np.ones(rough.shape[1]))).entries()
    moves = selection(claim.order, free) * fmpq_mat(len(free), draft.points.ncols(), entries[claim.scalars :])
    draft.points = moves
    direction = draft.run()
    assert direction is not None
    listed = listed_run(replace(direction, scalars=entries[: claim.scalars]))
    growth = {"points": listed["points"], "linear": listed["scalars"], "quadratic": ["0"] * claim.scalars}
    yield listed_run(start) | {"growth": growth}
