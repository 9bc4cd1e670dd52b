"""Estimators from measures of concordance of the default rates d / n.

Each measure of a bivariate normal is a known function of its correlation, which is inverted.
"""

import numpy as np

from sectorcorr.estimators.indirect import correlation
from sectorcorr.model import Array, History


def _periods_first(history: History) -> Array:
    """The rates, laid out so that each step of a loop over periods works on all replicates."""
    return np.ascontiguousarray(np.moveaxis(history.rate, -1, 0))


def _signs_against_earlier(x: Array, t: int) -> Array:
    """sign(x(t) - x(s)) for each s < t."""
    return (x[t] > x[:t]).astype(np.int8) - (x[t] < x[:t]).astype(np.int8)


def ken(a: History, b: History) -> Array:
    """KEN = sin(pi/2 tau), with Kendall's tau-b."""
    x = _periods_first(a)
    y = _periods_first(b)
    score = np.zeros(x.shape[1:])  # concordant pairs of periods, less discordant ones
    untied_x = np.zeros(x.shape[1:])
    untied_y = np.zeros(x.shape[1:])
    for t in range(1, len(x)):
        sign_x = _signs_against_earlier(x, t)
        sign_y = _signs_against_earlier(y, t)
        score += (sign_x * sign_y).sum(axis=0, dtype=np.int32)
        untied_x += np.abs(sign_x).sum(axis=0, dtype=np.int32)
        untied_y += np.abs(sign_y).sum(axis=0, dtype=np.int32)
    with np.errstate(invalid="ignore"):
        angle = np.pi / 2 * score / np.sqrt(untied_x * untied_y)  # pi/2 tau
    return np.sin(angle)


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
    r = _centred_ranks(a)
    s = _centred_ranks(b)
    scale = 2 * np.sqrt(np.abs(r).sum(axis=-1) * np.abs(s).sum(axis=-1))
    agreement = (np.abs(r + s) - np.abs(r - s)).sum(axis=-1)
    with np.errstate(invalid="ignore"):
        angle = np.pi / 4 * agreement / scale  # pi/4 G
    return np.clip(np.tan(angle) * np.sqrt(4 * np.cos(angle) ** 2 - 1), -1, 1)


def _signs_about_median(history: History) -> Array:
    rate = history.rate
    return np.sign(rate - np.median(rate, axis=-1, keepdims=True))


def blomqvist(a: History, b: History) -> Array:
    """sin(pi/2 beta), with beta the mean product of the signs about the medians.

    A value on its median has the sign 0, and the denominator adjusts, as in tau-b.
    """
    x = _signs_about_median(a)
    y = _signs_about_median(b)
    untied = np.sqrt(np.vecdot(x, x) * np.vecdot(y, y))
    with np.errstate(invalid="ignore"):
        angle = np.pi / 2 * np.vecdot(x, y) / untied  # pi/2 beta
    return np.sin(angle)
