"""The notebooks of a study serve any estimators on any grid."""

import json

import pytest

from own_estimators import winsorised
from sectorcorr import InputError, run_study
from sectorcorr._support.store import load_results, save_csv, save_results
from sectorcorr.research import paths
from sectorcorr.research.outputs import report_of
from sectorcorr.research.paper.browse import browser
from sectorcorr.research.paper.notebook import Paper


@pytest.fixture(scope="module")
def many():
    own = dict.fromkeys(["_my_own", r"$\bad{ 50% & #^~", "=f"], winsorised)
    levels = {"T": 30, "n": [1_000_000, 1_000_001], "p": 0.02, "rho": 0.1, "gamma": [0.9, 0]}
    vary = {"share": [0.1, 0.2]}
    return run_study(**levels, vary=vary, replicates=200, estimators=["KEN", own], workers=1)


def stored(results, profile="own"):
    save_results(results, paths.results(profile), results.attrs["parameters"])
    return profile


def test_the_compare_notebook_saves_a_report_of_any_results(checkout, many, run_cells):
    run_cells("compare", results=stored(many), save=True)
    assert {path.suffix for path in paths.report("own").iterdir()} == {
        ".csv",
        ".md",
        ".tex",
        ".png",
        ".pdf",
    }
    metrics = json.loads((paths.results("own").parent / paths.METRICS).read_text())
    assert metrics["exact"]["KEN"]["rmse"] == pytest.approx(
        many.rmse[many.estimator == "KEN"].mean(), abs=1e-5
    )
    assert metrics["exact"]["=f"]["undefined_share"] == 0 and "coverage" in metrics["exact"]["=f"]
    assert "\n\"'=f, exact" in (paths.report("own") / "scores.csv").read_text()


def test_one_cell_a_csv_and_a_released_file_are_served_too(root, checkout, run_cells):
    one = run_study(T=30, n=99, p=0.1, rho=0.1, gamma=0, replicates=50, reference="DMM")
    save_csv(one, "one.csv")
    assert "DMM is the reference" in run_cells("compare", results="one.csv")["report"].verdict
    released = root / "tests/released/fourth/results.parquet"
    assert "unpaired" in run_cells("compare", results=str(released))["report"].verdict
    with pytest.raises(InputError, match="Run make own first"):
        report_of("own", False)


@pytest.mark.parametrize(("sampler", "met"), [("exact", 707), ("approximate", 797)])
def test_the_papers_notebook_runs_with_one_sampler(root, checkout, run_cells, sampler, met):
    full = load_results(root / "outputs/full/results.parquet")
    paper = run_cells("paper", profile=stored(full[full.sampler == sampler]))["paper"]
    assert f"{met} of the 798" in paper.findings()


def test_on_another_grid_the_papers_notebook_compares_nothing(root, checkout, run_cells):
    full = load_results(root / "outputs/full/results.parquet")
    paper = run_cells("paper", profile=stored(full.query("T == 25 and gamma == 0.5")))["paper"]
    assert "not on the paper's grid" in paper.findings() and "published" not in paper.findings()
    assert "not on the paper's grid" in paper.summary()
    assert paper.captioned("spread", None)[1] == "**Figure 3. What one history can give.**"
    assert "<i>" not in paper.shown_table(1, "exact")[1]._repr_html_()


def test_the_papers_tables_show_the_print_beside_ours():
    html = Paper("full", False).shown_table(2, "approximate")[2]._repr_html_()
    assert html.count("<i>") == 25 * 7 and "-.083 <small><i>-.081" in html


def test_the_browser_follows_each_control_and_opens_ones_own_results(checkout, many):
    stored(many)
    start = run_study(T=[25, 30], n=99, p=0.1, rho=0.1, gamma=0, replicates=50)
    box = browser(start).widget
    box.children[0].value = "own"
    controls, image, table = box.children[1].children
    before = image.value
    for control in controls.children:
        control.value = control.options[-1]
    cell = many.query("n == 1_000_001 and gamma == 0.9 and share == 0.2")
    assert image.value != before and all(f"{rmse:.3f}" in table.value for rmse in cell.rmse)
