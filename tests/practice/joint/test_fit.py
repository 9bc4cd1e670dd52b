import numpy as np
import pandas as pd
import pytest
from invented_histories import as_long
from scipy import stats

import sectorcorr
from sectorcorr import InputError, estimate
from sectorcorr.model import Sector, draw_history, simulate_pair
from sectorcorr.practice.checks.outliers import find_outliers
from sectorcorr.practice.joint import fit as joint_fit
from sectorcorr.practice.joint import posterior, sampler
from sectorcorr.practice.joint.posterior import thinned
from sectorcorr.research.joint import designs, run


@pytest.fixture(autouse=True)
def short_chains(request, monkeypatch):
    """No test here needs more than a posterior's middle, so the chains do not go on."""
    monkeypatch.setattr(sampler, "_WANTED_ERROR", 1.0)
    if "short_runs" not in request.fixturenames:
        monkeypatch.setattr(sampler, "_DRAWS", 4000)


def joint(data, **options):
    return estimate(data, "joint", rng=1, **options)


def said(fit, words):
    return any(words in message for message in fit.warnings)


def case(seed=0, **changes):
    design = run.load("clean") | {"sectors": 4, "families": ["one factor"], "n": [3000, 6000]}
    return designs.simulated(design | {"p": [0.02, 0.05]} | changes, 0, np.random.default_rng(seed))


def mistyped(panel, row, factor):
    frame = panel.to_frame()
    frame.loc[row, "defaults"] = int(frame.defaults[row] * factor)
    return frame, [frame.sector[row], frame.period[row]]


def test_the_result_is_whole_and_valid(example_fit):
    fit = example_fit
    assert fit.gamma.equals(fit.gamma_psd)
    assert np.linalg.eigvalsh(fit.posterior["gamma"]).min() > 0
    assert fit.posterior["p"].shape == fit.posterior["rho"].shape == (fit.draws, 8)
    np.testing.assert_allclose(fit.posterior["gamma"].mean(axis=0), fit.gamma)
    for name in ("gamma", "p", "rho"):
        low, value, high = (getattr(fit, name + end).to_numpy() for end in ("_low", "", "_high"))
        assert ((low <= value) & (value <= high)).all()
    assert fit.to_frame().converged.all() and fit.to_frame().r_hat.max() <= 1.05
    assert list(fit.flags.index[fit.flags.borrows]) == ["Utilities"]
    assert not fit.borrowed.Construction.Retail and said(fit, "rests mostly on the prior")


def test_gamma_is_the_correlation_of_the_factors_not_of_their_shocks():
    rng, phi, obligors = np.random.default_rng(1), np.array([0, 0.9]), np.full(500, 20_000)
    factors = rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 500) * np.sqrt(1 - phi**2)
    for t in range(1, 500):
        factors[t] += phi * factors[t - 1]
    a, b = (draw_history(Sector(0.03, 0.1, obligors), y, rng) for y in factors.T)
    fit = joint(as_long(a=a, b=b), draws=2000)
    assert fit.gamma.a.b == pytest.approx(0.9 * np.sqrt(1 - 0.9**2), abs=0.05)
    np.testing.assert_allclose(fit.persistence, phi, atol=0.06)


def test_neither_cores_nor_the_order_of_sectors_matter(history, monkeypatch, short_runs):
    first = joint(history)
    monkeypatch.setattr(joint_fit, "available_cores", lambda: 1)
    backwards = sectorcorr.read_panel(history, sectors=first.panel.sectors[::-1])
    np.testing.assert_array_equal(joint(backwards).gamma_low.iloc[::-1, ::-1], first.gamma_low)
    assert not estimate(history, "joint", rng=2).gamma.equals(first.gamma)


def test_a_sector_that_says_nothing_is_nan(history, with_sector, short_runs):
    fit = joint(with_sector(with_sector(history, "Safe", 0), "Lost", 500))
    assert fit.gamma[["Safe", "Lost"]].isna().all(axis=None) and np.isnan(fit.rho.Safe)
    assert said(fit, "No defaults at all in Safe") and said(fit, "All obligors default in Lost")
    assert fit.gamma.Energy.Retail == joint(history).gamma.Energy.Retail
    alone = joint(with_sector(history[history.sector == "Retail"], "Safe", 0))
    assert np.isnan(alone.gamma.Retail.Safe) and "undefined" in alone.warnings[-1]
    assert "n/a" in repr(alone)


def test_twins_and_opposites_stay_finite(long_pair):
    for gamma in (1, -1):
        fit = joint(long_pair(n=10**6, gamma=gamma))
        assert 0.98 < gamma * fit.gamma.a.b < 1


def test_a_typing_error_is_named_by_every_method_and_discounted_by_joint():
    panel = case(rho=[0.02, 0.04]).panel
    frame, cell = mistyped(panel, 30, 10)
    clean, fit, kept = joint(panel), joint(frame, outliers="discount"), joint(frame)
    for each in (fit, kept, estimate(frame, "bayes"), estimate(frame, "ken", interval=None)):
        assert each.outliers[["sector", "period"]].to_numpy().tolist() == [cell]
        assert said(each, "{} in {}".format(*cell))
        assert 0.05 < each.outliers.expected[0] / each.outliers.observed[0] < 0.2
    assert (fit.gamma - clean.gamma).abs().max(axis=None) < 0.08
    assert kept.rho[cell[0]] > 1.5 * fit.rho[cell[0]]


