"""The best parameters of a builder."""

import contextlib
import time
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from pepfix.arguments import whole_number
from pepfix.batches.builders import Builder
from pepfix.batches.executors.batch import Batch, Store
from pepfix.design.free_parameters import Free, FreeParameters
from pepfix.design.multistart import DesignResult, Multistart
from pepfix.design.rivals import Rival
from pepfix.errors import InputError, excerpt
from pepfix.methods.numbers import exact_text
from pepfix.models.model import MAX_STEPS

_MOST_NAMES = 12


def tune(
    builder: Callable[..., Any],
    steps: int | None = None,
    *,
    free: Mapping[str, Any],
    start: Mapping[str, Any] | None = None,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: Store | None = None,
    callback: Callable[[int, int], object] | None = None,
) -> DesignResult:
    """Minimise the rate of `builder(steps, ...)` over the parameters in `free`, as in `free={"step": (0, 2)}`.

    A parameter gets a list with one number a step if its name ends in `[]`, its default is a list, or the builder
    fails on a single number. The result has the exact values in `parameters`, and is no worse than the builder's
    defaults if they keep to the bounds. `start` gives values to start from. The rest is as for `design_steps`.
    """
    began, batch = time.monotonic(), Batch(workers, scheduler, checkpoint, callback)
    if not callable(builder):
        raise InputError(f"tune takes a function that builds a model, not {type(builder).__name__}")
    if not isinstance(free, Mapping) or not 0 < len(free) <= _MOST_NAMES:
        raise InputError(f"give from 1 to {_MOST_NAMES} free parameters with their bounds, as in {{'step': (0, 2)}}")
    wanted = [Free.parse(name, bounds) for name, bounds in free.items()]
    names = [each.name for each in wanted]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"the parameter {excerpt(twice[0])} is freed twice")
    function = Builder(builder, names)
    function.require(names, with_steps=steps is not None)
    steps = None if steps is None else whole_number(steps, "the number of steps", 1, MAX_STEPS)
    landscape = FreeParameters.of(function, steps, wanted)
    if start is not None and not (isinstance(start, Mapping) and set(start) <= set(names)):
        raise InputError(f"the start must map the free parameters to their values: {', '.join(names)}")
    given = None if start is None else np.clip(np.array(landscape.flattened(start), float), *landscape.box)

    rivals = {}
    if all(map(function.has_default, names)):
        with contextlib.suppress(InputError):
            rivals["untuned"] = Rival(landscape.flattened(function.defaults), is_allowed=True)
    bounds = [
        f"{each.name}{'[]' * each.per_step}={exact_text(each.low)}:{exact_text(each.high)}" for each in landscape.free
    ]
    settings: dict[str, Any] = {"steps": steps, "free": " ".join(bounds)}
    if checkpoint is not None:
        probes = landscape.starts(np.random.default_rng(0), first=False)[:3]
        calls = [(steps, landscape.values(landscape.exact(list(map(Fraction, probe))))) for probe in probes]
        settings["the builder's contents"] = function.digest(calls)
    search = Multistart(landscape, batch, given, starts, seed, time_limit, began)
    return search.run(settings["free"], settings, rivals)
