"""The commands on quarters, grades and loans."""

import io
import json
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pytest
from quarterly_counts import quarterly_example

import sectorcorr
from sectorcorr.cli import main
from sectorcorr.practice.example import example_loans

read_excel = partial(pd.read_excel, engine="openpyxl")
FEW = "sector in ['Construction', 'Energy', 'Retail']"
GRADED = ["q.csv", "--grade-column", "grade", "--from", "2019", "--accept", "no migration"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, short_runs):
    monkeypatch.chdir(tmp_path)
    quarterly_example().query(FEW).to_csv("q.csv", index=False)
    loans = example_loans().query(FEW).head(60)
    loans.replace(loans.id.iloc[0], "=1+1").to_csv("loans.csv", index=False)
    return tmp_path


@pytest.fixture
def printed(capsys):
    def run(*words):
        assert main(words) == 0
        out = capsys.readouterr().out
        return json.loads(out) if "json" in words else out

    return run


def fit(**options):
    panel = sectorcorr.read_panel("q.csv", grade_column="grade", start=2019, accept="no migration")
    return sectorcorr.estimate(panel, "joint", rng=1, **options)


def test_the_joint_models_flags_and_json(printed):
    flags = ["--method", "joint", "--yearly", "--break", "2022", "--prior", "neutral"]
    shown = printed("estimate", *GRADED, *flags, "--format", "json")
    expected = fit(breaks=["2022Q1"], prior="neutral").yearly()
    for name in ("gamma", "factors", "season", "p_by_grade"):
        assert shown[name] == getattr(expected, name).to_numpy().tolist()
    assert [notice["kind"] for notice in shown["notices"]] == [w.kind for w in expected.warnings]
    assert expected.to_frame().gamma.mean() < fit(breaks=["2022"]).yearly().to_frame().gamma.mean()


def test_the_season_can_be_left_out(printed):
    shown = printed(
        "estimate", *GRADED, "--method", "joint", "--season", "none", "--format", "json"
    )
    without = fit(season="none")
    assert shown["gamma"] == without.gamma.to_numpy().tolist()
    assert without.season is None and "season" in {warning.kind for warning in without.warnings}
    assert without.rho.mean() > fit().rho.mean()  # the season then counts as risk


def test_forecast_and_backtest(printed):
    rows = pd.DataFrame(printed("forecast", *GRADED, "--steps", "2", "--format", "json")["periods"])
    pd.testing.assert_frame_equal(rows, sectorcorr.forecast(fit(), 2, rng=1).to_frame())
    assert f"{rows.rate[0]:.3%}" in printed("forecast", *GRADED, "--steps", "2")
    printed("forecast", *GRADED, "--yearly", "-o", "f.xlsx")
    assert set(read_excel("f.xlsx", "forecast", dtype=str).period) == {"2025"}
    scores = printed("backtest", *GRADED, "--start", "2024Q4", "--format", "json")["scores"]
    printed("backtest", *GRADED, "--start", "2024Q4", "-o", "b.xlsx")
    pd.testing.assert_frame_equal(
        read_excel("b.xlsx", "scores"), pd.DataFrame(scores), check_dtype=False
    )


def test_each_loans_contribution_in_every_output(printed):
    flags = ["loss", *GRADED, "--yearly", "--portfolio", "loans.csv", "--level", "0.99"]
    flags += ["--scenario", "Energy=-2", "--t-copula", "8", "--downturn-lgd"]
    expected = sectorcorr.loss(
        fit().yearly(),
        "loans.csv",
        0.99,
        scenario={"Energy": -2},
        t_copula=8,
        downturn_lgd=True,
        rng=1,
    )
    assert "Predictive 99% VaR over one year" in printed(*flags, "-o", "c.parquet")
    printed(*flags, "-o", "c.xlsx")
    written = pd.read_csv(io.StringIO(printed(*flags, "--format", "csv")))
    for table in (written, pd.read_parquet("c.parquet"), read_excel("c.xlsx", "loans")):
        np.testing.assert_allclose(table.contribution, expected.loans.contribution)
    assert written.id[0] == "'=1+1"
    assert openpyxl.load_workbook("c.xlsx")["loans"]["A2"].data_type == "s"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--scenario", "1999"], "no whole year of the history"),
        (["--scenario", "Toys=-2"], "names 'Toys'"),
        (["--where", "grade=A"], "which the history lacks"),
        (["--sectors", "Energy", "Retail"], "which the history lacks"),
        (["--portfolio-column", "colour=x"], "must be one of"),
    ],
)
def test_a_portfolio_is_checked_before_the_fit(flags, message, monkeypatch, capsys):
    monkeypatch.setattr(sectorcorr, "estimate", None)
    assert main(["loss", *GRADED, "--portfolio", "loans.csv", *flags]) == 2
    assert message in capsys.readouterr().err


