"""What each release wrote. released/ holds simulated data."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

import sectorcorr
from sectorcorr._support.store import load_results
from sectorcorr.cli import main
from sectorcorr.study import runner
from sectorcorr.study.files import load_study


@pytest.fixture
def released(root):
    return root / "tests" / "released"


@pytest.mark.parametrize("release", [".", "fourth", "fifth"])
def test_results_and_parameters_open_and_recompute(released, release):
    stored = load_results(released / release / "results.parquet")
    study = load_study(released / release / "grid.yaml")
    assert stored.attrs["parameters"] | {"undefined": "reference"} == study.settings()
    fresh = runner.run(replace(study, undefined="zero"))[stored.columns]
    pd.testing.assert_frame_equal(stored, fresh, check_dtype=False, rtol=0, atol=2e-6)


@pytest.mark.parametrize("release", [".", "fourth", "fifth"])
def test_a_checkpoint_opens_and_its_cells_are_computed_again(released, release, tmp_path, capsys):
    checkpoint = shutil.copy(released / release / "checkpoint.sqlite", tmp_path)
    study = load_study(released / release / "grid.yaml")
    for reused in (0, study.size):
        pd.testing.assert_frame_equal(runner.run(study, checkpoint=checkpoint), runner.run(study))
        assert f"Reused {reused} of {study.size} cells." in capsys.readouterr().err


def test_the_json_keeps_its_keys_and_numbers(released, capsys):
    main(
        [
            "estimate",
            str(released / "simulated_history.csv"),
            "--method",
            "bayes",
            "--format",
            "json",
        ]
    )
    now = json.loads(capsys.readouterr().out)
    for key, then in json.loads((released / "estimate.json").read_text()).items():
        if key == "asset_correlation":  # corrected off the diagonal, to the pair's own rho
            np.testing.assert_allclose(np.diag(now[key]), np.diag(then))
        elif isinstance(then, list) and key not in ("sectors", "warnings"):
            np.testing.assert_allclose(np.array(now[key], float), np.array(then, float), 1e-6)
        elif key == "warnings":  # which may be reworded
            assert len(now[key]) == len(then)
        else:
            assert now[key] == then


def test_the_json_of_a_loss_keeps_its_keys_and_its_numbers_within_their_error(released, capsys):
    history, portfolio = released / "simulated_history.csv", released / "second/portfolio.csv"
    flags = ["--method", "imm", "--interval", "none", "--format", "json"]
    main(["loss", str(history), "--portfolio", str(portfolio), *flags])
    now, then = (
        json.loads(capsys.readouterr().out),
        json.loads((released / "second/loss.json").read_text()),
    )
    assert set(then) <= set(now) and now["contributions"] == pytest.approx(
        then["contributions"], rel=0.03
    )
    for key in ("format", "level", "period", "expected_loss", "seed", "record"):
        assert now[key] == pytest.approx(then[key])
    for new, old in zip(now["figures"], then["figures"], strict=True):
        for name in ("var", "es"):
            error = np.hypot(new[f"{name}_se"], old[f"{name}_se"])
            assert new[name] == pytest.approx(old[name], abs=4 * error, rel=1e-4)


@pytest.mark.parametrize(
    "command", [["forecast", "--draws", "1000"], ["backtest", "--start", "2023"]]
)
def test_the_json_of_a_forecast_and_a_backtest_keeps_its_keys(released, command, capsys):
    name, *flags = command
    main(
        [
            name,
            str(released / "simulated_history.csv"),
            *flags,
            "--outliers",
            "discount",
            "--format",
            "json",
        ]
    )
    now = json.loads(capsys.readouterr().out)
    then = json.loads((released / f"third/{name}.json").read_text())
    assert now["format"] == then["format"] and now["options"] == then["options"]
    for key, rows in then.items():
        if key not in ("warnings", "notices") and isinstance(rows, list):
            old, new = pd.DataFrame(rows), pd.DataFrame(now[key])
            assert set(old) <= set(new)
            for column in {"period", "sector", "way", "observed"} & set(old):
                assert list(old[column]) == list(new[column])
    assert set(then) <= set(now)


def test_a_saved_fit_opens_whole_and_gives_the_figures_that_it_gave(released):
    fit = sectorcorr.load_fit(released / "fourth/quarters.fit")
    then = json.loads((released / "fourth/figures.json").read_text())
    assert fit.panel.grades == ["A", "B", "C"] and fit.options["breaks"] == ["2023Q1"]
    assert fit.warnings == then["warnings"]
    np.testing.assert_array_equal(fit.gamma_low, then["gamma_low"])
    np.testing.assert_allclose(
        fit.yearly("no migration").p_by_grade, then["yearly_p_by_grade"], rtol=1e-9
    )
    book = pd.DataFrame({"sector": fit.panel.sectors, "exposure": 100, "lgd": 0.4})
    result = sectorcorr.loss(fit, book, scenario="next", per_period=True, rng=1)
    assert result.expected_loss == pytest.approx(then["expected_loss"], rel=1e-9)
    ahead = sectorcorr.forecast(fit, 2, rng=1).to_frame()
    np.testing.assert_allclose(ahead.high, then["forecast_high"], rtol=1e-6)


@pytest.fixture
def as_before_0_6(monkeypatch):
    """A trend's loss was that of mid-history, and a row without a grade had a grade's rho."""
    monkeypatch.setattr("sectorcorr.practice.risk.positions.rho_of_mix", lambda _, rho: rho)
    monkeypatch.setattr("sectorcorr.practice.joint.design.Design.at_todays_level", lambda x: x)


def test_the_loss_of_an_old_fit_without_its_trend_is_at_todays_level(released):
    fit = sectorcorr.load_fit(released / "fourth/quarters.fit")
    book = pd.DataFrame({"sector": fit.panel.sectors, "exposure": 1, "lgd": 1})
    today = sectorcorr.loss(fit, book, per_period=True, rng=1).sectors.expected_loss
    slopes = fit._sampled.law.draws.coefficients[..., 1]
    expected = ndtr(ndtri(fit.posterior["p"]) + slopes / 2).mean(axis=0)
    np.testing.assert_allclose(today, expected, rtol=0.15)
    assert not np.allclose(today, fit.p, rtol=0.15)


@pytest.mark.usefixtures("as_before_0_6")
@pytest.mark.parametrize("kind", ["pairs", "years", "one_year"])
def test_every_other_kind_of_saved_fit_gives_its_figures_and_saves_again(released, kind, tmp_path):
    then = json.loads((released / "fourth/other_fits.json").read_text())[kind]
    opened = sectorcorr.load_fit(released / f"fourth/{kind}.fit")
    opened.save(tmp_path / "again.fit")
    for fit in (opened, sectorcorr.load_fit(tmp_path / "again.fit")):
        assert fit.warnings == then["warnings"]
        np.testing.assert_array_equal(fit.gamma_low, then["gamma_low"])
        np.testing.assert_array_equal(fit.rho, then["rho"])
        book = pd.DataFrame({"sector": fit.panel.sectors, "exposure": 100, "lgd": 0.4})
        result = sectorcorr.loss(fit, book, rng=1)
        figures = {name: getattr(result, name) for name in then["loss"]}
        assert figures == pytest.approx(then["loss"], rel=1e-6)


@pytest.mark.parametrize("kind", ["pairs", "discounted", "trend"])
def test_a_fit_of_0_5_keeps_its_settings_and_its_values(released, kind, as_before_0_6, short_runs):
    then = json.loads((released / "fifth/fits.json").read_text())[kind]
    fit = sectorcorr.load_fit(released / f"fifth/{kind}.fit")
    assert fit.warnings == then["warnings"]
    assert fit.options.get("outliers") == (None if kind == "pairs" else "discount")
    for name in ("gamma_low", "p", "rho"):
        np.testing.assert_array_equal(getattr(fit, name), then[name])
    np.testing.assert_allclose(fit.yearly("no migration").p, then["yearly_p"], rtol=1e-9)
    book = pd.DataFrame({"sector": fit.panel.sectors, "exposure": 100, "lgd": 0.4})
    result = sectorcorr.loss(fit, book, per_period=True, rng=1)
    figures = {name: getattr(result, name) for name in then["loss"]}
    assert figures == pytest.approx(then["loss"], rel=0.01)


@pytest.mark.parametrize("name", ["estimate", "forecast", "loss", "backtest"])
def test_the_json_of_0_5_keeps_its_keys(released, name, capsys, monkeypatch, short_runs):
    monkeypatch.chdir(released / "fifth")
    flags = {"loss": ["--portfolio", "portfolio.csv"], "backtest": ["--start", "2024"]}
    assert main([name, "discounted.fit", *flags.get(name, []), "--format", "json"]) == 0
    now = json.loads(capsys.readouterr().out)
    then = json.loads((released / f"fifth/{name}.json").read_text())
    assert set(then) <= set(now) and now["format"] == then["format"]
    for key in {"gamma", "p", "outliers", "options", "expected_loss", "period"} & set(then):
        assert now[key] == then[key]


def test_an_old_fit_whose_chains_disagreed_opens_and_stops_a_loss(released, whole_runs, short_runs):
    fit = sectorcorr.load_fit(released / "fifth/discounted.fit")
    book = released / "fifth/portfolio.csv"
    with whole_runs():
        with pytest.raises(sectorcorr.InputError, match=r"accept=\['not converged'\]"):
            sectorcorr.loss(fit, book)
        assert (
            "Accepted: not converged." in sectorcorr.loss(fit, book, accept="not converged").record
        )
