"""A prepared PEPit problem as a model."""

import functools
import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import PEPit

from pepfix.errors import InputError
from pepfix.models.algebra import Constraint, MatrixConstraint, Scalar, square
from pepfix.models.classes import Class
from pepfix.models.linear import dependent_points
from pepfix.models.model import Model
from pepfix.models.oracles import Fresh
from pepfix.models.pepit.classes import UNKNOWN, Parameters, class_of
from pepfix.models.pepit.factoring import rational
from pepfix.models.pepit.forms import NOISE
from pepfix.models.pepit.preparing import leaf_functions, terms_of
from pepfix.models.pepit.structure import Member, ordered_leaves, solution_of, still_points
from pepfix.models.pepit.translation import Translation
from pepfix.models.tape import Expansion, Imported


class Reading:
    def __init__(self, problem: Any) -> None:
        self.problem, self.model = problem, Model()
        self.tape = self.model._tape
        # PEPit's coefficients have gathered the rounding errors of all the steps before them.
        self.tape.has_floats, self.tape.roughest = True, Imported
        self.assumed: dict[Any, int] = {}
        """The place of each of PEPit's constraints among the model's assumptions, unless a class covers it."""
        self.matrices: dict[Any, tuple[int, list[int]]] = {}
        """The same for each matrix, with the rows that it keeps."""
        self.members = list(self._members())
        leaves, fresh = ordered_leaves(self.members)
        self.translation = Translation(self.tape, leaves)
        values, unmet = self._values()
        for number, member in enumerate(self.members):
            for index, (x, g, _) in enumerate(member.function.list_of_points):
                brought = self._fresh(x, g, fresh[number, index]) if (number, index) in fresh else None
                point, image = map(self.translation.point, (x, g))
                member.component.record(point, image, brought, values[number, index])

        functions = PEPit.Function.list_of_functions
        unknown = {member.function for member in self.members if member.component.class_ is UNKNOWN}
        for owner in [problem, *functions, *PEPit.BlockPartition.list_of_partitions]:
            for constraint in owner.list_of_constraints:
                # Orthogonality is all that a line search leaves in the program, and that is only necessary.
                is_search = str(constraint.name).startswith("exact_linesearch(")
                self._assume(constraint, imported=is_search or owner in unknown)
            for matrix in getattr(owner, "list_of_psd", ()):
                self._assume_matrix(matrix, imported=owner in unknown)
        self.model.assume(*unmet)
        for member in self.members:
            self._complete_class(member)
        for partition in PEPit.BlockPartition.list_of_partitions:
            self._split_dependent_points(partition)
        self.metrics = self._metrics()
        self.measures = [self._scalar(terms_of(metric), bound.name) for bound, metric in self.metrics.items()]
        self.model.measure(*self.measures)
        self.model._unrestored += self.translation.unrestored

    def warn_of_unrestored_forms(self, stacklevel: int) -> None:
        if names := list(self.translation.unrestored):
            warnings.warn(
                f"PEPit's rounding has left too little of {names[0]!r}{' and others' * (len(names) > 1)} to restore "
                "it. The upper bound is for the rounded numbers, and no lower bound is claimed. "
                "A pepfix.Model is not rounded.",
                stacklevel=stacklevel + 1,
            )

    def _members(self) -> Iterator[Member]:
        transposes: dict[Any, Class] = {}
        still = still_points(self.problem)
        for function in leaf_functions():
            class_, conditions = (transposes[function], {}) if function in transposes else class_of(function)
            if class_.linear == "general":
                transposes[function.T] = replace(class_, linear="transpose")
            component = self.model._component(class_)
            if (solution := solution_of(self.problem, function, still)) is not None:
                component.solution = solution + len(component.evaluations)
            yield Member(function, component, conditions, solution)

    def _fresh(self, x: Any, g: Any, leaf: Any) -> Fresh:
        parts = []
        for point in (x, g):
            rest = dict(point.decomposition_dict)
            weight = rational(rest.pop(leaf, 0))
            parts += [self.translation.over_leaves(rest) if weight else self.translation.point(point), weight]
        return Fresh(self.translation.point(leaf).node, *parts)  # type: ignore[arg-type]

    def _values(self) -> tuple[dict[tuple[int, int], Scalar], list[Constraint]]:
        """Each evaluation's value, a lone scalar if possible, and the equations for values that are left over."""
        translation, unmet = self.translation, []
        values: dict[tuple[int, int], Scalar] = {}
        classes = [member.component.class_ for member in self.members]
        # Values that a formula gives come first, while there are leaves to solve them for.
        for number in sorted(
            range(len(classes)), key=lambda n: classes[n].kind == "function" and not classes[n].linear
        ):
            class_, evaluated = classes[number], self.members[number].function.list_of_points
            for index, (x, g, f) in enumerate(evaluated):
                formula = None if class_.kind == "function" else Scalar(self.tape)
                if class_.kind == "function" and class_.linear and index:
                    base, slope = map(translation.point, evaluated[0][:2])
                    step = (translation.point(g) + slope) @ (translation.point(x) - base)
                    formula = values[number, 0] + step * Fraction(1, 2)
                found = formula if class_.kind == "operator" else translation.define(f.decomposition_dict, formula)
                assert found is not None
                values[number, index] = found if formula is None else formula
                if formula is not None and found is not formula:
                    unmet.append(found == formula)
        return values, unmet

    def _scalar(self, terms: dict, subject: str) -> Scalar:
        """A potential often holds a function's value less its offset. That must cancel exactly in the program."""
        self.translation.subject, squares = subject, []
        has_products = any(type(key) is tuple for key in terms)
        for key in (key for key in terms if has_products and key in self._curved):
            member, index = self._curved[key]
            (x, g, _), (u, v, _) = (member.function.list_of_points[k] for k in (index, member.solution))
            for share, a, b in member.component.class_.conditions[0].offset:
                parts = tuple(part for part in ((a, x), (-a, u), (b, g), (-b, v)) if part[0])
                squares.append((-rational(terms[key]) * share, parts))
        return self.translation.scalar(terms, tuple(squares))

    @functools.cached_property
    def _curved(self) -> dict[Any, tuple[Member, int]]:
        """The leaves that are values of smooth or strongly convex functions, with their evaluations."""
        return {
            f: (member, index)
            for member in self.members
            if member.solution is not None and any(item.offset for item in member.component.class_.conditions)
            for index, (_, _, f) in enumerate(member.function.list_of_points)
            if index != member.solution
        }

    def _assume(self, constraint: Any, *, imported: bool, own: Scalar | None = None) -> None:
        if constraint.activated and constraint not in self.assumed:
            is_equality, name = constraint.equality_or_inequality == "equality", str(constraint.name)
            scalar = -self._scalar(terms_of(constraint.expression), name) if own is None else own
            self.assumed[constraint] = len(self.model._assumptions)
            self.model.assume(Constraint(scalar, is_equality, name if imported else None))

    def _assume_matrix(self, matrix: Any, *, imported: bool) -> None:
        if not matrix.activated or matrix in self.matrices:
            return
        self.translation.subject = str(matrix.name or f"PSD matrix {matrix.counter}")
        name = self.translation.subject if imported else None
        terms = [[terms_of(entry) for entry in row] for row in matrix.matrix_of_expressions]
        # A zero on the diagonal makes its row vanish. Left in, it would leave the program without an interior.
        kept = list(range(len(terms)))
        while zeros := [i for i in kept if self.translation.vanishes(terms[i][i])]:
            kept = [i for i in kept if i not in zeros]
            for entry in [*(entry for i in zeros for entry in terms[i]), *(row[i] for i in zeros for row in terms)]:
                if not self.translation.vanishes(entry):
                    self.translation.define(entry, Scalar(self.tape))
                    self._assume_zero(entry, name)
        terms = [[terms[i][j] for j in kept] for i in kept]
        entries: list[list[Scalar]] = []
        for i, row in enumerate(terms):
            entries.append([*(entries[j][i] for j in range(i)), *map(self.translation.scalar, row[i:])])
            for j in (j for j in range(i) if row[j] is not terms[j][i]):
                self._assume_symmetry(row[j], terms[j][i], name)
        if kept:
            self.matrices[matrix] = len(self.model._matrices), kept
            self.model._matrices.append(MatrixConstraint(tuple(map(tuple, entries)), name))

    def _assume_symmetry(self, entry: dict, mirrored: dict, name: str | None) -> None:
        """An equation binds however small its coefficients are, so rounding errors alone must not make one."""
        first, second = _symmetrised(entry), _symmetrised(mirrored)
        rest = {key: first.get(key, 0) - second.get(key, 0) for key in first | second}
        rest = {key: weight for key, weight in rest.items() if abs(weight) > NOISE * abs(first.get(key, 0))}
        if rest and max(map(abs, rest.values())) <= NOISE * max(map(abs, first.values()), default=0):
            self.translation.unrestored[self.translation.subject] = None
        else:
            self._assume_zero(rest, name)

    def _assume_zero(self, terms: dict, name: str | None) -> None:
        if not self.translation.vanishes(terms):
            self.model.assume(Constraint(self.translation.scalar(terms), True, name))

    def _complete_class(self, member: Member) -> None:
        """Assume what PEPit says of a function beyond the conditions of its class here."""
        function, class_ = member.function, member.component.class_
        if class_.linear:
            return
        covered = set()
        for family, table in function.tables_of_constraints.items() if class_ is not UNKNOWN else ():
            if family in member.conditions or family == "value":
                covered.update(table.to_numpy().ravel())
            elif family == "radius" or (family == "qg_convexity" and 0 < function.L < math.inf):
                for i, row in enumerate(table.to_numpy()):
                    for j, constraint in enumerate(row):
                        if isinstance(constraint, PEPit.Constraint):
                            self._assume(constraint, imported=False, own=self._own_inequality(member, family, i, j))
        for constraint in function.list_of_class_constraints:
            if constraint not in covered:
                self._assume(constraint, imported=True)
        for matrix in function.list_of_class_psd:
            self._assume_matrix(matrix, imported=True)

    def _own_inequality(self, member: Member, family: str, i: int, j: int) -> Scalar:
        function, (x, g, f) = member.function, member.component.evaluations[j]
        if family == "radius":
            return Parameters(function).R ** 2 - square(x - self.translation.point(function.center))
        # f(y) ≤ f* + L‖y − x*‖²/2 for every y, at the y where that binds the tangent at x most.
        solution, _, least = function.list_of_stationary_points[i]
        gap = self.translation.scalar(least.decomposition_dict) - f
        return gap - g @ (self.translation.point(solution) - x + g / (2 * Parameters(function).L))

    def _split_dependent_points(self, partition: Any) -> None:
        """The blocks of a combination of split points are combinations too. Saying so restores the interior."""
        if all(constraint.activated for constraint in partition.list_of_constraints):
            point, rows = self.translation.point, Expansion(self.tape.nodes)
            for block in range(partition.get_nb_blocks() - 1):
                splits = [(point(whole), point(parts[block])) for whole, parts in partition.blocks_dict.items()]
                self.model.assume(*(square(rest) <= 0 for _, rest in dependent_points(dict(enumerate(splits)), rows)))

    def _metrics(self) -> dict[Any, Any]:
        """The active metrics, by the constraint that ties each to the objective."""
        problem = self.problem
        bounds = problem._list_of_prepared_constraints[: len(problem.list_of_performance_metrics)]
        if sum(problem.objective in terms_of(bound.expression) for bound in bounds) < len(
            problem.list_of_performance_metrics
        ):
            raise InputError("a performance metric was added after the problem was solved; build the problem anew")
        found = {
            bound: metric
            for bound, metric in zip(bounds, problem.list_of_performance_metrics, strict=True)
            if bound.activated
        }
        if not found:
            raise InputError("every performance metric of the PEPit problem is deactivated")
        return found


def _symmetrised(terms: dict) -> dict:
    mirrored = {key[::-1] if type(key) is tuple else key: weight for key, weight in terms.items()}
    return {key: (terms.get(key, 0) + mirrored.get(key, 0)) / 2 for key in terms | mirrored}
