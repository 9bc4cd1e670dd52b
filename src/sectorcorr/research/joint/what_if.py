"""How far an assumption moves the results, on the example history.

python -m sectorcorr.research.joint.what_if
"""

import warnings
from functools import partial
from typing import Any

import pandas as pd

from sectorcorr._support.errors import EstimationWarning
from sectorcorr.practice.estimation import estimate
from sectorcorr.practice.example import example_counts, example_portfolio
from sectorcorr.research import paths
from sectorcorr.research.joint.plain import fine_pools, loss_job, panel_of
from sectorcorr.research.joint.single import fitting, load
from sectorcorr.research.provenance.running import Rows, run_stage


def _as_it_is(counts: pd.DataFrame) -> pd.DataFrame:
    return counts


def _from_rates(multiple: float, counts: pd.DataFrame) -> pd.DataFrame:
    """Returns the counts that the rates give, with an assumed number of obligors in each sector."""
    assumed = (multiple * counts.obligors.groupby(counts.sector).transform("mean")).round()
    rates = counts.defaults / counts.obligors
    return counts.assign(obligors=assumed, defaults=(rates * assumed).round())


def _with_a_crisis(counts: pd.DataFrame) -> pd.DataFrame:
    is_struck = (counts.sector == "Retail") & (counts.period == 2012)
    return counts.assign(defaults=counts.defaults.mask(is_struck, counts.obligors // 3))


# For each case: how it changes the counts, and the options of its fit.
CASES: dict[str, tuple[Any, dict[str, Any]]] = {
    "as it is": (_as_it_is, {}),
    "neutral prior": (_as_it_is, {"prior": "neutral"}),
    "rates only, a quarter of the true n": (partial(_from_rates, 0.25), {}),
    "rates only, half the true n": (partial(_from_rates, 0.5), {}),
    "rates only, double the true n": (partial(_from_rates, 2), {}),
    "rates only, ten times the true n": (partial(_from_rates, 10), {}),
    "a crisis in Retail alone: discount": (_with_a_crisis, {"outliers": "discount"}),
    "a crisis in Retail alone: keep": (_with_a_crisis, {"outliers": "keep"}),
}


def one_case(design: dict[str, Any], case: str) -> Rows:
    change, options = CASES[case]
    seed = design["seed"]
    panel = panel_of(change(example_counts()))
    fit = estimate(panel, "joint", draws=design["draws"], **fitting(design) | options)
    row = {
        "case": case,
        "mean gamma": fit.to_frame().gamma.mean(),
        "rho of Energy": fit.rho.Energy,
        "rho of Retail": fit.rho.Retail,
        "VaR": loss_job(fit, fine_pools(example_portfolio()), seed).simulation.tail().var,
    }
    return [row]


if __name__ == "__main__":
    warnings.simplefilter("ignore", EstimationWarning)
    chosen = load("what_if")
    output = paths.results("joint", "what_if")
    run_stage(output, partial(one_case, chosen), list(CASES), chosen, workers=1)
