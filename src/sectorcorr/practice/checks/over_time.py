"""Tests a history for a trend, a shift of level and a season, allowing for persistence.

Each sector's probits are regressed by generalised least squares. Their errors are an AR(1) plus
white noise, whose covariance a cosine transform makes nearly diagonal. The persistence is unknown,
so each p-value is averaged over its posterior, on a grid.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.fft import dct
from scipy.special import fdtrc, ndtri, softmax

from sectorcorr.model import Array
from sectorcorr.practice.panel import Panel
from sectorcorr.practice.timeline import waves

FALSE_ALARMS = 0.05  # for each test, over all sectors together
_FEWEST_PERIODS = 8
_SHORTEST_LEVEL = 3  # periods, and a year: a shorter shift is an outlier or a crisis
_MOST_PLACES = 300  # at which a shift is tried
_YEARLY_PHI = np.sin(np.linspace(0, np.arcsin(0.98), 12))  # Jeffreys's prior
_WHITE_SHARES = np.array([0.01, 0.1, 0.3, 0.6])
_JOINS_IN = 0.2  # the p-value at which a sector counts toward what the sectors show together


class Findings(NamedTuple):
    trend: pd.Series  # truth values by sector, as is the next
    season: pd.Series
    shifts: dict[str, str]  # for some sectors, the first period of a new level


def _precisions(periods: int, per_year: float) -> Array:
    """Returns the errors' precision by point of the grid and by frequency, without the mean."""
    phi = _YEARLY_PHI[:, None, None] ** (1 / per_year)
    cosines = np.cos(np.pi * np.arange(1, periods) / periods)
    slow = (1 - phi**2) / (1 + phi**2 - 2 * phi * cosines)
    white = _WHITE_SHARES[:, None]
    return 1 / ((1 - white) * slow + white).reshape(-1, periods - 1)


def _p_values(y: Array, known: Array, tested: Array, together: bool, per_year: float) -> Array:
    """Tests each row of `tested`, or all together, in a regression on the rows of `known`."""
    weights = _precisions(len(y), per_year)
    y, known, tested = (dct(x * 1.0, norm="ortho")[..., 1:] for x in (y, known, tested))

    def regress(rows: Array) -> tuple[Array, Array, Array]:
        weighted = rows * weights[:, None]
        square = weighted @ rows.T + 1e-9 * np.eye(len(rows))
        solver = np.linalg.solve(square, weighted)
        evidence = np.log(weights).sum(axis=1) - np.linalg.slogdet(square)[1]
        return y - solver @ y @ rows, solver, evidence[:, None]

    residual, solver, evidence = regress(known)
    before = (weights * residual**2).sum(axis=1, keepdims=True)
    if together:
        residual, _, evidence = regress(np.vstack([known, tested]))
        after = (weights * residual**2).sum(axis=1, keepdims=True)
        count = len(tested)
    else:
        explained = (solver @ tested.T * ((known * weights[:, None]) @ tested.T)).sum(axis=1)
        size = np.maximum(weights @ tested.T**2 - explained, 1e-9)
        after = before - ((weights * residual) @ tested.T) ** 2 / size
        count = 1
        evidence = evidence - np.log(size)
    after = np.maximum(after, 1e-12)
    free = len(y) - len(known) - count
    chance = softmax((evidence - free * np.log(after)) / 2, axis=0)
    return (chance * fdtrc(count, free, (before - after).clip(0) / count / after * free)).sum(
        axis=0
    )


def _departures(panel: Panel) -> pd.DataFrame:
    """Returns each probit less the one that its sector's mix of grades leads one to expect."""
    defaults, obligors = panel.by_grade()
    usual = (defaults.sum(axis=2) + 0.5) / (obligors.sum(axis=2) + 1)
    n = panel.obligors.to_numpy()
    expected = np.einsum("kg,kgt->tk", usual, obligors) / n
    return ndtri((panel.defaults + 0.5) / (n + 0.5 / expected)) - ndtri(expected)


def find_changes(
    panel: Panel, outliers: pd.DataFrame, breaks: Sequence[int] = (), detrended: bool = False
) -> Findings:
    """Leaves out the outliers, and allows for the named `breaks`, which are places of periods."""
    table = _departures(panel).replace([np.inf, -np.inf], np.nan)
    line = panel._timeline
    for cell in outliers.itertuples():
        table.loc[cell.period, cell.sector] = np.nan
    shortest = max(_SHORTEST_LEVEL, round(line.per_year))

    def test(series: pd.Series) -> tuple[float, float, float, str]:
        places = np.flatnonzero(np.isfinite(series))
        y = series.to_numpy()[places]
        steps = line.steps[places]
        if len(y) < _FEWEST_PERIODS or y.std() < 1e-9:
            return 1, 1, 1, ""
        named = places >= np.array(breaks, int)[:, None]
        named = named[named.any(axis=1) & ~named.all(axis=1)]
        has_season = line.per_year > 1 and len(y) >= 2 * line.per_year
        season = waves(steps, line.per_year) if has_season else named[:0]
        known = np.vstack([named, season])
        slope = steps[None] / steps[-1]
        if len(y) - len(known) < 5:
            return 1, 1, 1, ""
        trend = 1 if detrended else _p_values(y, known, slope, False, line.per_year)[0]
        seasonal = _p_values(y, named, season, True, line.per_year)[0] if has_season else 1
        starts = places[shortest : len(y) - shortest + 1 : 1 + len(y) // _MOST_PLACES]
        if not len(starts):
            return trend, seasonal, 1, ""
        known = np.vstack([known, slope]) if detrended else known
        each = _p_values(y, known, places >= starts[:, None], False, line.per_year)
        return trend, seasonal, each.min() * len(starts), series.index[starts[each.argmin()]]

    columns = ["trend", "season", "shift", "period"]
    own = pd.DataFrame([test(table[name]) for name in table], table.columns, columns)
    together: dict[str, Any] = dict(
        zip(columns, test((table / table.std()).mean(axis=1)), strict=True)
    )
    # Half of the false alarms go to the sectors one by one, and half to their average.
    rejected = {
        name: (own[name] < FALSE_ALARMS / 2 / len(own))
        | ((own[name] <= max(_JOINS_IN, own[name].min())) & (together[name] < FALSE_ALARMS / 2))
        for name in columns[:3]
    }
    if together["shift"] < FALSE_ALARMS / 2:
        own["period"] = own.period.where(own["shift"] < FALSE_ALARMS, together["period"])
    # A shift looks like a trend, and the reverse: the one that fits better is named.
    shifted = rejected["shift"] & ~(rejected["trend"] & (own.trend < own["shift"]))
    return Findings(rejected["trend"] & ~shifted, rejected["season"], own.period[shifted].to_dict())
