"""Tables, figures and verdicts serve any estimators on any grid, and say nothing false."""

import io
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from own_estimators import winsorised
from sectorcorr import InputError, compare, run_study
from sectorcorr._support.store import load_results, save_csv
from sectorcorr.cli import main
from sectorcorr.comparison import figures
from sectorcorr.comparison.exports import as_csv, as_markdown
from sectorcorr.comparison.latex import as_latex, in_latex
from sectorcorr.comparison.tables import TABLES
from sectorcorr.estimators.indirect import imm
from sectorcorr.practice.report.style import looks

CELL = {"T": 30, "n": 3000, "p": 0.03, "rho": 0.1, "replicates": 1000, "workers": 1}
HAT, TILDE = "\u03c1\u0302", "\u03c1\u0303"
NAMES = ["_my_own", "a, b | c", r"$\bad{ 50% & #^~", "Größe <λ>", HAT, TILDE, "=f"]
NAMES += [f"scaled {i}" for i in range(13)]


def scaled(factor):
    return lambda a, b: factor * imm(a, b)


def of(rows, number):
    return TABLES[number](compare(rows).results)


@pytest.fixture(scope="module")
def many():
    own = {name: scaled(0.5 + place / 40) for place, name in enumerate(NAMES)}
    levels = {"n": [1_000_000, 1_000_001], "gamma": [0.9, 0], "replicates": 200}
    return run_study(**CELL | levels, estimators=["KEN", own])


@pytest.fixture(scope="module")
def varied():
    def mine(a, b, share, level):
        return winsorised(a, b, share)

    vary = {"persistence": [0, 0.8], "share": [0.05, 0.2], "level": ["=[$x", "b"]}
    return run_study(**CELL, gamma=[0, 0.4], vary=vary, estimators=["IMM", "KEN", mine])


