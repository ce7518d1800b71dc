"""`prove`: a built-in theorem by its name, or a theorem about a builder."""

from collections.abc import Callable
from typing import Any

from pepfix.arguments import optional_limit, require_type
from pepfix.errors import InputError, excerpt
from pepfix.theorems.lyapunov import Lyapunov
from pepfix.theorems.proving import builder_theorem
from pepfix.theorems.search.clock import Clock
from pepfix.theorems.theorem import Theorem


def prove(
    name: Any,
    *,
    linear: bool = False,
    where: Any = None,
    lyapunov: Lyapunov | None = None,
    time_limit: float | None = None,
    callback: Callable[[str], bool | None] | None = None,
) -> Theorem:
    """Find and prove a bound on a method's measure that holds for every number of steps n.

    `name` is a builder that loops with `model.repeat`, or km, halpern, dual-halpern or oc-halpern. With `linear` the
    bound is C ρⁿ, with the least ρ that a quadratic potential proves. `where` gives the range of symbolic parameters,
    as in {"step": (0, 1)}. With a `lyapunov` nothing is searched for: that proof is checked. `callback` is told what
    is being done, and stops the search by returning True.
    """
    clock = Clock(optional_limit(time_limit), callback)
    if not callable(name):
        from pepfix.theorems.known import NAMES, known_theorem

        key = name.strip().lower().replace("_", "-") if isinstance(name, str) else None
        if key not in NAMES:
            raise InputError(
                f"unknown theorem {excerpt(name)}; choose from {', '.join(NAMES)}, "
                "or give a builder: a function from the number of steps to a model"
            )
        if linear or where is not None or lyapunov is not None:
            raise InputError(f"the theorem {key} takes no options; they go with a builder")
        return known_theorem(key)
    if lyapunov is not None:
        require_type(lyapunov, Lyapunov, "prove", "a pepfix.Lyapunov as its lyapunov")
        if linear:
            raise InputError("give either linear=True or a proof of your own, not both")
    return builder_theorem(name, clock, linear=linear, where=where, lyapunov=lyapunov)