def test_the_report_has_the_factors_the_season_the_loans_and_the_backtest(folder):
    assert (
        main(["report", *GRADED, "--yearly", "--portfolio", "loans.csv", "--backtest", "2024Q4"])
        == 0
    )
    page = (folder / "report.html").read_text(encoding="utf-8")
    for part in ('"factors"', '"season"', '"loss"', '"backtest"', "t copula, 5 degrees", "p of A"):
        assert part in page


def test_a_clean_csv_reads_back(printed):
    printed("clean", *GRADED, "-o", "clean.csv")
    written = sectorcorr.read_panel("clean.csv", grade_column="grade").to_frame()
    expected = quarterly_example().query(f"{FEW} and period >= '2019'").astype({"period": str})
    assert sorted(written.to_numpy().tolist()) == sorted(expected.to_numpy().tolist())


def test_ids_stay_text_in_the_csv(printed):
    ids = ["007", "1-2", "1E5", "Jan-20", "true", "12", "L1", "MARKET"]
    pd.read_csv("loans.csv").head(len(ids)).assign(id=ids).to_csv("odd.csv", index=False)
    flags = ["--sum-over", "grade", "--method", "imm", "--interval", "none", "--format", "csv"]
    flags += ["--per-period", "--portfolio-column", "grade="]
    lines = printed("loss", "q.csv", "--portfolio", "odd.csv", *flags).splitlines()[1:]
    assert [line.split(",")[0] for line in lines] == [f"'{name}" for name in ids[:5]] + ids[5:]


def test_the_change_since_an_earlier_fit_in_every_output(printed, folder, capsys):
    printed("estimate", *GRADED, "--to", "2023", "--method", "joint", "--save", "old.fit")
    old_loans = pd.read_csv("loans.csv").head(30)
    old_loans.assign(exposure=1e8 * old_loans.exposure).to_csv("old.csv", index=False)
    old = sectorcorr.load_fit("old.fit").yearly()
    expected = sectorcorr.loss_change(old, "old.csv", fit().yearly(), "loans.csv", rng=1)

    flags = [*GRADED, "--portfolio", "loans.csv", "--since", "old.fit"]
    flags += ["--since-portfolio", "old.csv"]
    shown = printed("loss", *flags, "--format", "json")
    pd.testing.assert_frame_equal(pd.DataFrame(shown["change"]).set_index("step"), expected)
    assert sum(shown["predictive_contributions"].values()) == pytest.approx(shown["predictive_es"])
    assert any(line.startswith("Earlier: Fit: old.fit") for line in shown["record"])
    assert "depends on the order" in " ".join(printed("loss", *flags).split())
    printed("report", *flags)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert '"change"' in page and f"{expected['var']['before']:,.0f}" in page
    assert page.index("drawn at random") < page.index("<h2>Warnings") < page.index("SHA-256")

    for more, message in (
        (["--scenario", "next"], "no --scenario"),
        (["--format", "csv"], "-o loans.csv"),
        (["--against", "old.fit"], "--against takes a matrix, and no fit"),
        (["--scenario", "Energy=-3", "--scenario", "Energy=3"], "names 'Energy' twice"),
    ):
        assert main(["loss", *flags, *more]) == 2
        assert message in capsys.readouterr().err
