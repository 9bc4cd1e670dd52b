import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from invented_histories import as_long
from scipy import signal
from statsmodels.stats.correlation_tools import corr_nearest

import sectorcorr
from sectorcorr import EstimationWarning, InputError, estimate
from sectorcorr.intervals.pair import Settings, estimate_pair
from sectorcorr.methods import METHODS
from sectorcorr.model import Sector, draw_factors, draw_history, simulate_pair
from sectorcorr.practice.pairwise.repair import nearest_correlation


def warning(fit, words):
    (found,) = [message for message in fit.warnings if words in message]
    return found


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_a_whole_result(history, method):
    fit = estimate(history, method.upper(), rng=1, draws=200)
    gamma, low, high = fit.gamma, fit.gamma_low, fit.gamma_high
    assert list(gamma.index) == ["Construction", "Energy", "Retail", "Transport"]
    assert ((low >= -1) & (low <= gamma) & (gamma <= high) & (high <= 1)).all(axis=None)
    assert gamma.equals(gamma.T)
    assert np.linalg.eigvalsh(fit.gamma_psd)[0] > -1e-12
    assert (fit.periods.Energy.Retail, fit.periods.Energy.Transport) == (30, 25)
    assert fit.asset_correlation.Energy.Retail == pytest.approx(
        gamma.Energy.Retail * np.sqrt(fit.rho.Energy * fit.rho.Retail),
        rel=0.01 if METHODS[method].likelihood else 1e-9,  # these fit the rhos anew in each pair
    )


@pytest.mark.parametrize("method", ["ml", "bayes", "im3", "dmm"])
def test_a_pair_depends_only_on_its_common_periods_and_the_seed(history, method):
    whole = estimate(history, method, rng=1, draws=200).to_frame().iloc[-1]
    alone = history[history.sector.isin(["Retail", "Transport"]) & (history.period >= 2000)]
    pair = estimate(alone[::-1], method, rng=1, draws=200).to_frame().iloc[0]
    assert pair.gamma == whole.gamma
    assert (pair.gamma_low, pair.gamma_high) == (whole.gamma_low, whole.gamma_high)


def test_a_fresh_seed_is_recorded_and_intervals_do_not_move_the_estimate(long_pair):
    fit = estimate(long_pair(), "im2")
    assert estimate(long_pair(), "im2", rng=fit.seed).gamma_low.equals(fit.gamma_low)
    assert not estimate(long_pair(), "im2", rng=fit.seed + 1).gamma_low.equals(fit.gamma_low)
    bare = estimate(long_pair(), "im2", rng=fit.seed, interval=None)
    assert bare.gamma.equals(fit.gamma)
    assert bare.gamma_low.isna().all(axis=None)


def test_the_parametric_interval_against_fishers_z_in_large_sectors(long_pair):
    fit = estimate(long_pair(T=50, n=10**6), "imm", rng=1, draws=20_000)
    fisher = np.tanh(np.arctanh(fit.gamma.a.b) + np.array([-1.96, 1.96]) / np.sqrt(47))
    assert [fit.gamma_low.a.b, fit.gamma_high.a.b] == pytest.approx(fisher, abs=0.02)


@pytest.mark.parametrize("method", ["imm", "bayes"])
def test_intervals_cover_where_imm_shrinks_by_a_third(method):
    sector, rng = Sector(0.02, 0.04, np.full(100, 400)), np.random.default_rng(1)
    found = [
        estimate_pair(
            *simulate_pair(sector, sector, 0.5, rng=rng), Settings(method, draws=400), rng
        )
        for _ in range(200)
    ]
    assert 0.9 <= np.mean([f.low <= 0.5 <= f.high for f in found]) <= 0.99


def persistent_pair(seed):
    rng, sector = np.random.default_rng(seed), Sector(0.05, 0.1, np.full(80, 20_000))
    factors = signal.lfilter([0.6], [1, -0.8], draw_factors(0.4, (130,), rng))[:, 50:]
    return [draw_history(sector, factor, rng) for factor in factors]


