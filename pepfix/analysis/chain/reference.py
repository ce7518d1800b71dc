"""A run that shows how large each vector, and each difference of vectors, can get. It scales a chain's program."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pepfix.analysis.chain.doubles import doubles
from pepfix.analysis.chain.members import MemberSearch
from pepfix.analysis.chain.rounded import Rounded
from pepfix.analysis.chain.runs import Runner
from pepfix.analysis.engine.forms import triangular

_CHUNK_ENTRIES = 2**22
_SAMPLE_WEIGHT = 4
_KICK, _KICKED_STAGES = 0.2, 2


class Reference(NamedTuple):
    vectors: np.ndarray
    """For each stage, a row for each of its coordinates."""
    phi: np.ndarray


def members_reference(rounded: Rounded, members: MemberSearch, tick: Callable[[], None]) -> Reference:
    """A weighted sum of the simple members' runs, each in dimensions of its own."""
    (count, _, width), runner = rounded.rows.transitions.shape, members.runner
    if runner.chain is not rounded.rows.chain:
        runner = Runner(rounded.rows.chain, tick)
    is_complex = runner.chain.trace.is_complex
    parts, phi = [np.zeros((count, width, width))], np.zeros(count)
    weighted = [(_SAMPLE_WEIGHT / len(members.sample), member) for member in members.sample] + [(1.0, members.worst)]
    for weight, member in weighted:
        tick()
        assert member is not None
        run = runner.run(member)
        run *= np.sqrt(weight * runner.value(member, run)[1])
        _, v, u = runner.sides(run)
        phi += np.abs(v * u)
        if width > run.shape[1]:
            foreseen = runner.points(run * (np.arange(run.shape[1]) < run.shape[1] - 1))[-1], run[-1, -1]
            run = np.column_stack([run[:, :-1], np.tile(foreseen, (count, 1)), run[:, -1]])
        parts.append(run[:, :, None] if is_complex else run.view(float).reshape(count, width, 2))
        if len(parts) * run.size > _CHUNK_ENTRIES:
            parts = [triangular(np.concatenate(parts, axis=2))]
    vectors = triangular(np.concatenate(parts, axis=2))
    for stage, seen in rounded.seen.items():
        vectors[stage, : len(seen)] = doubles(seen, is_complex) @ vectors[stage, : len(seen)]
    return Reference(_with_kicks(vectors, rounded), phi)


def _with_kicks(vectors: np.ndarray, rounded: Rounded) -> np.ndarray:
    """On a simple member an image nearly follows from the state. On others it has a new direction, which the next
    stages inherit.
    """
    kicks, transitions = [np.zeros_like(vectors[:, :, :1])], rounded.transitions.rounded()
    kicks[0][:, -1, 0] = _KICK * np.linalg.norm(vectors[:, -1], axis=1) * (rounded.rows.chain.kinds >= 0)
    for _ in range(_KICKED_STAGES):
        kicks.append(np.zeros_like(kicks[0]))
        kicks[-1][1:, :-1] = transitions[:-1] @ kicks[-2][:-1]
    return triangular(np.concatenate([vectors, *kicks], axis=2))
