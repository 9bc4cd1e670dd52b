"""Split R-hat and the effective sample size, of Vehtari, Gelman, Simpson, Carpenter and Buerkner.

All take draws of shape (chains, draws, quantities), and give one value for each quantity. A test
holds them to arviz-stats, which takes nine times as long for the many gammas of a fit.
"""

import numpy as np
from scipy import fft
from scipy.special import ndtri

from sectorcorr.model import Array

_AT_ONCE = 128  # quantities, which bounds the memory of the work


def _halves(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _variances(halves: Array) -> tuple[Array, Array]:
    """Within the half chains, and in all."""
    length = halves.shape[1]
    within = halves.var(axis=1, ddof=1).mean(axis=0)
    return within, within * (length - 1) / length + halves.mean(axis=1).var(axis=0, ddof=1)


def _split_r_hat(draws: Array) -> Array:
    within, pooled = _variances(_halves(draws))
    return np.sqrt(pooled / within)


def effective_size(draws: Array) -> Array:
    """That of the draws' mean."""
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


def _normal_scores(draws: Array) -> Array:
    """Replaces each draw by the normal quantile of its rank, so that heavy tails hide nothing."""
    by_quantity = np.ascontiguousarray(draws.reshape(-1, draws.shape[2]).T)
    count = by_quantity.shape[1]
    quantiles = ndtri((np.arange(1, count + 1) - 3 / 8) / (count + 1 / 4))
    scores = np.empty(by_quantity.shape)
    np.put_along_axis(scores, by_quantity.argsort(axis=1), quantiles, axis=1)
    return scores.T.reshape(draws.shape)


def r_hat_and_bulk_size(draws: Array) -> tuple[Array, Array]:
    """Both by ranks. R-hat is the larger of those for the draws' places and for their spreads."""
    r_hats = []
    sizes = []
    for first in range(0, draws.shape[2], _AT_ONCE):
        some = draws[..., first : first + _AT_ONCE]
        scores = _normal_scores(some)
        folded = _normal_scores(np.abs(some - np.median(some, axis=(0, 1))))
        r_hats.append(np.maximum(_split_r_hat(scores), _split_r_hat(folded)))
        sizes.append(effective_size(scores))
    return np.concatenate(r_hats), np.concatenate(sizes)
