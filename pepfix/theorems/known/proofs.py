"""Published methods for a Lipschitz operator T, with their potentials and multipliers, as a user would hand them in."""

from collections.abc import Callable
from typing import Any

import sympy

from pepfix.models.algebra import square
from pepfix.models.model import Model
from pepfix.theorems.lyapunov import Known, Lyapunov
from pepfix.theorems.scheme import k, n

t, q = sympy.symbols("t q")


def _iteration(steps: Any, step: Callable[..., Any], lipschitz: Any = 1, parts: int = 1) -> Model:
    model = Model()
    operator = model.operator(lipschitz=lipschitz)
    solution, start = model.fixed_point(operator), model.point()
    state = model.repeat(lambda k, state: step(k, operator, start, *state), (start,) * parts, steps)
    model.assume(square(start - solution) <= 1)
    model.measure(square(state[0] - operator(state[0])))
    return model


def km(steps: Any, step: Any) -> Model:
    return _iteration(steps, lambda k, T, start, x: ((1 - step) * x + step * T(x),))


def halpern(steps: Any) -> Model:
    return _iteration(steps, lambda k, T, start, x: (start / (k + 2) + (k + 1) / (k + 2) * T(x),))


def dual_halpern(steps: Any) -> Model:
    return _iteration(steps, lambda k, T, _, x, old: (x + (steps - k) / (steps - k + 1) * (T(x) - old), T(x)), parts=2)


def oc_halpern(steps: Any, lipschitz: Any) -> Model:
    def step(k: Any, T: Any, start: Any, x: Any) -> Any:
        kept = (1 - lipschitz ** (2 * k + 2)) / (1 - lipschitz ** (2 * k + 4))
        return ((1 - kept) * start + kept * T(x),)

    return _iteration(steps, step, lipschitz)


def _by_neighbours(
    potential: Callable[[Known], Any], star: Any, neighbour: Any, end: Any, scale: Any, ratio: Any = 1
) -> Lyapunov:
    """A proof whose last link is one more step, and the inequality of (n, *) with the multiplier `end`."""
    star, neighbour = sympy.S(star), sympy.S(neighbour)
    return Lyapunov(
        potential,
        first={"initial": scale * ratio},
        step={(k - 1, "*"): ratio * star, (k - 1, k): ratio * neighbour},
        last={(n - 1, "*"): star.subs(k, n), (n - 1, n): neighbour.subs(k, n), (n, "*"): end},
        scale=scale,
        ratio=ratio,
    )


def _km_potential(distance: Any, inner: Any, residual: Any) -> Callable[[Known], Any]:
    def potential(run: Known) -> Any:
        x, F = run.x(k) - run.x("*"), run.x(k) - run.g(k)
        return distance * square(x) + inner * (x @ F) + residual * square(F)

    return potential


# The multipliers are those of (154) and (165) in Lieder's thesis (2018), whose k is n + 1.
_m, _u = n + 1, 2 * t - 1
STEP_RANGE = (t >= sympy.S.Half, t <= 1)
MODERATE_RANGE, LONG_RANGE = (t >= sympy.S.Half, _m * _u**2 <= n), (*STEP_RANGE, _m * _u**2 > n)
MODERATE_STEPS = _by_neighbours(
    _km_potential((n - k) / (_m**2 * t * (1 - t)), 2 * k / (_m**2 * t), k * (_m * t - 1) / (_m**2 * t)),
    star=((_m + 1 - k) * t - 1) / (_m**2 * t * (1 - t)),
    neighbour=k / (_m * t),
    end=1 / (_m * t),
    scale=1 / (_m * t * (1 - t)),
    ratio=n / _m,
)
LONG_STEPS = _by_neighbours(
    _km_potential(4 * _u**2 - 4 * k / _m, 8 * k * (1 - t) / _m, k * (4 * t - 3) / _m),
    star=4 * t * _u - (4 * (k - 1) * t + 2) / _m,
    neighbour=k / (_m * t),
    end=2 - 2 * n / (_m * _u),
    scale=4,
    ratio=_u**2,
)


def _halpern_potential(run: Known) -> Any:
    start, F = run.state(0), run.x(k) - run.g(k)
    return 4 / _m**2 * (square(start - run.x("*")) + (k + 1) * (F @ (run.x(k) - start)) + k * (k + 1) / 2 * square(F))


HALPERN = _by_neighbours(_halpern_potential, star=0, neighbour=2 * k * (k + 1) / _m**2, end=2 / _m, scale=4 / _m**2)


def _dual_potential(run: Known) -> Any:
    F, left = run.x(n) - run.g(n), n - k
    lag, gap = run.g(k) - run.state(k + 1) + F, run.state(k + 1) - run.x(n)
    return (
        square(F)
        + 2 / _m * (square(run.x(n) - run.x("*")) - square(run.g(n) - run.x("*")))
        + (4 * (lag @ gap) - 2 * (left - 1) * square(lag)) / left
    )


DUAL_HALPERN = Lyapunov(
    _dual_potential,
    first={"initial": 4 / _m**2, (0, n): 2 / (n * _m)},
    step={(k, n): 2 / ((n - k) * (_m - k))},
    last={(n, "*"): 2 / _m},
    scale=4 / _m**2,
)


def _psi(index: Any) -> Any:
    """(1 − q²) Σ q²ˡ over l ≤ index."""
    return 1 - q ** (2 * index + 2)


_OC_RATE = ((1 - q**2) * q**n / (1 - q ** (n + 1))) ** 2
_OC_WEIGHT = q ** (2 * n - 2 * k) / ((1 - q ** (n + 1)) * _psi(n))


def _oc_potential(run: Known) -> Any:
    start = run.state(0)
    x, image = run.x(k) - start, run.g(k) - start
    own = _psi(k + 1) * square(x) - 2 * _psi(k) * (x @ image) + _psi(k - 1) * square(image)
    return _OC_RATE * square(start - run.x("*")) + _OC_WEIGHT * _psi(k) * own


CONTRACTIONS = (q > 0, q < 1)
OC_HALPERN = _by_neighbours(
    _oc_potential,
    star=0,
    neighbour=_OC_WEIGHT * _psi(k) * _psi(k - 1),
    end=(1 - q**2) * q ** (n - 1) / (1 - q ** (n + 1)),
    scale=_OC_RATE,
)
