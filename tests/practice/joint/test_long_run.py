"""Histories that say little about their long run: rare defaults, drifts and unlike memories."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

import sectorcorr
from sectorcorr._support import memory
from sectorcorr.practice.joint.long_run import reach_of
from sectorcorr.practice.report import loss_text

YEARS = 30
WARNING = "long run unknown"


def fit_of(probits, obligors, **options):
    """`probits` are by year and sector."""
    defaults = np.random.default_rng(1).binomial(obligors, ndtr(probits))
    wide = pd.DataFrame(defaults, 1990 + np.arange(len(probits))).add_prefix("s")
    table = wide.rename_axis(index="period", columns="sector").stack().rename("defaults")
    table = table.reset_index().assign(obligors=obligors)
    return sectorcorr.estimate(table, "joint", rng=1, draws=1000, **options)


def loss_of(fit, **options):
    book = pd.DataFrame({"sector": fit.panel.sectors, "exposure": 1.0, "lgd": 1.0})
    return sectorcorr.loss(fit, book, rng=1, **options)


def kinds(result):
    return [notice.kind for notice in result.warnings]


def noise(*shape, seed):
    return np.random.default_rng(seed).standard_normal(shape)


def test_rare_defaults_keep_their_level_and_get_no_warning():
    factor = noise(YEARS + 2, 1, seed=2)
    lasting = (factor[2:] + factor[1:-1] + factor[:-2]) / np.sqrt(3)
    probits = ndtri(0.0002) + 0.1 * lasting + 0.05 * noise(YEARS, 10, seed=3)
    fit = fit_of(probits, 200_000)
    seen = ndtr(probits).sum(axis=1)
    result = loss_of(fit)
    assert result.expected_loss == pytest.approx(seen.mean(), rel=0.15)
    assert WARNING not in kinds(result)

    reach = reach_of(fit, np.ones(10))
    assert reach.over_worst == pytest.approx(result.predictive_var / seen.max(), rel=0.25)


def test_a_drift_leaves_the_long_run_unknown_and_the_advice_ends_the_warning():
    drift = np.linspace(-2.6, -3.6, 24)[:, None] + 0.05 * noise(24, 4, seed=4)
    fit = fit_of(drift, 1_000_000)
    at_random = loss_of(fit)
    assert WARNING in kinds(at_random)
    assert WARNING not in kinds(loss_of(fit_of(drift, 1_000_000, detrend=True)))

    coming = loss_of(fit, scenario="next")
    assert WARNING not in kinds(coming)
    assert "Real crises have passed" in loss_text.as_table(coming)
    assert "Real crises" not in loss_text.as_table(at_random)


def test_sectors_that_ride_one_wave_have_a_gamma_near_one():
    wave = 0.3 * np.sin(np.arange(YEARS) * 2 * np.pi / 8)[:, None]
    fit = fit_of(wave + np.array([-2.0, -2.2, -1.9]), 5000)
    assert fit.to_frame().gamma.min() > 0.8


def test_draws_that_cannot_fit_in_memory_are_refused_before_any_is_made(monkeypatch):
    monkeypatch.setattr(memory, "most_bytes", lambda: 1e8)
    monkeypatch.delattr("sectorcorr.practice.joint.sampler._Chains")
    with pytest.raises(sectorcorr.InputError, match=r"100,032 draws of 8 sectors .* GB"):
        sectorcorr.estimate(sectorcorr.example_panel(), "joint", draws=100_000)
