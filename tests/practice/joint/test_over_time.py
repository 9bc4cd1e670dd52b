"""Seasons, breaks, grades and one-year figures; forecasts and backtests."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from quarterly_counts import quarterly_example
from scipy import stats
from scipy.special import ndtr

import sectorcorr
from sectorcorr import InputError, backtest, estimate, forecast
from sectorcorr.practice.checks.over_time import find_changes
from sectorcorr.practice.joint.predictions import crps
from sectorcorr.practice.timeline import timeline
from sectorcorr.research.joint.designs import as_panel

QUARTERS = [str(quarter) for quarter in pd.period_range("2000Q2", periods=800, freq="Q")]
NO_OUTLIERS = pd.DataFrame(columns=["sector", "period"])


def quarters(added=0.0, seed=0, phi=0.7, count=80):
    """Four sectors with gamma 0.5, and something added to their probits."""
    rng = np.random.default_rng(seed)
    factors = np.sqrt(0.5) * (rng.standard_normal((count, 1)) + rng.standard_normal((count, 4)))
    for t in range(1, count):
        factors[t] = phi * factors[t - 1] + np.sqrt(1 - phi**2) * factors[t]
    obligors = np.full((count, 4), 50_000)
    chances = ndtr(-2.5 + 0.1 * factors + np.reshape(added, (-1, 1)))
    return as_panel(rng.binomial(obligors, chances), obligors, QUARTERS[:count])


def joint(panel, **options):
    return estimate(panel, "joint", rng=1, draws=2000, **options)


def kinds(fit):
    return {notice.kind: notice for notice in fit.warnings}


@pytest.fixture(scope="module")
def clean():
    return joint(quarters())


def test_a_season_is_measured_and_taken_out(clean):
    by_quarter = np.array([0.2, 0, -0.3, 0.1])
    panel = quarters(np.tile(np.roll(by_quarter, -1), 20))  # the history starts in the second
    fit, kept, rates = joint(panel), joint(panel, season="none"), ndtr(-2.5 + by_quarter)
    np.testing.assert_allclose(fit.season.mean(axis=1), rates / rates.mean(), rtol=0.08)
    tables = fit.to_frame(), clean.to_frame()
    errors = [(t.gamma_high - t.gamma_low) / 4 / t.effective_draws**0.5 for t in tables]
    assert abs((tables[0].gamma - tables[1].gamma).mean()) < 0.04 + 3 * np.hypot(*errors).mean()
    assert kept.season is None and (kept.rho > 2 * fit.rho).all() and "season" in kinds(kept)
    assert "method='joint'" in kinds(estimate(panel, "imm", interval=None))["season"].remedy
    assert "A season was taken out" in repr(fit) and "season" not in kinds(fit)


def test_a_history_too_short_for_a_season_is_fitted_with_a_warning():
    fit = joint(quarters(count=7))
    assert fit.season is None and fit.gamma.notna().all(axis=None) and "season" in kinds(fit)


def test_a_break_is_suggested_and_then_gives_the_latest_level(clean):
    panel = quarters(np.where(np.arange(80) < 43, 0, 0.5))
    assert f"breaks=['{QUARTERS[43]}']" in kinds(joint(panel))["break"].remedy
    fit = joint(panel, breaks=["2011Q1"])
    assert "break" not in kinds(fit) and (fit.gamma - clean.gamma).abs().max(axis=None) < 0.08
    np.testing.assert_allclose(fit.p, ndtr(-2 / np.hypot(1, 0.1)), rtol=0.2)
    for period, message in (("1990", "no period of the history"), ("2000Q2", "none before it")):
        with pytest.raises(InputError, match=message):
            joint(panel, breaks=[period])


def test_persistence_passes_neither_for_a_trend_nor_for_a_break():
    def alarms(added):
        found = [find_changes(quarters(added, seed, 0.9), NO_OUTLIERS) for seed in range(60)]
        return np.mean([changes.trend.any() or bool(changes.shifts) for changes in found])

    assert alarms(0) <= 0.1 and alarms(np.linspace(0, 1, 80)) > 0.7


def test_grades_keep_rho_and_one_without_defaults_is_ordinary():
    rng, levels = np.random.default_rng(1), np.array([-6, -2.8, -0.8])
    factors = np.sqrt(0.5) * (rng.standard_normal((150, 1)) + rng.standard_normal((150, 3)))
    obligors = np.broadcast_to([2000, 20_000, 1000], (150, 3, 3))
    panel = as_panel(rng.binomial(obligors, ndtr(levels + 0.3 * factors[..., None])), obligors)
    fit, summed = (
        joint(panel),
        joint(replace(panel, obligors_by_grade=None, defaults_by_grade=None)),
    )
    variance = (0.3 * factors).var(axis=0)
    np.testing.assert_allclose(fit.rho, variance / (1 + variance), rtol=0.15)
    np.testing.assert_allclose(fit.p_by_grade.g2, ndtr(-0.8 / np.hypot(1, 0.3)), rtol=0.1)
    assert (summed.rho < 0.7 * fit.rho).all() and (fit.p_by_grade.g0 < 2e-5).all()
    assert np.corrcoef(fit.factors.s00, factors[:, 0])[0, 1] < -0.95  # below 0 is bad


def test_summing_grades_says_what_it_does_to_rho():
    assert (
        "grade_column='grade'"
        in sectorcorr.read_panel(quarterly_example(), sum_over="grade").warnings[0]
    )


def test_a_yearly_fit_is_whole(quarterly, example_fit):
    fit = quarterly.yearly()
    assert fit.yearly() is fit and example_fit.yearly() is example_fit
    assert ((fit.p > 3.5 * quarterly.p) & (fit.p < 4 * quarterly.p)).all()
    assert list(fit.factors.index) == [str(year) for year in range(2009, 2025)]
    np.testing.assert_allclose(fit.posterior["gamma"].mean(axis=0), fit.gamma)
    assert list(forecast(fit, 2, rng=1).rate.index) == ["2025", "2026"]
    with pytest.raises(InputError, match="method='joint'"):
        estimate(fit.panel, "imm", interval=None).yearly()


@pytest.mark.parametrize(
    ("labels", "coming"),
    [
        (["2023Q3", "2023Q4"], "2024Q1"),
        (["2023-11", "2023-12"], "2024-01"),
        (["2022-12-31", "2023-12-31"], "2024-12-31"),
        (["2021/22", "2022/23"], "2023/24"),
        (["4", "5"], "6"),
        (["2023Q2", "2023Q4", "2024Q2", "2024Q4"], "2025Q2 2025Q4 2026Q2"),
        (["2020", "2022", "2024"], "2026 2028"),
        (["2024-01-31", "2024-02-29", "2024-03-29", "2024-04-30", "2024-05-31"], "2024-06-28"),
        (["2023-11-30", "2023-12-31", "2024-01-31"], "2024-02-29 2024-03-31"),
        (["2024-12-16", "2024-12-23", "2024-12-30"], "2025-01-06"),
    ],
)
def test_the_next_periods_label(labels, coming):
    assert timeline(labels).following(len(coming.split())) == coming.split()


def test_a_forecast_starts_from_today_and_returns_to_the_long_run():
    fit = joint(quarters(np.append(np.zeros(76), [0.1, 0.2, 0.3, 0.3]), phi=0.85))
    ahead, last = forecast(fit, 120, rng=1), (fit.panel.defaults / fit.panel.obligors).iloc[-1]
    assert ahead.samples.shape == (fit.draws, 120, 4) and ahead.rate.index[0] == "2020Q2"
    np.testing.assert_allclose(ahead.rate.iloc[0], last, rtol=0.25)
    np.testing.assert_allclose(ahead.rate.iloc[-4:].mean(), fit.p, rtol=0.05)
    width = ahead.rate_high / ahead.rate_low
    assert (width.iloc[0] < width.iloc[-1]).all()
    with pytest.raises(InputError, match="joint"):
        forecast(estimate(fit.panel, "imm", interval=None))


def test_the_crps_against_the_normal_laws_closed_form():
    samples, z = np.random.default_rng(1).standard_normal((200_000, 1)), np.array([0, 1.5])
    exact = z * (2 * ndtr(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
    np.testing.assert_allclose(crps(samples, z), exact, rtol=0.01)


def test_no_later_count_reaches_an_earlier_prediction():
    table = quarterly_example().query("period < '2012Q2' and sector < 'M'")
    changed = table.copy()
    changed.loc[table.period >= "2011Q4", "defaults"] = 7 * (table.grade == "A") + 40
    changed.loc[table.period >= "2012Q1", "obligors"] *= 3
    first, second = (
        backtest(sectorcorr.read_panel(t, grade_column="grade"), "2011Q3", breaks=["2012Q1"], rng=1)
        for t in (table, changed)
    )
    same = (first.periods == second.periods)[["predicted", "low", "high"]].all(axis=1)
    assert same.groupby(first.periods.period).all().to_dict() == {
        "2011Q3": True,
        "2011Q4": True,
        "2012Q1": False,
    }


def test_a_backtest_scores_each_way(history):
    test = backtest(history, 2021, rng=1)
    rows, rates = test.periods, test.panel.defaults / test.panel.obligors
    assert list(rows) == ["period", "sector", "observed", "predicted", "low", "high", "quantile"]
    assert list(rows.observed) == list(rates.loc["2021":].stack())
    assert test.scores.held.forecast == rows.observed.between(rows.low, rows.high).mean() > 0.7
    assert test.scores.held["historical mean"] < 0.7 and test.scores.ratio["a year ago"] == 1
    with pytest.raises(InputError, match=r"needs 6 periods.*Start at 2001"):
        backtest(history, 1997)


def test_the_flemish_files_give_one_answer(real):
    files = [
        real / f"flanders_bankruptcies_{name}.csv" for name in ("annual", "quarterly", "monthly")
    ]
    fits = [joint(sectorcorr.read_panel(file)) for file in files]
    assert np.ptp([fit.yearly().to_frame().gamma.mean() for fit in fits]) < 0.05
    assert fits[2].season.mean(axis=1).idxmin() == 8


def test_a_yearly_backtest_scores_the_compound_rates_of_whole_years():
    panel = quarters(count=46)  # 2000Q2 to 2011Q3
    test = backtest(panel, "2008Q2", yearly=True, draws=1000, rng=1)
    rates = panel.defaults / panel.obligors
    seen = 1 - (1 - rates).groupby(rates.index.str[:4]).prod().loc["2009":"2010"]
    assert list(test.totals.period) == ["2009", "2010"] and test.is_yearly and test.draws == 1000
    np.testing.assert_allclose(test.periods.observed, seen.stack())

    ahead = forecast(joint(panel.head(35)).yearly(), rng=1)
    np.testing.assert_allclose(test.periods.predicted[:4], ahead.rate.loc["2009"], rtol=0.03)
    assert (test.totals.high < test.totals.var_99).all()
    assert (test.totals.var_99 < test.totals.var_999).all()
    with pytest.raises(InputError, match="no whole year from 2011Q1"):
        backtest(panel, 2011, yearly=True)


def test_a_backtest_counts_the_years_that_passed_the_tail():
    panel = quarters(np.where(np.arange(47) < 43, 0, 0.8), count=47)  # 2011 is a disaster
    test = backtest(panel, 2010, yearly=True, draws=1000, rng=1)
    assert test.scores.passed_999.forecast == 0.5
    assert "99.9% point in 1 of them (2011)" in " ".join(repr(test).split())


def test_the_memory_is_the_half_life_in_years():
    panel = quarters(phi=0.84, count=800)  # 0.84^4 is a half
    fit = estimate(panel, "joint", rng=1, draws=1000)
    np.testing.assert_allclose(fit.memory, 1, rtol=0.25)
    assert f"memory is about {fit.memory.median():.2g} years" in repr(fit)


def migrating_issuers(count=5000, years=12):
    """Each quarter an issuer may move one grade on. Only from the worst is a default likely."""
    rng = np.random.default_rng(1)
    moves = [[0.92, 0.08, 0, 0], [0.06, 0.838, 0.1, 0.002], [0, 0.2, 0.7, 0.1], [1, 0, 0, 0]]
    state = rng.integers(3, size=count)
    frames = []
    for day in pd.date_range("2012-11-15", periods=4 * years + 1, freq="3MS"):
        rating = np.array(["A", "BB", "CCC", "D"])[state]
        sector = np.where(np.arange(count) % 2, "Farms", "Mills")
        frames.append(pd.DataFrame({"id": range(count), "sector": sector, "date": day}))
        frames[-1]["rating"] = rating
        state = (rng.random((count, 1)) > np.cumsum(moves, axis=1)[state]).sum(axis=1)
    return pd.concat(frames, ignore_index=True)


def test_one_year_pds_by_grade_do_not_depend_on_the_cohorts_length():
    ratings = migrating_issuers()
    by_year, by_quarter = (
        sectorcorr.read_panel(ratings, cohorts=length, grade_column="rating", as_of="2024-12-31")
        for length in ("year", "quarter")
    )
    totals = by_year.to_frame().groupby("grade")[["defaults", "obligors"]].sum()
    fit = joint(by_quarter).yearly()
    np.testing.assert_allclose(fit.p_by_grade.mean(), totals.defaults / totals.obligors, rtol=0.06)
    assert "no migration" not in kinds(fit)

    counts = joint(sectorcorr.read_panel(by_quarter.to_frame(), grade_column="grade"))
    with pytest.raises(InputError, match=r"who moves between grades.*cohorts='quarter'"):
        counts.yearly()
    counts = counts.yearly(accept="no migration")
    assert (counts.p_by_grade.A < fit.p_by_grade.A / 3).all()
    assert "no migration" in kinds(counts) and counts.accepted == ("no migration",)