def test_the_block_bootstrap_restores_most_of_the_coverage():
    covered = {}
    for interval in ("auto", "block"):
        settings = Settings("ml", interval, draws=300)
        found = [
            estimate_pair(*persistent_pair(i), settings, np.random.default_rng(i))
            for i in range(200)
        ]
        covered[interval] = np.mean([f.low <= 0.4 <= f.high for f in found])
    assert covered["auto"] < 0.78
    assert covered["block"] > 0.86


def test_serial_correlation_and_trends_are_named(long_pair, with_sector):
    a, b = persistent_pair(1)
    assert "interval='block'" in warning(
        estimate(as_long(a=a, b=b), "bayes"), "serial correlation in a, b"
    )
    assert estimate(long_pair(), "bayes").warnings == []
    assert warning(
        estimate(with_sector(long_pair(), "rising", np.arange(30) + 5), "bayes"), "trend in rising."
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_sector_without_defaults_is_nan_with_a_warning(long_pair, with_sector, method):
    # AssetCorr returns a gamma near 1 here, silently. A moving n makes g vary, but says nothing.
    frame = with_sector(long_pair(), "safe", 0, np.arange(100, 400, 10))
    with pytest.warns(EstimationWarning, match="No defaults at all in safe"):
        fit = estimate(frame, method, rng=1, draws=100)
    for matrix in (fit.gamma, fit.gamma_psd, fit.gamma_low, fit.gamma_high):
        assert matrix.safe[["a", "b"]].isna().all()
    assert fit.gamma_psd.a.b == fit.gamma.a.b
    assert warning(fit, "leaves out safe")


@pytest.mark.parametrize("method", ["dmm", "ml"])
def test_a_missing_value_drops_only_its_period(long_pair, method):
    # AssetCorr returns a gamma near 1 here, silently.
    frame = long_pair().astype({"defaults": float})
    frame.loc[3, "defaults"] = np.nan
    fit = estimate(frame, method, rng=1)
    assert fit.gamma.equals(estimate(frame[frame.period != 4], method).gamma)
    assert fit.periods.a.b == 29
    assert warning(fit, "missing for a in 4")


def test_ml_finds_a_small_rho_in_huge_sectors(long_pair):
    # AssetCorr's likelihood gives 0.9999 here.
    fit = estimate(long_pair(T=400, n=700_000, p=0.1, rho=0.01), "ml")
    assert fit.rho.to_numpy() == pytest.approx(0.01, rel=0.25)


def test_each_pair_has_its_own_gamma_which_may_be_negative(long_pair, with_sector):
    # pyAssetCorr has one gamma for all pairs, within [0, 1].
    frame = long_pair(gamma=0.7)
    frame = with_sector(frame, "c", 500 - frame.defaults[:30].to_numpy())
    gamma = estimate(frame, "ml").gamma
    assert gamma.a.b > 0.4
    assert gamma.a.c < -0.9


def test_the_boundary_is_reached_converged_and_flagged(long_pair, with_sector):
    # lme4 calls this fit singular, and AssetCorr's interval passes 1.
    frame = long_pair()[:30]
    frame = with_sector(frame, "twin", frame.defaults.to_numpy(), 1000)
    for method in ("ml", "dmm"):
        fit = estimate(frame, method, rng=1, accept="copied sector")
        assert fit.gamma_low.a.twin < fit.gamma.a.twin == fit.gamma_high.a.twin == 1
        assert warning(fit, "boundary, +1 or -1, for a / twin")
    fit = estimate(frame, "ml", accept="copied sector")
    assert fit.converged.a.twin
    assert fit.p_value_zero.a.twin < 1e-6
    assert fit.p_value_one.a.twin == 1


def test_thin_sectors_are_named(long_pair, with_sector):
    frame = with_sector(long_pair(), "rare", [3, 0, 0, 0, 0, 0] * 5)
    frame = with_sector(frame, "steady", 5)
    frame = with_sector(frame, "new", [np.nan] * 28 + [3, 9], [np.nan] * 28 + [90, 90])
    fit = estimate(frame, "bayes")
    assert warning(fit, "Fewer defaults than periods in rare:")
    assert warning(fit, "beyond binomial noise in steady:")
    assert "a / steady" in warning(fit, "says nothing about gamma")
    assert "a / new" in warning(fit, "fewer than 3 common periods")
    assert np.isnan([fit.gamma.a.steady, fit.gamma.a.new]).all()


def test_repair_against_highams_example():
    repaired = nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    assert repaired[0] == pytest.approx([1, 0.7607, 0.1573], abs=1e-4)


@pytest.mark.filterwarnings("ignore:(?s).*Maximum iteration")
@given(st.integers(2, 9), st.integers(0, 1000))
def test_repair_against_statsmodels(size, seed):
    upper = np.triu(np.random.default_rng(seed).uniform(-1, 1, (size, size)), 1)
    matrix = upper + upper.T + np.eye(size)
    repaired = nearest_correlation(matrix)
    np.testing.assert_allclose(repaired, corr_nearest(matrix), atol=1e-5)
    assert (np.diag(repaired) == 1).all()
    assert np.isfinite(np.linalg.cholesky(repaired)).all()


@pytest.mark.parametrize(
    "bad",
    [
        {"method": "best"},
        {"interval": "wide"},
        {"confidence_level": 95},
        {"draws": 5},
        {"simulations": 0},
    ],
)
def test_a_bad_argument_is_refused_by_name(history, bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        estimate(history, **bad)


def test_estimating_loads_none_of_the_studys_kernels():
    code = (
        "import sys, sectorcorr; h = sectorcorr.example_panel().head(9);"
        "sectorcorr.estimate(h, 'im3', interval=None); assert 'numba' not in sys.modules;"
        "sectorcorr.estimate(h, 'ml'); assert not [m for m in sys.modules if 'study._' in m]"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_plan_against_the_law_of_a_normal_correlation():
    plan = sectorcorr.plan(
        T=20, n=10**6, p=0.1, rho=0.1, gamma=0, methods=["IMM"], replicates=4000, rng=1
    )
    assert plan.sd.imm == pytest.approx(19**-0.5, abs=4 * plan.sd_se.imm)
    assert plan.periods_needed.imm == pytest.approx(101, rel=0.1)


def test_plan_says_when_no_length_suffices():
    plan = sectorcorr.plan(T=25, n=[100, 200], p=0.02, rho=0.04, methods=["imm"], rng=1)
    assert plan.bias.imm < -0.2
    assert pd.isna(plan.periods_needed.imm)


def test_plan_takes_a_historys_thinnest_sectors(history):
    plan = sectorcorr.plan(history, precision=0.3, methods=["bayes"], replicates=50, rng=1)
    assert (plan.attrs["sectors"], plan.attrs["T"]) == (["Energy", "Transport"], 25)
    assert plan.periods_needed.bayes < 25
    with pytest.raises(InputError, match="missing: p, rho"):
        sectorcorr.plan(T=20, n=100)


def test_a_sector_left_out_of_the_matrix_is_flagged(history, with_sector):
    fit = estimate(with_sector(history, "steady", [10, 11, 9] * 10), "bayes")
    assert list(fit.flags.index[fit.flags["left out"]]) == ["steady"]


def test_comparing_methods_profiles_each_pair_once(history, monkeypatch):
    from sectorcorr.likelihood import profile
    from sectorcorr.practice.estimation import with_other_methods

    fit, ml = estimate(history, "bayes"), estimate(history, "ml")
    monkeypatch.setattr(profile, "profile", lambda *_: pytest.fail("a pair was fitted again"))
    assert with_other_methods(fit)["ml"].gamma.equals(ml.gamma)
