"""The theorems that `prove` knows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from pepfix.errors import InputError, excerpt
from pepfix.proofs.symbolic import km_certificates, km_matrices
from pepfix.proofs.symbolic.cells import Condition
from pepfix.proofs.symbolic.examples import Clipping, Rotation
from pepfix.proofs.symbolic.induction import Chain, defined, i, labelled, n, upper_bound
from pepfix.proofs.symbolic.parameters import Parameters
from pepfix.proofs.symbolic.result import Obligation, SymbolicProof, jointly

_LARGEST_K = 8


@dataclass(frozen=True)
class Case:
    name: str
    chain: Chain
    example: Rotation | Clipping
    matrices: Callable[[Chain, int], Iterator[Obligation]] | None = None
    """The source's own proof, for one k."""


@dataclass(frozen=True)
class Theorem:
    title: str
    source: str
    cases: Sequence[Case]
    where: Sequence[Any] = ()
    """The range that the cases must cover."""


KM = Theorem(
    "Krasnoselskii-Mann iteration",
    "Theorems 4.4, 4.6 and 4.9 of Lieder's thesis (2018)",
    [
        Case("case 1", km_certificates.MODERATE_STEPS, km_certificates.ROTATION, km_matrices.moderate_steps),
        Case("case 2", km_certificates.LONG_STEPS, km_certificates.REFLECTION, km_matrices.long_steps),
    ],
    km_certificates.STEP_RANGE,
)

_HALPERN_RATE = 4 / (n + 1) ** 2
_HALPERN_CHAIN = Chain(
    where=(),
    recurrence={"x0": 1 / (i + 2), "x": (i + 1) / (i + 2), "F": -(i + 1) / (i + 2)},
    ratio=1,
    scale=_HALPERN_RATE,
    potential={
        ("x0", "x0"): _HALPERN_RATE,
        ("x0", "F"): -_HALPERN_RATE * (i + 1),
        ("x", "F"): _HALPERN_RATE * (i + 1),
        ("F", "F"): _HALPERN_RATE * i * (i + 1) / 2,
    },
    star_multiplier=0,
    step_multiplier=2 * (i + 1) * (i + 2) / (n + 1) ** 2,
    step_squares=[],
    last_multiplier=2 / (n + 1),
    last_squares=[(1, {"F": 1, "x0": -2 / (n + 1)})],
)
HALPERN = Theorem(
    "Halpern iteration",
    "Lieder's bound",
    [Case("", _HALPERN_CHAIN, Clipping(height=2 / (n + 1), orbit=1 - i / (n + 1)))],
)

_THEOREMS = {"km": KM, "halpern": HALPERN}
_VECTORS = {"x0": "x_0", "x": "x_i", "F": "F x_i"}


def prove(name: str) -> SymbolicProof:
    """Prove the exact worst case of `km` (any constant step in [1/2, 1]) or `halpern`, for every number of steps."""
    if not isinstance(name, str) or name.strip().lower() not in _THEOREMS:
        raise InputError(f"unknown theorem {excerpt(name)}; choose from {', '.join(_THEOREMS)}")
    return prove_theorem(_THEOREMS[name.strip().lower()])


def prove_theorem(theorem: Theorem) -> SymbolicProof:
    obligations = [_cover(theorem)] if len(theorem.cases) > 1 else []
    for case in theorem.cases:
        parts = {"upper bound": upper_bound(case.chain), "lower bound": defined(case.example.attains(case.chain))}
        if case.matrices:
            sizes = {k: defined(case.matrices(case.chain, k)) for k in range(2, _LARGEST_K + 1)}
            parts[f"thesis, k = n + 1 = 2..{_LARGEST_K}"] = _for_all_sizes(sizes)
        for part, found in parts.items():
            obligations += [labelled(f"{case.name}, {part}".removeprefix(", "), obligation) for obligation in found]
    return SymbolicProof(_claim(theorem), tuple(obligations), theorem)


def _for_all_sizes(sizes: dict[int, list[Obligation]]) -> list[Obligation]:
    groups: dict[str, list[Obligation]] = {}
    for k, obligations in sizes.items():
        for each in obligations:
            groups.setdefault(each.statement, []).append(Obligation(f"k = {k}", each.status, each.counterexample))
    return [jointly(statement, group) for statement, group in groups.items()]


def _cover(theorem: Theorem) -> Obligation:
    """No point of the range breaks a condition of every case."""
    parameters = Parameters([], [*theorem.where, n >= 0])
    escapes: list[list[Condition]] = [[]]
    for case in theorem.cases:
        escapes = [[*escape, parameters.condition(each.negated)] for escape in escapes for each in case.chain.where]
    statement = f"the cases cover {_conditions(theorem.where)} for every n"
    return jointly(statement, (parameters.excludes(escape, "") for escape in escapes))


def _conditions(relations: Sequence[Any]) -> str:
    return " and ".join(map(str, relations))


def _claim(theorem: Theorem) -> str:
    recurrence = theorem.cases[0].chain.recurrence
    step = " + ".join(f"({c}) {_VECTORS[name]}".removeprefix("(1) ") for name, c in recurrence.items())
    rates = (" if ".join(filter(None, [str(c.chain.bound(n)), _conditions(c.chain.where)])) for c in theorem.cases)
    return (
        f"for nonexpansive T, F = I - T, x_(i+1) = {step} and every n >= 0, "
        f"the smallest tau with ||F x_n||^2 <= tau * ||x_0 - x*||^2 is {', and '.join(rates)}"
    )
