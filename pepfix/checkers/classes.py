"""Whether a class is exact: data that meet its inequalities then lie on one of its members."""

from collections.abc import Mapping
from typing import Any


def is_exact(kind: str, parameters: Mapping[str, Any], evaluations: int, *, is_stated: bool) -> bool:
    """`parameters` has the finite ones, by their names in a certificate.

    A class that a user states, and a function whose curvature and slope are both free, are whatever meets the
    inequalities. Two points of an operator lie on a scaled rotation, which has every property that the pair has.
    """
    if kind == "operator":
        mu, lipschitz, beta = (parameters.get(name) for name in ("monotone", "lipschitz", "comonotone"))
        is_affine = lipschitz == 0 or (mu is not None and mu > 0 and (mu == lipschitz or mu * (beta or 0) == 1))
        return len(parameters) <= 1 or evaluations <= 2 or is_affine
    if kind == "function" and "lipschitz" in parameters:
        return parameters["mu"] == 0 if "mu" in parameters else is_stated
    return True
