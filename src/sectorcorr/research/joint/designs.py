"""Histories with a known answer: simulated ones, and samples of the US Census's firm exits."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from sectorcorr.model import Array, History, Sector
from sectorcorr.practice.panel import Panel
from sectorcorr.practice.risk.laws import Law
from sectorcorr.research import paths
from sectorcorr.research.joint.plain import real_history

_BURN_IN = 200  # years
_LOADINGS = 0.55, 0.85  # on the common factor, where a design names none


class Years(NamedTuple):
    """The truth about one-year default rates, from a long simulation."""

    at_random: Array  # by year and sector, as is the next
    coming: Array
    counts: Panel  # the history's own counts, by year


class Case(NamedTuple):
    panel: Panel
    family: str
    gamma: Array
    p: Array | None = None  # this and the next are unknown in real data
    rho: Array | None = None
    coming: Law | None = None  # of the next period's factors
    years: "Years | None" = None  # for periods shorter than a year
    breaks: tuple[str, ...] = ()


def _from_loadings(loadings: Array) -> Array:
    gamma = loadings @ loadings.T
    np.fill_diagonal(gamma, 1)
    return gamma


def _one_factor(size: int, rng: np.random.Generator) -> Array:
    return _from_loadings(rng.uniform(0.3, 0.95, (size, 1)))


def _contrarian(size: int, rng: np.random.Generator) -> Array:
    """One factor, which the first sector follows in reverse."""
    sign = np.where(np.arange(size) == 0, -1, 1)
    return _from_loadings((sign * rng.uniform(0.6, 0.9, size))[:, None])


def _blocks(size: int, rng: np.random.Generator) -> Array:
    """Two to four groups: 0.6 to 0.9 within each, and 0 to 0.4 between them."""
    groups = int(rng.integers(2, 5))
    between = rng.uniform(0, 0.4)
    member = rng.integers(groups, size=size)
    within = rng.uniform(0.6, 0.9, groups)
    own = np.eye(groups)[member] * np.sqrt(within - between)
    return _from_loadings(np.column_stack([np.full(size, np.sqrt(between)), own]))


def _unstructured(size: int, rng: np.random.Generator) -> Array:
    """Random directions in as many dimensions as sectors, which lean one way by a random amount."""
    vectors = rng.standard_normal((size, max(size, 3))) + rng.uniform(0, 1)
    return _from_loadings(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _census(size: int, rng: np.random.Generator) -> Array:
    gamma = pd.read_csv(paths.census_correlations(), index_col=0, comment="#").to_numpy()
    chosen = rng.choice(len(gamma), size, replace=False)
    return gamma[np.ix_(chosen, chosen)]


FAMILIES = {
    "one factor": _one_factor,
    "blocks": _blocks,
    "no structure": _unstructured,
    "Census matrix": _census,
    "contrarian": _contrarian,
}


def as_panel(defaults: Array, obligors: Array, periods: Sequence[str] = ()) -> Panel:
    """From counts by period and sector, and perhaps grade."""
    index = pd.Index(periods or [str(t + 1) for t in range(len(defaults))], name="period")
    names = pd.Index([f"s{k:02d}" for k in range(defaults.shape[1])], name="sector")
    counts = np.atleast_3d(obligors).astype(float), np.atleast_3d(defaults).astype(float)
    panel = Panel(*(pd.DataFrame(x.sum(axis=2), index, names) for x in counts), (), (), "")  # type: ignore[call-arg]
    if defaults.ndim == 2:
        return panel
    grades = [f"g{g}" for g in range(defaults.shape[2])]
    columns = pd.MultiIndex.from_product([names, grades], names=["sector", "grade"])
    n, d = (pd.DataFrame(x.reshape(len(index), -1), index, columns) for x in counts)
    return replace(panel, obligors_by_grade=n, defaults_by_grade=d)


def _uniform(ends: Any, size: int, rng: np.random.Generator) -> Array:
    return rng.uniform(ends[0], ends[1], size)


def log_uniform(ends: list[float], size: int, rng: np.random.Generator) -> Array:
    return np.exp(_uniform(np.log(ends), size, rng))


def _graded(
    count: int, obligors: Array, p: Array, rho: Array, factors: Array, rng: np.random.Generator
) -> Panel:
    """From one grade to the next, the pd rises 2 to 4 times. A sector's mix of grades drifts."""
    steps = np.log(rng.uniform(2, 4, (len(p), count))).cumsum(axis=1)
    pds = (p[:, None] * np.exp(steps - steps.mean(axis=1, keepdims=True)) / 2).clip(0, 0.4)
    first, last = rng.dirichlet(np.full(count, 6.0), (2, len(p)))
    by_grade = np.ceil(obligors[..., None] * np.linspace(first, last, len(obligors))).astype(int)
    chances = Sector(pds, rho[:, None], by_grade).probability(factors[..., None])
    return as_panel(rng.binomial(by_grade, chances), by_grade)


