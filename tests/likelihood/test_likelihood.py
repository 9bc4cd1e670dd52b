"""The compiled likelihood against a plain sum over a dense grid, maximised by SciPy."""

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import log_ndtr

from sectorcorr.likelihood.maximum import fit_sector
from sectorcorr.likelihood.profile import profile
from sectorcorr.model import History, Sector, simulate_pair

Y = np.linspace(-6.5, 6.5, 161)
WEIGHT = stats.norm.pdf(Y) / stats.norm.pdf(Y).sum()


def binomial(history, x):
    d, n = (np.reshape(v, (-1,) + (1,) * x.ndim) for v in history)
    return np.exp(d * log_ndtr(x) + (n - d) * log_ndtr(-x))


def plain(a, b, mu, sigma, mu_other, sigma_other, gamma):
    other = gamma * Y[:, None] + np.sqrt(1 - gamma**2) * Y[::2]
    second = binomial(b, mu_other + sigma_other * other) @ (2 * WEIGHT[::2])
    return np.log((binomial(a, mu + sigma * Y) * second) @ WEIGHT + 1e-300).sum()


def plain_profile(a, b, gamma):
    start = [a.probit.mean(), a.probit.std(), b.probit.mean(), b.probit.std()]
    bounds = [(-5, 5), (0, 3)] * 2
    return -optimize.minimize(lambda phi: -plain(a, b, *phi, gamma), start, bounds=bounds).fun


def pair(n, p, rho, gamma, T=20, seed=2):
    first, second = Sector(p, rho, np.full(T, n)), Sector(2 * p, rho, np.arange(n, n + T))
    return simulate_pair(first, second, gamma, rng=seed)


@pytest.mark.parametrize(
    "case",
    [(10, 0.15, 0.3, 0.5), (200, 0.01, 0.35, -0.6), (300, 0.05, 0.08, 1.0), (60, 0.1, 0.6, 0.3)],
)
def test_ml_against_a_dense_grid(case):
    a, b = pair(*case)
    start = [a.probit.mean(), a.probit.std(), b.probit.mean(), b.probit.std(), 0]
    bounds = [(-5, 5), (0, 3)] * 2 + [(-1, 1)]
    best = optimize.minimize(lambda theta: -plain(a, b, *theta), start, bounds=bounds, tol=1e-12)
    curve = profile(a, b)
    assert curve.likelihood.converged
    assert curve.ml == pytest.approx(best.x[-1], abs=1e-3)
    assert curve.likelihood.top.value == pytest.approx(-best.fun, abs=3e-3)


def test_bayes_the_interval_and_the_tests_against_a_dense_grid():
    a, b = pair(150, 0.04, 0.15, 0.5)
    curve = profile(a, b)
    top, bartlett = plain_profile(a, b, curve.ml), 20 / 17.5
    gamma, weight = np.polynomial.legendre.leggauss(14)
    weight *= np.exp([plain_profile(a, b, g) - top for g in gamma])
    assert curve.bayes == pytest.approx(weight @ gamma / weight.sum(), abs=2e-3)

    def ratio(gamma):
        return 2 * (top - plain_profile(a, b, gamma)) / bartlett

    assert [ratio(end) for end in curve.interval(1.96)] == pytest.approx([1.96**2] * 2, rel=0.01)
    assert curve.p_value(0) == pytest.approx(stats.chi2.sf(ratio(0), 1), rel=0.02)
    assert curve.p_value(1) == pytest.approx(stats.chi2.sf(ratio(1), 1) / 2, rel=0.02)


@pytest.mark.parametrize("n", [10**6, 10**8])
@pytest.mark.parametrize("gamma", [-0.9, 0.3, 0.99])
def test_large_sectors_against_the_normal_closed_form(n, gamma):
    a, b = pair(n, 0.1, 0.1, gamma)
    curve, r = profile(a, b), stats.pearsonr(a.probit, b.probit).statistic
    assert curve.likelihood.converged
    assert curve.ml == pytest.approx(r, abs=2e-4)
    # The normal profile is -T log cosh(z - atanh r).
    half = np.arccosh(np.exp(1.96**2 / (2 * 17.5)))
    assert curve.interval(1.96) == pytest.approx(
        np.tanh(np.arctanh(r) + np.array([-half, half])), abs=2e-3
    )
    assert fit_sector(a).sigma == pytest.approx(a.probit.std(), rel=1e-3)
    assert curve.p_value(1) < 1e-10


@pytest.mark.parametrize("gamma", [-1, 1])
@pytest.mark.parametrize("n", [1000, 5_000_000])
def test_the_boundary(gamma, n):
    curves = [profile(*pair(n, 0.05, 0.1, gamma, seed=seed)) for seed in range(40)]
    assert all(curve.likelihood.converged for curve in curves)
    # About half of all maxima lie on the boundary itself.
    assert 14 <= sum(curve.ml == gamma for curve in curves) <= 34
    assert sum(curve.p_value(gamma) < 0.05 for curve in curves) <= 5


def test_a_sector_without_excess_variance_has_rho_zero_and_the_pooled_p():
    fit = fit_sector(History(np.array([4, 5, 6, 10, 5]), np.array([500, 500, 500, 1000, 500])))
    assert (fit.rho, fit.converged) == (0, True)
    assert fit.p == pytest.approx(30 / 3000)


def test_swapping_the_sectors_changes_nothing():
    for seed in range(60):
        a, b = pair(100, 0.02, 0.08, 0.5, seed=seed)
        one, other = profile(a, b), profile(b, a)
        assert (one is None) == (other is None)
        if one:
            assert (one.ml, one.bayes) == pytest.approx((other.ml, other.bayes), abs=5e-3)
