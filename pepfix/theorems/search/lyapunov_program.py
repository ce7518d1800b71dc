"""The small program of a linear rate: a potential V, the same at every step, with V_k ≤ ρ V_{k−1} and measure ≤ V."""

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import scipy.linalg
import sympy
from flint import fmpq, fmpq_mat

from pepfix.analysis.engine.interior_point import states
from pepfix.checkers.semidefinite import is_semidefinite
from pepfix.proofs.symbolic.ratios import rational
from pepfix.theorems.runs import Quadratic, Run, exact_value, scaled
from pepfix.theorems.scheme import FINISH, NOW, SETUP, Form, Inequality, Name, Scheme, Time, Vector, added
from pepfix.theorems.search.matrices import echelon, floats, gram_form, null_space, roundings, selection, stacked
from pepfix.theorems.search.restricted import basis_sizes, power_of_two
from pepfix.theorems.search.small_system import SmallSystem

_RANK = 1e-11
_SETTLED = 1e-9


class _Window:
    """The last steps of a link, from any state. `final` is the step itself, or what follows the loop."""

    def __init__(self, scheme: Scheme, memory: int, final: Time, invariants: Mapping[int, Vector]) -> None:
        self.run = run = Run(scheme, lambda formula, _: exact_value(formula, {}))
        self.times = [Time(final.anchor, offset) for offset in range(-memory, 1)]
        run.begin(self.times[0], invariants)
        for time in self.times:
            run.advance(time)
        self.order = len(run.basis)
        self.scaling = stacked([{i: size} for i, size in enumerate(basis_sizes(run))], self.order)

    def inequalities(self, repeated: set[int]) -> list[Inequality]:
        """Those with no constant, among the solution and the calls that repeat no earlier one."""
        scheme, found = self.run.scheme, dict[str, Inequality]()
        for each in (
            item
            for pair in combinations_with_replacement([SETUP, *self.times], 2)
            for item in scheme.inequalities(*pair)
        ):
            calls = each[1:] if each.condition != "assumption" else ()
            if any(
                scheme.setup.calls[c.number].kind != "given"
                if c.time == SETUP
                else c.time != FINISH and c.number in repeated
                for c in calls
            ):
                continue
            form = self.run.inequality(each)
            if each.times != (SETUP, SETUP) and not form.constant and (entries := form.entries()):
                found.setdefault(str((sorted(entries.items()), form.values)), each)
        return list(found.values())

    def resting(self) -> fmpq_mat:
        """The directions in which the method sits at a solution. Every slack vanishes on them."""
        run, rows = self.run, []
        for calls in run.evaluations:
            own = [call for call in calls if call.kind == "given" or run.basis[max(call.g, default=0)].time != SETUP]
            rows += [added(u, scaled(v, -1)) for call in own for u, v in ((call.x, own[0].x), (call.g, own[0].g))]
        for slot in range(len(run.scheme.setup.state)):
            first, second = (run[Name("state", time, slot)] for time in self.times[:2])
            rows.append(added(first, scaled(second, -1)))
        return null_space(stacked(rows, self.order))


