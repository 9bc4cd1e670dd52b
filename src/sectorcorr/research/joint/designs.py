"""Histories with a known answer: simulated ones, and samples of the US Census's firm exits."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sectorcorr.errors import InputError
from sectorcorr.io.read import read_panel
from sectorcorr.model import Array, History, Sector
from sectorcorr.panel import Panel
from sectorcorr.research import paths


class Case(NamedTuple):
    panel: Panel
    family: str
    gamma: Array
    p: Array | None = None  # this and the next are unknown in real data
    rho: Array | None = None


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
    groups, between = int(rng.integers(2, 5)), rng.uniform(0, 0.4)
    member, within = rng.integers(groups, size=size), rng.uniform(0.6, 0.9, groups)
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


def _panel(defaults: Array, obligors: Array) -> Panel:
    """From counts by period and sector."""
    periods, names = map(range, defaults.shape)
    labels = (
        pd.Index([str(t + 1) for t in periods], name="period"),
        pd.Index([f"s{k:02d}" for k in names], name="sector"),
    )
    n, d = (pd.DataFrame(x.astype(float), *labels) for x in (obligors, defaults))
    return Panel(n, d, (), (), "")


def _uniform(ends: Any, size: int, rng: np.random.Generator) -> Array:
    return rng.uniform(ends[0], ends[1], size)


def _log_uniform(ends: list[float], size: int, rng: np.random.Generator) -> Array:
    return np.exp(_uniform(np.log(ends), size, rng))


def simulated(design: dict[str, Any], number: int, rng: np.random.Generator) -> Case:
    """The families take turns. A family's matrix is that of the shocks, and gamma follows."""
    size, family = design["sectors"], design["families"][number % len(design["families"])]
    shocks, periods = (
        FAMILIES[family](size, rng),
        rng.integers(design["T"][0], design["T"][1], endpoint=True),
    )
    n, p, rho = (_log_uniform(design[name], size, rng) for name in ("n", "p", "rho"))
    growth = np.outer(np.linspace(-0.5, 0.5, periods), _uniform(design["growth"], size, rng))
    phi = _uniform(design["persistence"], size, rng)
    fresh = np.sqrt(1 - phi**2)
    gamma = shocks * np.outer(fresh, fresh) / (1 - np.outer(phi, phi))

    normal = rng.standard_normal((periods, size))
    factors = normal @ np.linalg.cholesky(shocks).T
    factors[0] = np.linalg.cholesky(gamma) @ normal[0]
    for t in range(1, periods):
        factors[t] = phi * factors[t - 1] + fresh * factors[t]
    wild = design["outlier_scale"] * rng.standard_normal(factors.shape)
    factors = np.where(rng.random(factors.shape) < design["outliers"], wild, factors)
    obligors = np.ceil(n * np.exp(growth)).astype(int)
    defaults = rng.binomial(obligors, Sector(p, rho, obligors).probability(factors))
    return Case(_panel(defaults, obligors), family, gamma, p, rho)


@cache
def _census_counts() -> History:
    if not paths.census_counts().exists():
        raise InputError(f"{paths.census_counts()} is missing: docs/joint.md says what it holds")
    panel = read_panel(paths.census_counts())
    return History(panel.defaults.to_numpy(int), panel.obligors.to_numpy(int))


def census_sample(design: dict[str, Any], number: int, rng: np.random.Generator) -> Case:
    """A bank's share of some industries over one half of the years.

    The answer is the correlation of the probits among all firms, in the `scored_on` years.
    """
    everyone, size = _census_counts(), design["sectors"]
    chosen = rng.choice(everyone.defaults.shape[1], size, replace=False)
    exits, firms = (counts[:, chosen] for counts in everyone)
    years = np.arange(len(exits))
    seen, other = np.array_split(years, 2)[:: 1 if number % 2 else -1]
    n = np.minimum(_log_uniform(design["firms"], size, rng).astype(int), firms[seen])
    defaults = rng.hypergeometric(exits[seen], (firms - exits)[seen], n)
    scored = {"other half": other, "all years": years}[design["scored_on"]]
    gamma = np.corrcoef(History(exits, firms).probit[scored].T)
    return Case(_panel(defaults, n), "Census sample", gamma)
