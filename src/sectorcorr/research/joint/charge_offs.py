"""Backtests the one-year figures of US banks' charge-offs, from quarters and from years.

python -m sectorcorr.research.joint.charge_offs
"""

import warnings

import numpy as np
import pandas as pd

from sectorcorr.errors import EstimationWarning
from sectorcorr.estimation import estimate
from sectorcorr.io.read import read_panel
from sectorcorr.joint.backtesting import backtest
from sectorcorr.joint.predictions import observed_counts
from sectorcorr.panel import Panel
from sectorcorr.research import paths
from sectorcorr.research.joint.real import SEED, backtest_scores, equal_exposures, one_year_figures
from sectorcorr.risk.portfolio_loss import loss
from sectorcorr.study.store import save_results

FIRST_TESTED = 2002
CRISIS = "2008"
DRAWS = 8000  # of each of the backtest's fits, as many as a single fit has
CRISIS_DRAWS = 64_000


def by_year(quarters: Panel) -> Panel:
    """Returns the counts of the whole years. Those who default leave the pool within the year."""
    years = []
    for year, span in quarters._timeline.spans(4).items():
        obligors, defaults = observed_counts(quarters, span)
        counts = {"obligors": obligors, "defaults": np.round(defaults)}
        years.append(pd.DataFrame({"period": year, "sector": quarters.sectors, **counts}))
    return read_panel(pd.concat(years, ignore_index=True))


def _before_the_crisis(panel: Panel) -> dict[str, float]:
    """Returns the predictive VaRs for the crisis's first year, from the counts before it."""
    past = panel.head(panel._timeline.place_of(CRISIS, "the crisis"))
    fit = estimate(past, "joint", draws=CRISIS_DRAWS, rng=SEED).yearly()
    figures = {}
    for name, level in (("var_995", 0.995), ("var_999", 0.999)):
        result = loss(fit, equal_exposures(panel), level, scenario="next", rng=SEED)
        figures[name] = result.predictive_var
        figures[f"{name}_se"] = result.figures.var_se["predictive"]
    return figures


def one_frequency(frequency: str) -> dict[str, object]:
    quarters = read_panel(paths.charge_offs())
    years = by_year(quarters)
    panel = years if frequency == "annual" else quarters
    test = backtest(panel, FIRST_TESTED, yearly=True, draws=DRAWS, rng=SEED)
    return {
        "frequency": frequency,
        **one_year_figures(panel),
        **backtest_scores(test),
        "crisis": (years.defaults / years.obligors).loc[CRISIS].mean(),
        **_before_the_crisis(panel),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", EstimationWarning)
    table = pd.DataFrame(map(one_frequency, ("annual", "quarterly")))
    save_results(table, paths.results("joint", "charge_offs"), {"seed": SEED})
