"""Estimators from measures of concordance of the default rates d / n.

Each measure of a bivariate normal is a known function of its correlation, which is inverted.
"""

import numpy as np

from sectorcorr.estimators.indirect import correlation
from sectorcorr.model import Array, History


def ken(a: History, b: History) -> Array:
    """KEN = sin(pi/2 tau), with Kendall's tau-b."""
    # Periods first, so that each step works on whole rows of replicates.
    x, y = (np.ascontiguousarray(np.moveaxis(h.rate, -1, 0)) for h in (a, b))
    both, first, second = np.zeros((3, *x.shape[1:]))
    for t in range(1, len(x)):
        sign_x, sign_y = (
            (v[t] > v[:t]).astype(np.int8) - (v[t] < v[:t]).astype(np.int8) for v in (x, y)
        )
        both += (sign_x * sign_y).sum(axis=0, dtype=np.int32)
        first += np.abs(sign_x).sum(axis=0, dtype=np.int32)
        second += np.abs(sign_y).sum(axis=0, dtype=np.int32)
    with np.errstate(invalid="ignore"):
        return np.sin(np.pi / 2 * both / np.sqrt(first * second))


def _centred_ranks(history: History) -> Array:
    """Mid-ranks minus (T + 1) / 2."""
    from scipy.stats import rankdata  # slow to import, and few methods need it

    rate = history.rate
    return rankdata(rate, axis=-1) - (rate.shape[-1] + 1) / 2


def spearman(a: History, b: History) -> Array:
    """2 sin(pi/6 rho_S), with Spearman's rho_S the correlation of the mid-ranks."""
    rank_correlation = correlation(_centred_ranks(a), _centred_ranks(b))
    return np.clip(2 * np.sin(np.pi / 6 * rank_correlation), -1, 1)


def gini(a: History, b: History) -> Array:
    """Invert Gini's G = 2/pi (asin((1 + gamma) / 2) - asin((1 - gamma) / 2)).

    With centred mid-ranks r and s, G = sum(|r + s| - |r - s|) / (2 sqrt(sum|r| sum|s|)).
    Without ties that is Gini's own formula; with ties the denominator adjusts, as in tau-b.
    """
    r, s = _centred_ranks(a), _centred_ranks(b)
    scale = 2 * np.sqrt(np.abs(r).sum(axis=-1) * np.abs(s).sum(axis=-1))
    with np.errstate(invalid="ignore"):
        angle = np.pi / 4 * (np.abs(r + s) - np.abs(r - s)).sum(axis=-1) / scale
    return np.clip(np.tan(angle) * np.sqrt(4 * np.cos(angle) ** 2 - 1), -1, 1)


def blomqvist(a: History, b: History) -> Array:
    """sin(pi/2 beta), with beta the mean product of the signs about the medians.

    A value on its median has the sign 0, and the denominator adjusts, as in tau-b.
    """
    x, y = (np.sign(h.rate - np.median(h.rate, axis=-1, keepdims=True)) for h in (a, b))
    with np.errstate(invalid="ignore"):
        return np.sin(np.pi / 2 * np.vecdot(x, y) / np.sqrt(np.vecdot(x, x) * np.vecdot(y, y)))
