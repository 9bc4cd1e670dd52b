"""Newton's method on the pair's log-likelihood, over one of three sets of free parameters."""

import math

import numpy as np

from sectorcorr._support.jit import compiled
from sectorcorr.likelihood._quadrature import MU2, THETA_SIZE, B, C, log_likelihood
from sectorcorr.model import Array

# The number of free parameters says which they are. With all five, they are theta itself.
_ONE_SECTOR = 2  # (mu, sigma)
_FIXED_GAMMA = 4  # (mu1, sigma1, mu2, sigma2)
_SIGMA1 = 1
_SIGMA2 = 3

_MOST_STEPS = 200
_LONGEST_STEP = 1.0  # in probits
_BACKTRACK = 3
_FIRST_DAMPING = 0.01
_LAST_DAMPING = 1e30
# Steps may fail at the top, where only the quadrature's error is left. The search then ends at a
# negligible gain or step, and has converged if Newton's method had promised little more.
_NEGLIGIBLE_GAIN = 1e-7
_NEGLIGIBLE_STEP = 1e-6
_LITTLE_MORE = 0.01
_SADDLE_TOLERANCE = 1e-10  # a damped step understates what there is to gain

_kernel = compiled(
    "likelihood/_binomial.py",
    "likelihood/_quadrature.py",
    error_model="numpy",
    fastmath={"contract"},
)


@_kernel
def _solve(matrix: Array, vector: Array) -> bool:
    """Gauss-Jordan, in place. Returns whether the matrix is positive definite."""
    size = len(vector)
    for i in range(size):
        if not matrix[i, i] > 0:
            return False
        for j in range(size):
            if j != i:
                factor = matrix[j, i] / matrix[i, i]
                vector[j] -= factor * vector[i]
                for m in range(size):
                    matrix[j, m] -= factor * matrix[i, m]
    for i in range(size):
        vector[i] /= matrix[i, i]
    return True


@_kernel
def _ascent(gradient: Array, hessian: Array, step: Array) -> bool:
    """Sets Newton's step, damped until it leads uphill. Returns whether it needed no damping."""
    matrix = np.empty_like(hessian)
    damping = 0.0
    while damping < _LAST_DAMPING:
        for i in range(len(step)):
            for j in range(len(step)):
                matrix[i, j] = -hessian[i, j]
            matrix[i, i] += damping * (abs(hessian[i, i]) + 1)
            step[i] = gradient[i]
        if _solve(matrix, step):
            break
        damping = max(_BACKTRACK * damping, _FIRST_DAMPING)
    return damping == 0


@_kernel
def _embedding(size: int, gamma: float) -> tuple[Array, Array]:
    """`source` and `share` with theta = share * free[source]."""
    source = np.arange(THETA_SIZE)
    share = np.ones(THETA_SIZE)
    if size == _ONE_SECTOR:
        source[MU2:] = 0
        share[MU2:] = 0.0
    elif size == _FIXED_GAMMA:  # b = gamma sigma2, and c = sqrt(1 - gamma^2) sigma2
        source[C] = _SIGMA2
        share[B] = gamma
        share[C] = math.sqrt(1 - gamma * gamma)
    return source, share


@_kernel
def _in_free_parameters(
    by_theta: Array, by_theta_twice: Array, source: Array, share: Array, size: int
) -> tuple[Array, Array]:
    gradient = np.zeros(size)
    hessian = np.zeros((size, size))
    for i in range(THETA_SIZE):
        gradient[source[i]] += share[i] * by_theta[i]
        for j in range(THETA_SIZE):
            hessian[source[i], source[j]] += share[i] * share[j] * by_theta_twice[i, j]
    return gradient, hessian


@_kernel
def _hold_sigmas_at_zero(free: Array, gradient: Array, hessian: Array) -> None:
    """A sigma that would fall below 0 takes no part in the next step."""
    for i in (_SIGMA1, _SIGMA2):
        if free[i] == 0 and gradient[i] <= 0:
            gradient[i] = 0.0
            hessian[i, :] = 0.0
            hessian[:, i] = 0.0
            hessian[i, i] = -1.0


@_kernel
def maximise(
    periods: Array, free: Array, gamma: float, tolerance: float
) -> tuple[float, float, bool]:
    """Move `free` to the maximum. Returns its value, its slope in gamma, and whether it converged.

    `free` is (mu, sigma) of one sector; or (mu1, sigma1, mu2, sigma2) at the given gamma; or theta.
    The search ends when a step promises to gain less than `tolerance`.
    """
    size = len(free)
    source, share = _embedding(size, gamma)
    theta = np.empty(THETA_SIZE)
    step = np.zeros(size)
    trial = free.copy()
    best = -np.inf
    slope = 0.0
    gain = np.inf
    length = 1.0
    for _ in range(_MOST_STEPS):
        for i in range(size):
            trial[i] = free[i] + length * step[i]
        if size == _FIXED_GAMMA:
            trial[_SIGMA1] = max(trial[_SIGMA1], 0.0)
            trial[_SIGMA2] = max(trial[_SIGMA2], 0.0)
        for i in range(THETA_SIZE):
            theta[i] = share[i] * trial[source[i]]
        value, by_theta, by_theta_twice, by_covariance = log_likelihood(periods, theta)
        if not best < value < np.inf:
            if gain * length < _NEGLIGIBLE_GAIN or length < _NEGLIGIBLE_STEP:
                return best, slope, gain < _LITTLE_MORE
            length /= _BACKTRACK
            continue

        best = value
        for i in range(size):
            free[i] = trial[i]
        gradient, hessian = _in_free_parameters(by_theta, by_theta_twice, source, share, size)
        if size == _FIXED_GAMMA:
            slope = by_covariance * free[_SIGMA1] * free[_SIGMA2]
            _hold_sigmas_at_zero(free, gradient, hessian)
        concave = _ascent(gradient, hessian, step)
        gain = 0.0
        length = 1.0
        for i in range(size):
            gain += gradient[i] * step[i] / 2
            length = min(length, _LONGEST_STEP / abs(step[i]))
        if gain < (tolerance if concave else _SADDLE_TOLERANCE):
            if concave:  # the last step is too small to need checking
                free += step
            return best + gain, slope, True
    return best, slope, False
