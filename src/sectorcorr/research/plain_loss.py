"""Invents loan books, and simulates every one of their defaults: the yardstick for `loss`.

It shares no code with `sectorcorr.risk`.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sectorcorr._jit import compiled
from sectorcorr.model import Array

_AT_ONCE, _GROUPS = 100_000, 20  # periods; and the groups of them whose spread gives the error
_WATCHED = 20  # the largest loans


def loan_book(
    count: int,
    sectors: int,
    pd_: float = 0.01,
    rho: float = 0.12,
    spread: float = 1.5,
    seed: int = 0,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Returns a matrix, and loans with log-normal exposures and pds. The largest stakes are first."""
    rng, names = np.random.default_rng(seed), np.array([f"s{k:02}" for k in range(sectors)])
    loading, sector = rng.uniform(0.3, 0.9, sectors), rng.permutation(count) % sectors
    loans = pd.DataFrame(
        {
            "sector": names[sector],
            "exposure": (1000 * rng.lognormal(0, spread, count)).round(2),
            "lgd": rng.uniform(0.1, 0.8, count).round(3),
            "pd": np.minimum(pd_ * rng.lognormal(-0.5, 1, count), 0.5).round(7),
            "rho": (rho * rng.uniform(0.5, 1.5, sectors)).round(4)[sector],
        }
    )
    loans = loans.iloc[np.argsort(-loans.exposure * loans.lgd)].reset_index(drop=True)
    gamma = np.outer(loading, loading) + np.diag(1 - loading**2)
    return pd.DataFrame(gamma, names, names), loans.assign(id=np.arange(count))


@compiled()
def _losses(
    factors: Array, loans: Array, starts: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Returns each period's loss, and which watched loans defaulted, as bits.

    A bucket's first loan has its highest pd. Geometric jumps pick loans at that rate, and each is
    kept with its own chance over that one: exact, and quick where defaults are rare.
    """
    losses, struck = np.zeros(len(factors)), np.zeros(len(factors), np.int64)
    for t in range(len(factors)):
        for b in range(len(starts) - 1):
            i = starts[b]
            shift = loans[i, 2] * factors[t, int(loans[i, 0])]
            highest = math.erfc(-(loans[i, 1] + shift) / math.sqrt(2)) / 2
            rate = max(-math.log1p(-min(highest, 1 - 1e-16)), 1e-300)
            while (i := i + int(min(rng.standard_exponential() / rate, 1e9))) < starts[b + 1]:
                if rng.random() * highest < math.erfc(-(loans[i, 1] + shift) / math.sqrt(2)) / 2:
                    losses[t] += loans[i, 3]
                    struck[t] |= int(loans[i, 4])
                i += 1
    return losses, struck


class Plain(NamedTuple):
    """Each is the figure, and its standard error."""

    var: tuple[float, float]
    es: tuple[float, float]
    contributions: tuple[Array, Array]  # of the first loans


def _figures(losses: Array, weights: Array, struck: Array, stakes: Array, level: float) -> Array:
    order = np.argsort(-losses, kind="stable")
    tail = np.diff(np.minimum(weights[order].cumsum() / len(order) / (1 - level), 1), prepend=0)
    order, tail = order[tail > 0], tail[tail > 0]
    parts = tail @ (struck[order, None] >> np.arange(len(stakes)) & 1) * stakes
    return np.array([losses[order[-1]], tail @ losses[order], *parts])


def simulate(
    gamma: pd.DataFrame, loans: pd.DataFrame, periods: int, shift: float = 0, level: float = 0.999
) -> Plain:
    """A sector has one rho. `shift` moves the sum of the factors by so many standard deviations."""
    table = pd.DataFrame(
        {
            "sector": gamma.index.get_indexer(loans.sector),
            "threshold": ndtri(loans.pd) / np.sqrt(1 - loans.rho),
            "slope": np.sqrt(loans.rho / (1 - loans.rho)),
            "stake": loans.exposure * loans.lgd,
            "bit": np.append(2 ** np.arange(_WATCHED), np.zeros(len(loans)))[: len(loans)],
        }
    )
    stakes, table = (
        table.stake[:_WATCHED].to_numpy(),
        table.sort_values(["sector", "threshold"], ascending=False),
    )
    starts = np.append(
        np.flatnonzero(~table.assign(step=table.threshold // 0.4).duplicated(["sector", "step"])),
        len(table),
    )
    rng, root, parts = np.random.default_rng(1), np.linalg.cholesky(gamma), []
    mean = shift * root.sum(axis=0) / np.linalg.norm(root.sum(axis=0))
    for _ in range(periods // _AT_ONCE):
        normal = rng.standard_normal((_AT_ONCE, len(root))) + mean
        losses, struck = _losses(normal @ root.T, table.to_numpy(float).copy(), starts, rng)
        parts.append((losses, np.exp(shift**2 / 2 - normal @ mean), struck))
    whole = [np.concatenate(x) for x in zip(*parts, strict=True)]
    groups = zip(*(np.split(x, _GROUPS) for x in whole), strict=True)
    errors = (
        np.std([_figures(a, b, c, stakes, level) for a, b, c in groups], axis=0, ddof=1)
        / _GROUPS**0.5
    )
    found = _figures(whole[0], whole[1], whole[2], stakes, level)
    return Plain((found[0], errors[0]), (found[1], errors[1]), (found[2:], errors[2:]))
