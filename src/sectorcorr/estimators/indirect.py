"""Indirect moment matching (IMM), and the paper's two bias corrections of it."""

import numpy as np

from sectorcorr.model import Array, History, Sector, simulate_pair

SIMULATIONS = 100  # the paper's M
_DRAWS_AT_ONCE = 2**18


def correlation(x: Array, y: Array) -> Array:
    """Pearson's correlation along the last axis; NaN where a series is constant."""
    # Subtracting the first value makes a constant series exactly 0.
    x = x - x[..., :1]
    y = y - y[..., :1]
    x = x - x.mean(axis=-1, keepdims=True)
    y = y - y.mean(axis=-1, keepdims=True)
    scale = np.sqrt(np.vecdot(x, x) * np.vecdot(y, y))
    with np.errstate(invalid="ignore"):
        return np.clip(np.vecdot(x, y) / scale, -1, 1)


def imm(a: History, b: History) -> Array:
    """IMM = corr(g, g~)."""
    g = a.probit
    g_other = b.probit
    return correlation(g, g_other)


def normal_variance_sector(history: History) -> Sector:
    """p is the mean default rate; rho = s^2 / (1 + s^2), s^2 the sample variance of g."""
    variance = history.probit.var(axis=-1, ddof=1, keepdims=True)
    p = history.rate.mean(axis=-1, keepdims=True)
    rho = variance / (1 + variance)
    return Sector(p, rho, history.obligors)


def simulated_mean_imm(
    first: Sector,
    second: Sector,
    gamma: Array,
    simulations: int,
    rng: np.random.Generator,
    sampler: str = "exact",
) -> Array:
    """The mean IMM over those panels, simulated at gamma, on which it is defined."""
    total = np.zeros(gamma.shape)
    defined = np.zeros(gamma.shape)
    at = np.nan_to_num(gamma)[..., None]
    step = max(1, _DRAWS_AT_ONCE // (gamma.size * first.obligors.shape[-1]))
    for done in range(0, simulations, step):
        size = (min(step, simulations - done), *gamma.shape)
        a, b = simulate_pair(first, second, at, size=size, sampler=sampler, rng=rng)
        estimates = imm(a, b)
        total += np.nansum(estimates, axis=0)
        defined += np.isfinite(estimates).sum(axis=0)
    with np.errstate(invalid="ignore"):
        return total / defined


def corrections(
    a: History,
    b: History,
    steps: int,
    rng: np.random.Generator,
    simulations: int = SIMULATIONS,
    sampler: str = "exact",
) -> list[Array]:
    """IM2, IM3, ...: from IMM, repeat gamma <- clip(2 gamma - mean IMM simulated at gamma)."""
    first = normal_variance_sector(a)
    second = normal_variance_sector(b)
    gamma = imm(a, b)
    corrected = []
    for _ in range(steps):
        mean = simulated_mean_imm(first, second, gamma, simulations, rng, sampler)
        gamma = np.clip(2 * gamma - mean, -1, 1)
        corrected.append(gamma)
    return corrected


def im2(
    a: History,
    b: History,
    rng: np.random.Generator,
    simulations: int = SIMULATIONS,
    sampler: str = "exact",
) -> Array:
    """IM2 = clip(2 IMM - mean IMM on panels simulated at IMM)."""
    return corrections(a, b, 1, rng, simulations, sampler)[-1]


def im3(
    a: History,
    b: History,
    rng: np.random.Generator,
    simulations: int = SIMULATIONS,
    sampler: str = "exact",
) -> Array:
    """IM3 = clip(2 IM2 - mean IMM on panels simulated at IM2)."""
    return corrections(a, b, 2, rng, simulations, sampler)[-1]
