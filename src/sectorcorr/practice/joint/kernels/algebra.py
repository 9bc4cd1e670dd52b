"""Linear algebra in plain loops: the matrices are small, and BLAS's sums vary with its threads."""

import math

import numpy as np

from sectorcorr.model import Array
from sectorcorr.practice.joint.kernels.compiling import in_place, kernel


@in_place
def copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@in_place
def dot(x: Array, y: Array) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@in_place
def scale(target: Array, factor: float) -> None:
    for i in range(len(target)):
        target[i] *= factor


@in_place
def add_scaled(target: Array, factor: float, source: Array) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@in_place
def multiply(matrix: Array, vector: Array, product: Array) -> None:
    for i in range(len(matrix)):
        product[i] = dot(matrix[i], vector)


@in_place
def add_outer(matrix: Array, factor: float, vector: Array) -> None:
    for i in range(len(vector)):
        add_scaled(matrix[i], factor * vector[i], vector)


@in_place
def fill_gram(rows: Array, product: Array) -> None:
    for i in range(len(rows)):
        for j in range(i + 1):
            product[i, j] = product[j, i] = dot(rows[i], rows[j])


@kernel
def gram(rows: Array) -> Array:
    """Returns rows rows'."""
    product = np.empty((len(rows), len(rows)))
    fill_gram(rows, product)
    return product


@in_place
def cholesky(matrix: Array, size: int) -> None:
    """Replaces the lower triangle of the first rows by its factor; NaN where there is none."""
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for m in range(j):
                rest -= matrix[i, m] * matrix[j, m]
            matrix[i, j] = rest / matrix[j, j] if j < i else math.sqrt(rest)
        for j in range(i + 1, size):
            matrix[i, j] = 0.0


@kernel
def solve_rows(lower: Array, rows: Array) -> Array:
    """Returns rows inverse(lower)', by forward substitution."""
    solved = np.empty(rows.shape)
    for j in range(len(lower)):
        factor = 1 / lower[j, j]
        for i in range(len(rows)):
            rest = rows[i, j]
            for m in range(j):
                rest -= lower[j, m] * solved[i, m]
            solved[i, j] = rest * factor
    return solved


@kernel
def invert(lower: Array) -> Array:
    """Returns the inverse of the matrix that has this Cholesky factor."""
    return gram(solve_rows(lower, np.eye(len(lower))))
