"""With no option, a figure is right, or the work stops and says what would settle it."""

import datetime
import json
import re
import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

import sectorcorr
from sectorcorr import InputError, estimate, loss, loss_change, read_panel
from sectorcorr.cli import main
from sectorcorr.practice.risk.mixes import rho_of_parts

SECTORS = ["Boats", "Mills", "Toys", "Yarn"]
YEARS = [str(year) for year in range(1995, 2025)]
QUARTERS = list(pd.period_range("2005Q1", "2024Q4", freq="Q").astype(str))
POOLS = pd.DataFrame({"sector": SECTORS, "exposure": 250.0, "lgd": 0.4})
LOANS = pd.DataFrame({"sector": SECTORS * 5, "exposure": np.arange(20) + 10.5, "lgd": 0.4})
GRADES = {"A": (0.68, 0.001), "B": (0.25, 0.01), "C": (0.07, 0.15)}  # the share, and the pd


pytestmark = pytest.mark.usefixtures("short_runs")


def factors(periods, gamma=0.5, seed=1):
    normal = np.random.default_rng(seed).standard_normal((len(periods), len(SECTORS) + 1))
    return gamma**0.5 * normal[:, :1] + (1 - gamma) ** 0.5 * normal[:, 1:]


def counts(periods, factor, p=0.02, rho=0.08, n=5000, shift=0.0):
    rates = ndtr((ndtri(p) + rho**0.5 * factor) / (1 - rho) ** 0.5 + shift)
    rows = pd.MultiIndex.from_product([periods, SECTORS], names=["period", "sector"])
    defaults = np.random.default_rng(2).binomial(n, rates).ravel()
    return pd.DataFrame({"obligors": n, "defaults": defaults}, rows).reset_index()


def kinds(result):
    return [notice.kind for notice in result.warnings]


PLAIN = counts(YEARS, factors(YEARS))


@pytest.fixture(scope="module")
def fit():
    return estimate(PLAIN, "bayes")


def test_a_season_does_not_pass_for_correlation():
    factor = factors(QUARTERS, gamma=0.2)
    season = np.resize([0.25, 0, -0.25, 0], len(QUARTERS))[:, None]
    table = counts(QUARTERS, factor, p=0.005, rho=0.03, n=50_000, shift=season)
    seen = np.corrcoef(factor.T)[np.triu_indices(4, 1)].mean()
    assert estimate(table, rng=1).to_frame().gamma.mean() == pytest.approx(seen, abs=0.08)
    assert estimate(table, "bayes").to_frame().gamma.mean() > seen + 0.25


def test_a_crisis_in_one_sector_is_real_and_any_replay_has_it(no_side_figures):
    is_struck = (PLAIN.sector == "Toys") & (PLAIN.period == "2016")
    table = PLAIN.assign(defaults=PLAIN.defaults.mask(is_struck, 2000))
    seen = 100 * (table.defaults / table.obligors)[table.period == "2016"].sum()
    plain, discounted = estimate(table, rng=1), estimate(table, outliers="discount", rng=1)
    assert "outlier" in kinds(plain) and "outlier discounted" in kinds(discounted)
    assert loss(plain, POOLS, rng=1).var > 1.15 * loss(discounted, POOLS, rng=1).var
    for each in (plain, discounted):
        assert loss(each, POOLS, scenario=2016, rng=1).var == pytest.approx(seen, rel=0.03)


def test_from_quarters_the_loss_is_that_of_a_year(no_side_figures):
    table = counts(QUARTERS, factors(QUARTERS), p=0.005, rho=0.03)
    quarterly = estimate(table, rng=1)
    rate = table.defaults.sum() / table.obligors.sum()
    year = loss(quarterly, POOLS, rng=1)
    assert year.period == "one year" and year.var == loss(quarterly.yearly(), POOLS, rng=1).var
    assert year.expected_loss == pytest.approx(400 * (1 - (1 - rate) ** 4), rel=0.05)
    for each in (quarterly, quarterly.yearly()):
        quarter = loss(each, POOLS, per_period=True, rng=1)
        assert quarter.expected_loss == pytest.approx(400 * rate, rel=0.05)


def test_without_its_trend_the_loss_is_at_todays_level(no_side_figures):
    decline = np.linspace(1, 0, len(YEARS))[:, None]
    table = counts(YEARS, factors(YEARS), p=0.01, rho=0.01, shift=decline)
    result = loss(estimate(table, detrend=True, rng=1), POOLS, rng=1)
    assert result.expected_loss == pytest.approx(4, rel=0.2)  # at mid-history it is 13


