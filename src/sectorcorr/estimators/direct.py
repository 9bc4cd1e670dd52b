"""Direct moment matching (DMM), and the larger of IMM and DMM (MAX)."""

import numpy as np
from scipy.special import ndtri

from sectorcorr.estimators.indirect import imm
from sectorcorr.model import Array, History, Sector, bivariate_normal_cdf

# Whole counts can put a moment exactly on a bound; rounding must not move it off.
ON_BOUND = 1e-12


def _density(h: Array, k: Array, r: Array) -> Array:
    """The bivariate normal density, which is the slope of Phi_2(h, k, r) in r."""
    spread = 1 - r**2
    exponent = (2 * r * h * k - h * h - k * k) / (2 * spread)
    return np.exp(exponent) / (2 * np.pi * np.sqrt(spread))


def _solve_inside(h: Array, k: Array, q: Array) -> Array:
    """Newton's method on log Phi_2(h, k, r), which is nearly linear in r, kept inside a bracket."""
    r = np.zeros(q.shape)
    low = np.full(q.shape, -1.0)
    high = np.full(q.shape, 1.0)
    live = np.arange(q.size)  # the roots that still move
    for _ in range(100):
        if live.size == 0:
            break
        now = r[live]
        value = bivariate_normal_cdf(h[live], k[live], now)
        above = value > q[live]
        high[live[above]] = now[above]
        low[live[~above]] = now[~above]
        with np.errstate(all="ignore"):
            slope = _density(h[live], k[live], now)
            newton = now + np.log(q[live] / value) * value / slope
        inside = (newton >= low[live]) & (newton <= high[live])
        middle = (low[live] + high[live]) / 2
        r[live] = np.where(inside, newton, middle)
        live = live[np.abs(r[live] - now) > 1e-11]
    return r


def implied_correlation(p: Array, p_other: Array, q: Array) -> Array:
    """The r with Phi_2(Phi^-1(p), Phi^-1(p~), r) = q; NaN where p or p~ is 0 or 1."""
    p, p_other, q = np.broadcast_arrays(p, p_other, q)
    defined = (p > 0) & (p < 1) & (p_other > 0) & (p_other < 1) & np.isfinite(q)
    at_floor = q <= np.maximum(p + p_other - 1, 0) + ON_BOUND * q
    at_ceiling = q >= np.minimum(p, p_other) * (1 - ON_BOUND)
    r = np.select([~defined, at_floor, at_ceiling], [np.nan, -1.0, 1.0], 0.0)
    inside = r == 0
    r[inside] = _solve_inside(ndtri(p[inside]), ndtri(p_other[inside]), q[inside])
    return r


def implied_rho(p: Array, p2: Array) -> Array:
    """The rho with E[P^2] = p2; 0 where p2 <= p^2, and NaN where p is 0 or 1."""
    rho = implied_correlation(p, p, np.maximum(p2, p * p))
    only_noise = p2 <= p * p * (1 + ON_BOUND)
    return np.where(only_noise & np.isfinite(rho), 0.0, rho)


def rate_moments(history: History) -> tuple[Array, Array]:
    """p = mean of d / n, and p2 = mean of d (d - 1) / (n (n - 1)) where n > 1."""
    d = history.defaults.astype(float)
    n = history.obligors.astype(float)
    p = history.rate.mean(axis=-1)
    both_default = d * (d - 1) / np.maximum(n * (n - 1), 1)  # of all pairs of obligors
    with np.errstate(invalid="ignore"):
        p2 = both_default.sum(axis=-1) / (n > 1).sum(axis=-1)
    return p, p2


def moments(history: History) -> tuple[Array, Array]:
    """p, and the rho that p2 implies."""
    p, p2 = rate_moments(history)
    return p, implied_rho(p, p2)


def moment_sector(history: History) -> Sector:
    """A sector to simulate from, with DMM's rho, which is free of binomial noise."""
    p, rho = moments(history)
    usable_rho = np.minimum(np.nan_to_num(rho), 1 - 1e-9)
    return Sector(p[..., None], usable_rho[..., None], history.obligors)


def gamma_from(delta: Array, rho: Array, rho_other: Array) -> Array:
    """clip(delta / sqrt(rho rho~)); NaN where either rho is 0."""
    scale = np.sqrt(rho * rho_other)
    return np.clip(delta / np.where(scale > 0, scale, np.nan), -1, 1)


def dmm(a: History, b: History) -> Array:
    """DMM = clip(delta / sqrt(rho rho~)), with delta implied by the mean product of the rates."""
    p, rho = moments(a)
    p_other, rho_other = moments(b)
    q = (a.rate * b.rate).mean(axis=-1)
    delta = implied_correlation(p, p_other, q)
    return gamma_from(delta, rho, rho_other)


def larger(indirect: Array, direct: Array) -> Array:
    """The estimate further from 0, or the only one that is defined."""
    is_further = np.abs(indirect) > np.abs(direct)
    return np.where(is_further | np.isnan(direct), indirect, direct)


def maximum(a: History, b: History) -> Array:
    """MAX = IMM if |IMM| > |DMM| or DMM is undefined, else DMM."""
    return larger(imm(a, b), dmm(a, b))
