"""`prove`: a built-in theorem by its name, or a theorem about a builder."""

import time
from collections.abc import Callable
from typing import Any

from pepfix.arguments import optional_limit, require_type
from pepfix.errors import InputError, excerpt
from pepfix.theorems.lyapunov import Lyapunov
from pepfix.theorems.proving import builder_theorem
from pepfix.theorems.search.clock import Clock
from pepfix.theorems.theorem import Theorem

_USUAL_LIMIT = 55.0


def prove(
    name: Any,
    *,
    bound: Any = None,
    simple: bool = False,
    linear: bool = False,
    where: Any = None,
    lyapunov: Lyapunov | None = None,
    time_limit: float | None = None,
    callback: Callable[[str], bool | None] | None = None,
) -> Theorem:
    """Find and prove a bound on a method's measure that holds for every number of steps n.

    `name` is a builder that loops with `model.repeat`, or km, halpern, dual-halpern or oc-halpern. The result is the
    tight rate if its formula is proved, and otherwise a bound of the right order. `simple` asks for a short proof, not
    the tightest, and `bound` for a proof of your own formula in n. With `linear` the bound is C ρⁿ, with the least ρ
    that a quadratic potential proves. `where` gives the range of symbolic parameters, as in {"step": (0, 1)}. With a
    `lyapunov` nothing is searched for: that proof is checked. A search with no `time_limit` ends within a minute.
    `callback` is told what is being done, and stops the search by returning True.
    """
    clock = Clock(optional_limit(time_limit), callback)
    if time_limit is None and lyapunov is None:
        # The processor's time, so that a busy machine finds the same theorem.
        clock = Clock(_USUAL_LIMIT, callback, time.process_time)
    asked = {"linear": linear, "lyapunov": lyapunov is not None, "bound": bound is not None, "simple": simple}
    chosen = [option for option, is_given in asked.items() if is_given]
    if not callable(name):
        from pepfix.theorems.known import NAMES, known_theorem

        key = name.strip().lower().replace("_", "-") if isinstance(name, str) else None
        if key not in NAMES:
            raise InputError(
                f"unknown theorem {excerpt(name)}; choose from {', '.join(NAMES)}, "
                "or give a builder: a function from the number of steps to a model"
            )
        if chosen or where is not None:
            raise InputError(f"the theorem {key} takes no options; they go with a builder")
        return known_theorem(key)
    if lyapunov is not None:
        require_type(lyapunov, Lyapunov, "prove", "a pepfix.Lyapunov as its lyapunov")
        if linear:
            raise InputError("give either linear=True or a proof of your own, not both")
    if len(chosen) > 1 and chosen != ["bound", "simple"]:
        raise InputError(f"the options {chosen[0]} and {chosen[1]} ask for different proofs; give one of them")
    return builder_theorem(name, clock, linear=linear, where=where, lyapunov=lyapunov, bound=bound, simple=simple)
