"""Nesterov–Todd scaling of the semidefinite cone, real or complex, for the interior-point methods.

The methods work in the frame in which the primal and the dual matrix are the same diagonal matrix Λ, and carry the
frame along. All factorisations are then of well-conditioned matrices, however close to the boundary the iterates are.
Every function also takes stacks of matrices.
"""

import numpy as np


def rescale(primal: np.ndarray, dual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R and the diagonal of Λ with primal = R Λ Rᴴ and Rᴴ dual R = Λ. Raises LinAlgError unless both are definite."""
    factor = np.linalg.cholesky(primal)
    squares, rotation = np.linalg.eigh(factor.conj().mT @ dual @ factor)
    if not squares.min(initial=np.inf) > 0:
        raise np.linalg.LinAlgError("the dual matrix is not positive definite")
    diagonal = np.sqrt(squares)
    return factor @ rotation / np.sqrt(diagonal)[..., None, :], diagonal


def relative_spectrum(diagonal: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """The eigenvalues of Λ^(-1/2) direction Λ^(-1/2), ascending: Λ + α·direction ⪰ 0 while α·smallest ≥ −1."""
    scale = 1 / np.sqrt(diagonal)
    return np.linalg.eigvalsh(direction * scale[..., None, :] * scale[..., None])


def centring_target(diagonal: np.ndarray, mu: float, primal: np.ndarray, dual: np.ndarray) -> np.ndarray:
    """The sum of the two directions that aims at Λ² = μI, with Mehrotra's term from a predicted pair."""
    product = primal @ dual
    target = -(product + product.conj().mT) / (diagonal[..., None, :] + diagonal[..., None])
    np.einsum("...ii->...i", target)[...] += mu / diagonal - diagonal
    return target


def longest_step(*relative_changes: np.ndarray) -> float:
    """The step at which the first of some positive quantities, changing at these relative rates, reaches zero."""
    fastest = -float(np.concatenate(relative_changes, axis=None).min(initial=0.0))
    return 1 / fastest if fastest > 0 else np.inf
