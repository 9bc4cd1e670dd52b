"""A simulated history and an invented portfolio, for a first try."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from sectorcorr.model import Sector
from sectorcorr.practice.io.read import read_panel
from sectorcorr.practice.panel import Panel

NOTICE = "Simulated example: the sectors and their numbers are invented."
_YEARS = np.arange(2000, 2025)
_PERSISTENCE = 0.3
# A pair's true gamma is the product of its loadings on one common factor.
_SECTORS = pd.DataFrame(
    [
        ("Agriculture", 0.015, 0.06, 1200, 0.35, 60, 0.35),
        ("Construction", 0.030, 0.10, 2500, 0.90, 140, 0.45),
        ("Energy", 0.015, 0.14, 700, 0.45, 90, 0.40),
        ("Manufacturing", 0.018, 0.07, 3500, 0.85, 220, 0.40),
        ("Real estate", 0.012, 0.12, 2000, 0.80, 240, 0.25),
        ("Retail", 0.025, 0.05, 4500, 0.75, 130, 0.50),
        ("Transport", 0.020, 0.08, 1000, 0.70, 80, 0.45),
        ("Utilities", 0.005, 0.15, 200, 0.60, 40, 0.30),  # thin: about one default a year
    ],
    columns=["sector", "p", "rho", "n", "loading", "exposure", "lgd"],
)
# Each grade's share of the obligors, and its default rate as a multiple of the sector's.
_GRADES = {"A": (0.35, 0.1), "B": (0.45, 0.6), "C": (0.2, 3.5)}


def example_counts() -> pd.DataFrame:
    """Returns the counts of `example_panel`, as a long table."""
    # NumPy freezes this generator's stream, so the example is the same under every version.
    rng = np.random.RandomState(1)
    paths = rng.standard_normal((len(_YEARS), len(_SECTORS) + 1))
    for t in range(1, len(paths)):
        paths[t] = _PERSISTENCE * paths[t - 1] + np.sqrt(1 - _PERSISTENCE**2) * paths[t]
    common, *own = paths.T
    parts = []
    for row, path in zip(_SECTORS.itertuples(), own, strict=True):
        factor = row.loading * common + np.sqrt(1 - row.loading**2) * path
        obligors = np.round(row.n * np.linspace(0.8, 1.2, len(_YEARS))).astype(int)
        defaults = rng.binomial(obligors, Sector(row.p, row.rho, obligors).probability(factor))
        counts = {"sector": row.sector, "obligors": obligors, "defaults": defaults}
        parts.append(pd.DataFrame({"period": _YEARS} | counts))
    return pd.concat(parts, ignore_index=True)


def example_panel() -> Panel:
    """A simulated history of eight invented sectors over 25 years.

    The true gammas lie between 0.16 and 0.77, and the factors have a lag-1 correlation of 0.3.
    Utilities is thin, with 12 defaults in all.

    Returns
    -------
    Panel
        The same counts on every call. `sectorcorr example` prints them as CSV.

    Examples
    --------
    >>> import sectorcorr
    >>> panel = sectorcorr.example_panel()
    >>> panel.defaults.shape
    (25, 8)
    >>> panel.reading[0]
    'Simulated example: the sectors and their numbers are invented.'
    """
    panel = read_panel(example_counts())
    return replace(panel, reading=(NOTICE, *panel.reading[1:]))


def quarterly_example() -> pd.DataFrame:
    """Returns simulated quarters of five of those sectors, with grades, a season and two speeds."""
    rng = np.random.RandomState(2)
    sectors = _SECTORS.iloc[[1, 2, 3, 4, 5]]
    quarters = pd.period_range("2009Q1", "2024Q4", freq="Q")
    slow = rng.standard_normal((len(quarters), len(sectors) + 1))
    for t in range(1, len(slow)):
        slow[t] = 0.85 * slow[t - 1] + np.sqrt(1 - 0.85**2) * slow[t]
    shared = np.array([0.08, 0.0, -0.12, 0.04])[quarters.quarter - 1]
    shared += 0.04 * rng.standard_normal(len(quarters))
    parts = []
    for row, own in zip(sectors.itertuples(), slow.T[1:], strict=True):
        factor = row.loading * slow[:, 0] + np.sqrt(1 - row.loading**2) * own
        for grade, (share, multiple) in _GRADES.items():
            obligors = np.round(3 * share * row.n * np.linspace(0.8, 1.2, len(slow))).astype(int)
            model = Sector(multiple * row.p / 4, row.rho / 2, obligors)
            defaults = rng.binomial(obligors, ndtr(model.mu - model.sigma * factor + shared))
            counts = {"grade": grade, "obligors": obligors, "defaults": defaults}
            parts.append(pd.DataFrame({"period": quarters.map(str), "sector": row.sector} | counts))
    return pd.concat(parts).sort_values("period", kind="stable", ignore_index=True)


def example_portfolio() -> pd.DataFrame:
    """Invented exposures, 1,000 in all, in the sectors of the example panel."""
    return _SECTORS[["sector", "exposure", "lgd"]].copy()


def example_loans() -> pd.DataFrame:
    """Returns 2,000 invented loans, in the sectors and the grades of the quarterly example."""
    rng = np.random.RandomState(3)
    sectors = _SECTORS.iloc[1:6]
    owner = rng.randint(1500, size=2000)
    sector = rng.choice(sectors.index, 1500, p=sectors.exposure / sectors.exposure.sum())[owner]
    grade = rng.choice(list(_GRADES), 1500, p=[share for share, _ in _GRADES.values()])[owner]
    return pd.DataFrame(
        {
            "id": [f"L{i:04}" for i in range(1, len(owner) + 1)],
            "borrower": [f"B{i:04}" for i in owner],
            "sector": _SECTORS.sector[sector].to_numpy(),
            "grade": grade,
            "exposure": np.ceil(200 * rng.lognormal(0, 1.3, len(owner))).astype(int),
            "lgd": (_SECTORS.lgd[sector].to_numpy() * rng.uniform(0.5, 1.5, len(owner))).round(2),
        }
    )
