"""The theorems that `prove` knows by name. Their upper bounds are checked like any user's."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy

from pepfix.proofs.symbolic.cells import Condition
from pepfix.proofs.symbolic.parameters import NotDefined, Parameters
from pepfix.proofs.symbolic.result import Obligation, jointly
from pepfix.theorems.check.inductions import checked
from pepfix.theorems.induction import Induction
from pepfix.theorems.known import km_matrices, proofs
from pepfix.theorems.known.examples import Clipping, Rotation, recurrence
from pepfix.theorems.known.proofs import q, t
from pepfix.theorems.lyapunov import Lyapunov, induction_of
from pepfix.theorems.proving import builder_theorem
from pepfix.theorems.scheme import k, n
from pepfix.theorems.search.clock import Clock
from pepfix.theorems.subject import Subject
from pepfix.theorems.theorem import Case, Theorem
from pepfix.theorems.write.cases import written

_LARGEST_K = 8


@dataclass(frozen=True)
class Published:
    """One range of the parameters, its proof, and what attains the bound."""

    builder: Any
    lyapunov: Lyapunov
    where: Sequence[Any] = ()
    example: Rotation | Clipping | None = None
    matrices: Callable[[Induction, int], Iterator[Obligation]] | None = None
    """The source's own proof, for one k."""


def _from_zero(lyapunov: Lyapunov) -> Lyapunov:
    """With no step, the inequality of (0, *) alone gives the bound 4."""
    return replace(lyapunov, small={0: {"initial": 4, (0, "*"): 2}})


_KM, _SPEED = functools.partial(proofs.km, step=t), 2 * (n + 1) * t * (1 - t)
_ROTATION = Rotation(real=1 / _SPEED, imag_squared=(n - (n + 1) * (2 * t - 1) ** 2) / _SPEED**2)

_TITLES = {
    "km": "Krasnoselskii-Mann; Lieder 2018, Theorem 4.9",
    "halpern": "Halpern iteration; Lieder's bound",
}
NAMES = {
    "km": [
        Published(_KM, _from_zero(proofs.MODERATE_STEPS), proofs.MODERATE_RANGE, _ROTATION, km_matrices.moderate_steps),
        Published(_KM, _from_zero(proofs.LONG_STEPS), proofs.LONG_RANGE, Rotation(2, 0), km_matrices.long_steps),
    ],
    "halpern": [Published(proofs.halpern, _from_zero(proofs.HALPERN), (), Clipping(2 / (n + 1), 1 - k / (n + 1)))],
    "dual-halpern": [Published(proofs.dual_halpern, _from_zero(proofs.DUAL_HALPERN))],
    "oc-halpern": [
        Published(functools.partial(proofs.oc_halpern, lipschitz=q), proofs.OC_HALPERN, proofs.CONTRACTIONS)
    ],
}


def known_theorem(name: str) -> Theorem:
    published = NAMES[name]
    if published[0].example is None:
        return builder_theorem(published[0].builder, Clock(), lyapunov=published[0].lyapunov, where=published[0].where)
    inductions = [_induction(each) for each in published]
    upper, verdict = checked(written(inductions))
    obligations, cases = [*([_cover(published, proofs.STEP_RANGE)] if len(published) > 1 else []), *upper], []
    for number, (each, induction) in enumerate(zip(published, inductions, strict=True), 1):
        assert each.example is not None
        cases.append(Case(induction, each.example, _TITLES[name]))
        parts = {"lower bound": defined(each.example.attains(induction))}
        if each.matrices:
            sizes = {size: defined(each.matrices(induction, size)) for size in range(2, _LARGEST_K + 1)}
            parts[f"thesis, k = n + 1 = 2..{_LARGEST_K}"] = _for_all_sizes(sizes)
        prefix = f"case {number}, " * (len(published) > 1)
        obligations += [
            replace(item, statement=f"{prefix}{part}: {item.statement}") for part in parts for item in parts[part]
        ]
    bound = sympy.Piecewise(*((case.induction.bound, sympy.And(*case.induction.where)) for case in cases))
    theorem = Theorem(_claim(inductions), tuple(obligations), tuple(cases), bound=bound, holds_from=0, _verdict=verdict)
    return replace(theorem, tight=theorem.verified)


def _induction(published: Published) -> Induction:
    subject = Subject(published.builder, published.where, Clock())
    return induction_of(subject.scheme, published.lyapunov, subject.where)


def defined(obligations: Iterator[Obligation]) -> list[Obligation]:
    """The obligations, up to a formula that has a pole."""
    found = []
    try:
        for obligation in obligations:
            found.append(obligation)
    except NotDefined as error:
        found.append(error.obligation)
    return found


def _for_all_sizes(sizes: dict[int, list[Obligation]]) -> list[Obligation]:
    groups: dict[str, list[Obligation]] = {}
    for size, obligations in sizes.items():
        for each in obligations:
            groups.setdefault(each.statement, []).append(Obligation(f"k = {size}", each.status, each.counterexample))
    return [jointly(statement, group) for statement, group in groups.items()]


def _cover(published: Sequence[Published], where: Sequence[Any]) -> Obligation:
    """No point of the range breaks a condition of every case."""
    parameters = Parameters([], [*where, n >= 0])
    escapes: list[list[Condition]] = [[]]
    for case in published:
        escapes = [[*escape, parameters.condition(each.negated)] for escape in escapes for each in case.where]
    statement = f"the cases cover {_conditions(where)} for every n"
    return jointly(statement, (parameters.excludes(escape, "") for escape in escapes))


def _conditions(relations: Sequence[Any]) -> str:
    return " and ".join(map(str, relations))


def _claim(inductions: Sequence[Induction]) -> str:
    weights = zip(recurrence(inductions[0].scheme), ("x_0", "x_i", "F x_i"), strict=True)
    step = " + ".join(
        f"({weight.subs(k, sympy.Symbol('i'))}) {name}".removeprefix("(1) ") for weight, name in weights if weight != 0
    )
    rates = (" if ".join(filter(None, [str(each.bound), _conditions(each.where)])) for each in inductions)
    return (
        f"for nonexpansive T, F = I - T, x_(i+1) = {step} and every n >= 0, "
        f"the smallest tau with ||F x_n||^2 <= tau * ||x_0 - x*||^2 is {', and '.join(rates)}"
    )
