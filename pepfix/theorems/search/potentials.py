"""A potential in closed form for multipliers that are known.

Where its two bounds differ it is picked by making some of its entries 0, or is one of the bounds, or else is the form
of least rank among them plus a cushion.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations, combinations_with_replacement, islice
from typing import Any

import sympy
from flint import fmpq, fmpq_mat

from pepfix.checkers.semidefinite import is_semidefinite
from pepfix.theorems.induction import Induction
from pepfix.theorems.runs import NumericRun, scaled
from pepfix.theorems.scheme import SETUP, Form, Name, Time, Vector, added, k, n
from pepfix.theorems.search.clock import Clock
from pepfix.theorems.search.cushion import cushions
from pepfix.theorems.search.cuts import Cut, Interval, cuts, descends, interval, natural_vectors, shared_calls
from pepfix.theorems.search.guessing import guess
from pepfix.theorems.search.matrices import beside, echelon, null_space, selection, solution
from pepfix.theorems.search.patterns import datum

_MOST_CHOICES = 3000
_MOST_BASES = 300
_MOST_TRIED = 40


class Search:
    def __init__(
        self, induction: Induction, runs: Sequence[NumericRun], longer: Callable[[], Iterable[NumericRun]], clock: Clock
    ) -> None:
        """`longer` gives more runs, for formulas of a high degree."""
        self.longer = longer
        self.induction, self.clock, self.scheme = induction, clock, induction.scheme
        self.symbols, self.cuts = [k, n, *self.scheme.parameters], []
        for number, run in enumerate(runs):
            clock.tick(f"splitting the proof at n = {run.horizon}")
            self.cuts += cuts(induction, run, number)
        probes = [cut for cut in self.cuts if cut.sample == len(runs) // 2]
        self.probe, self.calls = probes[len(probes) // 2], shared_calls(induction)
        self.pool = natural_vectors(self.scheme, self.calls, self.probe.run, [self.probe.step, self.probe.step + 1])

    def _values(self) -> tuple[Vector, Any] | None:
        """The potential's values and its constant, which the multipliers determine."""
        names = [call.part("f") for call in self.calls] + [
            Name("scalar", SETUP, i) for i in range(self.scheme.setup.scalars)
        ]
        data: dict[Any, list[Any]] = {name: [] for name in (None, *names)}
        for cut in self.cuts:
            rest = dict(cut.values)
            for name, found in data.items():
                found.append(
                    datum(
                        cut.run,
                        rest.pop(name and cut.run[name.at(Time("start", cut.step))], fmpq(0)),
                        cut.sample,
                        cut.step,
                    )
                )
            if rest:
                return None
        formulas = {name: guess(self.symbols, found, self.induction.ratio) for name, found in data.items()}
        return None if None in formulas.values() else (added({name: formulas[name] for name in names}), formulas[None])

    def _entry(self, forms: Sequence[tuple[Cut, fmpq_mat]], i: int, j: int) -> sympy.Expr | None:
        self.clock.tick("guessing the potential")
        data = [datum(cut.run, form[i, j], cut.sample, cut.step) for cut, form in forms]
        return guess(self.symbols, data, self.induction.ratio)

    def _fitted(self, vectors: Sequence[Vector], forms: Sequence[tuple[Cut, fmpq_mat]]) -> tuple[Any, ...] | None:
        products = []
        for i, j in combinations_with_replacement(range(len(vectors)), 2):
            if (formula := self._entry(forms, i, j)) is None:
                return None
            products += [(sympy.factor(formula * (1 + (i != j))), vectors[i], vectors[j])] * (formula != 0)
        return tuple(products)

    def _cushioned(self, vectors: Sequence[Vector], intervals: Sequence[Interval]) -> Iterator[tuple[Any, ...]]:
        """The lower bound less its part in the directions in which it has no formula, plus a square in one of them."""
        order, lows = len(vectors), [(each.cut, each.low) for each in intervals]
        loose = [i for i in range(order) if self._entry(lows, i, i) is None]
        picked, others = selection(loose, order), selection([i for i in range(order) if i not in loose], order)
        longer = (
            cut for number, run in enumerate(self.longer(), len(self.cuts)) for cut in cuts(self.induction, run, number)
        )
        parts = []
        for each in (*intervals, *filter(None, (interval(cut, vectors) for cut in longer))):
            self.clock.tick(f"bounding the potential at n = {each.cut.run.horizon}")
            free = null_space(beside(null_space(each.high - each.low).transpose(), others.transpose()).transpose())
            inner = solution(picked * each.low * picked.transpose(), picked * free.transpose())
            if free.nrows() and inner is not None and (inverse := free * picked.transpose() * inner).det():
                parts.append((each, free, inverse))
        if (probe := next((inverse for each, _, inverse in parts if each.cut is self.probe), None)) is None:
            return
        parts = [part for part in parts if part[1].nrows() == probe.nrows()]
        bases = [(each.cut, each.low - free.transpose() * inverse.inv() * free) for each, free, inverse in parts]
        if (base := self._fitted(vectors, bases)) is None:
            return
        for row in range(probe.nrows()):
            weights = [self._entry([(each.cut, free) for each, free, _ in parts], row, i) for i in range(order)]
            if None not in weights and probe[row, row]:
                vector = {name: sympy.factor(w) for name, w in added(*map(scaled, vectors, weights)).items()}
                for weight in cushions(self.induction, base, vector, self.probe, 1 / probe[row, row], self.clock):
                    yield (*base, (weight, vector, vector))

    def _sparse(self, vectors: Sequence[Vector], intervals: Sequence[Interval]) -> Iterator[tuple[Any, ...] | None]:
        probe = next(each for each in intervals if each.cut is self.probe)
        within = [each for each in self.pool if solution(probe.rows.transpose(), self.probe.rows([each]).transpose())]
        within = list({str(self.probe.rows([each])): each for each in reversed(within)}.values())[::-1]
        within = [*vectors, *(each for each in within if each not in vectors)]
        rank, order = (probe.high - probe.low).rank(), len(vectors)
        entries = sorted(combinations_with_replacement(range(order), 2), key=lambda pair: pair[0] == pair[1])
        bases = [
            basis
            for basis in islice(combinations(within, order), _MOST_BASES)
            if self.probe.rows(basis).rank() == order
        ]

        def picked(each: Interval, rows: fmpq_mat, zeros: Any) -> fmpq_mat | None:
            change = solution(rows.transpose(), each.rows.transpose())
            if change is None or (form := each.with_zeros(change := change.transpose(), zeros)) is None:
                return None
            low, high = (change.transpose() * end * change for end in (each.low, each.high))
            return form if is_semidefinite(form - low) and is_semidefinite(high - form) else None

        choices = []
        for basis in bases:
            self.clock.tick("looking for a sparse potential")
            rows = self.probe.rows(basis)
            for zeros in islice(combinations(entries, rank * (rank + 1) // 2), _MOST_CHOICES // len(bases) + 1):
                if (form := picked(probe, rows, zeros)) is not None:
                    choices.append((sum(bool(form[entry]) for entry in entries), basis, zeros))
        typical = [each for each in intervals if (each.high - each.low).rank() == rank]
        for _, basis, zeros in sorted(choices, key=lambda choice: choice[0])[:_MOST_TRIED]:
            self.clock.tick("looking for a sparse potential")
            chain: list[Any] = []
            for each in typical:
                if (form := picked(each, rows := each.cut.rows(basis), zeros)) is None:
                    break
                chain.append((each.cut, rows.transpose() * form * rows, form))
                if not descends([link[:2] for link in chain[-2:]]):
                    break
            else:
                yield self._fitted(basis, [(cut, form) for cut, _, form in chain])

    def potentials(self) -> Iterator[Form]:
        independent = [self.pool[index] for index in echelon(self.probe.rows(self.pool).transpose())[1]]
        if (values := self._values()) is None or (whole := interval(self.probe, independent)) is None:
            return
        vectors = [each for each, row in zip(independent, whole.low.tolist(), strict=True) if any(row)]
        intervals: list[Interval] = []
        for cut in self.cuts:
            self.clock.tick(f"bounding the potential at n = {cut.run.horizon}")
            intervals += filter(None, [interval(cut, vectors)])

        def candidates() -> Iterator[tuple[Any, ...] | None]:
            yield from self._sparse(vectors, intervals)
            yield self._fitted(vectors, [(each.cut, each.low) for each in intervals])
            yield self._fitted(vectors, [(each.cut, each.high) for each in intervals])
            yield from self._cushioned(vectors, intervals)

        yield from (Form(products, *values) for products in candidates() if products is not None)