def test_a_table_has_every_estimator_and_level(many):
    table = pd.read_csv(io.StringIO(as_csv(of(many, 1))))
    titles = "standard deviation", "RMSE", "undefined, %"
    assert list(table)[2:] == [f"{title} {name}" for title in titles for name in ["KEN", *NAMES]]
    by_n = table[table.parameter == "n"].set_index("level")["RMSE a, b | c"]
    expected = many[many.estimator == "a, b | c"].groupby("n").rmse.mean().round(3)
    assert by_n.to_dict() == expected.to_dict()
    lines = as_markdown(of(many, 2)).replace(r"\|", "").splitlines()[2:]
    assert len({line.count("|") for line in lines}) == 1


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
@pytest.mark.parametrize("columns", ["onecolumn", "twocolumn"])
def test_the_latex_compiles_and_fits_the_page(root, many, varied, tmp_path, columns):
    full = load_results(root / "outputs/full/results.parquet").query("sampler == 'exact'")
    tables = [of(many, 2), of(full, 2), *(of(varied, number) for number in TABLES)]
    body = "\\clearpage\n".join(map(as_latex, tables))
    start = rf"\documentclass[{columns}]{{article}}\begin{{document}}"
    (tmp_path / "t.tex").write_text(f"{start}{body}\\end{{document}}", encoding="ascii")
    done = subprocess.run(["pdflatex", "-halt-on-error", "t"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0 and not re.search(b"Overfull|too large", done.stdout)


def test_no_two_names_become_one_in_latex():
    assert (in_latex(HAT), in_latex(TILDE)) == (r"$\hat{\rho}$", r"$\tilde{\rho}$")
    names = [*NAMES, "é", "è", "e", "中", "文", "x²", "x2"]
    assert len(set(map(in_latex, names))) == len(names)


def test_a_caption_states_the_design_and_bold_marks_what_cannot_be_told_from_the_best():
    def noisy(a, b, rng):
        return imm(a, b) + rng.normal(0, 0.01)

    rows = run_study(**CELL, gamma=0.5, estimators=["IMM", noisy, {"off": scaled(0.7)}, "MAD"])
    table = of(rows, 1)
    assert table.blocks[1].best.loc["avg"].iloc[0].tolist() == [True, True, False, False]
    text = as_latex(table)
    for part in (
        "1,000 panels, sampler: exact",
        "$n$ = 3000",
        r"\label{tab:1-exact}",
        "of IMM, or",
    ):
        assert part in text
    assert f"{rows.rmse_se.max():.2g} (RMSE)" in text and rf"\textbf{{{rows.rmse[0]:.3f}}}" in text


def test_an_axis_is_a_block_and_repeated_rows_do_not_shrink_an_error(varied):
    report = compare(varied)
    once = compare(varied.query("share == 0.2 and level == 'b'"))
    pd.testing.assert_series_equal(report.scores.loc["KEN"], once.scores.loc["KEN"])
    lines = report.verdict.split("- **")
    assert "of 4 cells" in lines[1] and "share" not in lines[1] and "of 8 cells" in lines[2]
    coverage = of(varied, 3).blocks[0].values["mine"]
    expected = varied.query("persistence == 0.8").coverage.mean()
    assert coverage["persistence", "0.8"] == pytest.approx(100 * expected) and expected < 0.8
    assert f"least at persistence = 0.8: {expected:.1%}" in report.verdict
    size, power, _ = (block.values["mine"]["avg", ""] / 100 for block in of(varied, 4).blocks)
    assert [size, power] == pytest.approx(list(varied.groupby("gamma").rejected.mean()))
    assert "'=[$x" in as_csv(of(varied, 1))
    axes = figures.coverage_by_parameter(report.results).axes
    assert [ax.get_xlabel() for ax in axes] == [r"$\gamma$", "persistence", "share", "level"]
    assert all(list(ax.lines[-1].get_ydata()) == [0.95] * 2 for ax in axes)


def test_estimators_stay_apart_and_a_single_level_gets_no_panel(many):
    styles = looks([*many.estimator.unique(), *map(str, range(100))])
    assert len({str(style) for style in styles.values()}) == len(styles)
    figure = figures.rmse_by_parameter(many)
    assert [ax.get_xlabel() for ax in figure.axes] == ["$n$", r"$\gamma$"]
    assert len(figure.legends[0].texts) == 1 + len(NAMES)
    assert len({label.get_text() for label in figure.axes[0].get_xticklabels()}) == 2


def verdict_on(function, **changes):
    return compare(run_study(**CELL | changes, estimators={"f": function})).verdict


def test_one_that_always_fails_ties_and_its_share_stands_beside_each_score():
    rows = run_study(**CELL, gamma=[0, 0.25], estimators={"f": lambda a, b: np.nan})
    report = compare(rows)
    assert "**f ties with IMM**" in report.verdict and "undefined on 100.0%" in report.verdict
    assert report.scores.undefined_share["f"] == 1
    assert all(of(rows, number).blocks[2].values.eq(100).all(axis=None) for number in (1, 2))
    design = "2 cells of 1,000 panels, sampler: exact", "gamma = 0, 0.25", "counts as that of IMM"
    assert all(part in report.verdict for part in design)


def test_one_wild_value_is_named():
    design = CELL | {"gamma": [0.3, 0.6]}
    single = run_study(**design, estimators="IMM", summarise=False)
    marked = single.query("gamma == 0.6 and replicate == 17").estimate.item()

    def wild(a, b):
        return np.where(abs(imm(a, b) - marked) < 1e-12, 40, imm(a, b) + 0.001)

    rows = run_study(**design, estimators=wild)
    text = compare(rows).verdict
    assert "**A few panels decide between wild and IMM.**" in text
    assert "replicate 17 at gamma = 0.6" in text and "to 40" in text
    released = rows.drop(columns=["worst_panel", "worst_share", "reference", "undefined_as"])
    assert "A few panels decide" in compare(released).verdict


def test_where_the_sign_turns_the_headline_says_so():
    text = verdict_on(scaled(0.75), gamma=[0, 0.1, 0.2, 0.3, 0.7])
    assert "**f beats IMM at gamma = 0, 0.1, 0.2, 0.3, and loses at gamma = 0.7.**" in text


@pytest.mark.parametrize("seed", range(4))
def test_no_gain_is_named_that_is_chance(seed):
    def jittered(a, b):
        return imm(a, b) + 0.01 * np.sin(1e3 * a.rate.sum(axis=-1) * b.defaults[..., 0])

    design = {"gamma": np.linspace(0, 0.6, 20), "n": range(3000, 3004), "replicates": 200}
    rows = run_study(**CELL | design, estimators=jittered, seed=seed)
    assert (rows.rmse_gap < 0).sum() > 10
    assert not re.search("gain|Better|beats", compare(rows).verdict)


def test_no_gain_is_named_that_rounds_to_0():
    text = verdict_on(scaled(0.9999), gamma=0, n=[3000, 4000])
    assert "**f ties with IMM**" in text and "gain" not in text


def test_the_verdict_shows_an_error_that_is_smaller_than_its_last_decimal(many):
    one_cell = many[many.estimator == "scaled 0"][:1].assign(rmse_gap=-0.006, rmse_gap_se=0.00002)
    assert "-0.0060 ± 0.000020" in compare(one_cell).verdict


def test_a_csv_and_a_released_file_give_their_reference_and_their_rule(root, tmp_path):
    save_csv(run_study(**CELL, gamma=0, estimators="KEN", reference="DMM"), tmp_path / "r.csv")
    assert "counts as that of DMM" in compare(tmp_path / "r.csv").verdict
    text = compare(root / "tests/released/fourth/results.parquet").verdict
    assert "unpaired" in text and "An undefined estimate counts as 0." in text


def test_rows_that_cannot_be_compared_are_refused(many):
    for rows, message in (
        (many[1:], "one row at each point"),
        (pd.concat([many, many]), "one row at each point"),
        (pd.concat([many, many.assign(T=9, undefined_as="zero")]), "differ in undefined_as"),
        (many.drop(columns="rmse"), "lack the column 'rmse'"),
        (run_study(**CELL, gamma=0, summarise=False), "single estimates"),
        ([1], "not list"),
    ):
        with pytest.raises(InputError, match=message):
            compare(rows)


def test_the_command_refuses_a_report_that_it_could_not_write(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = "{T: 30, n: 99, p: 0.1, rho: 0.1, gamma: 0, sampler: exact, replicates: 9, seed: 1"
    for ending, output, folder, message in (
        (", summarise: false}", "r.csv", "report", "needs summaries"),
        ("}", "scores.csv", ".", "would replace"),
        ("}", "r.csv", "s.yaml", "cannot be written"),
    ):
        (tmp_path / "s.yaml").write_text(text + ending)
        assert main(["study", "s.yaml", "-o", output, "--report", folder]) == 2
        assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["s.yaml"]