class LyapunovProgram:
    """The unknowns are the terms of V, the multipliers of the step and of the end, and last the measure's weight."""

    def __init__(self, scheme: Scheme, memory: int, invariants: Mapping[int, Vector]) -> None:
        step, end = (_Window(scheme, memory, final, invariants) for final in (NOW, FINISH))
        self.terms = _terms(step, memory)
        calls = [(number, step.run.call(Name("x", NOW, number))) for number in range(len(scheme.step.calls))]
        repeated = {number for number, call in calls if step.run.basis[max(call.g, default=0)].time != NOW}
        self.rows = step.inequalities(repeated), end.inequalities(repeated)
        nothing = Quadratic([], {}, 0)
        before, after = ([step.run.form(term, time) for term in self.terms] for time in (Time("k", -1), NOW))
        last = [end.run.form(term, Time("end", -1)) for term in self.terms]
        steps, ends = (
            [window.run.inequality(each) for each in own] for window, own in zip((step, end), self.rows, strict=True)
        )
        signs = [1] * len(last) + [-1] * (len(steps) + len(ends) + 1)
        # The step's slack is the first part plus ρ times the second.
        parts = [
            (step, [-1] * len(signs), [*after, *steps] + [nothing] * (len(ends) + 1)),
            (step, signs, before + [nothing] * (len(signs) - len(before))),
            (end, signs, [*last, *[nothing] * len(steps), *ends, end.run.form(scheme.measure, FINISH)]),
        ]
        grams = [
            [
                window.scaling * gram_form(form, window.order) * window.scaling * sign
                for sign, form in zip(own, forms, strict=True)
            ]
            for window, own, forms in parts
        ]
        unit = max(step.scaling.entries())
        self.sizes = [
            power_of_two(max(abs(entry) for part in grams for entry in part[j].entries()) or unit)
            for j in range(len(signs))
        ]
        self._equations, self._slacks = [], []
        for (window, own, forms), matrices in zip(parts, grams, strict=True):
            keys = {key: 0 for w, _, others in parts if w is window for form in others for key in form.values}
            resting = window.resting() * window.scaling.inv()
            seen = [m for (w, _, _), part in zip(parts, grams, strict=True) if w is window for m in part]
            unseen = null_space(sum((m * m for m in seen), fmpq_mat(window.order, window.order)))
            dropped = echelon(
                fmpq_mat(resting.nrows() + unseen.nrows(), window.order, resting.entries() + unseen.entries())
            )[1]
            kept = selection(sorted(set(range(window.order)) - set(dropped)), window.order)
            columns = [
                [
                    *(sign * unit * form.values.get(key, 0) for key in keys),
                    sign * form.constant,
                    *(resting * m).entries(),
                ]
                for sign, form, m in zip(own, forms, matrices, strict=True)
            ]
            self._equations.append(
                fmpq_mat([[entry / size for entry in column] for column, size in zip(columns, self.sizes, strict=True)])
            )
            self._slacks.append(
                [kept * m * kept.transpose() / size for m, size in zip(matrices, self.sizes, strict=True)]
            )
        flags = [False] * len(last) + [not scheme.is_equality(each) for own in self.rows for each in own] + [True]
        self._signed = np.flatnonzero(flags)
        self._float_equations = [floats(part) for part in self._equations]
        self._float_slacks = [np.array([floats(m) for m in part]) for part in self._slacks]
        self._frames: list[np.ndarray] | None = None
        self._last: np.ndarray | None = None

    def _stacks(self, factor: float) -> list[np.ndarray]:
        fixed, moving, end = self._float_slacks
        blocks = [(fixed + factor * moving)[:, None], end[:, None], np.eye(len(end))[:, self._signed, None, None]]
        return [stack for stack in blocks if stack.size]

    def interior_point(self, factor: float, *, central: bool = False) -> np.ndarray | None:
        """Unknowns that meet every inequality strictly. Each such point sets the scale for the next program.

        A `central` one gives the measure nearly as much weight as it can have, which keeps the constant C small.
        """
        fixed, moving, end = self._float_equations
        equations = np.hstack([fixed + factor * moving, end]).T
        lengths = np.abs(equations).max(axis=1)
        space = scipy.linalg.null_space(equations[lengths > _RANK] / lengths[lengths > _RANK, None], _RANK).T
        plain = self._stacks(factor)
        frames = self._frames or [np.eye(stack.shape[-1]) for stack in plain]
        framed = [frame.mT @ stack @ frame for frame, stack in zip(frames, plain, strict=True)]
        order = sum(stack.shape[1] * stack.shape[2] for stack in framed)
        if not len(space):
            return None
        turn, values, _ = np.linalg.svd(
            space @ np.hstack([stack.reshape(len(stack), -1) for stack in framed]), full_matrices=False
        )
        space = (turn / np.maximum(values, 1e-300)).T[values > 1e-15 * values[0]] @ space
        traces = space @ sum(np.einsum("ubii->u", stack) for stack in (plain if central else framed))
        if central and self._last is not None:
            traces /= self._last @ sum(np.einsum("ubii->u", stack) for stack in plain) / order
        if traces @ traces < _RANK:
            return None
        # Maximise t, with each slack ⪰ t·I and their traces adding up to their order.
        directions = np.vstack([scipy.linalg.null_space(traces[None]).T, order * traces / (traces @ traces)]) @ space
        stacks = [np.tensordot(-directions, stack, 1) for stack in framed]
        stacks = [np.insert(stack, -1, np.eye(stack.shape[-1]) * (not central), axis=0) for stack in stacks]
        stacks[-1][-2, -1] = 1
        system = SmallSystem(stacks, np.zeros((len(directions) + 1, 0)), -np.eye(len(directions))[-1], 0)
        for state in states(system):
            margin, point = state.multipliers[-1], np.append(state.multipliers[:-1], 1) @ directions
            if margin > 0 and state.dual_error < 1 and (not central or state.gap < margin):
                try:
                    roots = [np.linalg.cholesky(np.tensordot(point, stack, 1)) for stack in plain]
                except np.linalg.LinAlgError:
                    continue
                self._frames = [np.linalg.inv(root).mT for root in roots]
                self._last = point
                return point
            if state.gap < _SETTLED or (state.value > 0 and np.abs(state.primal_residual).max() < 1e-3 * state.value):
                break
        return None

    def exact(self, factor: fmpq) -> tuple[Form, dict[Inequality, Any], dict[Inequality, Any]] | None:
        """The potential and the multipliers of the step and of the end, as fractions."""
        if (point := self.interior_point(float(factor))) is None:
            return None
        point = better if (better := self.interior_point(float(factor), central=True)) is not None else point
        fixed, moving, end = self._equations
        equations = fmpq_mat([*(fixed + factor * moving).transpose().tolist(), *end.transpose().tolist()])
        slacks = [a + factor * b for a, b in zip(*self._slacks[:2], strict=True)], self._slacks[2]
        for unknowns in roundings(equations, point / point[-1]):
            sums = (sum((w * m for w, m in zip(unknowns, own, strict=True)), own[0] * 0) for own in slacks)
            if (
                unknowns[-1] > 0
                and all(unknowns[j] >= 0 for j in self._signed)
                and all(not m.nrows() or is_semidefinite(m) for m in sums)
            ):
                unit = unknowns[-1] / self.sizes[-1]
                weights = iter(rational(w / size / unit) for w, size in zip(unknowns, self.sizes, strict=True))
                terms = [(weight, term) for term, weight in zip(self.terms, weights, strict=False) if weight]
                products = tuple((w, u, v) for w, term in terms for _, u, v in term.products)
                potential = Form(products, added(*(scaled(term.values, w) for w, term in terms)))
                step, last = (added(dict(zip(own, weights, strict=False))) for own in self.rows)
                return potential, step, last
        return None


