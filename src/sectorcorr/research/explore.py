"""Simulated examples, and the figures of the exploration notebook."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sectorcorr._support.errors import InputError
from sectorcorr.methods import METHODS
from sectorcorr.model import History, Sector, draw_history
from sectorcorr.practice.estimation import estimate
from sectorcorr.practice.example import (
    NOTICE,
    example_loans,
    example_panel,
    example_portfolio,
    quarterly_example,
)
from sectorcorr.practice.io.read import read_panel
from sectorcorr.practice.panel import Panel
from sectorcorr.practice.report.style import Figure, boxes, panels
from sectorcorr.practice.result import Fit
from sectorcorr.practice.saved.archive import is_saved_fit
from sectorcorr.practice.saved.fits import load_fit
from sectorcorr.research import paths


def example_history(seed: int) -> pd.DataFrame:
    """Four invented sectors over 30 simulated years. Transport starts five years late."""
    rng, years = np.random.default_rng(seed), np.arange(1995, 2025)
    growth = np.linspace(0.7, 1.3, len(years))
    # p, rho, mean n, and the loading on a common factor; a pair's gamma is its loadings' product.
    sectors = {
        "Construction": (0.03, 0.12, 1500, 0.9),
        "Energy": (0.015, 0.15, 600, 0.4),
        "Retail": (0.025, 0.06, 3000, 0.85),
        "Transport": (0.02, 0.08, 400, 0.75),
    }
    common, parts = rng.standard_normal(len(years)), []
    for name, (p, rho, n, loading) in sectors.items():
        factor = loading * common + np.sqrt(1 - loading**2) * rng.standard_normal(len(years))
        d, obligors = draw_history(Sector(p, rho, (n * growth).astype(int)), factor, rng)
        parts.append(
            pd.DataFrame({"period": years, "sector": name, "obligors": obligors, "defaults": d})
        )
    parts[-1] = parts[-1].iloc[5:]
    return pd.concat(parts, ignore_index=True)


def stand_in_portfolio(panel: Panel) -> pd.DataFrame:
    """An example's portfolio for that example, and else equal exposures with an LGD of 45%."""
    if panel.sectors == example_panel().sectors:
        return example_portfolio()
    if panel.grades and panel.sectors == sorted(set(example_loans().sector)):
        return example_loans()
    return pd.DataFrame({"sector": panel.sectors, "exposure": 100.0, "lgd": 0.45})


def quarterly_panel() -> Panel:
    panel = read_panel(quarterly_example(), grade_column="grade")
    return replace(panel, reading=(NOTICE, *panel.reading[1:]))


def opened(file: str | None, options: dict[str, Any]) -> tuple[Panel, Fit | None]:
    """Returns a file's history, and its fit if it is a saved one. None stands for the example."""
    if file is not None and not is_saved_fit(file):
        return read_panel(file, **options), None
    saved = load_fit(file or paths.example_fit())
    return saved.panel, saved


def fitted(
    panel: Panel, saved: Fit | None, method: str, seed: int, interval: str, level: float
) -> Fit:
    """Returns the saved fit if it was made with these settings, and else a new one."""
    settings = method, seed, "auto", level
    if saved and settings == (saved.method, saved.seed, interval, saved.confidence_level):
        return saved
    return estimate(panel, method, rng=seed, interval=interval, confidence_level=level)


def yearly_if_possible(fit: Fit) -> Fit:
    try:
        return fit.yearly()
    except InputError as error:
        print(f"The figures below are those of one period: {error}")
        return fit


def as_long(**histories: History) -> pd.DataFrame:
    parts = [
        pd.DataFrame(
            {"period": 1 + np.arange(len(d)), "sector": name, "obligors": n, "defaults": d}
        )
        for name, (d, n) in histories.items()
    ]
    return pd.concat(parts, ignore_index=True)


def vasicek_laws(**sectors: Sector) -> Figure:
    figure, (ax,) = panels(
        "The Vasicek distribution of a period's default probability", size=(7, 3.5)
    )
    factor = np.linspace(-3, 3.5, 300)
    for (name, sector), line in zip(sectors.items(), ("-", "--"), strict=True):
        x = sector.probability(factor)
        density = np.exp((ndtri(x) ** 2 - factor**2) / 2) / sector.sigma
        ax.plot(
            x, density, line, color="#333333", label=f"{name}: p = {sector.p}, rho = {sector.rho}"
        )
    ax.set(xlabel="default probability", ylabel="density")
    ax.legend(frameon=False)
    return figure


def signal_and_noise(factors: tuple[np.ndarray, np.ndarray], a: History, b: History) -> Figure:
    figure, axes = panels("What drives the defaults, and what we see of it", 1, 2, (9, 4))
    views = {"the factors": factors, "g, from the counts": (a.probit, b.probit)}
    for ax, (name, (x, y)) in zip(axes, views.items(), strict=True):
        ax.plot(x, y, "o", color="#333333", markersize=4)
        title = f"{name}: correlation {np.corrcoef(x, y)[0, 1]:.2f}"
        ax.set(title=title, xlabel="first sector", ylabel="second sector")
    return figure


def all_estimates(a: History, b: History, seed: int) -> pd.DataFrame:
    """One column for each method, and one row for each panel."""
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {name: np.atleast_1d(method(a, b, rng)) for name, method in METHODS.items()}
    )


def sampling_spread(estimates: pd.DataFrame, gamma: float) -> Figure:
    title = (
        f"Estimates on {len(estimates)} panels: median, quartiles, 5% to 95% (dashed: the truth)"
    )
    figure, (ax,) = panels(title, size=(11, 4))
    boxes(ax, estimates.quantile([0.05, 0.25, 0.5, 0.75, 0.95]).T, gamma)
    ax.set_ylabel("estimate")
    return figure