def test_summed_grades_and_a_fit_by_grade_give_one_loss(no_side_figures, whole_runs, monkeypatch):
    monkeypatch.setattr("sectorcorr.practice.joint.sampler._WARM_UP", 100)
    factor = factors(YEARS)
    table = pd.concat(
        counts(YEARS, factor, p=p, rho=0.12, n=round(20_000 * share)).assign(grade=grade)
        for grade, (share, p) in GRADES.items()
    )
    with whole_runs():
        by_grade = estimate(read_panel(table, grade_column="grade"), rng=1, draws=2000)
        summed = estimate(read_panel(table, sum_over="grade"), rng=1, draws=2000)
    book = pd.concat(
        POOLS.assign(grade=grade, exposure=250 * share, pd=p)
        for grade, (share, p) in GRADES.items()
    )
    right = loss(by_grade, book, rng=1).var
    corrected = loss(summed, book, rng=1)
    assert corrected.var == pytest.approx(right, rel=0.07) and "summed grades" in kinds(corrected)
    assert loss(summed, book.assign(rho=book.sector.map(summed.rho)), rng=1).var < 0.85 * right
    # And the other way: rows without a grade are the sectors' mixes.
    of_mixes = loss(summed, POOLS, rng=1).var
    assert loss(by_grade, POOLS, rng=1).var == pytest.approx(of_mixes, rel=0.07)


@pytest.mark.parametrize("rho", [0.01, 0.1, 0.3])
def test_the_rho_of_parts_gives_back_the_mixs(rho):
    share, p = np.array(list(GRADES.values())).T
    factor = ndtri((np.arange(20_000) + 0.5) / 20_000)[:, None]
    variance = ndtri(ndtr((ndtri(p) + rho**0.5 * factor) / (1 - rho) ** 0.5) @ share).var()
    (found,) = rho_of_parts(np.zeros(3, int), share, p, np.array([variance / (1 + variance)]))
    assert found == pytest.approx(rho, rel=0.04)


@pytest.mark.parametrize(
    ("columns", "pd_of_first"),
    [
        ({"rating": ["D", *[None] * 3]}, 1),
        ({"rating": ["SD", "A", "A", "B"], "pd": 0.03}, 1),
        ({"rating": ["D", "AA", "BBB", "B"], "pd": 0.03}, 1),
        ({"rating": ["D", "A", "B", "C"], "pd": 0.03}, 0.03),  # a bank's own scale
        ({"status": ["Repaid", *["Current"] * 3]}, 0),
    ],
)
def test_a_rating_of_default_and_a_repaid_loan(fit, columns, pd_of_first):
    result = loss(fit, POOLS.assign(**columns), rng=1)
    assert result.loans.expected_loss[0] == pytest.approx(100 * pd_of_first)


@pytest.mark.parametrize("has_ids", [False, True])
def test_a_change_of_the_books_own_pds_is_a_step_of_its_own(fit, has_ids):
    old = LOANS.assign(pd=0.01, id=range(20)) if has_ids else POOLS.assign(pd=0.01)
    new = old.assign(exposure=2 * old.exposure, pd=np.where(old.sector == "Toys", 0.03, 0.01))
    steps = loss_change(fit, old, fit, new.iloc[::-1], rng=1).expected_loss
    assert steps["portfolio"] == pytest.approx(steps["before"])
    assert steps["own pds"] == pytest.approx(0.4 * new.exposure @ (new.pd - old.pd))


def with_last(period, share):
    last = PLAIN.period == YEARS[-1]
    ends = PLAIN.period + "-12-31"
    fewer = PLAIN.defaults.mask(last, (share * PLAIN.defaults).astype(int))
    return PLAIN.assign(period=ends.mask(last, period), defaults=fewer)


def by_quarter(**columns):
    return counts(QUARTERS, factors(QUARTERS), p=0.005).rename(columns=columns)


OWN_PDS = LOANS.assign(id=range(20), pd=np.resize([0.1, 0.2, 0.6], 20))
PD_NAMES = "prob_default", "master_scale_pd", "EDF", "Ausfallwahrscheinlichkeit", "risk"
STOPS = [
    ("loans or pools", PLAIN, LOANS),
    ("loans or pools", PLAIN, LOANS.assign(name=[f"Firm {i}" for i in range(20)])),
    ("repeated loans", PLAIN, LOANS.assign(id=list("abcd") * 5)),
    ("pds in per cent", PLAIN, OWN_PDS),
    *(("unused pd", PLAIN, POOLS.assign(**{name: 0.05})) for name in PD_NAMES),
    ("unused grades", PLAIN, POOLS.assign(rating="CCC")),
    ("unclear status", PLAIN, POOLS.assign(status="X7")),
    ("incomplete period", with_last("2024-03-31", 0.25), POOLS),
    ("no defaults anywhere", with_last("2024-12-31", 0), POOLS),
    ("copied sector", pd.concat([PLAIN, PLAIN[3::4].assign(sector="Zinc")]), POOLS),
    ("yearly counts", by_quarter(defaults="defaults (last 12 months)"), POOLS),
]


