"""`forecast`, `yearly` and every scenario of `loss` against a plain simulation of the model.

Each test runs under every pair of features. The fits come from stated parameters, in the sampler's
place, so that they are quick and their truth is known.
"""

import itertools
from functools import cache
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
import plain_world as plain
import pytest
from plain_world import SECTORS, World
from scipy.special import ndtri

import sectorcorr
from sectorcorr.practice.joint.law import PATHS_EVERY, Draws, RateLaw
from sectorcorr.practice.joint.posterior import Posterior
from sectorcorr.practice.risk import tail

LEVEL = 0.99
DRAWS = 256
OF_THE_FIT = "season", "trend", "level_break", "grades", "yearly", "missing_row"
OF_THE_BOOK = "own_pd", "own_rho", "against"
REPLAYED = 12  # 2016Q1, before the break


class Features(NamedTuple):
    season: bool = False
    trend: bool = False
    level_break: bool = False
    grades: bool = False
    yearly: bool = False
    missing_row: bool = False
    own_pd: bool = False
    own_rho: bool = False
    against: bool = False

    @property
    def world(self):
        return World(*self[:5])


@pytest.fixture(autouse=True)
def few_points(monkeypatch, no_side_figures):
    """Three fine pools need few Sobol points for an error of a few tenths of a percent."""
    monkeypatch.setattr(tail, "BATCHES", 2)
    monkeypatch.setattr(tail, "_MOST_POINTS", 0)
    effort = tail._USUAL._replace(pilot_points=2**10, most_predictive_points=2**14)
    monkeypatch.setattr(tail, "_USUAL", effort)


def under(chosen):
    cases = [Features(**dict.fromkeys(case, True)) for case in chosen]
    return pytest.mark.parametrize("features", cases, ids=map("+".join, chosen))


def under_pairs_of(names):
    """Every pair alone, and all of them at once."""
    return under([*itertools.combinations(names, 2), names])


# Each pair of the fit's features meets in one of these three, which is quicker.
under_all_pairs = under([OF_THE_FIT[:4], OF_THE_FIT[2:], OF_THE_FIT[:2] + OF_THE_FIT[4:]])


def stated_posterior(world, design, mix, count, doubt):
    """In each draw the level may be off by `doubt`, and the factors by as much the other way."""
    steps = np.arange(plain.QUARTERS)
    columns = design.matrix(steps).reshape(-1, len(world.mix) * len(steps))
    means = world.means(steps).transpose(2, 0, 1).reshape(-1, 3)
    coefficients = np.linalg.lstsq(columns.T, means)[0].T
    np.testing.assert_allclose(coefficients @ columns, means.T)

    shocks = plain.SHOCK_CORRELATION * np.outer(plain.SHOCK_SD, plain.SHOCK_SD)
    one = Draws(
        coefficients=coefficients,
        shock_covariance=shocks[np.triu_indices(3)],
        dynamics=plain.A,
        state=plain.TODAY,
        swing=plain.SWING,
        noise=plain.NOISE,
        common=plain.COMMON,
        common_dynamics=plain.COMMON_A[None],
        common_state=plain.COMMON_TODAY[None],
    )
    draws = Draws(*(np.repeat(values[None], count, axis=0) for values in one))
    errors = doubt * np.random.default_rng(1).standard_normal((count, 3, 1))
    errors -= errors.mean(axis=0)
    draws.coefficients[..., :1] += errors
    draws.state[:] -= errors
    paths = plain.PAST.mT - errors[::PATHS_EVERY]
    nothing = np.zeros(paths.shape[1:])
    law = RateLaw(design, draws, paths, mix)
    return Posterior(law, nothing, nothing, np.ones(9), np.full(9, 1e4), sweeps=count)


@cache
def stated_fit(world, missing_row, count=DRAWS, doubt=0.0):
    table = world.history()
    if missing_row:  # that of Ports, or of its worst grade
        table = table.iloc[:-1]
    if world.grades:
        panel = sectorcorr.read_panel(table, grade_column="grade", accept="no migration")
    else:
        panel = sectorcorr.read_panel(table.drop(columns="grade"))

    def sample(counts, design, prior, seed, *, mix, **_):
        return stated_posterior(world, design, mix, count, doubt)

    with mock.patch("sectorcorr.practice.joint.sampler.sample", sample):
        fit = sectorcorr.estimate(
            panel,
            "joint",
            detrend=world.trend,
            season="auto" if world.season else "none",
            breaks=["2020Q1"] * world.level_break,
            rng=1,
        )
    return fit.yearly() if world.yearly else fit


