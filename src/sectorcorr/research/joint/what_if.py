"""How far an assumption moves the results, on the example history.

python -m sectorcorr.research.joint.what_if
"""

import warnings
from typing import Any

import pandas as pd

from sectorcorr.errors import EstimationWarning
from sectorcorr.estimation import estimate
from sectorcorr.example import example_panel, example_portfolio
from sectorcorr.io.read import read_panel
from sectorcorr.panel import Panel
from sectorcorr.research import paths
from sectorcorr.risk.portfolio_loss import loss
from sectorcorr.study.store import save_results


def _results(panel: Panel, **options: Any) -> dict[str, float]:
    fit = estimate(panel, "joint", rng=1, draws=4000, progress=False, **options)
    return {
        "mean gamma": fit.to_frame().gamma.mean(),
        "rho of Energy": fit.rho.Energy,
        "rho of Retail": fit.rho.Retail,
        "VaR": loss(fit, example_portfolio(), rng=1).var,
    }


def what_if() -> pd.DataFrame:
    panel = example_panel()
    counts, rates = panel.to_frame(), panel.defaults / panel.obligors
    crisis = (counts.sector == "Retail") & (counts.period == "2012")
    with warnings.catch_warnings(action="ignore", category=EstimationWarning):
        rows = {"as it is": _results(panel), "neutral prior": _results(panel, prior="neutral")}
        for name, factor in (
            ("a quarter of", 0.25),
            ("half", 0.5),
            ("double", 2),
            ("ten times", 10),
        ):
            assumed = (factor * panel.obligors.mean()).round().to_dict()
            guessed = read_panel(rates, assume_obligors=assumed, rate_unit="fraction")
            rows[f"rates only, {name} the true n"] = _results(guessed)
        struck = read_panel(
            counts.assign(defaults=counts.defaults.mask(crisis, counts.obligors // 3))
        )
        for outliers in ("discount", "keep"):
            rows[f"a crisis in Retail alone: {outliers}"] = _results(struck, outliers=outliers)
    return pd.DataFrame(rows).T.round(
        {"mean gamma": 2, "rho of Energy": 3, "rho of Retail": 3, "VaR": 1}
    )


if __name__ == "__main__":
    save_results(what_if().rename_axis("case").reset_index(), paths.results("joint", "what_if"), {})
