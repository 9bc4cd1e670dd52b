"""Holds a portfolio against its history, and puts what does not match into notices."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sectorcorr._support.errors import listing
from sectorcorr._support.wording import words
from sectorcorr.model import Array
from sectorcorr.practice.io.portfolio import Portfolio
from sectorcorr.practice.joint.notices import unseen_migration
from sectorcorr.practice.notices import Notice
from sectorcorr.practice.panel import Panel
from sectorcorr.practice.result import Fit
from sectorcorr.practice.risk.book import Rows

_FAR = 3.0  # times higher or lower. A year's pd is nearly four times a quarter's
_VERY_FAR = 20.0  # for one sector among others
_NOTABLY_HIGHER = 1.01
_WITHOUT_A_HISTORY = 0.04  # a default rate that few books exceed


def _usual_rate(loans: pd.DataFrame, panel: Panel | None, yearly: bool) -> float:
    """Returns the history's default rate for such loans: by their grade, or else their sector."""
    if panel is None:
        return _WITHOUT_A_HISTORY
    defaults, obligors = (counts.sum(axis=2) for counts in panel.by_grade())
    of_sectors = pd.Series((defaults.sum(axis=1) + 0.5) / obligors.sum(axis=1), panel.sectors)
    rates = loans.sector.map(of_sectors).astype(float)
    if panel.grades:
        of_grades = pd.Series((defaults.sum(axis=0) + 0.5) / obligors.sum(axis=0), panel.grades)
        rates = loans.grade.map(of_grades).astype(float).fillna(rates)
    return min(rates.mean() * (panel._timeline.per_year if yearly else 1), 1)


def _in_per_cent(loans: pd.DataFrame, panel: Panel | None, yearly: bool) -> Iterator[Notice]:
    """A book may well be several times riskier than a safe history, but not than a risky one."""
    mean = loans.pd.mean()
    usual = _usual_rate(loans, panel, yearly)
    if mean > np.sqrt(usual):
        history = "" if panel is None else f", where the history's default rate is {usual:.2%}"
        yield Notice(
            "pds in per cent",
            f"The portfolio's own pds average {mean:.3g}, which means {mean:.1%}{history}. They "
            "may be in per cent",
            words("If so, give {portfolio_pd_unit}", portfolio_pd_unit="percent")
            + words(" and if not, {portfolio_pd_unit}", portfolio_pd_unit="fraction"),
            ["pd"],
        )


def before_the_fit(
    portfolio: Portfolio, loans: pd.DataFrame, panel: Panel | None, by_grade: bool, yearly: bool
) -> Iterator[Notice]:
    """`loans` are the portfolio's, in the history's spelling. `by_grade` describes the fit."""
    is_at_risk = (loans.exposure > 0) & (loans.pd != 1)
    has_own_pd = is_at_risk & loans.pd.notna()
    if portfolio.has_bare_pds and has_own_pd.any():
        yield from _in_per_cent(loans.loc[has_own_pd, ["sector", "grade", "pd"]], panel, yearly)

    graded = loans.loc[is_at_risk & loans.pd.isna() & loans.grade.notna(), ["sector", "grade"]]
    pairs = graded.drop_duplicates().astype(str)
    ratings = pairs.grade[pairs.grade != pairs.sector]  # a history's sectors may be ratings
    if panel is None or ratings.empty:
        return
    if by_grade:
        yield from unseen_migration(panel) if yearly else ()
        return
    yield Notice(
        "unused grades",
        f"The portfolio has ratings such as {ratings.iloc[0]!r}, and neither a pd of its own nor "
        "the fit says what they mean",
        words(
            "Give it a column of pds, or fit the history by grade ({grade_column}, with {method}). "
            "To give every loan its sector's p, give {portfolio_column}",
            method="joint",
            portfolio_column={"grade": ""},
        ),
        ratings.unique()[:100],
    )


def far_from_history(sectors: list[str], rows: Rows, history: Array, fit: Fit) -> Iterator[Notice]:
    """Holds the portfolio's own pds against the `history` of the same sectors and grades."""
    weight = rows.head_count * (rows.own_pd & (history > 0))
    own = np.bincount(rows.sector, weight * rows.pd)
    theirs = np.bincount(rows.sector, weight * np.nan_to_num(history))
    if not theirs.any():
        return
    with np.errstate(divide="ignore", invalid="ignore"):
        distances = np.abs(np.log(own / theirs))
        all_are_far = abs(np.log(own.sum() / theirs.sum())) > np.log(_FAR)
    far = distances > np.log(_FAR if all_are_far else _VERY_FAR)
    if far.any():
        names = np.array(sectors)[far].tolist()
        heads = np.bincount(rows.sector, weight)[far].sum()
        length = "year" if fit.is_yearly else fit.panel._timeline.length or "period"
        yield Notice(
            "pds far from history",
            f"The portfolio's own pds average {100 * own[far].sum() / heads:.3g}% in "
            f"{listing(names, 'sectors')}, where the history's default rate is "
            f"{100 * theirs[far].sum() / heads:.3g}% a {length}",
            "Unless these borrowers are that different, check the unit (0.5 means 50%, and 0.5% "
            "means 0.005) and that they are of that horizon",
            names,
        )


def unlike_pds(borrowers: list[str], cause: str) -> Iterator[Notice]:
    if borrowers:
        named = listing(borrowers, "borrowers", 3)
        yield Notice("unlike pds", f"The loans of {named} {cause}", place=borrowers[:100])


def raised_rho(sectors: list[str], summed: Rows, rows: Rows) -> Iterator[Notice]:
    is_raised = rows.rho > _NOTABLY_HIGHER * summed.rho
    places, firsts = np.unique(rows.sector[is_raised], return_index=True)
    if len(places):
        before = summed.rho[is_raised][firsts]
        after = rows.rho[is_raised][firsts]
        names = [sectors[k] for k in places]
        told = [
            f"{name} from {a:.3g} to {b:.3g}"
            for name, a, b in zip(names, before, after, strict=True)
        ]
        yield Notice(
            "summed grades",
            "The history's rho is that of all grades summed, and a single grade moves more. So it "
            f"was raised for the spread of the portfolio's own pds: {listing(told, 'sectors')}",
            words(
                "That takes the history to have had the same spread. A fit by grade "
                "({grade_column}) needs no such assumption"
            ),
            names,
        )
