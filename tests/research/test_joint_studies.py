"""The joint model's committed studies against the code as it is now, and against their design."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

from sectorcorr.research import paths
from sectorcorr.research.joint import designs, run, tables
from sectorcorr.research.joint.short_periods import short_periods
from sectorcorr.research.paper.browse import START, browser, cell_table
from sectorcorr.study.store import load_results

RECOMPUTED = (
    "outliers",
    "opposed_pair",
    "grades",
    "season",
    "trend",
    "census_other_half",
    "census_forecast",
)


@pytest.mark.parametrize("name", tables.TITLES)
def test_a_study_is_current(name):
    stored, design = load_results(paths.results("joint", name)), run.load(name)
    is_current = "slow_laws" in stored.attrs["parameters"]
    if not is_current and "joint" in design["methods"]:
        pytest.skip("this study was made by the model of release 0.3, which had no momentum")
    assert stored.attrs["parameters"].items() <= design.items()
    assert stored.history.nunique() == design["histories"]
    if design["scored_on"] and not paths.census_counts().exists():
        pytest.skip("the Census counts are not in data/")
    if name not in RECOMPUTED:
        return  # their code is that of the others
    fresh = pd.DataFrame(run.one_history(design, 1))
    kept = stored[stored.history == 1].reset_index(drop=True)
    assert list(kept) == list(fresh)
    # Another processor rounds otherwise, and its chains then go their own way.
    drawn = kept.method.str.startswith("joint") | kept.method.isin(["forecast", "long run"])
    pd.testing.assert_frame_equal(
        kept[~drawn], fresh[~drawn], check_dtype=False, rtol=0.02, atol=1e-5
    )
    steady = [column for column in ("bias", "width", "log_rho_ratio", "ratio") if column in kept]
    np.testing.assert_allclose(kept[steady], fresh[steady], atol=0.06)


@pytest.mark.parametrize("family", designs.FAMILIES)
def test_a_simulated_history_has_the_gamma_that_it_is_scored_against(family):
    long = {"T": [30_000] * 2, "n": [10**7] * 2, "sectors": 4, "persistence": [0, 0.8]}
    design = run.load("clean") | long | {"families": [family]}
    case = designs.simulated(design, 0, np.random.default_rng(1))
    probits = [history.probit for history in case.panel.histories(*case.panel.sectors)]
    np.testing.assert_allclose(np.corrcoef(probits), case.gamma, atol=0.04)


@pytest.mark.parametrize("number", [0, 4])
def test_simulated_quarters_have_the_one_year_rates_that_they_are_scored_against(number):
    design = run.load("season") | {"T": [4000] * 2, "n": [10**7] * 2, "sectors": 3}
    years = short_periods(design, number, np.random.default_rng(1)).years
    observed, true = ndtri(years.counts.defaults / years.counts.obligors), ndtri(years.at_random)
    np.testing.assert_allclose(observed.corr(), np.corrcoef(true.T), atol=0.08)
    np.testing.assert_allclose(observed.std(), true.std(axis=0), rtol=0.08)


def test_moving_a_slider_shows_that_cell():
    results = load_results(paths.results("full"))
    top, image = browser(results).children
    (sliders, table), before = top.children, image.value
    sliders.children[0].value = 800
    assert image.value != before
    assert f"{cell_table(results, START | {'T': 800}).rmse.DMM:.3f}" in table.value
