import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sectorcorr.model import Sector, bivariate_normal_cdf, draw_approximate, simulate_pair


@given(st.floats(-5, 5), st.floats(-5, 5), st.floats(-0.999, 0.999))
def test_bivariate_normal_against_scipy(h, k, r):
    expected = stats.multivariate_normal(cov=[[1, r], [r, 1]]).cdf([h, k])
    assert bivariate_normal_cdf(h, k, r) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("r", [-1, -0.3, 0, 0.8, 1])
def test_bivariate_normal_against_sheppards_formula(r):
    assert bivariate_normal_cdf(0, 0, r) == pytest.approx(0.25 + np.arcsin(r) / (2 * np.pi))


@pytest.mark.parametrize("gamma", [-1, 0.4, 1])
def test_moments_against_theory(gamma):
    first = Sector(0.05, 0.1, np.array([50, 400, 3000]))
    second = Sector(0.2, 0.3, np.array([2, 80, 10**6]))
    a, b = simulate_pair(first, second, gamma, size=(100_000,), rng=1)
    h, k, delta = stats.norm.ppf(0.05), stats.norm.ppf(0.2), gamma * np.sqrt(0.1 * 0.3)
    joint = stats.multivariate_normal(cov=[[1, delta], [delta, 1]]).cdf([h, k])
    for sample, mean in ((a.rate, 0.05), (b.rate, 0.2), (a.rate * b.rate, joint)):
        assert (np.abs(sample.mean(axis=0) - mean) < 4 * stats.sem(sample)).all()


@pytest.mark.parametrize(
    ("p", "variance", "whole"), [(0.08, 8, True), (0.92, 8, True), (0.3, 21, False)]
)
def test_approximate_sampler_is_poisson_or_unrounded_normal(p, variance, whole):
    counts = draw_approximate(np.full(200_000, 100), np.array(p), np.random.default_rng(1))
    assert counts.mean() == pytest.approx(100 * p, abs=0.05)
    assert counts.var() == pytest.approx(variance, rel=0.015)
    assert (counts % 1 == 0).all() == whole
