"""Best rank-one approximation of a tensor, by the sums of squares of Nie and Wang."""

import functools
import itertools
import math
from typing import Any

import numpy as np
from scipy import sparse

from pepfix.conic.cones import Free, Semidefinite, smat, svec
from pepfix.conic.cones.semidefinite import SQRT2, packed_position
from pepfix.conic.memory import require_dense_matrix
from pepfix.conic.problem import Problem, real_array
from pepfix.conic.result import Result
from pepfix.errors import InputError


def rank_one(tensor: Any, *, symmetric: bool = False) -> Problem:
    """An upper bound on λ², for the largest λ = ⟨T, u₁ ⊗ … ⊗ uₚ⟩ over unit vectors.

    With `symmetric`, it bounds the largest λ = ⟨T, u ⊗ … ⊗ u⟩ itself. For even p, the best approximation of T is the
    better of those for T and −T. The bound is the least γ for which γg − f is a sum of squares, where f is the form
    to maximise and g the one that is 1 on unit vectors. The dual slack is the moment matrix.
    """
    array = _checked(tensor, symmetric)
    return _symmetric(array) if symmetric else _general(array)


def rank_one_factors(tensor: Any, result: Result, *, symmetric: bool = False) -> tuple[float, list[np.ndarray]]:
    """λ and the unit vectors u₁, …, uₚ, from the result of `rank_one`. They are optimal if they attain its bound."""
    array = _checked(tensor, symmetric)
    longest = int(np.argmax(array.shape))
    if symmetric:
        variables, degree = _even_form(array)
        positions = _monomials(variables, degree)[1].reshape((variables,) * degree)
    else:
        positions = np.arange(array.size // array.shape[longest]).reshape(np.delete(array.shape, longest))
    order = int(positions.max()) + 1
    if not isinstance(result, Result) or len(result.solution.s) != 1 + order * (order + 1) // 2:
        raise InputError("this is not a result of `rank_one` for this tensor, with the same `symmetric`")
    values, vectors = np.linalg.eigh(smat(result.solution.s[1:]))
    # With several optima the moment matrix is their mixture, so each of its leading directions is tried.
    leading = vectors.T[values >= min(0.1 * values[-1], values[-1])]
    rounded = (_rounded(array, vector[positions], symmetric) for vector in leading)
    return max(rounded, key=lambda candidate: candidate[0])


def _rounded(array: np.ndarray, product: np.ndarray, symmetric: bool) -> tuple[float, list[np.ndarray]]:
    """The factors of `product`, which is nearly of rank one, and then the one that it leaves out."""
    unfoldings = (np.moveaxis(product, axis, 0).reshape(size, -1) for axis, size in enumerate(product.shape))
    factors = [np.linalg.svd(matrix, full_matrices=False)[0][:, 0] for matrix in unfoldings]
    if symmetric:
        factor = _unit(factors[0][: len(array)])
        weight = float(functools.reduce(np.dot, [factor] * array.ndim, array))
        sign = -1.0 if weight < 0 and array.ndim % 2 else 1.0
        return sign * weight, [sign * factor for _ in range(array.ndim)]
    longest = int(np.argmax(array.shape))
    last = functools.reduce(np.dot, reversed(factors), np.moveaxis(array, longest, 0))
    factors.insert(longest, _unit(last))
    return float(np.linalg.norm(last)), factors


def _unit(vector: np.ndarray) -> np.ndarray:
    length = np.linalg.norm(vector)
    return vector / length if length else np.eye(1, len(vector))[0]


def _checked(tensor: Any, symmetric: bool) -> np.ndarray:
    array = real_array(tensor, "the tensor")
    if sparse.issparse(array) or array.ndim < 2 or not array.size:
        raise InputError(f"the tensor must be a dense array with at least two axes, none empty, not {array.shape}")
    if symmetric and len(set(array.shape)) > 1:
        raise InputError(f"the axes of a symmetric tensor have one length, not {array.shape}")
    return array


def _general(array: np.ndarray) -> Problem:
    """The longest axis is maximised out, which leaves a form that is quadratic in each of the other vectors."""
    array = np.moveaxis(array, int(np.argmax(array.shape)), -1)
    sizes, unfolded = array.shape[:-1], array.reshape(-1, array.shape[-1])
    require_dense_matrix(len(unfolded))
    rows, columns = (np.unravel_index(index, sizes) for index in np.triu_indices(len(unfolded)))
    pairs = [packed_position(*axis) for axis in zip(sizes, rows, columns, strict=True)]
    monomials = np.ravel_multi_index(pairs, [size * (size + 1) // 2 for size in sizes])
    return _sum_of_squares(monomials, unfolded @ unfolded.T, np.ones(len(unfolded)))


def _symmetric(array: np.ndarray) -> Problem:
    variables, degree = _even_form(array)
    require_dense_matrix(max(math.comb(variables + degree - 1, degree), variables**degree // 2))
    if (odd := array.ndim) % 2:
        # On the sphere, f(u)·t is largest at t² = 1/(p + 1). The factor undoes what that costs.
        lifted = np.zeros((variables,) * (odd + 1))
        lifted[..., -1][(slice(-1),) * odd] = array * math.sqrt((odd + 1) * (1 + 1 / odd) ** odd)
        array = lifted
    basis, positions = _monomials(variables, degree)
    gather = sparse.csr_array((np.ones(len(positions)), (positions, np.arange(len(positions)))))
    form = gather @ (gather @ array.reshape(len(positions), -1)).T
    products = np.sort(np.hstack([basis[index] for index in np.triu_indices(len(basis))]), axis=1)
    monomials = np.unique(np.ravel_multi_index(tuple(products.T), array.shape), return_inverse=True)[1]
    return _sum_of_squares(monomials, form, np.bincount(positions))


def _even_form(array: np.ndarray) -> tuple[int, int]:
    """The number of variables and half the degree, after an odd form is multiplied by one more variable."""
    return len(array) + array.ndim % 2, (array.ndim + 1) // 2


def _monomials(variables: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The monomials as sorted rows of variables, and which of them each entry of u ⊗ … ⊗ u is."""
    entries = np.sort(list(itertools.product(range(variables), repeat=degree)), axis=1)
    basis, positions = np.unique(entries, axis=0, return_inverse=True)
    return basis, positions.ravel()


def _sum_of_squares(monomials: np.ndarray, form: np.ndarray, sphere: np.ndarray) -> Problem:
    """The least γ with vᵀ(γ Diag(sphere) − form − X)v = 0 and X ⪰ 0, where vvᵀ packs to the given `monomials`."""
    block = Semidefinite(len(form))
    weights = np.full(block.dimension, SQRT2)
    weights[block.diagonal] = 1.0
    coefficients = sparse.csr_array((weights, (monomials, np.arange(block.dimension))))
    rows = sparse.hstack([sparse.csr_array((coefficients @ svec(np.diag(sphere)))[:, None]), -coefficients])
    return Problem(np.eye(1, 1 + block.dimension)[0], rows, coefficients @ svec(form), [Free(1), block])