def fit_of(features, **options):
    return stated_fit(features.world, features.missing_row, **options)


def pools(world):
    rows = itertools.product(SECTORS, zip(world.grade_names, world.mix, strict=True))
    book = pd.DataFrame(
        [(sector, grade, 200 * share, 0.5) for sector, (grade, share) in rows],
        columns=["sector", "grade", "exposure", "lgd"],
    )
    return book if world.grades else book.drop(columns="grade")


def book_of(features):
    book = pools(features.world)
    if features.own_pd:
        p, _, _ = features.world.long_run()
        book["pd"] = (p * np.array([[1.6], [0.6], [1.3]])).ravel()
    if features.own_rho:
        book["rho"] = book.sector.map({"Farms": 0.12, "Mills": 0.01, "Ports": 0.08})
    return book


def scenarios_of(world):
    return {
        "at random": None,
        "next": "next",
        "replay": "2016" if world.yearly else "2016Q1",
        "given": {"Farms": -2},
    }


def simulated(world, scenario, other=False):
    if scenario == "replay":
        return world.replayed(REPLAYED)
    if scenario == "given":
        return world.given(0, -2, other)
    return world.coming(other) if scenario == "next" else world.at_random(other)


def loss(fit, book, scenario=None, **options):
    horizon = {"per_period": not fit.is_yearly, "portfolio_pd_unit": "fraction"}
    return sectorcorr.loss(fit, book, LEVEL, scenario=scenario, rng=1, **horizon, **options)


@under_pairs_of(OF_THE_FIT)
def test_the_long_run_figures(features):
    fit = fit_of(features)
    p, rho, gamma = features.world.long_run()
    np.testing.assert_allclose(fit.p, p @ features.world.mix, rtol=0.01)
    np.testing.assert_allclose(fit.rho, rho, rtol=0.025)
    np.testing.assert_allclose(fit.gamma, gamma, atol=0.01)
    if features.grades:
        np.testing.assert_allclose(fit.p_by_grade, p, rtol=0.01)


@under_all_pairs
def test_the_forecast(features):
    world = features.world
    ahead = sectorcorr.forecast(fit_of(features, count=16_000), rng=1)
    rates = world.rates(*world.coming()) @ world.mix
    low, high = np.quantile(rates, [0.05, 0.95], axis=0)
    np.testing.assert_allclose(ahead.rate.iloc[0], rates.mean(axis=0), rtol=0.015)
    np.testing.assert_allclose(ahead.rate_low.iloc[0], low, rtol=0.025)
    np.testing.assert_allclose(ahead.rate_high.iloc[0], high, rtol=0.025)
    together = np.corrcoef(ndtri(ahead.samples[:, 0]).T)
    np.testing.assert_allclose(together, np.corrcoef(ndtri(rates).T), atol=0.03)
    named = [notice for notice in ahead.warnings if notice.kind == "ends early"]
    assert ["Ports in 2024Q3" in notice for notice in named] == [True] * features.missing_row

    expected_loss = loss(fit_of(features), pools(world), "next").expected_loss
    assert expected_loss == pytest.approx(100 * ahead.rate.iloc[0].sum(), rel=0.01)


@under_pairs_of(OF_THE_FIT + OF_THE_BOOK)
def test_every_scenario_of_the_loss(features):
    world = features.world
    book = book_of(features)
    other = None
    if features.against:
        other = pd.DataFrame(world.long_run(other=True)[2], SECTORS, SECTORS)
    for name, scenario in scenarios_of(world).items():
        result = loss(fit_of(features), book, scenario, against=other)
        losses = world.losses(book, *simulated(world, name))
        var = np.quantile(losses, LEVEL)
        assert result.expected_loss == pytest.approx(losses.mean(), rel=0.03), name
        assert result.var == pytest.approx(var, rel=0.03), name
        assert result.predictive_var == pytest.approx(var, rel=0.03), name
        if features.against:
            var = np.quantile(world.losses(book, *simulated(world, name, other=True)), LEVEL)
            assert result.figures["var"]["other matrix"] == pytest.approx(var, rel=0.03), name
        named = [notice for notice in result.warnings if notice.kind == "ends early"]
        assert len(named) == features.missing_row


