"""Invents loan books, and simulates every one of their defaults: the yardstick for `loss`.

It shares no code with `sectorcorr.practice.risk`.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from sectorcorr._support.jit import compiled
from sectorcorr.model import Array

_GROUPS = 20  # of periods, whose spread gives the error
_WATCHED = 20  # the largest loans


def loan_book(
    count: int,
    sectors: int,
    pd_: float = 0.01,
    rho: float = 0.12,
    spread: float = 1.5,
    seed: int = 0,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Returns a matrix, and loans with log-normal exposures and pds, the largest first."""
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


def _figures(losses: Array, weights: Array, level: float) -> tuple[float, float]:
    order = np.argsort(-losses, kind="stable")
    tail = np.diff(np.minimum(weights[order].cumsum() / len(order) / (1 - level), 1), prepend=0)
    return losses[order[tail > 0][-1]], tail @ losses[order]


def _tail_sums(
    watched: Array, factors: Array, losses: Array, struck: Array, weights: Array, var: float
) -> Array:
    """Returns the weight above the VaR and at it: of the periods, then of each watched loan's loss.

    A loan's own default is averaged out, or its figure would be too rough to judge by.
    """
    cases = [(losses, weights)]
    for i, (sector, threshold, slope, stake, _) in enumerate(watched):
        with_it = losses + stake * (1 - (struck >> i & 1))
        near = with_it > 0.999 * var
        chance = ndtr(threshold + slope * factors[near, int(sector)])
        cases.append((with_it[near], weights[near] * stake * chance))
    at = [np.isclose(loss, var, rtol=1e-9) for loss, _ in cases]
    return np.array(
        [(w[(x > var) & ~a].sum(), w[a].sum()) for (x, w), a in zip(cases, at, strict=True)]
    )


def simulate(
    gamma: pd.DataFrame,
    loans: pd.DataFrame,
    var: float,
    periods: int,
    shift: float = 0,
    level: float = 0.999,
) -> Plain:
    """A sector has one rho. The contributions are those to the losses beyond `var`.

    `shift` moves the sum of the factors by so many standard deviations, and weights undo it.
    """
    table = pd.DataFrame(
        {
            "sector": gamma.index.get_indexer(loans.sector),
            "threshold": ndtri(loans.pd) / np.sqrt(1 - loans.rho),
            "slope": np.sqrt(loans.rho / (1 - loans.rho)),
            "stake": loans.exposure * loans.lgd,
            "bit": np.append(2 ** np.arange(_WATCHED), np.zeros(len(loans)))[: len(loans)],
        }
    )
    watched = table.head(_WATCHED).to_numpy(float)
    table = table.sort_values(["sector", "threshold"], ascending=False)
    first = ~table.assign(step=table.threshold // 0.4).duplicated(["sector", "step"])
    starts = np.append(np.flatnonzero(first), len(table))
    rng, root = np.random.default_rng(1), np.linalg.cholesky(gamma)
    mean = shift * root.sum(axis=0) / np.linalg.norm(root.sum(axis=0))
    (losses, weights), sums = np.empty((2, _GROUPS, periods // _GROUPS)), []
    for group in range(_GROUPS):
        normal = rng.standard_normal((losses.shape[1], len(root))) + mean
        factors, weights[group] = normal @ root.T, np.exp(shift**2 / 2 - normal @ mean)
        losses[group], struck = _losses(factors, table.to_numpy(float).copy(), starts, rng)
        sums.append(_tail_sums(watched, factors, losses[group], struck, weights[group], var))

    def contributions(total: Array) -> Array:
        (above, at), own = total[0], total[1:]
        counted = np.clip(((1 - level) * losses.shape[1] - above) / at, 0, 1) if at else 0
        return own @ [1, counted] / (above + counted * at)

    each = [
        [*_figures(x, w, level), *contributions(s)]
        for x, w, s in zip(losses, weights, sums, strict=True)
    ]
    errors, (found_var, es) = (
        np.std(each, axis=0, ddof=1) / _GROUPS**0.5,
        _figures(losses.ravel(), weights.ravel(), level),
    )
    return Plain(
        (found_var, errors[0]), (es, errors[1]), (contributions(np.mean(sums, axis=0)), errors[2:])
    )
