"""Letting PEPit generate its constraints without multiplying them out, and undoing what that does to its state."""

import copy
import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from PEPit import PEP, BlockPartition, Constraint, Expression, Function, Point, PSDMatrix

from pepfix.errors import InputError
from pepfix.models.pepit.classes import UNKNOWN, class_of, own_families

SUPERSEDED = (
    "another PEP() was created after this problem, and PEPit then forgets the first one's points and functions; "
    "hand each problem to pepfix before you start the next"
)
_REGISTERS = {
    BlockPartition: ("counter", "list_of_partitions"),
    Constraint: ("counter",),
    Expression: ("counter", "list_of_leaf_expressions"),
    Function: ("counter", "list_of_functions"),
    Point: ("counter", "list_of_leaf_points"),
    PSDMatrix: ("counter",),
}
_PAIRS = "add_constraints_from_two_lists_of_points"


class Snapshot:
    """PEPit's global registers, and the attributes of a problem, its functions and its partitions."""

    def __init__(self, problem: Any) -> None:
        if not isinstance(problem, PEP):
            raise InputError(f"from_pepit takes a PEPit.PEP, not {type(problem).__name__}")
        registered = {*Function.list_of_functions, *Point.list_of_leaf_points}
        if not registered.issuperset([*problem.list_of_functions, *problem.list_of_points]):
            raise InputError(SUPERSEDED)
        self._objects = {
            owner: set(vars(owner))
            for owner in [problem, *Function.list_of_functions, *BlockPartition.list_of_partitions]
        }
        self._saved = [
            (owner, name, value, copy.copy(value) if isinstance(value, list | dict | set) else None)
            for owner, names in [*_REGISTERS.items(), *self._objects.items()]
            for name in names
            for value in [getattr(owner, name)]
        ]

    def has_new_attributes(self) -> bool:
        return any(set(vars(owner)) != names for owner, names in self._objects.items())

    def restore(self) -> None:
        for owner, names in self._objects.items():
            for name in set(vars(owner)) - names:
                delattr(owner, name)
        for owner, name, value, contents in self._saved:
            setattr(owner, name, value)
            if contents is not None:
                value.clear()
                value.extend(contents) if isinstance(value, list) else value.update(contents)


class Deferred(Expression):
    """An expression that is multiplied out only when someone reads it. Its terms have products of any two points.

    In a template's terms a digit stands for that one of the `arguments`.
    """

    name = counter = _value = None
    _is_leaf = False

    def __init__(self, terms: dict, arguments: tuple = ()) -> None:
        self.template, self.arguments = terms, arguments

    @functools.cached_property
    def compact(self) -> dict:
        if not self.arguments:
            return self.template
        terms: dict[Any, float] = defaultdict(float)
        for key, weight in self.template.items():
            if type(key) is tuple:
                terms[self.arguments[int(key[0])], self.arguments[int(key[1])]] += weight
            else:
                for own, share in (self.arguments[int(key)].decomposition_dict if type(key) is str else {1: 1}).items():
                    terms[own] += weight * share
        return terms

    @functools.cached_property
    def decomposition_dict(self) -> dict:
        total = Expression(False, {key: weight for key, weight in self.compact.items() if type(key) is not tuple})
        for key, weight in self.compact.items():
            if type(key) is tuple:
                total += weight * key[0] * key[1]
        return total.decomposition_dict


def terms_of(expression: Any) -> dict:
    return expression.compact if isinstance(expression, Deferred) else expression.decomposition_dict


def leaf_functions() -> list[Any]:
    return [function for function in Function.list_of_functions if function.get_is_leaf()]


def known_points() -> list[Any]:
    """The points that PEPit has on record, each once."""
    points = [
        point for function in Function.list_of_functions for x, g, _ in function.list_of_points for point in (x, g)
    ]
    points += [value for function in leaf_functions() for value in vars(function).values() if isinstance(value, Point)]
    return list(dict.fromkeys([*points, *_block_points()]))


def _block_points() -> list[Any]:
    splits = [split for partition in BlockPartition.list_of_partitions for split in partition.blocks_dict.items()]
    return [point for whole, blocks in splits for point in (whole, *blocks)]


