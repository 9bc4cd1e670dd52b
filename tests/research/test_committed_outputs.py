"""The committed results against the code as it is now, and against the paper."""

import numpy as np
import pandas as pd
import pytest

from sectorcorr import compare
from sectorcorr._support.store import load_results
from sectorcorr.comparison.report import table_files
from sectorcorr.comparison.tables import TABLES
from sectorcorr.research import paths
from sectorcorr.research.beyond import grid, random_panels
from sectorcorr.research.paper import published
from sectorcorr.study.files import load_study
from sectorcorr.study.parameters import Cell
from sectorcorr.study.runner import run


@pytest.fixture(scope="module")
def full():
    return load_results(paths.results("full"))


def assert_recomputed(profile, stored, cells, kept=lambda rows: rows):
    study = load_study(paths.parameters(profile))
    assert stored.attrs["parameters"].items() <= study.settings().items()
    for cell in cells:
        one = study
        levels = {name: getattr(cell, name) for name in study.grid}
        for name, level in levels.items():
            one = one.stratum(name, level)
        then = stored.merge(pd.DataFrame([levels]))
        now = kept(run(one))[then.columns]
        pd.testing.assert_frame_equal(then, now, check_dtype=False, rtol=0, atol=2e-6)


def cells(sampler):
    """They cover both ends of every parameter."""
    return [
        Cell(sampler, 25, 100, 0.01, 0.32, -1.0),
        Cell(sampler, 50, 200, 0.02, 0.01, 0.25),
        Cell(sampler, 200, 3200, 0.32, 0.08, 1.0),
        Cell(sampler, 800, 400, 0.04, 0.04, 0.0),
    ]


def test_the_full_results_are_whole_and_current(full):
    assert len(full) == 9072 * 2 * 7
    assert paths.results("full").stat().st_size < 15e6
    assert_recomputed("full", full, cells("exact") + cells("approximate"))


def test_the_full_results_against_the_published_tables(full):
    comparison = published.against_print(full, paths.published_tables())
    approximate = comparison[comparison.sampler == "approximate"]
    assert len(approximate) == 798
    # One entry misses 0.002; docs/study.md names it and gives the likely cause.
    missed = approximate[approximate.distance.abs() > 0.002]
    key = ["table", "parameter", "level", "statistic", "estimator"]
    assert missed[key].to_numpy().tolist() == [[2, "T", "25", "bias", "MAD"]]
    assert missed.distance.abs().round(4).tolist() == [0.0022]
    # The same check must fail where the model really differs from the print.
    assert not comparison[comparison.sampler == "exact"].explained.all()


@pytest.mark.parametrize("number", [1, 2])
def test_the_committed_tables_come_from_the_results(full, number):
    table = TABLES[number](compare(full).by_sampler["approximate"])
    for name, text in table_files(table).items():
        assert (paths.report("full") / name).read_text(encoding="utf-8") == text


def test_the_comparison_on_the_grid_is_current():
    stored = load_results(paths.results("beyond", "grid"))
    assert len(stored) == 9072 * 9
    assert_recomputed("beyond_grid", stored, cells("exact"), grid.kept)


@pytest.mark.parametrize("name", ["users", "contamination", "serial", "intervals"])
def test_the_random_studies_are_current(name):
    stored, study = load_results(paths.results("beyond", name)), random_panels.load(name)
    assert stored.attrs["parameters"] == study._asdict()
    for place in [(study.levels[0], 0), (study.levels[-1], study.panels - 1)]:
        fresh = pd.DataFrame(random_panels.one_panel(study, place))
        kept = stored[(stored.level == place[0]) & (stored.panel == place[1])]
        pd.testing.assert_frame_equal(
            kept.reset_index(drop=True), fresh, check_dtype=False, atol=1e-5
        )


def test_random_panels_have_the_persistence_and_outliers_asked_for():
    design = random_panels.load("users").design | {
        "T": [20_000] * 2,
        "n": [10**7] * 2,
        "p": [0.5] * 2,
        "rho": [0.01] * 2,
    }

    def factors(**options):
        _, sectors, pair = random_panels.draw_panel(
            design, np.random.default_rng(1), 0.5, **options
        )
        return [h.probit / s.sigma for s, h in zip(sectors, pair, strict=True)]

    x, y = factors(persistence=0.6)
    measured = x.var(), np.corrcoef(x, y)[0, 1], np.corrcoef(x[1:], x[:-1])[0, 1]
    assert measured == pytest.approx((1, 0.5, 0.6), abs=0.04)
    assert factors(contamination=0.1)[0].var() == pytest.approx(0.9 + 0.1 * 4**2, rel=0.1)
