"""Takes a panel and its estimates, and says which sector shows which kind of trouble."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sectorcorr.estimators.direct import moments
from sectorcorr.model import History
from sectorcorr.practice.checks.over_time import FALSE_ALARMS, Findings
from sectorcorr.practice.panel import Panel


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