@contextmanager
def _as_leaves() -> Iterator[None]:
    """Within this, every known point counts as a single term."""
    saved = {point: point.decomposition_dict for point in known_points() if point.decomposition_dict}
    try:
        for point in saved:
            point.decomposition_dict = {point: 1}
        yield
    finally:
        for point, terms in saved.items():
            point.decomposition_dict = terms
    for block in set(_block_points()) - saved.keys():
        if not block.get_is_leaf():
            parts = (weight * point for point, weight in block.decomposition_dict.items())
            block.decomposition_dict = sum(parts, Point(False, {})).decomposition_dict


def _template(make: Callable[..., Any]) -> dict:
    """An inequality between two evaluations, whose points and values are known by their place, as a string."""
    places = (Expression(False, {place: 1}) if place in "25" else Point(False, {place: 1}) for place in "012345")
    return make(*places).expression.decomposition_dict


def _deferring(function: Any, names: set[str]) -> Callable[..., None]:
    def add(*, constraint_name: str, set_class_constraint_i_j: Callable[..., Any], **lists: Any) -> None:
        template = _template(set_class_constraint_i_j) if constraint_name in names else {}

        def deferred(*arguments: Any) -> Any:
            return Constraint(Deferred(template, arguments), "inequality")

        make = deferred if constraint_name in names else set_class_constraint_i_j
        getattr(Function, _PAIRS)(function, constraint_name=constraint_name, set_class_constraint_i_j=make, **lists)

    return add


@contextmanager
def _deferring_known_inequalities() -> Iterator[None]:
    deferring = {function: names for function in leaf_functions() if (names := own_families(function))}
    try:
        for function, names in deferring.items():
            setattr(function, _PAIRS, _deferring(function, names))
        yield
    finally:
        for function in deferring:
            delattr(function, _PAIRS)


def _evaluations() -> int:
    return sum(len(function.list_of_points) - len(function.list_of_stationary_points) for function in leaf_functions())


def _readable(expression: Any) -> Any:
    if isinstance(expression, Deferred):
        return expression
    terms = expression.decomposition_dict
    expanded = all(point.get_is_leaf() for key in terms if type(key) is tuple for point in key)
    return expression if expanded else Deferred(terms)


def _has_grown(function: Any) -> bool:
    """Whether a function of a known class has been evaluated since its constraints were generated."""
    if (class_ := class_of(function)[0]) is UNKNOWN:
        return False
    if class_.linear == "general":
        covered = sum(matrix.shape[0] for matrix in function.list_of_class_psd)
        return covered < len(function.list_of_points) + len(function.T.list_of_points)
    covered = max((table.shape[1] for table in function.tables_of_constraints.values()), default=0)
    return covered < len(function.list_of_points)


def _catch_up(problem: Any) -> None:
    """PEPit generates its constraints only for the first solve, and the user may have gone on with the method."""
    for function in filter(_has_grown, leaf_functions()):
        old = {*function.list_of_class_constraints, *function.list_of_class_psd}
        function.list_of_class_psd = []
        with _deferring_known_inequalities():
            function.set_class_constraints()
        for prepared, new in (
            (problem._list_of_prepared_constraints, function.list_of_class_constraints),
            (problem._list_of_prepared_psd, function.list_of_class_psd),
        ):
            prepared[:] = [*(item for item in prepared if item not in old), *new]
    for partition in BlockPartition.list_of_partitions:
        if len(partition.list_of_constraints) < len(partition.blocks_dict) ** 2 * math.comb(partition.d, 2):
            partition.add_partition_constraints()


def prepare(problem: Any, snapshot: Snapshot) -> None:
    """Bring the problem, which is as in the snapshot, to the state in which PEPit hands it to a solver."""
    if not problem.list_of_performance_metrics:
        raise InputError("the PEPit problem has no performance metric; call its set_performance_metric first")
    if problem.objective is not None:
        _catch_up(problem)
        return
    evaluations = _evaluations()
    with _as_leaves(), _deferring_known_inequalities():
        problem._prepare_constraints(verbose=0)
    if snapshot.has_new_attributes() or _evaluations() != evaluations:
        # A user's class has evaluated something or kept a result, and for that it needs the points as they are.
        snapshot.restore()
        with _deferring_known_inequalities():
            problem._prepare_constraints(verbose=0)
    for constraint in problem._list_of_prepared_constraints:
        constraint.expression = _readable(constraint.expression)
    for matrix in problem._list_of_prepared_psd:
        entries = matrix.matrix_of_expressions
        entries.flat = [_readable(entry) for entry in entries.flat]
