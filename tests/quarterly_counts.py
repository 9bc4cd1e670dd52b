"""A table of counts by quarter and grade, in the sectors and grades of the example's loans."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from sectorcorr.model import Sector
from sectorcorr.practice.example import _GRADES, _SECTORS


def quarterly_example() -> pd.DataFrame:
    """Returns simulated quarters of five of those sectors, with grades, a season and two speeds."""
    rng = np.random.RandomState(2)
    sectors = _SECTORS.iloc[[1, 2, 3, 4, 5]]
    quarters = pd.period_range("2009Q1", "2024Q4", freq="Q")
    slow = rng.standard_normal((len(quarters), len(sectors) + 1))
    for t in range(1, len(slow)):
        slow[t] = 0.85 * slow[t - 1] + np.sqrt(1 - 0.85**2) * slow[t]
    shared = np.array([0.08, 0.0, -0.12, 0.04])[quarters.quarter - 1]
    shared += 0.04 * rng.standard_normal(len(quarters))
    parts = []
    for row, own in zip(sectors.itertuples(), slow.T[1:], strict=True):
        factor = row.loading * slow[:, 0] + np.sqrt(1 - row.loading**2) * own
        for grade, (share, multiple) in _GRADES.items():
            obligors = np.round(3 * share * row.n * np.linspace(0.8, 1.2, len(slow))).astype(int)
            model = Sector(multiple * row.p / 4, row.rho / 2, obligors)
            defaults = rng.binomial(obligors, ndtr(model.mu - model.sigma * factor + shared))
            counts = {"grade": grade, "obligors": obligors, "defaults": defaults}
            parts.append(pd.DataFrame({"period": quarters.map(str), "sector": row.sector} | counts))
    return pd.concat(parts).sort_values("period", kind="stable", ignore_index=True)
