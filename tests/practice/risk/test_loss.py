import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from scipy.special import ndtr, ndtri

import sectorcorr
from sectorcorr import InputError, estimate, loss
from sectorcorr.practice.example import example_portfolio
from sectorcorr.practice.io.matrix import read_matrix
from sectorcorr.practice.io.portfolio import read_portfolio
from sectorcorr.practice.pairwise.repair import nearest_correlation, rounded
from sectorcorr.practice.risk.against import compare_with, simultaneous
from sectorcorr.practice.risk.job import job_of
from sectorcorr.practice.risk.laws import Assumptions

PORTFOLIO = example_portfolio()
TWO = pd.DataFrame(
    {
        "sector": ["a", "b"],
        "exposure": [30.0, 70],
        "lgd": [0.5, 0.4],
        "pd": [0.05, 0.02],
        "rho": [0.2, 0.1],
    }
)


def equal(names, gamma):
    return pd.DataFrame(gamma + (1 - gamma) * np.eye(len(names)), list(names), list(names))


def vasicek(p, rho, factor):
    return ndtr((ndtri(p) + np.sqrt(rho) * factor) / np.sqrt(1 - rho))


def said(result, words):
    return any(words in message for message in result.warnings)


@pytest.fixture(scope="module")
def joint(example_fit):
    return example_fit


@pytest.mark.parametrize("level", [0.9, 0.999, 0.9999])
def test_one_factor_against_vasiceks_closed_form(level):
    result, stake = loss(equal("ab", 1), TWO, level, rng=1), TWO.exposure * TWO.lgd
    assert result.expected_loss == pytest.approx(stake @ TWO.pd)
    assert result.var == pytest.approx(stake @ vasicek(TWO.pd, TWO.rho, ndtri(level)), rel=2e-3)
    both = [
        stats.multivariate_normal(cov=[[1, r**0.5], [r**0.5, 1]], abseps=1e-12).cdf(
            ndtri([p, 1 - level])
        )
        for p, r in zip(TWO.pd, TWO.rho, strict=True)
    ]
    np.testing.assert_allclose(result.contributions, stake * both / (1 - level), rtol=3e-3)
    assert result.figures["var"]["one shared factor"] == pytest.approx(result.var, rel=1e-3)


@pytest.mark.parametrize("gamma", [0.4, -0.8])
def test_a_small_finite_portfolio_against_the_exact_sum(gamma):
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    x, z = np.meshgrid(nodes, nodes)
    weight, factors = (
        np.outer(weights, weights) / (2 * np.pi),
        (x, gamma * x + np.sqrt(1 - gamma**2) * z),
    )
    sizes = 6, 9
    laws = [
        stats.binom.pmf(np.arange(n + 1)[:, None, None], n, vasicek(p, rho, y))
        for n, p, rho, y in zip(sizes, TWO.pd, TWO.rho, factors, strict=True)
    ]
    chance = np.einsum("ixy,jxy,xy->ij", *laws, weight).ravel()
    losses = np.add.outer(np.arange(7) * 15 / 6, np.arange(10) * 28 / 9).ravel()
    var = min(x for x in losses if chance[losses > x].sum() <= 0.001)
    es = var + chance @ np.maximum(losses - var, 0) / 0.001

    result = loss(equal("ab", gamma), TWO.assign(obligors=sizes), rng=1)
    assert result.var == pytest.approx(var)
    assert result.es == pytest.approx(es, abs=4 * result.figures.es_se.estimates)
    assert result.contributions.sum() == pytest.approx(result.es)


PYKHTIN = pd.DataFrame(
    {
        "sector": list("abcdefghij"),
        "exposure": 10,
        "pd": np.array([0.1, 0.2, 0.2, 0.5, 0.5, 1, 1, 2, 2, 5]) / 100,
        "lgd": [0.5, 0.3] * 5,
        "rho": np.repeat([0.6, 0.5, 0.4, 0.3, 0.2], 2) ** 2,
    }
)