@under_all_pairs
def test_the_fits_own_pd_rho_and_matrix_give_the_fits_figures(features):
    fit = fit_of(features, doubt=0.1)
    book = pools(features.world)
    pds = fit.p_by_grade.to_numpy().ravel() if features.grades else fit.p.to_numpy()
    spelt_out = book.assign(pd=pds, rho=book.sector.map(fit.rho))
    for scenario in scenarios_of(features.world).values():
        plainly = loss(fit, book, scenario)
        result = loss(fit, spelt_out, scenario, against=fit.gamma)
        assert result.expected_loss == pytest.approx(plainly.expected_loss, rel=1e-6)
        np.testing.assert_allclose(
            result.figures["var"][["estimates", "other matrix"]], plainly.var, rtol=1e-3
        )


@under_all_pairs
def test_an_own_rho_never_scales_the_mean(features):
    fit = fit_of(features)
    book = pools(features.world)
    usual, large = (loss(fit, book.assign(rho=rho)).expected_loss for rho in (0.01, 0.3))
    assert large == pytest.approx(usual, rel=1e-9)

    # Without any factor, the coming loss is the mean's alone.
    world = features.world
    means, _ = world.coming()
    at_rest = world.rates(means, plain.year_of_deviations(coming=False)[:, : world.length])
    tiny = loss(fit, book.assign(rho=1e-9), "next").expected_loss
    assert tiny == pytest.approx(100 * (at_rest.mean(axis=0) @ world.mix).sum(), rel=0.02)


@under_all_pairs
def test_an_own_pd_carries_no_doubt_about_the_fits_level(features):
    sure = fit_of(features)
    unsure = fit_of(features, doubt=0.15)
    plainly = loss(unsure, pools(features.world))
    assert plainly.predictive_var > 1.08 * plainly.var  # so there is doubt to carry

    book = book_of(features._replace(own_pd=True))
    assert loss(unsure, book).predictive_var == pytest.approx(loss(sure, book).var, rel=0.02)

    # Nor does it beside a tiny row that has none.
    mixed = book.assign(pd=book.pd.where(book.sector != "Farms"))
    mixed["exposure"] *= np.where(book.sector == "Farms", 1e-6, 1)
    assert loss(unsure, mixed).predictive_var == pytest.approx(loss(sure, mixed).var, rel=0.02)

    # An own rho leaves that doubt in place.
    with_rho = pools(features.world).assign(rho=lambda rows: rows.sector.map(unsure.rho))
    assert loss(unsure, with_rho).predictive_var == pytest.approx(plainly.predictive_var, rel=0.02)

    coming = [loss(fit, book, "next") for fit in (sure, unsure)]
    widths = [result.var / result.expected_loss for result in coming]
    assert widths[1] == pytest.approx(widths[0], rel=0.01)

    # The counts tell a past rate, and so that doubt comes back through no factor.
    for scenario in (scenarios_of(features.world)["replay"], "next"):
        result = loss(unsure, book, scenario)
        assert result.predictive_var == pytest.approx(result.var, rel=0.03), scenario


@under_all_pairs
def test_a_replay_gives_the_compound_of_the_rates_that_were_seen(features):
    world = features.world
    table = world.history().assign(rate=lambda rows: rows.defaults / rows.obligors)
    scenario = scenarios_of(world)["replay"]
    seen = table[table.period.str.startswith(scenario)]
    survival = (1 - seen.rate).groupby([seen.sector, seen.grade]).prod()
    result = loss(fit_of(features, doubt=0.1), pools(world), scenario)
    expected = pools(world).eval("exposure * lgd") * (1 - survival.to_numpy())
    np.testing.assert_allclose(result.loans.expected_loss, expected, rtol=0.005)
    assert result.predictive_var == pytest.approx(expected.sum(), rel=0.005)
