"""The sampler against the model, written out again with SciPy's distributions."""

import os

import numpy as np
import pytest
from scipy import linalg, signal, stats
from scipy.special import gammaln, ndtr

from sectorcorr.likelihood._quadrature import log_likelihood
from sectorcorr.likelihood.maximum import _RULE_WITH, _distinct
from sectorcorr.model import History
from sectorcorr.practice.joint.convergence import effective_size, r_hat_and_bulk_size
from sectorcorr.practice.joint.design import Breaks, Design, Grades, Level, Season, Trend
from sectorcorr.practice.joint.dynamics import LARGEST_TIME, ORDER, TIMES
from sectorcorr.practice.joint.kernels import sector_moves
from sectorcorr.practice.joint.kernels.chain import advance, empty_record
from sectorcorr.practice.joint.kernels.start import first_cells, start
from sectorcorr.practice.joint.law import RateLaw
from sectorcorr.practice.joint.model import (
    LARGEST_LOADING,
    Counts,
    Population,
    Prior,
    outlier_density,
)
from sectorcorr.practice.joint.sampler import sample

REPLICATES = int(os.environ.get("GEWEKE_REPLICATES", 1500))
OBLIGORS = np.array([[30] * 6, [400] * 6, [0, 5, 50, 0, 50, 3000]])
ALL_TERMS = Level(3.0), Trend(6), Season(3.0), Breaks((2,)), Grades(2, reference=0)
DESIGNS = {
    "years": Design((Level(1.0), Trend(6)), 6),
    "everything": Design(
        (Level(3.0), Trend(6), Season(3.0), Breaks((2,)), Grades(2, 0)), 6, 3.0, 2
    ),
}


def partial_correlations(times, per_year):
    """By sector and lag, as the manual defines them."""
    in_periods = times + np.log(per_year) / 2
    sums = in_periods + np.pad(in_periods[:, 1:], [(0, 0), (0, 1)])
    return (-1) ** np.arange(ORDER) * np.tanh(sums)


def slow_paths(partials, shocks):
    """Each value is its best prediction from those before it, plus a shock of the right size."""
    paths = np.zeros(shocks.shape)
    weights = np.zeros((len(shocks), 0))  # of the values before, the newest first
    for t in range(shocks.shape[1]):
        earlier = paths[:, :t][:, ::-1][:, :ORDER]
        unexplained = np.sqrt(1 - partials[:, t:] ** 2).prod(axis=1)
        paths[:, t] = (weights * earlier).sum(axis=1) + shocks[:, t] / unexplained
        if t < ORDER:
            newest = partials[:, [t]]
            weights = np.hstack([weights - newest * weights[:, ::-1], newest])
    return paths, weights


def slow_covariance(weights, sigma):
    transition = linalg.block_diag(*(linalg.companion([1, *-row]) for row in weights))
    of_shocks = np.kron(sigma, np.diag(np.eye(ORDER)[0]))
    return linalg.solve_discrete_lyapunov(transition, of_shocks, "direct")[::ORDER, ::ORDER]


def from_prior(prior, design, size, rng):
    """Returns the fields of the state that hold parameters, the coefficients, and Sigma."""

    def populations(laws):
        mean, sd, scale = np.transpose(laws)
        chi = rng.chisquare(prior.spread_weight, len(laws)) / prior.spread_weight
        return rng.normal(mean, sd), scale / np.sqrt(chi)

    noise_law, swing_law = prior.fast_parts(design.per_year)
    laws = [*(getattr(prior, name) for name in ("loading", "size", *TIMES)), noise_law]
    while True:
        centres, spreads = populations(laws)
        mode, above, _ = prior.loading
        is_below = rng.random() < prior.loading_below / (prior.loading_below + above)
        side = -prior.loading_below if is_below else above
        centres[0] = mode + side * abs(rng.standard_normal())
        traits = centres + spreads * rng.standard_t(prior.tails, (size, len(laws)))
        opposed_share = rng.beta(prior.opposed, prior.aligned * size**2)
        traits[rng.random(size) < opposed_share, 0] *= -1
        loading, log_sd, times, noise = traits[:, 0], traits[:, 1], traits[:, 2:-1], traits[:, -1]
        apart = prior.common_apart * rng.standard_t(prior.common_tails, (1, ORDER))
        common_times = centres[2:-1] + apart
        longest = np.abs([*times, *common_times]).max()
        if np.abs(loading).max() < LARGEST_LOADING and longest < LARGEST_TIME:
            break
    partials = partial_correlations(times, design.per_year)
    common = np.exp(log_sd) * np.tanh(loading)
    own = np.exp(log_sd) / np.cosh(loading) * np.sqrt(1 - partials**2).prod(axis=1)
    weight = prior.fewest_periods + prior.periods_median * rng.lognormal(0, prior.periods_log_sd)
    sigma = stats.invwishart.rvs(weight + size - 1, weight * np.diag(own**2), random_state=rng)

    terms = design.column_terms
    centre, spread = populations([*(term.population(prior) for term in terms), swing_law])
    spread[:-1] = spread[[terms.index(term) for term in terms]]  # one for each term
    coefficients = rng.normal(centre, spread, (size, len(centre)))
    coefficients[:, -1] *= np.exp(log_sd)
    fields = {
        "sectors": dict(
            c=common, log_shock_sd=np.log(own), times=times, log_noise_sd=noise + log_sd
        ),
        "common": dict(times=common_times),
        "traits": dict(centre=centres, spread=spreads),
        "columns": dict(centre=centre, spread=spread),
        "shared": dict(prior_periods=weight, opposed_share=opposed_share),
    }
    return fields, coefficients, sigma