def test_pykhtins_portfolio_and_the_stated_error():
    """M. Pykhtin, "Multi-factor adjustment", Risk, 2004: 2.15% analytically."""
    gamma, frame = equal(PYKHTIN.sector, 0.5), read_portfolio(PYKHTIN).frame
    result = loss(gamma, PYKHTIN, rng=1)
    assert result.expected_loss == pytest.approx(0.451)
    assert result.var == pytest.approx(2.15, abs=0.01)
    assert (result.figures.var_se < 0.01 * result.figures["var"]).all()
    jobs = [job_of(gamma, frame, None, Assumptions(), 0.999, seed) for seed in range(50)]
    found = np.array([job.at_estimates().tail()[:4] for job in jobs])
    ratios = np.sqrt(np.mean(found[:, 2:] ** 2, axis=0)) / found[:, :2].std(axis=0, ddof=1)
    assert ((ratios > 0.7) & (ratios < 1.4)).all()  # three standard errors of 50 seeds


def test_the_interval_and_the_predictive_var_of_one_sector_against_closed_forms(joint):
    result = loss(joint, pd.DataFrame({"sector": ["Energy"], "exposure": 1, "lgd": 1}), rng=1)
    p, rho = (joint.posterior[name][:, 2] for name in ("p", "rho"))
    ends = np.quantile(vasicek(p, rho, ndtri(0.999))[:: len(p) // 1000], [0.025, 0.975])
    assert [result.var_low, result.var_high] == pytest.approx(ends, rel=0.04)

    def above(x):
        return ndtr((ndtri(p) - np.sqrt(1 - rho) * ndtri(x)) / np.sqrt(rho)).mean() - 0.001

    assert result.predictive_var == pytest.approx(optimize.brentq(above, 0.01, 0.9), rel=0.01)
    assert said(result, "no row for") and not said(result, "ignore estimation error")


def test_without_a_posterior_the_result_says_what_it_ignores():
    result = loss(estimate(sectorcorr.example_panel(), "bayes"), PORTFOLIO, rng=1)
    assert np.isnan(
        [result.var_low, result.var_high, result.predictive_var, result.predictive_es]
    ).all()
    assert "ignore estimation error" in repr(result) and "method='joint'" in repr(result)


def test_order_spelling_and_split_rows_change_nothing(joint):
    halves = pd.concat([PORTFOLIO.assign(exposure=PORTFOLIO.exposure / 2)] * 2).iloc[::-1]
    first, second = (
        loss(joint, p, portfolio_rows="pools", rng=1)
        for p in (PORTFOLIO, halves.assign(sector=halves.sector.str.upper()))
    )
    pd.testing.assert_frame_equal(first.figures, second.figures)
    assert first.var_low < first.var < first.predictive_var < first.var_high


def test_a_portfolios_own_pd_replaces_the_fits_row_by_row(joint):
    own = PORTFOLIO.assign(pd=np.where(PORTFOLIO.sector == "Energy", 0.05, np.nan))
    expected = (own.exposure * own.lgd) @ own.pd.fillna(own.sector.map(joint.p))
    assert loss(joint, own, rng=1).expected_loss == pytest.approx(expected)


def test_the_period_and_discounted_outliers_are_stated(joint, history):
    quarterly = history.assign(
        period=[f"{2000 + t // 4}Q{t % 4 + 1}" for t in history.period - 1995]
    )
    fit = estimate(quarterly, "bayes")
    with pytest.raises(InputError, match=r"method='joint'.*per_period=True"):
        loss(fit, PORTFOLIO.iloc[1:3])
    assert loss(fit, PORTFOLIO.iloc[1:3], per_period=True, rng=1).period == "one quarter"
    cell = {"sector": ["Retail"], "period": "2012", "observed": 900, "expected": 90.0}
    discounted = replace(joint, outliers=pd.DataFrame(cell).assign(discounted=True))
    assert "as an outlier: Retail in 2012" in repr(loss(discounted, PORTFOLIO, rng=1))


@pytest.mark.parametrize(
    ("matrix", "portfolio", "message"),
    [
        (equal("ab", 0.5), TWO.assign(sector=["a", "c"]), "'c', which the matrix lacks"),
        (equal("ab", 0.5), TWO.assign(lgd=[45, 0.4]), "'45', the lgd of 'a'.*0.45"),
        (equal("ab", 0.5), TWO.assign(exposure=[1, -5]), "exposure of 'b', is negative"),
        (equal("ab", 0.5), TWO.assign(obligors=[2.5, 0]), "(?s)2 cells.*whole number"),
        (equal("ab", 0.5), TWO.drop(columns="rho"), "rho is missing for a, b"),
        (equal("ab", 0.5), TWO.drop(columns="lgd"), "no column named lgd"),
        (equal("ab", 0.5).assign(b=[0.6, 1]), TWO, "a / b.*not symmetric"),
        (equal("ab", 0.5) / 10, TWO, "is not 1"),
        (equal("abc", -0.9), TWO, "negative eigenvalue"),
        (equal("ab", 0.5).rename(columns={"b": "x"}), TWO, "differ in 'b', 'x'"),
    ],
)
def test_bad_input_is_named(matrix, portfolio, message):
    with pytest.raises(InputError, match=message):
        loss(matrix, portfolio)


@pytest.mark.parametrize(
    ("changes", "certain"), [({"rho": 0}, 1.31), ({"lgd": 0}, 0), ({"pd": [1, 0]}, 15)]
)
def test_a_certain_loss(changes, certain):
    result = loss(equal("ab", -1), TWO.assign(**changes), rng=1)
    assert [result.expected_loss, result.var, result.es] == pytest.approx([certain] * 3)
    assert "nan" not in repr(result)


def test_a_sector_that_was_not_estimated_is_never_dropped(history, with_sector):
    fit = estimate(with_sector(history, "Safe", 0), "bayes")
    with pytest.raises(InputError, match="exposure to Safe, which the fit could not estimate"):
        loss(fit, TWO.assign(sector=["Retail", "Safe"]))


def test_files_as_people_save_them():
    text = "Book at year end\n\nBranche;EAD (EUR m);LGD (%);PD\n"
    text += "b;1.070,5;40;2%\na;30;50;0,05\nTotal;1.100,5;;\n"
    rows = read_portfolio(io.BytesIO(text.encode("utf-16"))).frame
    assert rows.iloc[:, :4].to_numpy().tolist() == [["b", 1070.5, 0.4, 0.02], ["a", 30, 0.5, 0.05]]
    matrix = read_matrix(
        io.StringIO("Our matrix\n;b;011;a\na;20%;30%;100%\nb;100%;;\n011;10%;100%;\n")
    )
    assert matrix.frame.loc["b", ["a", "011", "b"]].tolist() == [0.2, 0.1, 1]


def test_a_simultaneous_band_matches_sidaks_for_independent_entries():
    draws = np.tanh(0.1 * np.random.default_rng(1).standard_normal((20_000, 30)))
    reach = 0.1 * ndtri((1 + 0.95 ** (1 / 30)) / 2)
    assert np.arctanh(simultaneous(draws, 0.95)).mean(axis=1) == pytest.approx(
        [-reach, reach], rel=0.02
    )


def test_another_matrix_is_tested_and_priced(joint):
    for fit in (joint, estimate(joint.panel, "bayes")):
        assert not compare_with(fit, read_matrix(fit.gamma_psd)).pairs.outside.any()
        pairs = compare_with(fit, read_matrix(equal(fit.panel.sectors[::-1], 0))).pairs
        outside = set(map(tuple, pairs[pairs.outside].iloc[:, :2].to_numpy()))
        assert ("Construction", "Manufacturing") in outside
        assert len(outside) < (fit.to_frame().gamma_low > 0).sum()
    figures = loss(joint, PORTFOLIO, against=equal(joint.panel.sectors, 0), rng=1).figures["var"]
    assert figures["other matrix"] == pytest.approx(figures["independent sectors"])


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.integers(2, 40), st.integers(1, 3))
def test_a_rounded_singular_matrix_keeps_a_cholesky_factor(seed, size, rank):
    vectors = np.random.default_rng(seed).standard_normal((size, rank))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    valid = nearest_correlation(vectors @ vectors.T)
    written = rounded(valid, 6)
    for matrix in (valid, written.astype("f4")):
        np.linalg.cholesky(matrix)
    assert np.abs(written - valid).max() < 1e-4 and (np.diag(written) == 1).all()
