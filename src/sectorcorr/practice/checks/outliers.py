"""Finds, cheaply, the counts that fit neither their sector's history nor the other sectors."""

import math

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtr

from sectorcorr.likelihood.noise import probit_noise
from sectorcorr.model import Array, History
from sectorcorr.practice.panel import Panel

_FALSE_ALARMS = 0.1  # a bound over all cells: about one clean panel in twenty gets a warning
_FEWEST_PERIODS = 8
_UNUSUAL = 2.0  # robust standard deviations from the sector's median
_MOST_SHARE = 0.1  # of a sector's periods


def outlier_table(panel: Panel, expected_rate: Array, chance: Array | None = None) -> pd.DataFrame:
    """One row for each cell whose expected rate is not NaN. The arrays are period by sector.

    A `chance` comes from the joint model, which has discounted these cells.
    """
    sector, period = np.nonzero(np.isfinite(expected_rate.T))
    obligors = panel.obligors.to_numpy()[period, sector]
    return pd.DataFrame(
        {
            "sector": panel.obligors.columns[sector],
            "period": panel.obligors.index[period],
            "obligors": obligors.astype(np.int64),
            "observed": panel.defaults.to_numpy()[period, sector].astype(np.int64),
            "expected": obligors * expected_rate[period, sector],
            "chance": np.nan if chance is None else chance[period, sector],
            "discounted": chance is not None,
        }
    )


def _standardised(history: History) -> tuple[Array, Array]:
    """A sector's probits in robust standard deviations, and the variance of each, noise and all."""
    probit = history.probit
    half = 0.5 / history.obligors.sum()
    rate = np.clip(np.median(history.rate), half + history.rate.mean() / 4, 1 - half)
    noise = probit_noise(rate, 1) ** 2 / history.obligors
    centred = probit - np.median(probit)
    spread = np.median(np.abs(centred)) / ndtri(0.75)
    variance = max(spread**2 - np.median(noise), 0) + noise
    return centred / np.sqrt(variance), variance


def _far_from_the_rest(history: History, variance: Array, others: Array, level: float) -> Array:
    """The expected probit of each period that a regression on `others` rejects; elsewhere NaN.

    The worst periods are taken out one by one, so that two outliers cannot hide each other.
    """
    weight = 1 / np.sqrt(variance)
    probit = history.probit
    design = np.column_stack([weight, weight * others])
    # However well the line fits, a count keeps its binomial noise.
    noise = probit_noise((history.defaults.sum() + 0.5) / (history.obligors.sum() + 1), 1)
    least = noise * weight / np.sqrt(history.obligors)
    # A count far below the usual one is noisier than its weight says.
    rates = (history.defaults + 0.6) / (history.obligors + 1.2)
    own = np.array([probit_noise(rate, 1) for rate in rates]) * weight / np.sqrt(history.obligors)
    extra = np.sqrt(np.maximum(own**2 - least**2, 0) / 2)
    kept = np.ones(len(probit), bool)
    suspects = np.full(len(probit), np.nan)
    outliers = suspects.copy()
    for taken in range(math.ceil(_MOST_SHARE * len(probit))):
        solver = np.linalg.pinv(design * kept[:, None])
        free = kept.sum() - 3
        unexplained = np.maximum(1 - (design * solver.T).sum(axis=1), 1e-12)  # 1 - leverage
        residual = kept * (weight * probit - design @ (solver @ (weight * probit)))
        without = np.sqrt(np.maximum(residual @ residual - residual**2 / unexplained, 0) / free)
        t = np.abs(residual) / np.sqrt(unexplained) / np.hypot(np.maximum(without, least), extra)
        worst = t.argmax()
        kept[worst] = False
        suspects[worst] = probit[worst] - residual[worst] / unexplained[worst] / weight[worst]
        # Trimming makes the rest look tighter than they are, so later steps need more.
        if 2 * stdtr(free, -t[worst]) < level / (1 + 9 * taken):
            outliers = suspects.copy()
    return outliers


def find_outliers(panel: Panel) -> pd.DataFrame:
    """Counts far from both their sector's usual rate and what the others show in that period."""
    seen = panel.obligors.notna().to_numpy()
    scores = np.full(seen.shape, np.nan)
    variances = {}
    for k, sector in enumerate(panel.sectors):
        (history,) = panel.histories(sector)
        if len(history.rate) >= _FEWEST_PERIODS and np.ptp(history.rate) > 0:
            scores[seen[:, k], k], variances[k] = _standardised(history)

    expected = np.full(seen.shape, np.nan)
    level = _FALSE_ALARMS / seen.sum()
    for k, variance in variances.items():
        (history,) = panel.histories(panel.sectors[k])
        own = scores[seen[:, k], k]
        rest = np.ma.masked_invalid(np.delete(scores[seen[:, k]], k, axis=1))
        others = np.ma.median(rest, axis=1).filled(0)
        probit = _far_from_the_rest(history, variance, others, level)
        alone = (np.abs(own) > _UNUSUAL) & (np.sign(own) * others < np.maximum(abs(own) / 2, 2))
        expected[seen[:, k], k] = np.where(alone, ndtr(probit), np.nan)
    return outlier_table(panel, expected)
