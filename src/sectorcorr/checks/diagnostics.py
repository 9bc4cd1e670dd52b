"""Warnings in plain words: one for each kind of trouble, naming its sectors or pairs."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from sectorcorr.errors import listing
from sectorcorr.estimators import METHODS
from sectorcorr.estimators.direct import moments
from sectorcorr.estimators.indirect import correlation
from sectorcorr.joint.model import Posterior
from sectorcorr.model import History
from sectorcorr.pairwise.pair import FEWEST_PERIODS, Settings
from sectorcorr.panel import Panel
from sectorcorr.result import Fit

_FALSE_ALARMS = 0.05  # for each test of time dependence, over all sectors together
_SHORT = 10
_JOINT = "--method joint"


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


def sector_flags(
    panel: Panel, rho: pd.Series, outliers: pd.DataFrame, in_matrix: np.ndarray
) -> pd.DataFrame:
    """One row for each sector, and one column of truth values for each kind of trouble."""
    rows = []
    for sector, covered in zip(panel.sectors, in_matrix, strict=True):
        places = np.flatnonzero(panel.obligors[sector].notna())
        (history,) = panel.histories(sector)
        events, survivors = history.defaults.sum(), (history.obligors - history.defaults).sum()
        mixed = ((history.rate > 0) & (history.rate < 1)).any()
        serial, trend = _time_dependence(history, places, _FALSE_ALARMS / len(panel.sectors))
        rows.append(
            {
                "no defaults": events == 0,
                "no survivors": survivors == 0,
                "few defaults": 0 < events < len(places),
                "only noise": rho[sector] == 0 or moments(history)[1] == 0,
                "all or none": events * survivors > 0 and (rho[sector] >= 0.999 or not mixed),
                "serial correlation": serial,
                "trend": trend,
                "outlier": sector in set(outliers.sector),
                "left out": not covered,
            }
        )
    return pd.DataFrame(rows, index=panel.sectors)


def sector_warnings(flags: pd.DataFrame, settings: Settings) -> Iterator[str]:
    merge = "Merge such a sector with a similar one (--merge)"
    joint = settings.method not in METHODS
    borrow = f"{merge}." if joint else f"{merge}, or let it borrow from the others ({_JOINT})."
    remedy = (
        "The block bootstrap allows for part of this; long cycles leave even its intervals short. "
        f"The joint model allows for all of it ({_JOINT})."
        if settings.interval == "block"
        else "Intervals and tests assume independent periods, so they overstate the precision: "
        f"use the joint model ({_JOINT}), or else the block bootstrap (--interval block)."
    )
    trend = "A shared trend counts as correlation"
    flat = "rho is 0 or close to it, so gamma has little meaning there"
    if joint:
        flat = "its rho and gammas rest on the prior and the other sectors"
        trend = "The model reads a trend as persistence, which raises rho"
    messages = {
        "no defaults": f"No defaults at all in {{}}, so gamma is undefined there. {merge}.",
        "no survivors": "All obligors default in {}, so gamma is undefined. Check the columns.",
        "few defaults": f"Fewer defaults than periods in {{}}: too thin to trust. {borrow}",
        "only noise": f"No variance beyond binomial noise in {{}}: {flat}. {borrow}",
        "all or none": "In each period all obligors default or none do in {}, so rho cannot be "
        f"told from 1. {merge}.",
        "serial correlation": f"Default rates show serial correlation in {{}}. {remedy}",
        "trend": f"Default rates show a trend in {{}}. {trend}: check "
        "for a change of definition, and whether a later window (--from) gives the same result. "
        f"The joint model can take trends out ({_JOINT} --detrend).",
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
            f"Merge thin sectors (--merge), or fit all sectors at once ({_JOINT}).",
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


def named_cells(outliers: pd.DataFrame) -> str:
    cells = [
        f"{cell.sector} in {cell.period} with {cell.observed:,} defaults where "
        f"{cell.expected:,.{int(cell.expected < 10)}f} were expected"
        for cell in outliers.itertuples()
    ]
    return listing(cells, "counts, all listed in the report and in JSON", 12)


def outlier_warnings(outliers: pd.DataFrame, method: str) -> Iterator[str]:
    if outliers.empty:
        return
    if outliers.discounted.any():
        yield (
            f"Discounted as an outlier: {named_cells(outliers)}. Check the source. A real crisis "
            "in one sector looks the same as a typing error, and discounting it lowers that "
            "sector's rho and understates its risk: if it is real, use --outliers keep."
        )
    else:
        remedy = f"use {_JOINT}" if method in METHODS else "leave out --outliers keep"
        yield (
            f"Possible outlier: {named_cells(outliers)}. Check the source: one wrong count can "
            f"move gamma far. To have such counts discounted, {remedy}."
        )


def joint_warnings(fit: Fit, posterior: Posterior) -> Iterator[str]:
    pairs = fit.to_frame()
    names = pairs.sector_1 + " / " + pairs.sector_2
    if short := list(fit.p.index[fit.panel.obligors.count() < FEWEST_PERIODS]):
        yield (
            f"Fewer than {FEWEST_PERIODS} periods for {listing(short, 'sectors')}, so gamma is "
            "undefined there. Add history, or leave the sector out (--sectors)."
        )
    if not posterior.sweeps:
        yield "Fewer than two sectors say anything about their factor, so all is undefined."
        return
    if pairs.borrowed.any():
        yield (
            f"gamma rests mostly on the prior and the other sectors for "
            f"{listing(list(names[pairs.borrowed]), 'pairs')}: their own counts say little. "
            "See how far the other prior moves it (--prior, or the report)."
        )
    if not posterior.settled.all():
        yield (
            f"The chains did not converge in {posterior.sweeps:,} sweeps each, which is the limit "
            f"(R-hat up to {posterior.r_hat.max():.3f}, effective draws down to "
            f"{posterior.effective.min():.0f}). Compare the result with that of another --seed."
        )
    if fit.options["detrend"]:
        yield (
            "A linear trend was taken out of each sector, which changes the question: gamma and "
            "rho describe the movement about the trends, and p holds at the middle of the history."
        )


def repair_warnings(left_out: list[str], largest_move: float) -> Iterator[str]:
    if left_out:
        yield (
            f"The repaired matrix (gamma_psd) leaves out {listing(left_out, 'sectors')}, "
            f"because undefined pairs are never filled in. The joint model ({_JOINT}) covers "
            "every sector that has both defaults and survivors."
        )
    if largest_move > 1e-6:  # a singular matrix is lifted by less, and is no fault
        yield (
            "The pairwise matrix is not positive semidefinite. Use the repaired one (gamma_psd) "
            f"in a portfolio model; it moves no entry by more than {largest_move:.3g}."
        )
