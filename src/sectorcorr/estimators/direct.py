"""Direct moment matching (DMM), and the larger of IMM and DMM (MAX)."""

import numpy as np
from scipy.special import ndtri

from sectorcorr.estimators.indirect import imm
from sectorcorr.model import Array, History, Sector, bivariate_normal_cdf

# Whole counts can put a moment exactly on a bound; rounding must not move it off.
ON_BOUND = 1e-12


def implied_correlation(p: Array, p_other: Array, joint: Array) -> Array:
    """The r with Phi_2(Phi^-1(p), Phi^-1(p~), r) = joint; NaN where p or p~ is 0 or 1."""
    shape = np.shape(joint)
    p, p_other, joint = (np.ravel(x) for x in (p, p_other, joint))
    defined = (p > 0) & (p < 1) & (p_other > 0) & (p_other < 1) & np.isfinite(joint)
    at_floor = joint <= np.maximum(p + p_other - 1, 0) + ON_BOUND * joint
    at_ceiling = joint >= np.minimum(p, p_other) * (1 - ON_BOUND)
    r = np.select([~defined, at_floor, at_ceiling], [np.nan, -1.0, 1.0], 0.0)

    # Newton's method on log Phi_2, which is nearly linear in r, kept inside a bracket.
    live = np.flatnonzero(r == 0)
    h, k = ndtri(p), ndtri(p_other)
    low, high = np.full(r.shape, -1.0), np.full(r.shape, 1.0)
    for _ in range(100):
        if live.size == 0:
            break
        x, y, now = h[live], k[live], r[live]
        value = bivariate_normal_cdf(x, y, now)
        above = value > joint[live]
        high[live[above]], low[live[~above]] = now[above], now[~above]
        with np.errstate(all="ignore"):
            spread = 1 - now**2
            density = np.exp((2 * now * x * y - x * x - y * y) / (2 * spread))
            density /= 2 * np.pi * np.sqrt(spread)
            new = now + np.log(joint[live] / value) * value / density
        inside = (new >= low[live]) & (new <= high[live])
        r[live] = np.where(inside, new, (low[live] + high[live]) / 2)
        live = live[np.abs(r[live] - now) > 1e-11]
    return r.reshape(shape)


def implied_rho(p: Array, p2: Array) -> Array:
    """The rho with E[P^2] = p2; 0 where p2 <= p^2, and NaN where p is 0 or 1."""
    rho = implied_correlation(p, p, np.maximum(p2, p * p))
    return np.where((p2 <= p * p * (1 + ON_BOUND)) & np.isfinite(rho), 0.0, rho)


def moments(history: History) -> tuple[Array, Array]:
    """p = mean of d / n, and rho from p2 = mean of d (d - 1) / (n (n - 1)) where n > 1."""
    d, n = history.defaults.astype(float), history.obligors.astype(float)
    p = history.rate.mean(axis=-1)
    with np.errstate(invalid="ignore"):
        p2 = (d * (d - 1) / np.maximum(n * (n - 1), 1)).sum(axis=-1) / (n > 1).sum(axis=-1)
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
    (p, rho), (p_other, rho_other) = moments(a), moments(b)
    delta = implied_correlation(p, p_other, (a.rate * b.rate).mean(axis=-1))
    return gamma_from(delta, rho, rho_other)


def larger(indirect: Array, direct: Array) -> Array:
    """The estimate further from 0, or the only one that is defined."""
    return np.where((np.abs(indirect) > np.abs(direct)) | np.isnan(direct), indirect, direct)


def maximum(a: History, b: History) -> Array:
    """MAX = IMM if |IMM| > |DMM| or DMM is undefined, else DMM."""
    return larger(imm(a, b), dmm(a, b))
