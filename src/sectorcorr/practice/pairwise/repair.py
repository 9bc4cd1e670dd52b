"""Takes a matrix of pairwise estimates, and returns the nearest valid correlation matrix."""

import numpy as np

from sectorcorr.model import Array

_SMALLEST_EIGENVALUE = 1e-8  # above 0, so that a Cholesky factor of a repaired matrix exists


def _lift_eigenvalues(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, _SMALLEST_EIGENVALUE)) @ vectors.T


def nearest_correlation(matrix: Array) -> Array:
    """Nearest in the Frobenius norm, by Higham's alternating projections (2002).

    A matrix that is positive definite already comes back unchanged.
    """
    if np.linalg.eigvalsh(matrix)[0] > _SMALLEST_EIGENVALUE / 2:
        return matrix.copy()
    shifted = matrix.copy()  # with Dykstra's correction, only the diagonal ever moves
    for _ in range(20_000):
        lifted = _lift_eigenvalues(shifted)
        shortfall = 1 - np.diag(lifted)
        if np.abs(shortfall).max() < 1e-9:
            break
        shifted += np.diag(shortfall)
    scale = np.sqrt(np.diag(lifted))
    valid = (lifted + lifted.T) / 2 / np.outer(scale, scale)
    np.fill_diagonal(valid, 1)
    return valid


def repair(gamma: Array) -> tuple[Array, Array]:
    """The repaired matrix, and which sectors it covers.

    No undefined pair is filled in. The sector with the most undefined pairs is left out until
    none remain, and keeps NaN in its row and column.
    """
    kept = np.ones(len(gamma), bool)
    while True:
        undefined = (np.isnan(gamma) & np.outer(kept, kept)).sum(axis=1)
        if not undefined.any():
            break
        kept[undefined.argmax()] = False
    repaired = np.full(gamma.shape, np.nan)
    block = np.ix_(kept, kept)
    repaired[block] = nearest_correlation(gamma[block])
    return repaired, kept


def rounded(matrix: Array, decimals: int) -> Array:
    """A valid matrix, rounded so that it keeps a Cholesky factor, in single precision too.

    Where rounding alone would lose it, all correlations shrink by the least that is enough.
    """
    identity = np.eye(len(matrix))
    shrink = 0.0
    while True:
        written = np.round((1 - shrink) * matrix + shrink * identity, decimals) + 0.0
        if np.linalg.eigvalsh(written)[0] > 10.0**-decimals * len(matrix):
            return written
        shrink = 2 * shrink or 10.0**-decimals
