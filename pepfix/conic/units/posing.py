"""What stands between the user's problem and a solver: it poses the problem, and takes each offer to the referee."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from pepfix.conic.entries import Data
from pepfix.conic.epigraph import Epigraph
from pepfix.conic.rays import sharpened
from pepfix.conic.referee.bounds import NO_BOUND, Bounds, Marks
from pepfix.conic.referee.points import Expected, Hints, Yardstick
from pepfix.conic.referee.question import Question
from pepfix.conic.referee.rays import weigh_ray
from pepfix.conic.result import Measures, Solution
from pepfix.conic.squares import Turn
from pepfix.conic.units.choice import Plan, Units, choose_units
from pepfix.conic.units.cleaning import cleaned_point, cleaned_rays, completed_ray
from pepfix.conic.units.collinear import Basis
from pepfix.conic.units.loose_bounds import most_used, used_shares
from pepfix.conic.units.rescaling import Rescaling, Scaling

_MOST_REBALANCES = 4
# In bits: the least change in the balance of a square that is worth a run, and the most that one iterate can justify.
_LEAST_CHANGE, _MOST_CHANGE = 4, 20
# After so many rounds every bound takes part.
_MOST_RETURNS = 4
# A bound of which a point uses less than this share is idle.
_IDLE = 1e-3
# An offer counts as a ray of the posed problem up to this error, and its entries from this share of the largest.
_RAY_ERROR, _RAY_NOISE = 1e-2, 1e-5
# In bits. The referee's floor of 1 is hard to meet in units above this.
_LARGE_UNIT = 7
# In bits. Units that differ by less are not worth another run.
_OTHER_UNITS = 10
# Data below this, in the user's units and beside the largest ones too, may be rounding errors.
_ROUNDING = 1e-12


class Posing:
    """A solver gets `posed`, and all that it offers is a solution or a ray of that problem.

    The question's problem is first made `linear`, which `data`, `bounds` and `units` describe, and then rescaled. When
    an offer shows that `posed` was the wrong problem, because it crosses a bound that was set aside or leaves a square
    far from balance, `next_plan` says how to pose it instead.
    """

    def __init__(self, question: Question, plan: Plan | None = None, scaling: Scaling = "full") -> None:
        self.question, self._as_given, self._plan = question, scaling == "none", plan or Plan()
        self._epigraph = Epigraph(question.problem, question.given.quadratic)
        self.linear, self.data, self.bounds = self._epigraph.problem, question.data, question.bounds
        if self.linear is not question.problem:
            self.data = Data.of(self.linear)
            self.bounds = Bounds(self.data, self.linear.dual_form)
        self.units = self._first_units = choose_units(self.data, self.bounds, self._plan)
        if self._plan.binding is not None or self._plan.trusts_data:
            first = dataclasses.replace(self._plan, binding=None, trusts_data=False)
            self._first_units = choose_units(self.data, self.bounds, first)
        self.rescaling = Rescaling(self.linear, self.data, self.bounds, self.units, scaling)
        scaled = self.rescaling.problem
        self._turn = question.turn if scaled is question.problem else Turn.of_turned(scaled)
        self._basis = Basis(self._turn.plain, wanted=scaling == "full")
        self.posed = self._basis.problem
        self.yardstick = self._yardstick([self.units, self._first_units])
        self._has_large_units = any((side.floor > _LARGE_UNIT).any() for side in (self.units.rhs, self.units.cost))
        self._loose = self.units.aside.without(self.bounds.vacuous)
        self.next_plan: Plan | None = None

    def pose(self, start: Solution | None) -> Solution | None:
        if start is None:
            return None
        return self._basis.from_given(self._turn.to_plain(self.rescaling.from_given(self._lifted(start))))

    def measure(self, offer: Solution, residual: float, *, cones: bool = True) -> tuple[Solution, Measures]:
        """The user's solution, and its measures. With `cones` they include the distances to the cones.

        In large units the offer is also tried without the entries that its `residual` does not tell from zero.
        """
        point = self._unscaled(offer)
        solution, yardstick = self._cleaned(point, 0.0), self._yardstick_for(point)
        measures = yardstick.measure(solution, cones=cones)
        if self._has_large_units:
            cleaner = self._cleaned(point, 10 * residual)
            if (better := yardstick.measure(cleaner, cones=cones)).error < measures.error:
                solution, measures = cleaner, better
        return self.question.turn.to_plain(solution), measures

    def doubts(self, solution: Solution) -> bool:
        """Whether the user's solution lies so far out that it is weak evidence that the problem is feasible."""
        return self.yardstick.hides_data(self.question.turn.to_turned(solution))

    def ray(self, offer: Solution) -> tuple[Solution, float] | None:
        """A ray of the user's problem near this one, and its reach, if the referee accepts one."""
        for ray in self._rays_near(offer):
            if (evidence := weigh_ray(self.question, ray)).proves:
                if not self._plan.rounding and (rounding := self._rounding_behind(ray)):
                    self.next_plan = dataclasses.replace(self._plan, rounding=rounding)
                    return None
                return self.question.turn.to_plain(completed_ray(self.question.problem, ray)), evidence.reach
        if (
            self.has_loose_bounds
            and min(offer.farkas_error(self.posed), offer.improving_error(self.posed)) < _RAY_ERROR
        ):
            # A ray that crosses a bound shows that the bound matters.
            x, y = (part * (np.abs(part) > _RAY_NOISE * np.abs(part).max(initial=0.0)) for part in (offer.x, offer.y))
            self._review_bounds(self._unscaled(Solution(x, y, offer.s), ray=True), 0.0)
        return None

    def review(self, offer: Solution, solved: Measures | None = None) -> None:
        """See whether an accurate solution of `posed` asks for another plan.

        One that has passed, with the measures `solved`, does so only if its objective is too small for these units.
        """
        if self._as_given or not (self._loose.any() or self.data.indices.squares.size):
            return
        if solved is None:
            self._review_bounds(self._unscaled(offer), 1.0)
        elif not abs(solved.dual_objective) < self.units.objective_floor < np.inf:
            return
        if self.next_plan is None:
            self._review_squares(self._turn.to_turned(offer))

    def plan_for(self, start: Solution) -> Plan | None:
        """Another plan, if a warm start lies on a bound that was set aside."""
        if self.has_loose_bounds:
            self._review_bounds(self._lifted(start), 0.99)
        return self.next_plan

    def leave_less_out(self) -> None:
        """After a run that settled nothing: small data may matter, and so may the loose bounds."""
        if self.next_plan is not None or self._as_given:
            return
        trusting = dataclasses.replace(self._plan, trusts_data=True)
        other = choose_units(self.data, self.bounds, trusting)
        if np.abs(np.append(other.x - self.units.x, other.y - self.units.y)).max() > _OTHER_UNITS:
            self.next_plan = trusting
        elif (self._loose & self._all_bounds).any():
            self._keep(self._all_bounds)

    def bring_back(self, image: np.ndarray, y: np.ndarray, least_share: float) -> None:
        """Plan to keep, in each part of the problem, the loose bound of which a point uses the largest share.

        The point has this y, and `image` is A(X) without the slacks.
        """
        # Only a ray has no least share, and it may cross what stands for infinity.
        loose = self._loose if least_share else self._loose.without(self.bounds.infinite)
        shares = used_shares(self.data, self.bounds, loose, image, y)
        found = most_used(self.data, self.bounds, self.units, shares, least_share)
        if found.any():
            self._keep(found if self._plan.returns < _MOST_RETURNS else found | self._all_bounds)

    def _keep(self, bounds: Marks) -> None:
        plan = self._plan
        binding = bounds if plan.binding is None else bounds | plan.binding
        self.next_plan = dataclasses.replace(plan, binding=binding, trusts_data=False, returns=plan.returns + 1)

    @property
    def has_loose_bounds(self) -> bool:
        return self._loose.any() and not self._as_given

    @property
    def _all_bounds(self) -> Marks:
        return self.bounds.present.without(self.bounds.infinite)

    def _review_bounds(self, point: Solution, least_share: float) -> None:
        if self._loose.any():
            self.bring_back(self._image(point, self._loose), point.y, least_share)

    def _image(self, point: Solution, bounds: Marks) -> np.ndarray:
        """A(X) without the slacks of these bounds."""
        x = point.x.copy()
        x[self.data.indices.diagonal[self.bounds.slack[bounds.rows]]] = 0.0
        return self.linear.constraints @ x

    def _review_squares(self, scaled: Solution) -> None:
        """In a balanced square u and v are of one size. At the optimum those of X are in the opposite ratio to S's."""
        plan, indices = self._plan, self.data.indices
        u, v = indices.diagonal[indices.squares], indices.diagonal[indices.squares + 1]
        x, s = np.abs(scaled.x) + 1e-300, np.abs(scaled.s)
        change = np.log2((s[v] + x[u]) / (s[u] + x[v])) / 2
        change = np.where(np.abs(change) >= _LEAST_CHANGE, np.clip(change, -_MOST_CHANGE, _MOST_CHANGE), 0.0)
        if change.any() and plan.rebalances < _MOST_REBALANCES:
            balance = self.rescaling.balance + change
            self.next_plan = dataclasses.replace(plan, balance=balance, rebalances=plan.rebalances + 1)

    def _rays_near(self, offer: Solution) -> Iterator[Solution]:
        for version in offer, sharpened(self.posed.constraints, offer):
            for ray in cleaned_rays(self.linear, self.data.indices, self.units, self._unscaled(version, ray=True)):
                yield self._epigraph.restore(self.rescaling.with_slacks(ray, ray=True), ray=True)

    def _rounding_behind(self, ray: Solution) -> float:
        """The size of rounding errors, if the ray combines no larger data. Then the problem is solved without them."""
        problem = self.question.problem
        data, weights = (problem.rhs, ray.y) if ray.y.any() else (problem.dense_cost, ray.x)
        sizes = np.abs(data)
        rounding = _ROUNDING * min(sizes[sizes < NO_BOUND].max(initial=0.0), 1.0)
        return rounding if sizes[weights != 0].max() <= rounding and not self._as_given else 0.0

    def _cleaned(self, point: Solution, noise: float) -> Solution:
        if not self._as_given:
            point = self.rescaling.with_slacks(cleaned_point(self.linear, self.data.indices, self.units, point, noise))
        return self._epigraph.restore(point)

    def _yardstick_for(self, point: Solution) -> Yardstick:
        """A later plan can raise the units. That excuses an error only at a point that uses a bound that came back."""
        if self._plan.binding is None:
            return self.yardstick
        returned = self._first_units.aside & self._plan.binding
        shares = used_shares(self.data, self.bounds, returned, self._image(point, returned), point.y)
        return self._yardstick([self.units]) if np.abs(np.concatenate(shares)).max() > _IDLE else self.yardstick

    def _yardstick(self, choices: list[Units]) -> Yardstick:
        """With the least sizes that any of these units suggest."""

        def least(size: Callable[[Units], np.ndarray]) -> np.ndarray:
            return np.exp2(np.min([size(choice) for choice in choices], axis=0))

        rows, indices = self._epigraph.on_rows, self._epigraph.on_indices
        hints = Hints(
            Expected(rows(least(lambda u: u.rhs.floor), 1.0), rows(least(lambda u: u.rhs.usual), np.inf)),
            Expected(indices(least(lambda u: u.cost.floor), 1.0), indices(least(lambda u: u.cost.usual), np.inf)),
            indices(least(lambda u: u.x), 1.0),
            min(self.units.objective_floor, self._first_units.objective_floor),
        )
        return Yardstick(self.question, hints)

    def _unscaled(self, offer: Solution, *, ray: bool = False) -> Solution:
        return self.rescaling.to_given(self._turn.to_turned(self._basis.to_given(offer)), ray=ray)

    def _lifted(self, start: Solution) -> Solution:
        return self._epigraph.lift(self.question.turn.to_turned(start))
