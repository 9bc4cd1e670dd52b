"""Kendall's tau with the Bayesian sign function (the paper's appendix B)."""

from functools import lru_cache

import numpy as np

from sectorcorr.model import Array, History

_TERMS_AT_ONCE = 2**18


def bayes_sign(d1: Array, n1: Array, d2: Array, n2: Array) -> Array:
    """P(X1 > X2) - P(X1 < X2) for independent Xi ~ Beta(di + 1, ni - di + 1), on 1-d arrays.

    The paper's sum for P(X2 <= X1) equals P(H <= d1), where H is hypergeometric: the number of
    marked items in n1 + 1 draws from n1 + n2 + 2 items, d1 + d2 + 1 of them marked. Its terms
    are built from their log ratios, within nine standard deviations of the mean.
    """
    draws = n1 + 1.0
    items = n1 + n2 + 2.0
    marked = d1 + d2 + 1.0
    mean = draws * marked / items
    reach = 9 * np.sqrt(mean * (1 - marked / items) * (1 - draws / items)) + 10
    first = np.maximum(np.ceil(mean - reach), np.maximum(draws + marked - items, 0))
    terms = np.arange(int(2 * reach.max()) + 1)
    sign = np.empty(len(d1))
    rows = max(1, _TERMS_AT_ONCE // terms.size)
    for start in range(0, len(d1), rows):
        part = np.s_[start : start + rows, None]
        h = first[part] + terms
        ratio = np.maximum(marked[part] - h, 0) * np.maximum(draws[part] - h, 0)
        ratio /= (h + 1) * (items[part] - marked[part] - draws[part] + h + 1)
        log_mass = np.zeros(h.shape)
        with np.errstate(divide="ignore"):
            log_mass[:, 1:] = np.cumsum(np.log(ratio[:, :-1]), axis=1)
        mass = np.exp(log_mass - log_mass.max(axis=1, keepdims=True))
        at_most = (mass * (h <= d1[part])).sum(axis=1)
        sign[part[0]] = 2 * at_most / mass.sum(axis=1) - 1
    return sign


@lru_cache(maxsize=128)
def _signs(defaults: tuple[int, ...], obligors: tuple[int, ...]) -> Array:
    """The signs of all pairs of periods; cached, as a sector meets every other sector."""
    states, state_of = np.unique([defaults, obligors], axis=1, return_inverse=True)
    state_of = state_of.ravel()  # NumPy 2.0.0 gives it two axes
    table = np.zeros((states.shape[1],) * 2)
    s, t = np.triu_indices(len(table), 1)
    if s.size:
        table[s, t] = bayes_sign(states[0, s], states[1, s], states[0, t], states[1, t])
    s, t = np.triu_indices(len(defaults), 1)
    return (table - table.T)[state_of[s], state_of[t]]


def bayes_ken(a: History, b: History) -> Array:
    """sin(pi/2 tau), with tau-b built on the Bayesian sign; NaN where a rate is constant."""
    d1, n1, d2, n2 = np.broadcast_arrays(*a, *b)
    # With a moving n, a constant rate would still give signs: those of the prior alone.
    varies = (np.ptp(a.rate, axis=-1) > 0) & (np.ptp(b.rate, axis=-1) > 0)
    tau = np.full(varies.shape, np.nan)
    for i in np.ndindex(varies.shape):
        if varies[i]:
            x = _signs(tuple(d1[i]), tuple(n1[i]))
            y = _signs(tuple(d2[i]), tuple(n2[i]))
            tau[i] = x @ y / np.sqrt((x @ x) * (y @ y))
    return np.sin(np.pi / 2 * tau)
