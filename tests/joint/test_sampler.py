"""The sampler against the model, written out again with SciPy's distributions."""

import os

import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaln, ndtr

from sectorcorr.estimators._quadrature import log_likelihood
from sectorcorr.estimators.likelihood import _RULE_WITH, _distinct
from sectorcorr.joint import _chain, _state
from sectorcorr.joint.convergence import effective_size, split_r_hat
from sectorcorr.joint.model import (
    LARGEST_LOADING,
    LARGEST_PERSISTENCE,
    Counts,
    Population,
    Prior,
    outlier_density,
)
from sectorcorr.joint.sampler import sample
from sectorcorr.model import History

REPLICATES = int(os.environ.get("GEWEKE_REPLICATES", 1500))


def from_prior(prior, size, rng):
    while True:
        laws = prior.loading, prior.size, prior.persistence
        centres = np.array([rng.normal(law.centre, law.centre_sd) for law in laws])
        chi = rng.chisquare(prior.spread_weight, 3) / prior.spread_weight
        spreads = np.array([law.spread for law in laws]) / np.sqrt(chi)
        loading, log_sd, memory = (centres + spreads * rng.standard_t(prior.tails, (size, 3))).T
        if np.abs(loading).max() < LARGEST_LOADING:
            break
    phi = LARGEST_PERSISTENCE * np.tanh(memory)
    shock_sd = np.exp(log_sd) * np.sqrt(1 - phi**2)
    common, own = shock_sd * np.tanh(loading), shock_sd / np.cosh(loading)
    pull = prior.least_pull + prior.pull_median * np.exp(prior.pull_log_sd * rng.normal())
    scale = pull * (np.outer(common, common) + np.diag(own**2))
    sigma = stats.invwishart.rvs(pull + size - 1, scale, random_state=rng)
    level = rng.normal(prior.level_mean, prior.level_sd, size)
    sectors = np.column_stack(
        [level, rng.normal(0, prior.trend_sd, size), common, np.log(own), memory]
    )
    return sectors, np.column_stack([centres, spreads]), pull, sigma, phi


def draw_counts(paths, outlier, obligors, rng):
    """Here an outlier is uniform on 0 to n."""
    d = np.where(outlier, rng.integers(obligors + 1), rng.binomial(obligors, ndtr(paths)))
    density = gammaln(d + 1) + gammaln(obligors - d + 1) - gammaln(obligors + 2)
    return Counts(d * 1.0, obligors - d * 1.0, np.where(obligors > 0, density, -np.inf))


def features(state, gamma, log_sigma):
    x = np.arcsinh(state.paths)
    values = [
        *state.sectors[0],
        *state.populations[:, 0],
        *np.log(state.populations[:, 1]),
        *np.log(state.shared),
        state.cells["outlier"].mean(),
        *x[0, [0, 2, -1]],
        np.log(np.diff(state.paths[1]).var()),
        gamma,
        log_sigma,
        gamma * np.corrcoef(state.paths[:2])[0, 1],
    ]
    return np.concatenate([values, np.abs(values)])


def geweke_scores(truth, sampled, replicates, seed):
    """Start at a draw from the model, and alternate sweeps with fresh counts.

    A right sampler leaves every feature's law as it was, so each change has the mean 0.
    """
    rng, changes = np.random.default_rng(seed), []
    obligors = np.array([[30] * 6, [400] * 6, [0, 5, 50, 0, 50, 3000]])
    time = np.linspace(-0.5, 0.5, 6)
    while len(changes) < replicates:
        sectors, populations, pull, sigma, phi = from_prior(truth, 3, rng)
        share = rng.beta(truth.outliers, truth.ordinary)
        outlier = (rng.random(obligors.shape) < share) & (obligors > 0)
        if outlier.sum(axis=0).max() > 1:  # outliers are a minority in their period
            continue
        y = np.linalg.cholesky(sigma) @ rng.standard_normal(obligors.shape)
        y[:, 0] /= np.sqrt(1 - phi**2)
        for t in range(1, 6):
            y[:, t] += phi * y[:, t - 1]
        paths = sectors[:, :1] + sectors[:, 1:2] * time + y
        state = _chain.start(draw_counts(paths, outlier, obligors, rng), sampled, True, rng)
        state.paths[:], state.sectors[:], state.populations[:] = paths, sectors, populations
        state.cells["outlier"], state.shared[:] = outlier, (pull, share)
        state.room[:] -= outlier.sum(axis=0)
        state.sector_steps[:] = state.shared_steps[:] = 0.3
        state.sector_steps[..., _state.COMMON] = 0.1
        factors = sigma / (1 - np.outer(phi, phi))
        gamma = factors[0, 1] / np.sqrt(factors[0, 0] * factors[1, 1])
        before, record = features(state, gamma, np.log(factors[0, 0]) / 2), None
        for _ in range(6):
            record = _chain.empty_record(state, 1)
            _chain.advance(state, sampled, record, (0, 1), 3, 0.0, rng)
            fresh = draw_counts(state.paths, state.cells["outlier"], obligors, rng)
            for name, values in fresh._asdict().items():
                state.cells[name] = values
        changes.append(features(state, record.gamma[0, 0], np.log(record.sigma[0, 0])) - before)
    return np.mean(changes, axis=0) / stats.sem(changes)


