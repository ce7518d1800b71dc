"""Points, scalars and constraints: what a model's expressions are made of."""

import numbers
import operator
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, NoReturn

import numpy as np

from pepfix.errors import InputError
from pepfix.methods.symbols import refuse_sympy
from pepfix.methods.tracing import coefficient
from pepfix.models.exact import Ratio
from pepfix.models.tape import ORIGIN, Float, Number, Rounded, Single, Tape

_UFUNCS = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "matmul": operator.matmul,
    "less_equal": operator.le,
    "greater_equal": operator.ge,
    "equal": operator.eq,
}
_BRANCH = (
    "the model branches on the value of a point or scalar, which is not known in advance. "
    "State a condition with model.assume(a <= b), and the least of several criteria with model.measure(a, b)"
)
_DEGREE = "the model takes a product of three or more points; a scalar may only be multiplied by a number"


def number(value: object, tape: Tape) -> Number:
    """The exact real number that a coefficient stands for. A SymPy expression with symbols stays as it is."""
    if type(value) in (int, Fraction) or isinstance(value, Float):
        return value
    if type(value) is Ratio:
        return Fraction(value)
    if isinstance(value, Point | Scalar):
        raise InputError("a coefficient must be a fixed number, not a point or scalar of the model")
    value = getattr(value, "traced_formula", value)
    if getattr(value, "free_symbols", None):
        tape.has_symbols = True
        return value
    if getattr(value, "is_real", None) is True and not isinstance(value, numbers.Rational):
        value = float(value)  # type: ignore[arg-type]
    result, is_rounded = coefficient(value)
    if not isinstance(result, Fraction):
        raise InputError("a model's coefficients must be real; only step tables can be complex")
    if isinstance(value, numbers.Rational | str):
        return result
    tape.has_floats = True
    if isinstance(value, np.float32) and (abs(value) <= Single.noise or np.float32(f"{value:.4e}") != value):
        tape.roughest = Single
        return Single(result)
    return Rounded(result) if is_rounded else Float(result)


def is_exactly_one(value: Number) -> bool:
    """Whether a product may skip this factor. A float that came out as 1 must leave its mark, for the mending."""
    return not isinstance(value, Float) and value == 1


def reciprocal(value: Number) -> Number:
    if value == 0:
        raise InputError("the model divides by zero")
    return Fraction(1, value) if type(value) is int else 1 / value


def refusal(message: str) -> Callable[..., NoReturn]:
    def refuse(*_: object, **__: object) -> NoReturn:
        raise InputError(message)

    return refuse


class Linear:
    """What points, scalars, functions and operators share: sums, multiples, and one model that they belong to."""

    __slots__ = ("tape",)
    tape: Tape

    def scaled(self, factor: Number) -> Any:
        raise NotImplementedError

    def __add__(self, other: Any) -> Any:
        raise NotImplementedError

    def require_same_model(self, other: "Linear") -> None:
        if other.tape is not self.tape:
            raise InputError(f"the model uses a {type(other).__name__.lower()} of another model")

    def __radd__(self, other: Any) -> Any:
        return self + other

    def __neg__(self) -> Any:
        return self.scaled(-1)

    def __pos__(self) -> Any:
        return self

    def __sub__(self, other: Any) -> Any:
        return self + (other.scaled(-1) if isinstance(other, Linear) else -number(other, self.tape))

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, factor: Any) -> Any:
        if not isinstance(factor, Linear):
            return self.scaled(number(factor, self.tape))
        if isinstance(self, Point) and isinstance(factor, Point):
            raise InputError("two points are multiplied with *; their inner product is u @ v")
        if isinstance(self, Point | Scalar) and isinstance(factor, Point | Scalar):
            raise InputError(_DEGREE)
        raise InputError("a function or operator can only be multiplied by a number; apply it as A(x)")

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Any:
        return self.scaled(reciprocal(number(divisor, self.tape)))

    def __array_ufunc__(self, ufunc: np.ufunc, mode: str, *inputs: Any, **options: Any) -> Any:
        """NumPy's numbers come here with their arithmetic."""
        if ufunc.__name__ not in _UFUNCS or mode != "__call__" or options:
            raise InputError(f"numpy.{ufunc.__name__} cannot be applied to a {type(self).__name__.lower()} of a model")
        if any(isinstance(item, np.ndarray) and item.ndim for item in inputs):
            raise InputError("a model's points have no coordinates, so they cannot be combined with an array")
        plain = (self._plain(item) if isinstance(item, np.generic | np.ndarray) else item for item in inputs)
        return _UFUNCS[ufunc.__name__](*plain)  # type: ignore[operator]

    def _plain(self, item: Any) -> Any:
        """A float of single precision must not pass for a double."""
        return number(item[()], self.tape) if item.dtype == np.float32 else item.item()

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function in (np.dot, np.vdot, np.inner):
            return operator.matmul(*arguments)
        if function is np.copy or function is np.zeros_like:
            return self * (1 if function is np.copy else 0)
        raise InputError(f"numpy.{function.__name__} cannot be applied in a model; a squared norm is pepfix.square(u)")

    def copy(self, *_: object) -> Any:
        return self

    __copy__ = copy
    _sympy_ = refuse_sympy
    __rtruediv__ = refusal("the model divides by a point or scalar; steps must be fixed numbers")
    __float__ = __int__ = refusal("the model turns a point or scalar into a number, but its value is not known")
    __abs__ = refusal("abs() is not linear in inner products; for a norm use pepfix.square(u), its square")


