"""The manual's figures and tables from the studies of the joint model."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from sectorcorr.research.joint import tables
from sectorcorr.research.joint.tables import TITLES, fits_of, measured

_studies = cache(tables.load_all)


def _statistic(score: str) -> Callable[..., Any]:
    """Returns how a score is summed up over the histories."""
    if score.endswith("square"):
        return tables.rmse
    if score.endswith("log_rho_ratio"):
        return tables.geometric_mean
    return tables.median if score.endswith("_ratio") else tables.mean


def _compared(study: str, method: str, score: str, other: str) -> tuple[float, float]:
    statistic = _statistic(score)
    columns = [fits_of(_studies(), study, each)[score] for each in (method, other)]
    return measured(lambda ours, theirs: statistic(ours) / statistic(theirs), *columns)


def figure(name: str) -> tuple[float, float]:
    """Returns a figure and its standard error.

    Its name is STUDY.ROW.SCORE, where a row is a method, a frequency or a case. After that may
    follow `.over OTHER` for the ratio to another row, or `.below OTHER` for 1 less that ratio.
    """
    study, row, score, *comparison = name.split(".")
    relation, _, other = "".join(comparison).partition(" ")
    if study in TITLES and not other:
        return measured(_statistic(score), fits_of(_studies(), study, row)[score])
    if study in TITLES:
        ratio, error = _compared(study, row, score, other)
    else:
        table = _studies()[study]
        table = table.set_index(table.columns[0])
        value = table.at[row, score]
        error = table.loc[row].get(f"{score}_se", np.nan)
        if not other:
            return value, error
        ratio = value / table.at[other, score]
        other_error = table.loc[other].get(f"{score}_se", np.nan)
        error = np.hypot(error, ratio * other_error) / table.at[other, score]
    return {"over": ratio, "below": 1 - ratio}[relation], error


def _years() -> pd.DataFrame:
    studies = _studies()
    names = "clean", "persistent", "outliers", "wide_rho", "two_sectors"
    opposed = tables.against_the_rest(studies).drop(TITLES["contrarian_thin"])
    census = tables.accuracy(studies, "census_other_half", "census_overlap")
    return pd.concat([tables.accuracy(studies, *names), opposed, census])


def _short_periods() -> pd.DataFrame:
    """A season and a named break change little, so the notebook alone shows those rows."""
    table = tables.short_periods(_studies()).drop(columns=["RMSE", "bias", "bias added", "covered"])
    shown = [TITLES[name] for name in ("quarters", "months", "moving_average")]
    return table.loc[shown].rename_axis(["histories", "cycle"])


def _losses() -> pd.DataFrame:
    table = tables.losses(_studies()).drop(TITLES["outliers"], level=0)
    return table.rename_axis(["histories", "figure"])


def _assumed_obligors() -> pd.DataFrame:
    multiples = {
        "rates only, a quarter of the true n": "1/4",
        "rates only, half the true n": "1/2",
        "as it is": "the true counts",
        "rates only, double the true n": "2",
        "rates only, ten times the true n": "10",
    }
    cases = _studies()["what_if"].set_index("case").loc[list(multiples)].rename(index=multiples)
    rows = {
        "mean gamma": cases["mean gamma"].map("{:.2f}".format),
        "rho of Energy, with 700 obligors": cases["rho of Energy"].map("{:.3f}".format),
        "the example portfolio's VaR": cases["VaR"].map("{:.1f}".format),
    }
    return pd.DataFrame(rows).T.rename_axis("assumed, as a multiple of the true number")


TABLES: dict[str, Callable[[], pd.DataFrame]] = {
    "years": _years,
    "hard_years": lambda: tables.hard_years(_studies()),
    "real_years": lambda: tables.real_years(_studies()),
    "short_periods": _short_periods,
    "losses": _losses,
    "flanders": lambda: tables.flanders(_studies()),
    "charge_offs": lambda: tables.charge_offs(_studies()),
    "assumed_obligors": _assumed_obligors,
}
