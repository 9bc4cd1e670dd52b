"""Fits the same Flemish bankruptcies by year, quarter and month, and backtests each.

python -m sectorcorr.research.joint.flanders
"""

import warnings
from functools import partial
from typing import Any

from sectorcorr._support.errors import EstimationWarning
from sectorcorr.practice.joint.backtesting import backtest
from sectorcorr.research import paths
from sectorcorr.research.joint.plain import real_history
from sectorcorr.research.joint.single import (
    backtest_scores,
    fitting,
    held_by_year,
    load,
    one_year_figures,
)
from sectorcorr.research.provenance.running import Rows, run_stage

FREQUENCIES = "annual", "quarterly", "monthly"


def one_frequency(design: dict[str, Any], frequency: str) -> Rows:
    panel = real_history(f"flanders_{frequency}")
    test = backtest(panel, design["first_tested"], **fitting(design))
    row = {
        "frequency": frequency,
        **one_year_figures(panel, design),
        **backtest_scores(test),
        "held_in_dip": held_by_year(test)[design["dip"]].mean(),
    }
    return [row]


if __name__ == "__main__":
    warnings.simplefilter("ignore", EstimationWarning)
    chosen = load("flanders")
    output = paths.results("joint", "flanders")
    run_stage(output, partial(one_frequency, chosen), FREQUENCIES, chosen, workers=1)