class Point(Linear):
    """A vector of a model: `scale` times a node of its tape."""

    __slots__ = ("node", "scale")

    def __init__(self, tape: Tape, node: int = ORIGIN, scale: Number = 1) -> None:
        self.tape, self.node, self.scale = tape, node, scale

    @property
    def term(self) -> tuple[Number, int]:
        return self.scale, self.node

    @property
    def fingerprint(self) -> int:
        return self.tape.sum_fingerprint([self.term])

    def scaled(self, factor: Number) -> "Point":
        if factor == 0:
            return Point(self.tape)
        return Point(self.tape, self.node, factor if is_exactly_one(self.scale) else factor * self.scale)

    def __add__(self, other: Any) -> "Point":
        if not isinstance(other, Point):
            # `sum` starts from 0.
            if isinstance(other, int | float | Fraction) and other == 0:
                return self
            raise InputError(f"a point can only be added to a point, not to a {type(other).__name__.lower()}")
        self.require_same_model(other)
        if ORIGIN in (self.node, other.node):
            return self if other.node == ORIGIN else other
        return Point(self.tape, self.tape.new_sum((self.term, other.term)))

    def __matmul__(self, other: Any) -> "Scalar":
        if not isinstance(other, Point):
            raise InputError(_DEGREE if isinstance(other, Scalar) else "@ is the inner product of two points")
        self.require_same_model(other)
        if ORIGIN in (self.node, other.node):
            return Scalar(self.tape)
        pair = min(self.node, other.node), max(self.node, other.node)
        return Scalar(self.tape, {pair: self.scale * other.scale})

    __rmatmul__ = dot = __matmul__

    @property
    def T(self) -> "Point":
        """The point itself, as for a NumPy vector."""
        return self

    def __pow__(self, exponent: Any) -> "Scalar":
        if not isinstance(exponent, numbers.Real) or exponent != 2:
            raise InputError("a product of three or more points, or a root, is not allowed; use pepfix.square(u)")
        return self @ self

    def __eq__(self, other: Any) -> "Constraint":  # type: ignore[override]
        return square(self - other) <= 0

    __hash__ = object.__hash__
    __bool__ = __ne__ = refusal(_BRANCH)
    __lt__ = __le__ = __gt__ = __ge__ = refusal(f"points have no order, or {_BRANCH}")


def add_to(total: dict[Any, Number], added: dict[Any, Number], factor: Number = 1) -> dict[Any, Number]:
    is_plain = is_exactly_one(factor)
    for key, weight in added.items():
        value = weight if is_plain else factor * weight
        if (value := total.pop(key) + value if key in total else value) != 0:
            total[key] = value
    return total


