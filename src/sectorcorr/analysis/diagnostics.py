"""Warnings in plain words: one for each kind of trouble, naming its sectors or pairs."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from sectorcorr.analysis.pair import FEWEST_PERIODS, Settings
from sectorcorr.data.panel import Panel
from sectorcorr.errors import listing
from sectorcorr.estimators import METHODS
from sectorcorr.estimators.direct import moments
from sectorcorr.estimators.indirect import correlation
from sectorcorr.model import History

_FALSE_ALARMS = 0.05  # for each test of time dependence, over all sectors together
_SHORT = 10


def _time_dependence(history: History, places: np.ndarray, level: float) -> tuple[bool, bool]:
    """Whether the probit rates show lag-1 correlation, and whether a linear trend."""
    periods = len(places)
    if periods < 6 or np.ptp(history.rate) == 0:
        return False, False
    g = history.probit - history.probit.mean()
    lag_one = (g[1:] * g[:-1]) @ (np.diff(places) == 1) / (g @ g)
    # The mean and the variance of this statistic for independent normal periods.
    serial = lag_one > -1 / periods - ndtri(level) * (periods - 2) / (
        periods * (periods - 1) ** 0.5
    )
    t = stdtrit(periods - 2, level / 2)
    trend = abs(correlation(g, places.astype(float))) > math.sqrt(t**2 / (t**2 + periods - 2))
    return bool(serial), bool(trend)


def sector_flags(panel: Panel, rho: pd.Series) -> pd.DataFrame:
    """One row for each sector, and one column of truth values for each kind of trouble."""
    rows = []
    for sector in panel.sectors:
        places = np.flatnonzero(panel.obligors[sector].notna())
        (history,) = panel.histories(sector)
        events, survivors = history.defaults.sum(), (history.obligors - history.defaults).sum()
        serial, trend = _time_dependence(history, places, _FALSE_ALARMS / len(panel.sectors))
        rows.append(
            {
                "no defaults": events == 0,
                "no survivors": survivors == 0,
                "few defaults": 0 < events < len(places),
                "only noise": rho[sector] == 0 or moments(history)[1] == 0,
                "all or none": events * survivors > 0 and not rho[sector] < 0.999,
                "serial correlation": serial,
                "trend": trend,
            }
        )
    return pd.DataFrame(rows, index=panel.sectors)


def sector_warnings(flags: pd.DataFrame, settings: Settings) -> Iterator[str]:
    merge = "Merge such a sector with a similar one, or count a wider event, such as downgrades."
    remedy = (
        "The block bootstrap allows for part of this; long cycles leave even its intervals short."
        if settings.interval == "block"
        else "Intervals and tests assume independent periods, so they overstate the precision: "
        "use the block bootstrap (--interval block)."
    )
    messages = {
        "no defaults": f"No defaults at all in {{}}, so gamma is undefined there. {merge}",
        "no survivors": "All obligors default in {}, so gamma is undefined. Check the columns.",
        "few defaults": f"Fewer defaults than periods in {{}}: too thin to trust. {merge}",
        "only noise": "No variance beyond binomial noise in {}: rho is 0 or close to it, so gamma "
        f"has little meaning there. {merge}",
        "all or none": "In each period all obligors default or none do in {}, so rho cannot be "
        "told from 1. Merge such a sector with a similar one.",
        "serial correlation": f"Default rates show serial correlation in {{}}. {remedy}",
        "trend": "Default rates show a trend in {}. A shared trend counts as correlation: check "
        "for a change of definition, and whether a later window gives the same result.",
    }
    for kind, message in messages.items():
        if flags[kind].any():
            yield message.format(listing(list(flags.index[flags[kind]]), "sectors"))


def pair_warnings(pairs: pd.DataFrame, settings: Settings) -> Iterator[str]:
    """`pairs` has the fields of PairEstimate and `periods`, indexed by the two names."""
    method, undefined = METHODS[settings.method], pairs.gamma.isna()
    too_short = pairs.periods < FEWEST_PERIODS
    checks = [
        (
            too_short,
            f"gamma is undefined for {{}}: fewer than {FEWEST_PERIODS} common periods. "
            "Add history, or leave a sector out (--sectors).",
        ),
        (
            undefined & ~too_short,
            f"gamma is undefined for {{}}: in the common periods, {method.undefined_when}. "
            "Merge thin sectors, or set these values by judgement.",
        ),
        (
            ~undefined & (pairs.periods < _SHORT),
            f"Fewer than {_SHORT} common periods for {{}}. Treat these estimates as rough.",
        ),
        (
            (pairs.low <= -1) & (pairs.high >= 1),
            "The interval is all of [-1, 1] for {}. The data rules nothing out there: "
            "do not rely on the estimate.",
        ),
        (
            pairs.gamma.abs() >= 1 - 1e-9,
            "The estimate is at the boundary, +1 or -1, for {}. Short histories do this by "
            "chance: read the interval before treating two sectors as one.",
        ),
        (
            ~undefined & ~pairs.converged & method.likelihood,
            "The likelihood's maximum did not converge for {}. Compare with another method.",
        ),
    ]
    for chosen, message in checks:
        if chosen.any():
            yield message.format(listing([" / ".join(p) for p in pairs.index[chosen]], "pairs"))


def repair_warnings(left_out: list[str], largest_move: float) -> Iterator[str]:
    if left_out:
        yield (
            f"The repaired matrix (gamma_psd) leaves out {listing(left_out, 'sectors')}, "
            "because undefined pairs are never filled in."
        )
    if largest_move > 1e-9:
        yield (
            "The pairwise matrix is not positive semidefinite. Use the repaired one (gamma_psd) "
            f"in a portfolio model; it moves no entry by more than {largest_move:.3g}."
        )