def other_parts_covariance(fields, coefficients):
    """That of f, of the swing and of the noise."""
    common, swing = fields["sectors"]["c"], coefficients[:, -1]
    noise = np.exp(fields["sectors"]["log_noise_sd"])
    return np.outer(common, common) + np.outer(swing, swing) + np.diag(noise**2)


def draw_counts(state, rng):
    """Here an outlier is uniform on 0 to n."""
    n = np.repeat(OBLIGORS[:, None], state.cells.shape[1], axis=1)
    probits = np.einsum("kc,cgt->kgt", state.coefficients, state.design)
    ordinary = rng.binomial(n, ndtr(probits + (state.slow + state.e)[:, None]))
    d = np.where(state.ordinary[:, None], ordinary, rng.integers(n + 1))
    density = (gammaln(d + 1) + gammaln(n - d + 1) - gammaln(n + 2)).sum(axis=1)
    return Counts(d * 1.0, n - d * 1.0, np.where(OBLIGORS > 0, density, -np.inf))


def from_model(truth, sampled, design, rng):
    """Returns a chain that stands at a draw from the model, and that draw's covariance."""
    while True:
        share = rng.beta(truth.outliers, truth.ordinary)
        outlier = (rng.random(OBLIGORS.shape) < share) & (OBLIGORS > 0)
        if outlier.sum(axis=0).max() <= 1:  # outliers are a minority in their period
            break
    fields, coefficients, sigma = from_prior(truth, design, 3, rng)
    partials = partial_correlations(fields["sectors"]["times"], design.per_year)
    noise = np.exp(fields["sectors"]["log_noise_sd"])
    y, weights = slow_paths(partials, np.linalg.cholesky(sigma) @ rng.standard_normal((3, 6)))
    common_partials = partial_correlations(fields["common"]["times"], design.per_year)
    common_shocks = np.sqrt(1 - common_partials**2).prod() * rng.standard_normal((1, 6))
    (f,), _ = slow_paths(common_partials, common_shocks)
    n = np.repeat(OBLIGORS[:, None], design.grades, axis=1) * 1.0
    chain = start(Counts(n // 20, n - n // 20, y), design, sampled, rng)
    state = chain.state
    for name, values in fields.items():
        for field, value in values.items():
            getattr(state, name)[field] = value
    state.f[:], state.slow[:] = f, y + np.outer(fields["sectors"]["c"], f)
    state.coefficients[:], state.ordinary[:] = coefficients, ~outlier
    state.e[:] = noise[:, None] * rng.standard_normal(y.shape)
    state.design[-1] = rng.standard_normal(6)
    state.shared["outlier_share"] = share
    state.outliers_left[:] -= outlier.sum(axis=0)
    chain.sector_steps[:] = chain.shared_steps[:] = 0.3
    chain.sector_steps[:, [sector_moves.HELD_COMMON, sector_moves.COMMON]] = 0.1
    return chain, slow_covariance(weights, sigma) + other_parts_covariance(fields, coefficients)


def features(state, gamma, log_sigma):
    x, learnt = np.arcsinh(state.slow), state.columns
    values = [
        *np.arcsinh(state.sectors[["c", "log_shock_sd"]][0].tolist()),
        *state.sectors["times"][0],
        *state.coefficients[0],
        *(
            f
            for laws in (state.traits, learnt)
            for f in (*laws["centre"], *np.log(laws["spread"][laws["scale"] > 0]))
        ),
        *np.log(state.shared[["prior_periods", "outlier_share"]][0].tolist()),
        state.ordinary.mean(),
        state.shared["opposed_share"][0],
        state.sectors["c"][:2].prod() > 0,
        *x[0, [0, 2, -1]],
        np.log(np.diff(state.slow[1]).var()),
        gamma,
        log_sigma,
        gamma * np.corrcoef(state.slow[:2])[0, 1],
    ]
    scaled = state.e[1] / np.exp(state.sectors["log_noise_sd"][1])
    values += [state.sectors["log_noise_sd"][1], scaled.var(), *state.design[-1, 0, :2]]
    values += [*state.common["times"][0], *state.f[[0, -1]]]
    values += [np.log(np.diff(state.f).var()), x[0, 0] * state.f[0]]
    return np.concatenate([values, np.abs(values)])


def geweke_scores(truth, sampled, design, replicates, seed):
    """Start at a draw from the model, and alternate sweeps with fresh counts.

    A right sampler leaves every feature's law as it was, so each change has the mean 0.
    """
    rng, changes = np.random.default_rng(seed), []
    mix = np.full((3, design.grades), 1 / design.grades)
    for _ in range(replicates):
        chain, covariance = from_model(truth, sampled, design, rng)
        state, sd = chain.state, np.sqrt(np.diag(covariance))
        before = features(state, covariance[0, 1] / sd[0] / sd[1], np.log(sd[0]))
        record = empty_record(state, 1)
        for _ in range(6):
            fresh = draw_counts(state, rng)
            state.cells[:] = first_cells(fresh)
            state.outlier_density[:] = fresh.outlier_density
            advance(chain, record, (0, 1), 3, 0.0, rng)
        model = RateLaw(design, record.draws, record.paths, mix).long_run(1)
        changes.append(features(state, model.gamma[0, 0, 1], np.log(model.sigma[0, 0])) - before)
    return np.mean(changes, axis=0) / stats.sem(changes)


# Fast parts as large as the slow one, so that a fault in their moves would show.
TESTED = Prior(
    opposed=2.0,
    outliers=2.0,
    ordinary=15.0,
    level=Population(-2.0, 0.7, 0.4),
    trend=Population(0.0, 0.7, 0.4),
    noise=Population(np.log(0.6), 0.5, 0.4),
    swing=Population(0.0, 1.0, 0.3),
)


@pytest.mark.parametrize("name", DESIGNS)
def test_gewekes_joint_test(name):
    scores = geweke_scores(TESTED, TESTED, DESIGNS[name], REPLICATES, seed=1)
    print(f"largest of {len(scores)} z-scores: {np.abs(scores).max():.2f}")
    assert np.abs(scores).max() < stats.norm.isf(0.001 / len(scores))


def test_gewekes_joint_test_notices_a_sampler_for_another_prior():
    other = TESTED._replace(noise=Population(np.log(0.85), 0.5, 0.4))
    assert np.abs(geweke_scores(TESTED, other, DESIGNS["everything"], 400, seed=1)).max() > 5


def test_two_sectors_without_persistence_match_the_pairs_quadrature():
    """Draws from the prior, weighted by the pair's likelihood, give the same posterior."""
    no_time = dict.fromkeys(TIMES, Population(0.0, 1e-4, 0.0)) | {
        "memory": Population(0, 1e-4, 1e-4)
    }
    prior = Prior(**no_time, common_apart=1e-5, level=Population(-1.8, 0.1, 0.1))
    design = Design((Level(1.0),), 8)
    defaults = np.array([[1, 9, 2, 0, 7, 3, 4, 1], [5, 1, 6, 9, 2, 2, 4, 12]])
    obligors, rng = np.full(defaults.shape, 100), np.random.default_rng(1)
    periods, *_ = _distinct(*map(History, defaults, obligors))
    periods["rule1"] = periods["rule2"] = _RULE_WITH[20]
    rows = []
    for _ in range(12_000):
        fields, levels, sigma = from_prior(prior, design, 2, rng)
        (a, _), (b, c) = np.linalg.cholesky(sigma + other_parts_covariance(fields, levels))
        log_likelihood(periods, np.array([levels[0, 0], a, levels[1, 0], b, c]))
        total = periods["repeats"] @ periods["log_likelihood"]
        rows.append([total, b / np.hypot(b, c), a**2 / (1 + a**2)])
    total, *quantities = np.transpose(rows)
    weight = np.exp(total - total.max()) / np.exp(total - total.max()).sum()

    d, n = defaults[:, None] * 1.0, obligors[:, None]
    counts = Counts(d, n - d, np.full(defaults.shape, -np.inf))
    found = sample(counts, design, prior, 1, mix=np.ones((2, 1)))
    model = found.law.long_run(1)
    for drawn, weighted in zip((model.gamma[:, 0, 1], model.rho[:, 0]), quantities, strict=True):
        mean = weight @ weighted
        error = np.sqrt(weight**2 @ (weighted - mean) ** 2 + drawn.var() / found.effective.min())
        assert drawn.mean() == pytest.approx(mean, abs=4 * error)
    assert model.gamma[:, 0, 1].mean() < quantities[0].mean() - 0.3  # the data did move it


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
    assert list(r_hat_and_bulk_size(draws)[0] > 1.01) == [False, True, True]


def test_r_hat_and_the_effective_size_against_arviz():
    from arviz_stats.base import array_stats

    draws = np.random.default_rng(1).standard_normal((4, 2000, 4))
    draws = signal.lfilter([1], [1, -0.9], draws, axis=1)
    draws[0, :, 1] += 2  # one chain apart
    draws[0, :, 2] *= 3  # one chain wider
    draws[..., 3] = np.exp(3 * draws[..., 3])  # a heavy tail
    r_hat, size = r_hat_and_bulk_size(draws)
    np.testing.assert_allclose(r_hat, array_stats.rhat(draws, 0, 1), rtol=1e-5)
    np.testing.assert_allclose(size, array_stats.ess(draws, 0, 1), rtol=0.03)
    assert list(r_hat > 1.05) == [False, True, True, False]
