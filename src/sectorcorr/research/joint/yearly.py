"""Fits and backtests one of six real yearly histories.

python -m sectorcorr.research.joint.yearly HISTORY
"""

import sys
import warnings
from functools import partial
from typing import Any

from sectorcorr._support.errors import EstimationWarning
from sectorcorr._support.settings import read_settings
from sectorcorr.practice.estimation import estimate
from sectorcorr.practice.joint.backtesting import backtest
from sectorcorr.practice.panel import Panel
from sectorcorr.research import paths
from sectorcorr.research.joint.plain import equal_exposures, loss_job, real_history
from sectorcorr.research.joint.single import backtest_scores, fitting
from sectorcorr.research.provenance.running import Rows, run_stage


def load(name: str) -> dict[str, Any]:
    settings = read_settings(
        paths.parameters("yearly"), ("seed", "outliers", "draws", "first_tested")
    )
    return settings | {"first_tested": settings["first_tested"][name]}


def at_random(panel: Panel, design: dict[str, Any]) -> dict[str, float]:
    """The loss of equal exposures in a year drawn at random, against the years that were seen."""
    fit = estimate(panel, "joint", draws=design["draws"], **fitting(design))
    job = loss_job(fit, equal_exposures(panel.sectors), design["seed"])
    drawn = job.mixture
    assert drawn is not None
    seen = (panel.defaults / panel.obligors).mean(axis=1)
    return {
        "over_mean": fit.p.mean() / seen.mean(),
        "over_worst": drawn.predictive_tail().var / seen.max(),
        "warned_long_run": job.reach is not None and job.reach.is_unknown,
    }


def a_year_ahead(panel: Panel, design: dict[str, Any]) -> dict[str, Any]:
    test = backtest(panel, design["first_tested"], **fitting(design))
    over_tail = (test.totals.observed / test.totals.var_999).set_axis(test.totals.period)
    return backtest_scores(test) | {
        "years": len(over_tail),
        "years_passed": ", ".join(over_tail.index[over_tail > 1]),
        "furthest": over_tail.max(),
    }


def one_history(design: dict[str, Any], name: str) -> Rows:
    panel = real_history(name)
    return [{"history": name, **at_random(panel, design), **a_year_ahead(panel, design)}]


if __name__ == "__main__":
    warnings.simplefilter("ignore", EstimationWarning)
    history = sys.argv[1]
    chosen = load(history)
    output = paths.results("joint", history)
    run_stage(output, partial(one_history, chosen), [history], chosen, workers=1)