def _terms(window: _Window, memory: int) -> Sequence[Form]:
    """The products and values that V may have: of the state, of the remembered calls, and of the solution."""
    run, scheme = window.run, window.run.scheme
    times = [Time("k", -back) for back in range(memory)]
    calls = [Name("x", time, number) for time in times for number in range(len(scheme.step.calls))]
    given = [Name("x", SETUP, number) for number, call in enumerate(scheme.setup.calls) if call.kind == "given"]
    names = [call.part(what) for call in given for what in "xg"]
    names += [
        Name("state", time, slot) for time in (times[-1], Time("k", 1)) for slot in range(len(scheme.setup.state))
    ]
    names += [Name("vector", time, number) for time in times for number in range(scheme.step.vectors)]
    used = {index for name in names for index in run[name]} | {index for call in calls for index in run[call]}
    names += [name for index, name in enumerate(run.basis) if name.time == SETUP and index in used]
    names = [names[j] for j in echelon(stacked([run[name] for name in names], window.order).transpose())[1]]
    resting, centres = window.resting(), [name for name in names if name.time == SETUP]
    at_rest = resting * stacked([run[name] for name in names], window.order).transpose()
    rows, pivots = echelon(at_rest)
    vectors: list[Vector] = []
    for j, name in enumerate(names):
        offsets = {
            names[p]: -rational(row[j]) for p, row in zip(pivots, rows, strict=True) if p != j and names[p] in centres
        }
        vectors.append(added({name: sympy.S.One}, offsets))
    values = {run[call.part("f")]: call.part("f") for call in (*given, *calls)}
    values.pop(None, None)
    products = [Form(((1, u, v),)) for u, v in combinations_with_replacement(vectors, 2)]
    return products + [Form(values={name: 1}) for name in values.values()]
