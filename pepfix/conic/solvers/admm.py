"""ADMM+: the convergent three-block ADMM with which SDPNAL+ starts, on the dual problem."""

from collections.abc import Iterator

import numpy as np

from pepfix.conic.solvers.balance import Balance
from pepfix.conic.solvers.bounded_form import BoundedForm, Candidate

_LONG_STEP = 1.618


def three_block_admm(form: BoundedForm, start: Candidate, balance: Balance) -> Iterator[Candidate]:
    """Minimise the augmented Lagrangian in Z, y, S and y again, and then move X. σ is the balance's ratio."""
    rows, x, s, z = form.rows, start.x, start.s, start.z

    def best_y() -> tuple[np.ndarray, np.ndarray]:
        """y, and A*y − C."""
        y = rows.solve(form.rhs / balance.ratio - rows.forward(x / balance.ratio + s + z - form.cost))
        return y, rows.adjoint(y) - form.cost

    y, lifted = best_y()
    while True:
        penalty = balance.ratio
        if form.bounded.size:
            z = form.onto_bounds(x + penalty * (lifted + s), penalty)[1]
        y, lifted = best_y()
        shifted = x + penalty * (lifted + z)
        inside = form.cone.project(shifted)
        s = (inside - shifted) / penalty
        if form.bounded.size:
            y, lifted = best_y()
        candidate = form.candidate(inside, y, s, z)
        yield candidate
        x = x + _LONG_STEP * penalty * (lifted + s + z)
        balance.observe(candidate.errors)
