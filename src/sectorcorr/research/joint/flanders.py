"""Fits the same Flemish bankruptcies by year, quarter and month, and backtests each.

python -m sectorcorr.research.joint.flanders
"""

import warnings

import pandas as pd

from sectorcorr.errors import EstimationWarning
from sectorcorr.estimation import estimate
from sectorcorr.io.read import read_panel
from sectorcorr.joint.backtesting import backtest
from sectorcorr.research import paths
from sectorcorr.risk import portfolio_loss
from sectorcorr.study.store import save_results

FREQUENCIES, FIRST_TESTED, SEED = ("annual", "quarterly", "monthly"), 2015, 1


def one_file(frequency: str) -> dict[str, object]:
    panel = read_panel(paths.flanders_counts(frequency))
    fit = estimate(panel, "joint", rng=SEED).yearly()
    book = pd.DataFrame({"sector": panel.sectors, "exposure": 1 / len(panel.sectors), "lgd": 1})
    loss = portfolio_loss.loss(fit, book, rng=SEED)
    test = backtest(panel, FIRST_TESTED, rng=SEED)
    held = test.periods.observed.between(test.periods.low, test.periods.high)
    by_year = held.groupby(test.periods.period.str[:4]).mean()
    return {
        "frequency": frequency,
        "gamma": fit.to_frame().gamma.mean(),
        "unexpected_loss": loss.var - loss.expected_loss,
        "unexpected_loss_se": loss.figures.var_se["estimates"],
        **test.scores.loc["forecast"],
        "held_se": by_year.sem(),  # whole years, as the misses come together
        "held_in_dip": by_year[["2020", "2021"]].mean(),
        "held_long_run": test.scores.held["long run"],
        "held_year_ago": test.scores.held["a year ago"],
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", EstimationWarning)
    table = pd.DataFrame(map(one_file, FREQUENCIES))
    save_results(table, paths.results("joint", "flanders"), {"seed": SEED})
