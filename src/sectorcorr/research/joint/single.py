"""What the studies of single histories share: the one-year figures, and a backtest's scores."""

from typing import Any

import numpy as np
import pandas as pd

from sectorcorr._support.settings import read_settings
from sectorcorr.model import Array
from sectorcorr.practice.estimation import estimate
from sectorcorr.practice.joint.backtesting import Backtest
from sectorcorr.practice.joint.convergence import effective_size
from sectorcorr.practice.joint.predictions import FORECAST, LONG_RUN, YEAR_AGO
from sectorcorr.practice.joint.sampler import CHAINS
from sectorcorr.practice.panel import Panel
from sectorcorr.research import paths
from sectorcorr.research.joint.plain import equal_exposures, loss_job


def load(name: str) -> dict[str, Any]:
    """Returns the settings of a study of one history."""
    keys = "seed", "outliers", "flanders", "charge_offs", "what_if"
    settings = read_settings(paths.parameters("single"), keys)
    return settings[name] | {"seed": settings["seed"], "outliers": settings["outliers"]}


def fitting(design: dict[str, Any]) -> dict[str, Any]:
    """Returns the arguments that all of a study's fits and backtests share."""
    return {"outliers": design["outliers"], "rng": design["seed"], "progress": False}


def _error_of_mean(draws: Array) -> float:
    (effective,) = effective_size(draws.reshape(CHAINS, -1, 1))
    return draws.std() / np.sqrt(effective)


def one_year_figures(panel: Panel, design: dict[str, Any]) -> dict[str, float]:
    """The loss is that of equal exposures, so it is the mean of the sectors' default rates."""
    fit = estimate(panel, "joint", **fitting(design)).yearly()
    assert fit.memory is not None and fit.posterior is not None
    job = loss_job(fit, equal_exposures(panel.sectors), design["seed"])
    tail = job.simulation.tail()
    drawn = job.mixture
    assert drawn is not None
    low, high = np.quantile(drawn.var_of_each_draw(job.simulation), [0.05, 0.95])

    first, second = np.triu_indices(len(panel.sectors), 1)
    mean_gamma = fit.posterior["gamma"][:, first, second].mean(axis=1)
    mean_rho = fit.posterior["rho"].mean(axis=1)
    unexpected_loss = tail.var - fit.p.mean()
    # The unexpected loss is about in proportion to the root of rho.
    from_chains = unexpected_loss * _error_of_mean(mean_rho) / mean_rho.mean() / 2
    return {
        "gamma": mean_gamma.mean(),
        "gamma_se": _error_of_mean(mean_gamma),
        "memory": fit.memory.median(),
        "unexpected_loss": unexpected_loss,
        "unexpected_loss_se": np.hypot(tail.var_error, from_chains),
        "var": tail.var,
        "var_low": low,
        "var_high": high,
    }


def held_by_year(test: Backtest) -> pd.Series:
    rows = test.periods
    return rows.observed.between(rows.low, rows.high).groupby(rows.period.str[:4]).mean()


def backtest_scores(test: Backtest) -> dict[str, float]:
    totals = test.totals
    total_held = totals.observed.between(totals.low, totals.high)
    return {
        **test.scores.loc[FORECAST],
        "held_se": held_by_year(test).sem(),  # over whole years, as the misses come together
        "held_total_se": total_held.groupby(totals.period.str[:4]).mean().sem(),
        "held_long_run": test.scores.held[LONG_RUN],
        "held_year_ago": test.scores.held[YEAR_AGO],
    }
