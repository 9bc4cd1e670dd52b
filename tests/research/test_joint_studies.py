"""The joint model's committed studies against the code as it is now, and against their design."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

from sectorcorr import estimate, example_panel, loss
from sectorcorr._support.store import load_results
from sectorcorr.practice.example import example_counts, example_portfolio
from sectorcorr.research import paths
from sectorcorr.research.joint import (
    chain_errors,
    charge_offs,
    designs,
    flanders,
    plain,
    run,
    tables,
    what_if,
)
from sectorcorr.research.joint.short_periods import short_periods
from sectorcorr.research.provenance.audit import faults_of
from sectorcorr.research.provenance.stages import stage_of

# Of the difference between two runs. The spreads come from a dozen chains, so they are unsure
# themselves, and some 600 scores are compared.
SPREADS_ALLOWED = 6
# One for each kind of history. To fit the others again would only repeat what their stamps say.
RECOMPUTED = (
    "clean",
    "opposed_pair",
    "grades",
    "common_cycle",
    "named_break",
    "trend",
    "census_other_half",
    "census_forecast",
)
COUNTED = ("covered", "held", "passed", "named_outliers")


def needs(*names):
    absent = [name for name in names if not paths.history(name).exists()]
    if absent:
        pytest.skip(f"the real history {absent[0]} is not in data/")


def is_current(name):
    return not faults_of(stage_of(paths.results("joint", name)))


def one_step(score, design):
    """A score that counts may move by one case, even where a dozen chains agreed on it."""
    if score == "named_outliers":
        return 1
    if score.startswith(("var_", "passed")) or "_total" in score:
        return 0
    sectors = design["sectors"]
    cases = sectors - 1 if score.startswith("first") else sectors
    is_of_pairs = score in ("covered", "yearly_covered", "sample_covered")
    if is_of_pairs:
        cases = sectors * (sectors - 1) / 2
    return any(word in score for word in COUNTED) / cases if cases > 1 else 0


def assert_within_error(name, kept, design):
    fresh = chain_errors.first_history(name)
    assert list(kept.index) == list(fresh.index) and list(kept) == list(fresh)
    errors = load_results(paths.results("joint", "chain_errors")).set_index("study").loc[name]
    sd = errors.set_index(["row", "score"]).sd
    scores = fresh.select_dtypes("number")
    assert scores.isna().equals(kept[scores.columns].isna())
    compared = scores.stack().dropna()
    assert len(compared) >= 4
    for (row, score), value in compared.items():
        allowed = SPREADS_ALLOWED * 2**0.5 * sd[row, score] + 1e-5
        if not row.startswith(("bayes", "imm")):
            allowed += one_step(score, design)
        assert abs(value - kept.at[row, score]) <= allowed, (row, score)


@pytest.mark.parametrize("name", tables.TITLES)
def test_a_study_is_whole(name):
    stored = load_results(paths.results("joint", name))
    assert stored.attrs["parameters"] == run.load(name)
    assert stored.history.nunique() == run.load(name)["histories"]


@pytest.mark.parametrize("name", RECOMPUTED)
def test_a_current_studys_first_history_recomputes_within_its_error(name):
    if not (is_current(name) and is_current("chain_errors")):
        pytest.skip(f"{name} or its errors come from other code: make audit names the rerun")
    design = run.load(name)
    if design["scored_on"]:
        needs("census_firm_exits")
    stored = load_results(paths.results("joint", name))
    assert_within_error(name, stored[stored.history == 0].set_index("method"), design)


def test_the_single_studies_are_whole():
    assert list(load_results(paths.results("joint", "what_if")).case) == list(what_if.CASES)
    for name, study in {"flanders": flanders, "charge_offs": charge_offs}.items():
        assert tuple(load_results(paths.results("joint", name)).frequency) == study.FREQUENCIES


def test_the_studies_plain_tables_are_what_the_reader_gives(short_runs):
    fit = estimate(example_panel(), "joint", rng=1)
    panel = plain.panel_of(example_counts())
    pd.testing.assert_frame_equal(panel.defaults, example_panel().defaults)
    job = plain.loss_job(fit, plain.fine_pools(example_portfolio()), seed=1)
    assert job.simulation.tail().var == loss(fit, example_portfolio(), rng=1).var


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


def test_a_history_with_unlike_memories_has_its_gamma_and_its_memories():
    design = run.load("own_memory") | {"T": [30_000] * 2, "n": [10**7] * 2, "sectors": 3}
    case = designs.unlike_memories(design, np.random.default_rng(1))
    probits = np.array([history.probit for history in case.panel.histories(*case.panel.sectors)])
    np.testing.assert_allclose(np.corrcoef(probits), case.gamma, atol=0.03)
    lagged = np.corrcoef(probits[:, 1:], probits[:, :-1])[:3, 3:]
    own_share = 1 - case.gamma[0, 1] * case.gamma[0, 2] / case.gamma[1, 2]
    assert lagged[0, 0] == pytest.approx(0.8 * own_share, abs=0.03)
    assert lagged[0, 1] == pytest.approx(0, abs=0.03)
