"""Fits the same Flemish bankruptcies by year, quarter and month, and backtests each.

python -m sectorcorr.research.joint.flanders
"""

import warnings

import pandas as pd

from sectorcorr.errors import EstimationWarning
from sectorcorr.io.read import read_panel
from sectorcorr.joint.backtesting import backtest
from sectorcorr.research import paths
from sectorcorr.research.joint.real import SEED, backtest_scores, held_by_year, one_year_figures
from sectorcorr.study.store import save_results

FREQUENCIES = "annual", "quarterly", "monthly"
FIRST_TESTED = 2015


def one_file(frequency: str) -> dict[str, object]:
    panel = read_panel(paths.flanders_counts(frequency))
    test = backtest(panel, FIRST_TESTED, rng=SEED)
    return {
        "frequency": frequency,
        **one_year_figures(panel),
        **backtest_scores(test),
        "held_in_dip": held_by_year(test)[["2020", "2021"]].mean(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", EstimationWarning)
    table = pd.DataFrame(map(one_file, FREQUENCIES))
    save_results(table, paths.results("joint", "flanders"), {"seed": SEED})
