"""The two cases of Theorem 4.9 in Lieder's thesis (2018), for x_{i+1} = xᵢ − t F xᵢ and every n.

The multipliers are those of (154) and (165), whose k is n + 1 and whose j is i + 1. Unlike the thesis's Schur
complements (162), the squares of case 1 need no division by kt − (k − 1), which vanishes inside the range.
"""

import sympy

from pepfix.proofs.symbolic.examples import Rotation
from pepfix.proofs.symbolic.induction import Chain, i, n

t = sympy.Symbol("t")
_k, _j, _u = n + 1, i + 1, 2 * t - 1
_RECURRENCE = {"x": 1, "F": -t}

STEP_RANGE = (t >= sympy.S.Half, t <= 1)

MODERATE_STEPS = Chain(
    where=(t >= sympy.S.Half, _k * _u**2 <= n),
    recurrence=_RECURRENCE,
    ratio=n / _k,
    scale=1 / (_k * t * (1 - t)),
    potential={
        ("x", "x"): (n - i) / (n * _k * t * (1 - t)),
        ("x", "F"): 2 * i / (n * _k * t),
        ("F", "F"): i * (_k * t - 1) / (n * _k * t),
    },
    star_multiplier=((_k + 1 - _j) * t - 1) / (_k**2 * t * (1 - t)),
    step_multiplier=_j / (_k * t),
    step_squares=[(_j * (1 - t) / (n * t), {"F+": 1, "F": 1 / (_k * (1 - t)) - 1, "x": -1 / (_k * (1 - t))})],
    last_multiplier=1 / (_k * t),
    last_squares=[],
)
ROTATION = Rotation(real=1 / (2 * _k * t * (1 - t)), imag_squared=(n - _k * _u**2) / (2 * _k * t * (1 - t)) ** 2)
"""Theorem 4.4."""

LONG_STEPS = Chain(
    where=(*STEP_RANGE, _k * _u**2 > n),
    recurrence=_RECURRENCE,
    ratio=_u**2,
    scale=4,
    potential={
        ("x", "x"): 4 - 4 * i / (_k * _u**2),
        ("x", "F"): 8 * i * (1 - t) / (_k * _u**2),
        ("F", "F"): i * (4 * t - 3) / (_k * _u**2),
    },
    star_multiplier=4 * t * _u - (4 * i * t + 2) / _k,
    step_multiplier=_j / (_k * t),
    step_squares=[
        (_j * (1 - t) / (_k * t), {"F": 1, "x": -2, "F+": 1 / _u, "x+": -2 / _u}),
        (_u**2 - n / _k, {"F": 1, "x": -2}),
    ],
    last_multiplier=2 - 2 * n / (_k * _u),
    last_squares=[(1 - n / (_k * _u**2), {"F": 1, "x": -2})],
)
REFLECTION = Rotation(real=2, imag_squared=0)
"""Theorem 4.6: T = −I."""
