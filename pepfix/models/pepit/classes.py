"""The classes of PEPit that pepfix has inequalities of its own for."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from PEPit import functions, operators

from pepfix.errors import InputError
from pepfix.models.classes import Class, function_class, indicator_class, linear_class, operator_class
from pepfix.models.pepit.factoring import rational
from pepfix.models.tape import Number

UNKNOWN = Class("function", is_imported=True)


class Parameters:
    """A PEPit function's attributes as exact numbers, with None for ∞."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._function, name)
        if value == math.inf and name not in ("L", "M", "D", "R"):
            raise InputError(f"{name} is infinite")
        return None if value == math.inf else rational(value if isinstance(value, int) else float(value))


class Known(NamedTuple):
    class_: Callable[[Parameters], Class]
    conditions: dict[str, str]
    """For each of PEPit's tables of constraints that the class covers, the name of the condition that does."""


def _function(family: str, mu: Callable[[Parameters], Number], *, smooth: bool, lipschitz: bool = False) -> Known:
    def class_(p: Parameters) -> Class:
        return function_class(mu(p), p.L if smooth else None, p.M if lipschitz else None)

    return Known(class_, {family: "curvature", "lipschitz_continuity": "lipschitz"})


def _operator(class_: Callable[[Parameters], tuple[Any, Any, Any]]) -> Known:
    def built(p: Parameters) -> Class:
        monotone, lipschitz, comonotone = class_(p)
        return operator_class(monotone, lipschitz, None, comonotone)

    names = dict.fromkeys(["monotonicity", "strong_monotonicity"], "monotone")
    names |= dict.fromkeys(["lipschitz_continuity", "nonexpansiveness"], "lipschitz")
    return Known(built, names | dict.fromkeys(["cocoercivity", "negative_comonotonicity"], "comonotone"))


_CONVEX = _function("convexity", lambda p: 0, smooth=False)
_SMOOTH = _function("smoothness", lambda p: -p.L, smooth=True)
_KNOWN = {
    functions.ConvexFunction: _CONVEX,
    functions.ConvexQGFunction: _CONVEX,
    functions.ConvexLipschitzFunction: _function("convexity", lambda p: 0, smooth=False, lipschitz=True),
    functions.StronglyConvexFunction: _function("strong_convexity", lambda p: p.mu, smooth=False),
    functions.SmoothFunction: _SMOOTH,
    functions.SmoothQuadraticLojasiewiczFunctionCheap: _SMOOTH,
    functions.SmoothConvexFunction: _function("smoothness_convexity", lambda p: 0, smooth=True),
    functions.SmoothConvexLipschitzFunction: _function(
        "smoothness_convexity", lambda p: 0, smooth=True, lipschitz=True
    ),
    functions.SmoothStronglyConvexFunction: _function("smoothness_strong_convexity", lambda p: p.mu, smooth=True),
    functions.ConvexIndicatorFunction: Known(
        lambda p: indicator_class(p.D), {"convexity": "normal", "diameter": "diameter"}
    ),
    functions.SmoothStronglyConvexQuadraticFunction: Known(
        lambda p: linear_class("function", "symmetric", p.mu, p.L), {}
    ),
    operators.MonotoneOperator: _operator(lambda p: (0, None, None)),
    operators.StronglyMonotoneOperator: _operator(lambda p: (p.mu, None, None)),
    operators.CocoerciveOperator: _operator(lambda p: (None, None, p.beta)),
    operators.NegativelyComonotoneOperator: _operator(lambda p: (None, None, -p.rho)),
    operators.LipschitzOperator: _operator(lambda p: (None, p.L, None)),
    operators.NonexpansiveOperator: _operator(lambda p: (None, 1, None)),
    operators.LipschitzStronglyMonotoneOperatorCheap: _operator(lambda p: (p.mu, p.L, None)),
    operators.CocoerciveStronglyMonotoneOperatorCheap: _operator(lambda p: (p.mu, None, p.beta)),
    operators.LinearOperator: Known(lambda p: linear_class("operator", "general", None, p.L), {}),
    operators.SkewSymmetricLinearOperator: Known(lambda p: linear_class("operator", "skew", None, p.L), {}),
    operators.SymmetricLinearOperator: Known(lambda p: linear_class("operator", "symmetric", p.mu, p.L), {}),
}


def _is_untouched(function: Any) -> bool:
    """Whether nobody has replaced a method, on the object or on its class."""
    kind = type(function)
    methods = [getattr(kind, name) for name in vars(kind) if callable(getattr(kind, name))]
    overridden = any(callable(getattr(kind, name, None)) for name in vars(function))
    return not overridden and all(getattr(method, "__module__", None) == kind.__module__ for method in methods)


def class_of(function: Any) -> tuple[Class, dict[str, str]]:
    """The class and its `Known.conditions`. It is UNKNOWN unless it says just what PEPit's active constraints say."""
    known = _KNOWN.get(type(function))
    generated = [*function.list_of_class_constraints, *function.list_of_class_psd]
    if known is None or not _is_untouched(function) or not all(item.activated for item in generated):
        return UNKNOWN, {}
    try:
        class_ = known.class_(Parameters(function))
    except (InputError, TypeError):
        # PEPit accepts parameters for which a class is empty, or has no finite inequality.
        return UNKNOWN, {}
    return (class_, known.conditions) if class_.slope is None else (UNKNOWN, {})


def own_families(function: Any) -> set[str]:
    return set(class_of(function)[1])
