"""Split R-hat and the effective sample size, as in Bayesian Data Analysis (third edition).

Both take draws of shape (chains, draws, quantities), and give one value for each quantity.
"""

import numpy as np
from scipy import fft

from sectorcorr.model import Array

LARGEST_R_HAT = 1.01
FEWEST_EFFECTIVE = 400
_AT_ONCE = 128  # quantities, which bounds the transforms' memory


def _halves(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _variances(halves: Array) -> tuple[Array, Array]:
    """Within the half chains, and in all."""
    length = halves.shape[1]
    within = halves.var(axis=1, ddof=1).mean(axis=0)
    return within, within * (length - 1) / length + halves.mean(axis=1).var(axis=0, ddof=1)


def split_r_hat(draws: Array) -> Array:
    within, pooled = _variances(_halves(draws))
    return np.sqrt(pooled / within)


def _effective_size(draws: Array) -> Array:
    halves = _halves(draws)
    length = halves.shape[1]
    within, pooled = _variances(halves)
    spectrum = fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length, axis=1)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=0)
    covariance = fft.irfft(power, axis=0)[: length - length % 2] / length
    correlation = 1 - (within - covariance) / pooled
    # Geyer's rule: sums of neighbouring lags are positive and fall, until noise takes over.
    pairs = np.minimum.accumulate(correlation[::2] + correlation[1::2]).clip(0)
    return len(halves) * length / np.maximum(2 * pairs.sum(axis=0) - 1, 0.5)


def effective_size(draws: Array) -> Array:
    starts = range(0, draws.shape[2], _AT_ONCE)
    return np.concatenate([_effective_size(draws[..., i : i + _AT_ONCE]) for i in starts])