MANY_OUTLIERS = Prior(outliers=2.0, ordinary=15.0)


def test_gewekes_joint_test():
    scores = geweke_scores(MANY_OUTLIERS, MANY_OUTLIERS, REPLICATES, seed=1)
    print(f"largest of {len(scores)} z-scores: {np.abs(scores).max():.2f}")
    assert np.abs(scores).max() < stats.norm.isf(0.001 / len(scores))


def test_gewekes_joint_test_notices_a_sampler_for_another_prior():
    other = MANY_OUTLIERS._replace(size=Population(np.log(0.35), 0.5, 0.4))
    assert np.abs(geweke_scores(MANY_OUTLIERS, other, 400, seed=1)).max() > 5


def test_two_sectors_without_persistence_match_the_pairs_quadrature():
    """Draws from the prior, weighted by the pair's likelihood, give the same posterior."""
    prior = Prior(persistence=Population(0.0, 1e-4, 1e-4), level_mean=-1.8, level_sd=0.15)
    defaults = np.array([[1, 9, 2, 0, 7, 3, 4, 1], [5, 1, 6, 9, 2, 2, 4, 12]])
    obligors, rng = np.full(defaults.shape, 100), np.random.default_rng(1)
    periods, *_ = _distinct(*map(History, defaults, obligors))
    periods["rule1"] = periods["rule2"] = _RULE_WITH[20]
    rows = []
    for _ in range(12_000):
        sectors, _, _, sigma, _ = from_prior(prior, 2, rng)
        (a, _), (b, c) = np.linalg.cholesky(sigma)
        log_likelihood(periods, np.array([sectors[0, 0], a, sectors[1, 0], b, c]))
        total = periods["repeats"] @ periods["log_likelihood"]
        rows.append([total, b / np.hypot(b, c), a**2 / (1 + a**2)])
    total, *quantities = np.transpose(rows)
    weight = np.exp(total - total.max()) / np.exp(total - total.max()).sum()

    counts = Counts(defaults * 1.0, obligors - defaults * 1.0, np.full(defaults.shape, -np.inf))
    found = sample(counts, prior, 1)
    for drawn, weighted in zip((found.gamma[:, 0], found.rho[:, 0]), quantities, strict=True):
        mean = weight @ weighted
        error = np.sqrt(weight**2 @ (weighted - mean) ** 2 + drawn.var() / found.effective.min())
        assert drawn.mean() == pytest.approx(mean, abs=4 * error)
    assert found.gamma.mean() < quantities[0].mean() - 0.3  # the data did move it


def test_the_outliers_law_sums_to_one_over_a_cells_counts():
    others, n = np.array([20.0, 25, 31, 18, 22, 22, 22, 27, 15, 22, 40, 22]), 400
    total = 0
    for d in range(n + 1):
        defaults = np.append(others, d)
        choose = gammaln(n + 1) - gammaln(d + 1) - gammaln(n - d + 1)
        total += np.exp(outlier_density(defaults, n - defaults)[-1] + choose)
    assert total == pytest.approx(1, abs=0.1)  # the count itself moves the law a little


def test_effective_size_and_r_hat_of_an_autoregression():
    rng, phi = np.random.default_rng(1), 0.8
    draws = rng.standard_normal((4, 20_000, 3))
    for t in range(1, draws.shape[1]):
        draws[:, t] += phi * draws[:, t - 1]
    np.testing.assert_allclose(effective_size(draws), 80_000 * (1 - phi) / (1 + phi), rtol=0.1)
    draws[0, :, 1] += 1  # one chain apart
    draws[:, 10_000:, 2] += 1  # all chains drifting
    assert list(split_r_hat(draws) > 1.01) == [False, True, True]