class Scalar(Linear):
    """Σ weight · ⟨node, node⟩ + Σ weight · (free scalar or function value) + constant."""

    __slots__ = ("constant", "products", "values")

    def __init__(
        self,
        tape: Tape,
        products: dict[tuple[int, int], Number] | None = None,
        values: dict[int, Number] | None = None,
        constant: Number = 0,
    ) -> None:
        self.tape, self.products, self.values, self.constant = tape, products or {}, values or {}, constant

    def scaled(self, factor: Number) -> "Scalar":
        if factor == 0:
            return Scalar(self.tape)
        products = {pair: factor * weight for pair, weight in self.products.items()}
        values = {index: factor * weight for index, weight in self.values.items()}
        return Scalar(self.tape, products, values, factor * self.constant)

    def __add__(self, other: Any) -> "Scalar":
        if not isinstance(other, Linear):
            return Scalar(self.tape, self.products, self.values, self.constant + number(other, self.tape))
        if not isinstance(other, Scalar):
            raise InputError(f"a scalar cannot be added to or compared with a {type(other).__name__.lower()}")
        self.require_same_model(other)
        products, values = add_to(dict(self.products), other.products), add_to(dict(self.values), other.values)
        return Scalar(self.tape, products, values, self.constant + other.constant)

    def __ge__(self, other: Any) -> "Constraint":
        return Constraint(self - other)

    def __le__(self, other: Any) -> "Constraint":
        return Constraint(other - self)

    def __eq__(self, other: Any) -> "Constraint":  # type: ignore[override]
        return Constraint(self - other, is_equality=True)

    __hash__ = object.__hash__
    __bool__ = __ne__ = refusal(_BRANCH)
    __lt__ = __gt__ = refusal(f"< and > are not allowed: write <= or >=. Or {_BRANCH}")
    __matmul__ = __rmatmul__ = refusal(_DEGREE)
    __pow__ = refusal(f"a scalar has no powers or roots: {_DEGREE}")


class Derived(NamedTuple):
    """Where a constraint comes from that nobody assumed, since it belongs to a linear class. See `linear.py`."""

    record: int
    name: str
    """`adjoint` is an equation, `spectrum` the matrix inequality, and `dependent` the image of a dependent point."""
    evaluations: tuple[int, ...]
    """The base evaluation, and then the others that take part. A transpose's last one is of the record before it."""


@dataclass(frozen=True, eq=False)
class Constraint:
    """scalar ≥ 0, or scalar = 0."""

    scalar: Scalar
    is_equality: bool = False
    imported: str | None = None
    """Its name in PEPit, if it was taken from there as numbers in place of a class that pepfix knows."""
    derived: Derived | None = None

    __bool__ = refusal(_BRANCH)


@dataclass(frozen=True, eq=False)
class MatrixConstraint:
    """The symmetric matrix of these scalars is positive semidefinite. The other fields are as for a `Constraint`."""

    entries: tuple[tuple[Scalar, ...], ...]
    imported: str | None = None
    derived: Derived | None = None


def square(vector: Any) -> Any:
    """The squared norm of a model's point or of a NumPy vector."""
    if isinstance(vector, Linear):
        if not isinstance(vector, Point):
            raise InputError(f"square takes a point, not a {type(vector).__name__.lower()}: {_DEGREE}")
        return vector @ vector
    array = np.asarray(vector)
    if array.dtype == object and all(isinstance(entry, numbers.Real) for entry in array.flat):
        array = array.astype(float)
    if array.dtype.kind not in "iufc":
        raise InputError(f"square takes a point or a vector of numbers, not {type(vector).__name__}")
    return float(np.vdot(array, array).real)


def sqrt(value: Any) -> Any:
    """The square root of a number. Unlike `math.sqrt` it also takes what `prove` puts for k, n and a sequence."""
    if isinstance(value, Linear):
        raise InputError(
            f"sqrt takes a number, not a {type(value).__name__.lower()}; a squared norm is pepfix.square(u)"
        )
    root = value ** Fraction(1, 2)
    if isinstance(root, complex):
        raise InputError(f"sqrt takes a number that is at least 0, not {value}")
    return root