@pytest.mark.parametrize(("kind", "history", "book"), STOPS, ids=[stop[0] for stop in STOPS])
def test_it_stops_before_the_fit_and_its_advice_works(
    kind, history, book, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    history.to_csv("h.csv", index=False)
    book.to_csv("p.csv", index=False)
    command = ["loss", "h.csv", "--portfolio", "p.csv", "--format", "json"]
    with monkeypatch.context() as patch:
        patch.setattr(sectorcorr, "estimate", None)
        assert main(command) == 2
    printed, said = capsys.readouterr()
    assert not printed and said.endswith(f"--accept '{kind}'\n")

    command += ["--method", "imm", "--interval", "none", "--per-period"]
    advised = re.findall(r"--(?:portfolio-[a-z-]+|to) [\w=-]+\b=?|--sectors [\w ]+(?= \()", said)
    for flags in set(advised) - {"--to or"}:
        assert main([*command, *shlex.split(flags)]) == 0, flags
    capsys.readouterr()
    assert main([*command, "--accept", kind]) == 0
    shown = json.loads(capsys.readouterr().out)
    assert kind in [notice["kind"] for notice in shown["notices"]]
    assert f"Accepted: {kind}." in shown["record"]


def test_the_running_year_stops_where_its_defaults_are_few(monkeypatch):
    class InApril(datetime.date):
        @classmethod
        def today(cls):
            return cls(2024, 4, 1)

    monkeypatch.setattr("sectorcorr.practice.checks.unreal.date", InApril)
    table = with_last("2024", 0.1)
    with pytest.raises(InputError, match=r"2024, seems incomplete.*end='2023'"):
        read_panel(table.assign(period=table.period.str[:4]))


@pytest.mark.parametrize("name", ["default rate (annualised)", "Default rate (% p.a.)"])
def test_an_annualised_rate_is_divided(name):
    table = by_quarter()
    rates = 4 * table.defaults / table.obligors * (100 if "%" in name else 1)
    panel = read_panel(table.drop(columns="defaults").assign(**{name: rates}))
    assert panel.defaults.equals(read_panel(table).defaults)


@pytest.mark.parametrize(
    "columns",
    [
        {"pd": 0.0002},
        {"pd": [0.05, 0.08, 0.12, 0.15]},
        {"pd (%)": 30},
        {"interest rate": 0.04, "ltv": 0.2, "dpd": 3, "term": 12},
    ],
)
def test_a_book_that_is_merely_unlike_its_history_passes(fit, columns):
    assert loss(fit, POOLS.assign(**columns), rng=1).var > 0


def test_pds_in_per_cent_give_the_loss_of_their_fractions(fit):
    as_fractions = loss(fit, OWN_PDS.assign(pd=OWN_PDS.pd / 100), rng=1)
    assert loss(fit, OWN_PDS, portfolio_pd_unit="percent", rng=1).var == as_fractions.var


def test_a_saved_fit_keeps_what_was_accepted_and_its_advice_as_data(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.concat([PLAIN, PLAIN[3::4].assign(sector="Zinc")]).to_csv("h.csv", index=False)
    flags = ["--method", "bayes", "--accept", "copied sector", "--save", "h.fit"]
    assert main(["estimate", "h.csv", *flags]) == 0
    assert "--sectors Boats Mills Toys Yarn" in capsys.readouterr().err
    saved = sectorcorr.load_fit("h.fit")
    assert saved.warnings[0].options == [("sectors", SECTORS)] and "--" not in saved.warnings[0]
    assert "Accepted: copied sector." in loss(saved, POOLS, rng=1).record


def test_every_output_leads_with_the_predictive_var(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    PLAIN.to_csv("h.csv", index=False)
    POOLS.to_csv("p.csv", index=False)
    assert main(["loss", "h.csv", "--portfolio", "p.csv", "--save", "h.fit"]) == 0
    lead, doubt, *_ = capsys.readouterr().out.splitlines()
    figure = loss("h.fit", "p.csv", rng=1).predictive_var
    assert (
        lead == f"Predictive 99.9% VaR over one year, for a period drawn at random: {figure:.2f}."
    )
    assert "95% interval" in doubt
    main(["loss", "h.fit", "--portfolio", "p.csv", "-o", "r.xlsx"])
    assert openpyxl.load_workbook("r.xlsx").worksheets[0]["A1"].value == lead
    main(["report", "h.fit", "--portfolio", "p.csv"])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.split("</h1>")[1].split("</b>")[0].endswith(lead)
