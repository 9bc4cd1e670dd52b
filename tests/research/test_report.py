"""Tables, figures and verdicts serve any estimators on any grid."""

import io
import json
import shutil
import subprocess

import pandas as pd
import pytest

from sectorcorr import InputError, run_study
from sectorcorr._support.store import load_results, save_csv, save_results
from sectorcorr.estimators.indirect import imm
from sectorcorr.practice.report.style import looks
from sectorcorr.research import paths
from sectorcorr.research.paper import exports, figures, tables
from sectorcorr.research.paper.browse import browser
from sectorcorr.research.paper.notebook import Paper
from sectorcorr.research.paper.report import Report
from sectorcorr.research.paper.verdict import verdict

NAMES = [
    "_my_own",
    "a, b | c",
    r"$\bad{ 50% & #^~",
    "Größe <λ>",
    *(f"scaled {i}" for i in range(16)),
]


def scaled(factor):
    return lambda a, b: factor * imm(a, b)


@pytest.fixture(scope="module")
def many():
    own = {name: scaled(0.5 + place / 40) for place, name in enumerate(NAMES)}
    levels = {"T": 30, "n": [1_000_000, 1_000_001], "p": 0.02, "rho": 0.1, "gamma": [0.9, 0]}
    return run_study(**levels, replicates=200, estimators=["KEN", own], workers=1)


def stored(results, profile="own"):
    save_results(results, paths.results(profile), results.attrs["parameters"])
    return profile


def test_a_table_has_every_estimator_and_level(many):
    table = pd.read_csv(io.StringIO(exports.as_csv(tables.layout(tables.entries(many), 1))))
    assert list(table)[2:] == [
        f"{s} {e}" for s in ("standard deviation", "RMSE") for e in ["KEN", *NAMES]
    ]
    by_n = table[table.parameter == "n"].set_index("level")["RMSE a, b | c"]
    expected = many[many.estimator == "a, b | c"].groupby("n").rmse.mean().round(3)
    assert by_n.to_dict() == expected.to_dict()
    lines = (
        exports.as_markdown(tables.layout(tables.entries(many), 2)).replace(r"\|", "").splitlines()
    )
    assert len({line.count("|") for line in lines}) == 1


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_latex_compiles_and_fits_the_page(many, tmp_path):
    full = load_results(paths.results("full")).query("sampler == 'exact' and T == 25")
    parts = [exports.as_latex(tables.layout(tables.entries(rows), 2)) for rows in (many, full)]
    text = "\n".join([r"\documentclass{article}\begin{document}", *parts, r"\end{document}"])
    (tmp_path / "t.tex").write_text(text)
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0 and b"Overfull" not in done.stdout


def test_estimators_stay_apart_and_a_single_level_gets_no_panel(many):
    styles = looks([*many.estimator.unique(), *map(str, range(100))])
    assert len({str(style) for style in styles.values()}) == len(styles)
    figure = figures.rmse_by_parameter(many)
    assert [ax.get_xlabel() for ax in figure.axes] == ["$n$", r"$\gamma$"]
    assert len(figure.legends[0].texts) == 1 + len(NAMES)
    assert len({label.get_text() for label in figure.axes[0].get_xticklabels()}) == 2


def test_the_verdict_says_where_shrinking_pays(many):
    text = verdict(many[many.estimator == "scaled 0"], "IMM")
    gain = -many.query("estimator == 'scaled 0' and gamma == 0").rmse_gap.mean()
    assert "**scaled 0 loses to IMM**" in text and "better in 2 and worse in 2 of 4 cells" in text
    assert f"Better at gamma = 0 (by {gain:.4f})." in text
    same = run_study(T=30, n=99, p=0.1, rho=0.1, gamma=0, replicates=99, estimators={"twin": imm})
    assert "twin cannot be told from IMM" in verdict(same, "IMM")


def test_the_verdict_shows_an_error_that_is_smaller_than_its_last_decimal(many):
    one_cell = many[many.estimator == "scaled 0"][:1].assign(rmse_gap=-0.006, rmse_gap_se=0.00002)
    assert "-0.0060 ± 0.000020" in verdict(one_cell, "IMM")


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


def test_one_cell_a_csv_and_a_released_file_are_served_too(root, checkout, run_cells):
    one = run_study(T=30, n=99, p=0.1, rho=0.1, gamma=0, replicates=50, reference="DMM")
    save_csv(one, "one.csv")
    assert run_cells("compare", results="one.csv")["report"].reference == "DMM"
    released = root / "tests/released/fourth/results.parquet"
    assert "unpaired" in run_cells("compare", results=str(released))["report"].verdict()
    with pytest.raises(InputError, match="Run make own first"):
        Report("own", False)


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
    assert "<i>" not in paper.shown_table(1, "exact")[0]._repr_html_()


def test_the_papers_tables_show_the_print_beside_ours():
    html = Paper("full", False).shown_table(2, "approximate")[1]._repr_html_()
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
    cell = many.query("n == 1_000_001 and gamma == 0.9")
    assert image.value != before and all(f"{rmse:.3f}" in table.value for rmse in cell.rmse)
