"""The graphs of the thesis's section 6.2, from a data folder or generated, and the solves on them."""

from pathlib import Path

import numpy as np

import pepfix
from paper_repro.runs import Run, thesis_solve
from paper_repro.study import SEED, Study
from pepfix import conic
from pepfix.conic import models

THETA, THETA_PLUS, THETA_COMPLEMENT, THETA_PLUS_COMPLEMENT = RELAXATIONS = ("θ(G)", "θ⁺(G)", "θ(Ḡ)", "θ⁺(Ḡ)")


def random_graph(vertices: int, density: float) -> models.Graph:
    """Each pair is an edge with the probability `density`."""
    random = np.random.default_rng(SEED)
    later = [vertex + 1 + np.flatnonzero(random.random(vertices - vertex - 1) < density) for vertex in range(vertices)]
    first = np.repeat(np.arange(vertices), [len(neighbours) for neighbours in later])
    return models.Graph(vertices, np.column_stack([first, np.concatenate(later)]))


def graphs(study: Study) -> dict[str, models.Graph]:
    return study.once(_read if _files(study) else _generate)


def source(study: Study) -> str:
    """A sentence on where `graphs` come from."""
    count = len(graphs(study))
    if _files(study):
        return f"Instances: {count} public DIMACS graphs from the data folder."
    drawn = sum(name.startswith("random") for name in graphs(study))
    return f"Instances: generated, {count - drawn} DIMACS graphs rebuilt from their definitions and {drawn} random."


def relaxation(graph: models.Graph, name: str) -> conic.Problem:
    model = models.theta if name in (THETA, THETA_COMPLEMENT) else models.theta_plus
    return model(graph if name in (THETA, THETA_PLUS) else graph.complement())


def iteration_limit(study: Study, memory: int = 0) -> int:
    if memory:
        return study.pick(tiny=200, default=1500, full=100_000)
    return study.pick(tiny=1000, default=10_000, full=1_000_000)


def runs(study: Study, name: str, memory: int = 0) -> dict[str, Run]:
    """NCQNM(`memory`) on the relaxation `name` of each graph."""
    return study.once(_solve, name, memory)


def _solve(study: Study, name: str, memory: int) -> dict[str, Run]:
    limit = iteration_limit(study, memory)
    return {key: thesis_solve(relaxation(graph, name), memory, limit) for key, graph in graphs(study).items()}


def _files(study: Study) -> list[Path]:
    return [] if study.data is None else sorted([*study.data.glob("dimacs/*.clq"), *study.data.glob("*.clq")])


def _read(study: Study) -> dict[str, models.Graph]:
    found = {path.stem: pepfix.read_graph(path) for path in _files(study)}
    smallest = sorted(found, key=lambda name: found[name].vertices)[: study.pick(tiny=2, default=10, full=None)]
    return {name: found[name] for name in smallest}


def _generate(study: Study) -> dict[str, models.Graph]:
    hamming = study.pick(tiny=[], default=[6], full=[6, 8, 10])
    johnson = [(8, 2, 4), (8, 4, 4), (16, 2, 4), (32, 2, 4)][: study.pick(tiny=1, default=3, full=4)]
    keller = study.pick(tiny=[], default=[4], full=[4, 5, 6])
    rings = [(200, 1), (200, 2), (200, 5), (500, 1), (500, 2), (500, 5), (500, 10)]
    drawn = study.pick(
        tiny=[(12, 0.5)],
        default=[(100, 0.3), (100, 0.5), (100, 0.7)],
        full=[(200, 0.7), (200, 0.9), (400, 0.5), (400, 0.7)],
    )
    return {
        **{f"hamming{n}-{d}": models.hamming(n, d) for n in hamming for d in (2, 4)},
        **{f"johnson{n}-{w}-{d}": models.johnson(n, w, d) for n, w, d in johnson},
        **{f"keller{d}": models.keller(d) for d in keller},
        **{f"c-fat{n}-{c}": models.c_fat(n, c) for n, c in rings[: study.pick(tiny=0, default=1, full=None)]},
        **{f"random{n}-{p}": random_graph(n, p) for n, p in drawn},
    }
