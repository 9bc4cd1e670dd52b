"""Takes a panel and its estimates, and returns flags and warnings about single sectors."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sectorcorr._support.errors import listing
from sectorcorr.estimators.direct import moments
from sectorcorr.model import History
from sectorcorr.practice.checks.over_time import FALSE_ALARMS, Findings
from sectorcorr.practice.notices import Notice
from sectorcorr.practice.panel import Panel

USE_JOINT = "--method joint"


def _is_serial(history: History, places: np.ndarray, level: float) -> bool:
    """Whether the probit rates show lag-1 correlation."""
    periods = len(places)
    if periods < 6 or np.ptp(history.rate) == 0:
        return False
    g = history.probit - history.probit.mean()
    lag_one = (g[1:] * g[:-1]) @ (np.diff(places) == 1) / (g @ g)
    # The mean and the standard deviation of this statistic for independent normal periods.
    mean = -1 / periods
    sd = (periods - 2) / (periods * (periods - 1) ** 0.5)
    return bool(lag_one > mean - ndtri(level) * sd)


def sector_flags(
    panel: Panel, rho: pd.Series, outliers: pd.DataFrame, changes: Findings, in_matrix: np.ndarray
) -> pd.DataFrame:
    """Returns a row for each sector, and a column of truth values for each kind of trouble."""
    rows = []
    for sector, covered in zip(panel.sectors, in_matrix, strict=True):
        places = np.flatnonzero(panel.obligors[sector].notna())
        (history,) = panel.histories(sector)
        events = history.defaults.sum()
        survivors = (history.obligors - history.defaults).sum()
        mixed = ((history.rate > 0) & (history.rate < 1)).any()
        rows.append(
            {
                "no defaults": events == 0,
                "no survivors": survivors == 0,
                "few defaults": 0 < events < len(places),
                "only noise": mixed and (rho[sector] == 0 or moments(history)[1] == 0),
                "all or none": events * survivors > 0 and (rho[sector] >= 0.999 or not mixed),
                "serial correlation": _is_serial(history, places, FALSE_ALARMS / len(in_matrix)),
                "trend": changes.trend[sector],
                "outlier": sector in set(outliers.sector),
                "left out": not covered,
                "season": changes.season[sector],
                "break": sector in changes.shifts,
            }
        )
    return pd.DataFrame(rows, index=panel.sectors)


def sector_warnings(
    flags: pd.DataFrame, shifts: dict[str, str], joint: bool, block: bool
) -> Iterator[Notice]:
    """The wording differs for the joint model, and for intervals from the block bootstrap."""
    merge = "Merge such a sector with a similar one (--merge)"
    borrow = merge if joint else f"{merge}, or let it borrow from the others ({USE_JOINT})"
    serial = (
        "The block bootstrap allows for part of this; long cycles leave even its intervals short. "
        f"The joint model allows for all of it ({USE_JOINT})"
        if block
        else "Intervals and tests assume independent periods, so they overstate the precision: "
        f"use the joint model ({USE_JOINT}), or else the block bootstrap (--interval block)"
    )
    trend = "A shared trend counts as correlation"
    flat = "rho is 0 or close to it, so gamma has little meaning there"
    season = f"The joint model takes it out, and gives one-year figures ({USE_JOINT} --yearly)"
    if joint:
        flat = "its rho and gammas rest on the prior and the other sectors"
        trend = "The model reads a trend as persistence, which raises rho"
        season = "Leave out --season none to have it taken out"
    messages = {
        "no defaults": ("No defaults at all in {}, so gamma is undefined there", merge),
        "no survivors": ("All obligors default in {}, so gamma is undefined", "Check the columns"),
        "few defaults": ("Fewer defaults than periods in {}: too thin to trust", borrow),
        "only noise": (f"No variance beyond binomial noise in {{}}: {flat}", borrow),
        "all or none": (
            "In each period all obligors default or none do in {}, so rho cannot be told from 1",
            merge,
        ),
        "serial correlation": ("Default rates show serial correlation in {}", serial),
        "trend": (
            "Default rates show a trend in {}",
            f"{trend}: check for a change of definition, and whether a later window (--from) gives "
            f"the same result. The joint model can take trends out ({USE_JOINT} --detrend)",
        ),
        "season": ("Default rates follow a season in {}, which raises gamma and rho", season),
    }
    for kind, (cause, remedy) in messages.items():
        names = list(flags.index[flags[kind]])
        if names:
            yield Notice(kind, cause.format(listing(names, "sectors")), remedy, names)
    if shifts:
        where = [f"{sector} from {period}" for sector, period in shifts.items()]
        yield Notice(
            "break",
            f"The level of the default rate seems to shift in {listing(where, 'sectors')}",
            "If a definition changed then, name the first period of the new level "
            f"({USE_JOINT} --break {pd.Series(shifts).mode()[0]}). Otherwise it counts as risk",
            where,
        )


def named_cells(outliers: pd.DataFrame) -> str:
    cells = [
        f"{cell.sector} in {cell.period} with {cell.observed:,} defaults where "
        f"{cell.expected:,.{int(cell.expected < 10)}f} were expected"
        for cell in outliers.itertuples()
    ]
    return listing(cells, "counts, all listed in the report and in JSON", 12)


def outlier_warnings(outliers: pd.DataFrame, joint: bool) -> Iterator[Notice]:
    places = [f"{cell.sector} in {cell.period}" for cell in outliers.itertuples()]
    if outliers.discounted.any():
        yield Notice(
            "outlier discounted",
            f"Discounted as an outlier: {named_cells(outliers)}",
            "Check the source. A real crisis in one sector looks the same as a typing error, and "
            "discounting it lowers that sector's rho and understates its risk: if it is real, use "
            "--outliers keep",
            places,
        )
    elif places:
        remedy = "leave out --outliers keep" if joint else f"use {USE_JOINT}"
        yield Notice(
            "outlier",
            f"Possible outlier: {named_cells(outliers)}",
            "Check the source: one wrong count can move gamma far. To have such counts "
            f"discounted, {remedy}",
            places,
        )
