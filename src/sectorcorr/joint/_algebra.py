"""Linear algebra in plain loops: the matrices are small, and BLAS's sums vary with its threads."""

import math

import numpy as np

from sectorcorr.joint._state import kernel, lean
from sectorcorr.model import Array


@lean
def copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@lean
def dot(x: Array, y: Array) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@kernel
def times(matrix: Array, vector: Array) -> Array:
    product = np.empty(len(matrix))
    for i in range(len(matrix)):
        total = 0.0
        for j in range(len(vector)):
            total += matrix[i, j] * vector[j]
        product[i] = total
    return product


@kernel
def combine_rows(weights: Array, matrix: Array) -> Array:
    combined = np.zeros(matrix.shape[1])
    for i in range(len(matrix)):
        weight = weights[i]
        for j in range(len(combined)):
            combined[j] += weight * matrix[i, j]
    return combined


@lean
def add_outer(matrix: Array, scale: float, vector: Array) -> None:
    for i in range(len(vector)):
        weight = scale * vector[i]
        for j in range(len(vector)):
            matrix[i, j] += weight * vector[j]


@kernel
def gram(rows: Array) -> Array:
    """rows rows'."""
    product = np.empty((len(rows), len(rows)))
    for i in range(len(rows)):
        for j in range(i + 1):
            total = 0.0
            for t in range(rows.shape[1]):
                total += rows[i, t] * rows[j, t]
            product[i, j] = product[j, i] = total
    return product


@kernel
def cholesky(matrix: Array) -> Array:
    """The lower factor; NaN where there is none."""
    lower = np.zeros(matrix.shape)
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for m in range(j):
                rest -= lower[i, m] * lower[j, m]
            lower[i, j] = rest / lower[j, j] if j < i else math.sqrt(rest)
    return lower


@kernel
def solve_rows(lower: Array, rows: Array) -> Array:
    """rows inverse(lower)', by forward substitution."""
    solved = np.empty(rows.shape)
    for j in range(len(lower)):
        scale = 1 / lower[j, j]
        for i in range(len(rows)):
            rest = rows[i, j]
            for m in range(j):
                rest -= lower[j, m] * solved[i, m]
            solved[i, j] = rest * scale
    return solved