def _stationary(
    coefficients: list[float], shape: tuple[int, ...], rng: np.random.Generator
) -> Array:
    """An autoregression along the first axis, with the variance 1."""
    denominator = [1, *(-a for a in coefficients)]
    response = lfilter([1], denominator, np.eye(1, _BURN_IN)[0])
    shocks = rng.standard_normal((_BURN_IN + shape[0], *shape[1:]))
    return lfilter([1], denominator, shocks, axis=0)[_BURN_IN:] / np.linalg.norm(response)


def unlike_memories(design: dict[str, Any], rng: np.random.Generator) -> Case:
    """One common factor and each sector's own part, each with an autoregression of its own."""
    size = design["sectors"]
    periods = rng.integers(design["T"][0], design["T"][1], endpoint=True)
    n, p, rho = (log_uniform(design[name], size, rng) for name in ("n", "p", "rho"))
    loadings = _uniform(design["memories"].get("loadings", _LOADINGS), size, rng)
    common = _stationary(design["memories"]["common"], (periods, 1), rng)
    own = _stationary(design["memories"]["own"], (periods, size), rng)
    factors = loadings * common + np.sqrt(1 - loadings**2) * own
    obligors = np.broadcast_to(np.ceil(n).astype(int), factors.shape)
    defaults = rng.binomial(obligors, Sector(p, rho, obligors).probability(factors))
    gamma = _from_loadings(loadings[:, None])
    return Case(as_panel(defaults, obligors), "one factor", gamma, p, rho)


def simulated(design: dict[str, Any], number: int, rng: np.random.Generator) -> Case:
    """The families take turns. A family's matrix is that of the shocks, and gamma follows."""
    size = design["sectors"]
    family = design["families"][number % len(design["families"])]
    shocks = FAMILIES[family](size, rng)
    periods = rng.integers(design["T"][0], design["T"][1], endpoint=True)
    n, p, rho = (log_uniform(design[name], size, rng) for name in ("n", "p", "rho"))
    growth = np.outer(np.linspace(-0.5, 0.5, periods), _uniform(design["growth"], size, rng))
    phi = _uniform(design["persistence"], size, rng)
    fresh = np.sqrt(1 - phi**2)
    gamma = shocks * np.outer(fresh, fresh) / (1 - np.outer(phi, phi))

    normal = rng.standard_normal((periods, size))
    factors = normal @ np.linalg.cholesky(shocks).T
    factors[0] = np.linalg.cholesky(gamma) @ normal[0]
    for t in range(1, periods):
        factors[t] = phi * factors[t - 1] + fresh * factors[t]
    coming = Law(-(phi * factors[-1])[None], (shocks * np.outer(fresh, fresh))[None])
    wild = design["outlier_scale"] * rng.standard_normal(factors.shape)
    factors = np.where(rng.random(factors.shape) < design["outliers"], wild, factors)
    obligors = np.ceil(n * np.exp(growth)).astype(int)
    if design["grades"] > 1:
        return Case(
            _graded(design["grades"], obligors, p, rho, factors, rng), family, gamma, None, rho
        )
    defaults = rng.binomial(obligors, Sector(p, rho, obligors).probability(factors))
    return Case(as_panel(defaults, obligors), family, gamma, p, rho, coming)


@cache
def _census_counts() -> History:
    panel = real_history("census_firm_exits")
    return History(panel.defaults.to_numpy(int), panel.obligors.to_numpy(int))


def census_sample(design: dict[str, Any], number: int, rng: np.random.Generator) -> Case:
    """A bank's share of some industries over one half of the years.

    The answer is the correlation of the probits among all firms, in the `scored_on` years.
    """
    everyone = _census_counts()
    size = design["sectors"]
    chosen = rng.choice(everyone.defaults.shape[1], size, replace=False)
    exits, firms = (counts[:, chosen] for counts in everyone)
    years = np.arange(len(exits))
    seen, other = np.array_split(years, 2)[:: 1 if number % 2 else -1]
    n = np.minimum(log_uniform(design["firms"], size, rng).astype(int), firms[seen])
    defaults = rng.hypergeometric(exits[seen], (firms - exits)[seen], n)
    scored = {"other half": other, "all years": years}[design["scored_on"]]
    gamma = np.corrcoef(History(exits, firms).probit[scored].T)
    return Case(as_panel(defaults, n), "Census sample", gamma)


def census_window(design: dict[str, Any], rng: np.random.Generator) -> Panel:
    """A bank's share of some industries: up to 25 years, and the year that is to be predicted."""
    everyone = _census_counts()
    size = design["sectors"]
    chosen = rng.choice(everyone.defaults.shape[1], size, replace=False)
    last = rng.integers(15, len(everyone.defaults))
    exits, firms = (counts[max(last - 25, 0) : last + 1, chosen] for counts in everyone)
    n = np.minimum(log_uniform(design["firms"], size, rng).astype(int), firms)
    return as_panel(rng.hypergeometric(exits, firms - exits, n), n)
