"""A conic program in standard form."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from pepfix.conic.cones import Cone, DoublyNonnegative, Product, Semidefinite
from pepfix.conic.cones.base import norm
from pepfix.conic.cones.semidefinite import MatrixCone
from pepfix.errors import InputError

# Squares of the data, and their sums, must stay finite.
LARGEST_ENTRY = 1e100


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Minimise ⟨C, X⟩ subject to A(X) = b and X ∈ K. The dual maximises bᵀy subject to A*y + S = C and S ∈ K*.

    X is one vector: the vectors of `cones`, one after the other, with matrices packed by `svec`. `cost` is C, dense
    or sparse. `constraints` is A: a dense or sparse matrix, a SciPy LinearOperator with `rmatvec`, or None for no
    rows. `rhs` is b.

    `negated` reports both objectives with the opposite sign, for a maximum that was stated as a minimum.
    `dual_form` says that the user's problem is the dual one, as in an SDPA file, so that `infeasible` and
    `unbounded` speak of it.
    """

    cost: Any
    constraints: Any
    rhs: Any
    cones: Sequence[Cone]
    _: KW_ONLY
    negated: bool = False
    dual_form: bool = False
    # No copy made by `dataclasses.replace` inherits this, since the bound would not hold for other data.
    bound_from: Callable[..., float] | None = field(default=None, init=False)
    # A modelling layer that has `generated` the problem can add a constant and −½yᵀPy to the dual objective.
    generated: bool = field(default=False, init=False)
    quadratic: Any = field(default=None, init=False)
    constant: float = field(default=0.0, init=False)

    def __post_init__(self) -> None:
        cones = tuple(self.cones) if isinstance(self.cones, Sequence) else (self.cones,)
        if not all(isinstance(cone, Cone) and not isinstance(cone, Product) for cone in cones):
            raise InputError("`cones` must be a list of cones, such as [Nonnegative(3), Semidefinite(4)]")
        object.__setattr__(self, "cones", cones)
        dimension = self.cone.dimension
        if not dimension:
            raise InputError("the problem has no variables")
        cost = real_array(self.cost, "the cost")
        if cost.shape != (dimension,):
            raise InputError(f"the cost has shape {cost.shape}, but the cones hold vectors of {dimension} entries")
        rhs = real_array([] if self.rhs is None else self.rhs, "the right-hand side")
        rhs = rhs.toarray() if sparse.issparse(rhs) else rhs
        if rhs.ndim != 1:
            raise InputError(f"the right-hand side must be a vector, not of shape {rhs.shape}")
        object.__setattr__(self, "cost", cost)
        object.__setattr__(self, "rhs", rhs)
        object.__setattr__(self, "constraints", _constraints(self.constraints, (len(rhs), dimension)))

    def __repr__(self) -> str:
        return f"<Problem: {self.cone.dimension} variables in {len(self.cones)} cones, {len(self.rhs)} constraints>"

    @functools.cached_property
    def cone(self) -> Product:
        return Product(tuple(self.cones))

    @functools.cached_property
    def simple_cone(self) -> Product:
        """K with semidefinite blocks in place of the doubly nonnegative ones."""
        simple = (Semidefinite(cone.order) if isinstance(cone, DoublyNonnegative) else cone for cone in self.cones)
        return Product(tuple(simple)) if self.nonnegative_entries.size else self.cone

    @functools.cached_property
    def nonnegative_entries(self) -> np.ndarray:
        """The places in X that must be nonnegative for a point of `simple_cone` to lie in K."""
        places = [
            np.delete(np.arange(place.start, place.stop), cone.diagonal)
            for cone, place in zip(self.cones, self.cone.slices, strict=True)
            if isinstance(cone, DoublyNonnegative)
        ]
        return np.concatenate([np.empty(0, np.intp), *places])

    @functools.cached_property
    def dense_cost(self) -> np.ndarray:
        return self.cost.toarray() if sparse.issparse(self.cost) else self.cost

    @functools.cached_property
    def cost_norm(self) -> float:
        return norm(self.cost.data if sparse.issparse(self.cost) else self.cost)

    @functools.cached_property
    def adjoint(self) -> Any:
        return self.constraints.T if sparse.issparse(self.constraints) else self.constraints.H

    @functools.cached_property
    def largest_order(self) -> int:
        return max((cone.order for cone in self.cones if isinstance(cone, MatrixCone)), default=0)

    def _bounded_by(self, bound_from: Callable[..., float]) -> "Problem":
        """For models: a function of any y, and perhaps a guess of its result, that gives a proved bound."""
        object.__setattr__(self, "bound_from", bound_from)
        return self

    def _as_generated(self, quadratic: Any = None, constant: float = 0.0) -> "Problem":
        vars(self).update(generated=True, quadratic=quadratic, constant=constant)
        return self

    def blocks(self, vector: np.ndarray) -> list[np.ndarray]:
        """X or S as one array for each cone: a symmetric matrix for a matrix cone, and otherwise a vector."""
        if np.shape(vector) != (self.cone.dimension,):
            raise InputError(f"expected a vector of {self.cone.dimension} entries, not shape {np.shape(vector)}")
        return [
            cone.unpack(vector[place]) if isinstance(cone, MatrixCone) else vector[place]
            for cone, place in zip(self.cones, self.cone.slices, strict=True)
        ]


def real_array(data: Any, what: str) -> Any:
    """A private copy of dense or sparse data, checked to hold finite real numbers."""
    try:
        array: Any = sparse.coo_array(data) if sparse.issparse(data) else np.asarray(data)
        if array.dtype.kind not in "biufO":
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be an array of real numbers") from None
    if sparse.issparse(array):
        array.sum_duplicates()
    if not np.abs(array.data if sparse.issparse(array) else array).max(initial=0.0) <= LARGEST_ENTRY:
        raise InputError(f"{what} has an entry that is NaN, infinite or beyond {LARGEST_ENTRY:g}")
    return array


def _constraints(data: Any, shape: tuple[int, int]) -> Any:
    if not isinstance(data, LinearOperator):
        data = sparse.csr_array((0, shape[1])) if data is None else real_array(data, "the constraint matrix")
        if data.shape == (0,):
            data = data.reshape(0, shape[1])
    if data.shape != shape:
        raise InputError(f"the constraints have shape {data.shape}, but the right-hand side and the cones need {shape}")
    return data if isinstance(data, LinearOperator) else sparse.csr_array(data)