def test_a_crisis_that_all_share_is_kept():
    frame = case(rho=[0.02, 0.04]).panel.to_frame()
    frame.loc[frame.period == "9", "defaults"] *= 6
    assert joint(frame).outliers.empty and estimate(frame, "imm", interval=None).outliers.empty


def test_few_clean_panels_get_a_warning_of_outliers():
    design, rng = run.load("clean"), np.random.default_rng(1)
    warned = [len(find_outliers(designs.simulated(design, i, rng).panel)) > 0 for i in range(400)]
    assert np.mean(warned) <= 0.05 + 0.011  # the manual's 5%, and one standard error


def test_detrending_takes_out_a_shared_trend():
    rng, years = np.random.default_rng(1), np.arange(40)
    rates = 0.01 * np.exp(0.05 * years[:, None] + 0.15 * rng.standard_normal((40, 3)))
    table = pd.DataFrame(rates, 1980 + years, ["Boats", "Mills", "Toys"])
    panel = sectorcorr.read_panel(table, assume_obligors=50_000, rate_unit="fraction")
    plain, detrended = joint(panel), joint(panel, detrend=True)
    assert (detrended.to_frame().gamma_low < 0).all() and (detrended.rho < plain.rho / 4).all()
    assert said(detrended, "changes the question") and said(plain, "detrend=True")


def test_a_run_that_does_not_converge_goes_on_and_then_stops(history, monkeypatch, short_runs):
    monkeypatch.setattr(posterior, "FEWEST_EFFECTIVE", 10**6)
    monkeypatch.setattr(sampler, "MOST_DOUBLINGS", 1)
    monkeypatch.setattr("sectorcorr.practice.notices.BLOCKING", ["not converged"])
    with pytest.raises(InputError, match=r"did not converge in 576 sweeps.*draws=2048.*accept="):
        joint(history)
    with pytest.raises(InputError, match=r"fits that predict 2024.*draws=2000.*accept="):
        sectorcorr.backtest(history, 2024, draws=1000)
    fit = joint(history, draws=2048, accept="not converged")
    assert said(fit, "did not converge") and not fit.to_frame().converged.any()
    assert fit.draws == 2048


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "joint", "outliers": "drop"}, "outliers must be one of"),
        ({"method": "joint", "interval": "block"}, "posterior.*method='bayes'"),
        ({"simulations": 10}, "method='im2'"),
        ({"method": "bayes", "detrend": True}, "method='joint'"),
        ({"accept": "anything"}, "must be one of copied sector"),
    ],
)
def test_options_that_do_not_fit_are_refused(history, options, message):
    with pytest.raises(InputError, match=message):
        estimate(history, **options)


def test_a_run_goes_on_while_a_losss_tail_is_unsure_and_keeps_that_tail(
    history, monkeypatch, short_runs
):
    runs = []
    monkeypatch.setattr(sampler, "_WANTED_ERROR", 0.0)
    monkeypatch.setattr(sampler, "MOST_DOUBLINGS", 3)
    monkeypatch.setattr(sampler, "thinned", lambda *run: runs.append(run) or thinned(*run))
    fit = joint(history)
    whole, model, _ = runs[-1]
    assert fit.draws == len(np.unique(fit.posterior["p"][:, 0])) == 1024 < whole.law.size / 7

    def tail(model):
        """The chance of a rate above 15%, averaged over the sectors and the draws."""
        mean = stats.norm.ppf(model.p_by_grade[..., 0]) * np.hypot(1, model.sigma)
        return stats.norm.sf(stats.norm.ppf(0.15), mean, model.sigma).mean()

    assert tail(fit._model) == pytest.approx(tail(model), rel=0.03)
    law = fit._sampled.law
    for draw in (0, 17, 127):  # each path belongs to its own draw
        (place,) = np.flatnonzero(
            (whole.law.draws.state == law.draws.state[8 * draw]).all(axis=(1, 2))
        )
        assert (whole.law.paths[place // 8] == law.paths[draw]).all()


def test_two_opposed_sectors_are_found_opposed():
    a, b = simulate_pair(*[Sector(0.02, 0.1, np.full(30, 3000))] * 2, -0.6, rng=1)
    sample = np.corrcoef(a.probit, b.probit)[0, 1]
    assert joint(as_long(a=a, b=b)).gamma.a.b == pytest.approx(sample, abs=0.12) and sample < -0.5


def test_too_many_sectors_are_refused():
    with pytest.raises(InputError, match=r"at most 120 sectors.*method='bayes'"):
        joint(case(sectors=121).panel)


def test_the_rating_grades_give_a_complete_matrix(real):
    fit = joint(sectorcorr.read_panel(real / "sp_ratings_1981_2000.csv"))
    assert np.linalg.eigvalsh(fit.gamma)[0] > 0 and fit.borrowed.A.BBB


def test_a_wrong_digit_in_the_census_counts(real, whole_runs):
    five = ["Construction", "Finance", "Manufacturing", "Retail", "Utilities"]
    path = real / "bds_firm_deaths_by_sector_1979_2022.csv"
    panel = sectorcorr.read_panel(path, sectors=five)
    clean = joint(panel, draws=2000, outliers="discount")
    for row, factor in (57, 0.1), (132, 10), (219, 0.1):
        frame, cell = mistyped(panel, row, factor)
        with whole_runs():  # a chain may at first take the count as real
            fit = joint(frame, draws=2000, outliers="discount")
        named = "{} in {}".format(*cell)
        assert (fit.gamma - clean.gamma).abs().max(axis=None) < 0.08
        assert said(fit, named) and said(estimate(frame, "bayes", interval=None), named)
