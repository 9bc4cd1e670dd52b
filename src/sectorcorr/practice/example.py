"""A simulated history and an invented portfolio, for a first try."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from sectorcorr.model import Array, Sector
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
_OF_RATINGS = _SECTORS.iloc[1:6]
_LEAVING = 0.02  # this and the next: chances in a quarter
_MOVING = 0.01  # to each neighbouring grade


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


def _quarterly_pds(quarters: pd.PeriodIndex, rng: np.random.RandomState) -> Array:
    """Returns them by quarter, sector and grade. They have a cycle, a season and a shared swing."""
    slow = rng.standard_normal((len(quarters), len(_OF_RATINGS) + 1))
    for t in range(1, len(slow)):
        slow[t] = 0.85 * slow[t - 1] + np.sqrt(1 - 0.85**2) * slow[t]
    shared = np.array([0.08, 0.0, -0.12, 0.04])[quarters.quarter - 1]
    shared += 0.04 * rng.standard_normal(len(quarters))
    pds = np.empty((len(quarters), len(_OF_RATINGS), len(_GRADES)))
    for k, row in enumerate(_OF_RATINGS.itertuples()):
        factor = row.loading * slow[:, 0] + np.sqrt(1 - row.loading**2) * slow[:, k + 1]
        for g, (_, multiple) in enumerate(_GRADES.values()):
            model = Sector(multiple * row.p / 4, row.rho / 2, row.n)
            pds[:, k, g] = ndtr(model.mu - model.sigma * factor + shared)
    return pds


def example_ratings() -> pd.DataFrame:
    """Returns a simulated rating history of five of those sectors, with a row for each change.

    One who defaults or leaves is replaced by a new obligor of the same sector.
    """
    rng = np.random.RandomState(2)
    quarters = pd.period_range("2009Q1", "2024Q4", freq="Q")
    pds = _quarterly_pds(quarters, rng)
    shares = [share for share, _ in _GRADES.values()]
    names = np.array(list(_GRADES))
    sector = np.repeat(np.arange(len(_OF_RATINGS)), 2 * _OF_RATINGS.n)
    grade = rng.choice(len(names), len(sector), p=shares)
    ids = np.arange(len(sector)) + 1
    parts = []

    def rate(chosen: Array, day: Array, rating: Array | str) -> None:
        columns = {"id": ids[chosen], "sector": _OF_RATINGS.sector.to_numpy()[sector[chosen]]}
        parts.append(pd.DataFrame(columns | {"date": day[chosen], "grade": rating}))

    rate(ids > 0, np.full(len(ids), np.datetime64("2008-12-31")), names[grade])
    for quarter, by_grade in zip(quarters, pds, strict=True):
        length = (quarter.end_time - quarter.start_time).days + 1
        day = np.datetime64(quarter.start_time, "D") + rng.randint(length, size=len(ids))
        defaults = rng.uniform(size=len(ids)) < by_grade[sector, grade]
        leaves = ~defaults & (rng.uniform(size=len(ids)) < _LEAVING)
        is_gone = defaults | leaves
        rate(defaults, day, "D")
        rate(leaves, day, "NR")

        step = rng.choice([-1, 0, 1], len(ids), p=[_MOVING, 1 - 2 * _MOVING, _MOVING])
        moved = (grade + step).clip(0, len(names) - 1)
        is_rated = is_gone | (moved != grade)
        grade = np.where(is_gone, rng.choice(len(names), len(ids), p=shares), moved)
        ids[is_gone] = ids.max() + 1 + np.arange(is_gone.sum())
        rate(is_rated, day, names[grade[is_rated]])
    return pd.concat(parts).sort_values(["id", "date"], ignore_index=True)


def example_portfolio() -> pd.DataFrame:
    """Invented exposures, 1,000 in all, in the sectors of the example panel."""
    return _SECTORS[["sector", "exposure", "lgd"]].copy()


def example_loans() -> pd.DataFrame:
    """Returns 2,000 invented loans, in the sectors and the grades of `example_ratings`."""
    rng = np.random.RandomState(3)
    sectors = _OF_RATINGS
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
