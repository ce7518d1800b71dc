"""Deciding exactly that a symmetric matrix is positive semidefinite."""

from typing import Any

from flint import fmpq, fmpq_mat

from pepfix.checkers.fields import Malformed, Refuted, matrix, numbers

MAX_UNAIDED_WORK = 3 * 10**11

_ZERO = fmpq(0)


def free_indices(form: fmpq_mat, kernel: fmpq_mat) -> list[int] | None:
    """Indices on which it is enough that the form be semidefinite, if it vanishes on the rows of `kernel`."""
    if any((kernel * form).entries()):
        return None
    echelon, rank = kernel.rref()
    pivots = {next(j for j, entry in enumerate(row) if entry) for row in echelon.tolist()[:rank]}
    return [i for i in range(form.nrows()) if i not in pivots]


def remainder_dominates(form: fmpq_mat, upper: Any) -> bool:
    """Whether the file's squares leave of the form a sum of semidefinite 2 × 2 blocks. Nothing in them is trusted."""
    order, squares = form.nrows(), numbers(upper.get("squares", []))
    indices = free_indices(form, matrix(numbers(upper.get("kernel", [])), order))
    if indices is None or not all(square and square[0][0] >= 0 for square in squares):
        return False
    vectors = matrix([square[1:] for square in squares], order)
    weights = matrix([[(_ZERO, _ZERO)] * i + square[:1] for i, square in enumerate(squares)], len(squares))
    rest = (form - vectors.transpose() * weights * vectors).numer_denom()[0].tolist()
    # Each diagonal entry is shared equally among the pairs of indices that it is in.
    return all(rest[i][i] >= 0 for i in indices) and all(
        (len(indices) * rest[i][j]) ** 2 <= rest[i][i] * rest[j][j] for i in indices for j in indices if j < i
    )


def is_affordable(form: fmpq_mat) -> bool:
    bits = max(entry.bit_length() for entry in form.numer_denom()[0].entries())
    return bool(form.nrows() ** 4 * bits <= MAX_UNAIDED_WORK)


def is_semidefinite(form: fmpq_mat) -> bool:
    if not is_affordable(form):
        raise Malformed("the certificate is oversized: a matrix is too large to be shown semidefinite without squares")
    # A symmetric S has no negative eigenvalue if and only if det(t + S) has no negative coefficient.
    return all(coefficient >= 0 for coefficient in (-form.numer_denom()[0]).charpoly().coeffs())


def require_semidefinite_slack(form: fmpq_mat, upper: Any) -> None:
    if remainder_dominates(form, upper):
        return
    if not is_affordable(form):
        if "squares" not in upper:
            raise Malformed("the certificate is oversized: at this order it must list its squares")
        raise Refuted("upper bound: the slack is not the listed squares plus a dominant remainder")
    if not is_semidefinite(form):
        raise Refuted("upper bound: the slack is not positive semidefinite")
