"""Backtests the one-year figures of US banks' charge-offs, from quarters and from years.

python -m sectorcorr.research.joint.charge_offs
"""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sectorcorr._support.errors import EstimationWarning
from sectorcorr.practice.estimation import estimate
from sectorcorr.practice.joint.backtesting import backtest
from sectorcorr.practice.joint.predictions import observed_counts
from sectorcorr.practice.panel import Panel
from sectorcorr.practice.risk.scenarios import NEXT
from sectorcorr.research import paths
from sectorcorr.research.joint.plain import equal_exposures, loss_job, panel_of, real_history
from sectorcorr.research.joint.single import backtest_scores, fitting, load, one_year_figures
from sectorcorr.research.provenance.running import Rows, run_stage

FREQUENCIES = "annual", "quarterly"


def by_year(quarters: Panel) -> Panel:
    """Returns the counts of the whole years. Those who default leave the pool within the year."""
    years = []
    for year, span in quarters._timeline.spans(4).items():
        obligors, defaults = observed_counts(quarters, span)
        counts = {"obligors": obligors, "defaults": np.round(defaults)}
        years.append(pd.DataFrame({"period": year, "sector": quarters.sectors, **counts}))
    return panel_of(pd.concat(years))


def before_the_crisis(panel: Panel, design: dict[str, Any]) -> dict[str, float]:
    """Returns the predictive VaRs for the crisis's first year, from the counts before it."""
    seed = design["seed"]
    past = panel.head(panel._timeline.place_of(design["crisis"], "the crisis"))
    fit = estimate(past, "joint", draws=design["crisis_draws"], **fitting(design)).yearly()
    figures = {}
    for name, level in (("var_995", 0.995), ("var_999", 0.999)):
        drawn = loss_job(fit, equal_exposures(panel.sectors), seed, NEXT, level).mixture
        assert drawn is not None
        tail = drawn.predictive_tail()
        figures[name] = tail.var
        figures[f"{name}_se"] = tail.var_error
    return figures


def one_frequency(design: dict[str, Any], frequency: str) -> Rows:
    quarters = real_history("us_bank_charge_offs")
    years = by_year(quarters)
    panel = years if frequency == "annual" else quarters
    start = design["first_tested"]
    test = backtest(panel, start, yearly=True, draws=design["draws"], **fitting(design))
    totals = test.totals
    missed = totals.period[~totals.observed.between(totals.low, totals.high)]
    row = {
        "frequency": frequency,
        **one_year_figures(panel, design),
        **backtest_scores(test),
        "totals_missed": ", ".join(missed),
        "crisis": (years.defaults / years.obligors).loc[design["crisis"]].mean(),
        **before_the_crisis(panel, design),
    }
    return [row]


if __name__ == "__main__":
    warnings.simplefilter("ignore", EstimationWarning)
    chosen = load("charge_offs")
    output = paths.results("joint", "charge_offs")
    run_stage(output, partial(one_frequency, chosen), FREQUENCIES, chosen, workers=1)
