"""The joint model's committed studies against the code as it is now, and against their design."""

import numpy as np
import pandas as pd
import pytest

from sectorcorr.research import paths
from sectorcorr.research.joint import designs, run, tables
from sectorcorr.research.paper.browse import START, browser, cell_table
from sectorcorr.study.store import load_results


@pytest.mark.parametrize("name", tables.TITLES)
def test_a_study_is_current(name):
    stored, design = load_results(paths.results("joint", name)), run.load(name)
    assert stored.attrs["parameters"] == design
    assert stored.history.nunique() == design["histories"]
    if design["scored_on"] and not paths.census_counts().exists():
        pytest.skip("the Census counts are not in data/")
    fresh = pd.DataFrame(run.one_history(design, 1))
    kept = stored[stored.history == 1].reset_index(drop=True)
    pd.testing.assert_frame_equal(kept, fresh, check_dtype=False, rtol=0, atol=1e-5)


@pytest.mark.parametrize("family", designs.FAMILIES)
def test_a_simulated_history_has_the_gamma_that_it_is_scored_against(family):
    long = {"T": [30_000] * 2, "n": [10**7] * 2, "sectors": 4, "persistence": [0, 0.8]}
    design = run.load("clean") | long | {"families": [family]}
    case = designs.simulated(design, 0, np.random.default_rng(1))
    probits = [history.probit for history in case.panel.histories(*case.panel.sectors)]
    np.testing.assert_allclose(np.corrcoef(probits), case.gamma, atol=0.04)


def test_moving_a_slider_shows_that_cell():
    results = load_results(paths.results("full"))
    top, image = browser(results).children
    (sliders, table), before = top.children, image.value
    sliders.children[0].value = 800
    assert image.value != before
    assert f"{cell_table(results, START | {'T': 800}).rmse.DMM:.3f}" in table.value
