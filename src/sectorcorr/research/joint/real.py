"""What the studies of real histories share: the one-year figures, and a backtest's scores."""

import pandas as pd

from sectorcorr.estimation import estimate
from sectorcorr.joint.backtesting import Backtest
from sectorcorr.joint.predictions import FORECAST, LONG_RUN, YEAR_AGO
from sectorcorr.panel import Panel
from sectorcorr.risk.portfolio_loss import loss

SEED = 1


def equal_exposures(panel: Panel) -> pd.DataFrame:
    """Returns fine pools whose loss is the mean of the sectors' default rates."""
    return pd.DataFrame({"sector": panel.sectors, "exposure": 1 / len(panel.sectors), "lgd": 1})


def one_year_figures(panel: Panel) -> dict[str, float]:
    fit = estimate(panel, "joint", rng=SEED).yearly()
    result = loss(fit, equal_exposures(panel), rng=SEED)
    assert fit.memory is not None
    return {
        "gamma": fit.to_frame().gamma.mean(),
        "memory": fit.memory.median(),
        "unexpected_loss": result.var - result.expected_loss,
        "unexpected_loss_se": result.figures.var_se["estimates"],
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
