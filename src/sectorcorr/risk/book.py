"""Takes the borrowers and pools of a portfolio, and returns the book that is simulated.

The largest loans stay single. The others fall into classes of like sector, pd and rho, and into
bands of like size. A class keeps their expected loss, and a band their mean and their variance.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sectorcorr.model import Array

MOST_EXACT = 1000  # a book with no more distinct rows is simulated without any approximation
SINGLES = 256  # of a larger book; fewer, down to an eighth, if they are small
_SMALL = 1e-4  # as a share of the whole stake
_BAND_EDGES = 1 / np.array([32, 8, 4, 2.5, 1.7, 1.3])  # as shares of the largest size in any band
_PD_STEP, _RHO_STEP, _LGD_STEP = 0.1, 0.04, 0.4  # in the probit, the root and the logarithm
_MOST_SEARCHED = 200_000  # rows, for equal ones


class Rows(NamedTuple):
    """Borrowers or pools. The obligors of one row are alike, and default independently."""

    sector: Array  # its place in the matrix
    stake: Array  # exposure times LGD
    obligors: Array  # inf where a row is infinitely fine
    pd: Array  # this and the next: at the estimates
    rho: Array
    lgd: Array
    figure: Array  # the fit's pd that this one moves with: see `pd_figures`
    own_pd: Array  # this and the next: whether the portfolio gave it, so that it counts as certain
    own_rho: Array

    @property
    def head_count(self) -> Array:
        """A weight for means over obligors. An infinitely fine row counts by its stake."""
        return np.where(np.isfinite(self.obligors), self.obligors, self.stake)

    def take(self, chosen: Array) -> "Rows":
        return Rows(*(column[chosen] for column in self))


class Book(NamedTuple):
    classes: Rows  # the single rows, then the pooled classes
    singles: int
    moments: Array  # by power of the size (0, 1, 2), band and pooled class
    fine: Array  # by pooled class: the stake that is infinitely fine
    home: Array  # each row's class
    band: Array  # each pooled row's band; the infinitely fine part comes after the last
    lost: float = 0.0  # already, on defaulted loans, which are no rows

    @property
    def sizes(self) -> Array:
        """Of one default: the single rows', then each band's mean."""
        loans, stakes = self.moments[:2].sum(axis=2)
        return np.append(
            (self.classes.stake / self.classes.obligors)[: self.singles], stakes / loans
        )

    def made_fine(self) -> "Book":
        stake = self.classes.stake
        return self._replace(singles=0, moments=np.empty((3, 0, len(stake))), fine=stake)


def _groups(*keys: Array) -> Array:
    """Numbers the combinations of the keys from 0."""
    combined = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        if len(key) and (key != key[0]).any():
            codes, values = pd.factorize(key)
            combined = pd.factorize(combined * len(values) + codes)[0]
    return combined


def merged(rows: Rows, group: Array) -> Rows:
    """Returns one row for each group, with the group's expected loss."""
    stake, member = np.bincount(group, rows.stake), np.empty(group.max(initial=-1) + 1, np.int64)
    member[group] = np.arange(len(group))
    return rows.take(member)._replace(
        stake=stake,
        obligors=np.bincount(group, rows.obligors),
        pd=(np.bincount(group, rows.stake * rows.pd) / stake).clip(0, 1),
        rho=np.bincount(group, rows.stake * rows.rho) / stake,
        lgd=stake / np.bincount(group, rows.stake / rows.lgd),
    )


def _classes(rows: Rows, exact: bool, by_lgd: bool) -> Array:
    keys = [rows.pd, rows.rho, rows.lgd]
    if not exact:  # the higher rho, the more a small step in the pd matters
        probit = ndtri(rows.pd).clip(-9, 9) / np.sqrt(1 - rows.rho)
        steps = probit / _PD_STEP, np.sqrt(rows.rho) / _RHO_STEP, np.log(rows.lgd) / _LGD_STEP
        keys = [step.astype(np.int32) for step in map(np.floor, steps)]
    return _groups(rows.sector, rows.figure, rows.own_pd, rows.own_rho, *keys[: 3 if by_lgd else 2])


def book_of(rows: Rows, by_lgd: bool = False, lost: float = 0.0) -> Book:
    """Every row must have a stake. `by_lgd` keeps unlike LGDs apart, as a downturn LGD needs."""
    alike = np.arange(len(rows.stake))
    if len(alike) <= _MOST_SEARCHED:
        alike = _groups(_classes(rows, True, True), rows.stake / rows.obligors)
        rows = merged(rows, alike)
    size, exact = rows.stake / rows.obligors, len(rows.stake) <= MOST_EXACT
    single = size > 0
    if not exact:
        most = np.clip(np.count_nonzero(size > _SMALL * rows.stake.sum()), SINGLES // 8, SINGLES)
        single[np.argpartition(size, -most)[:-most]] = False
    order = np.flatnonzero(single)  # sorted, so that the order of the rows cannot change a figure
    order = order[
        np.lexsort([x[order] for x in (rows.rho, rows.pd, rows.stake, size, rows.sector)])
    ]
    rest, size, singles = rows.take(~single), size[~single], int(single.sum())
    home, band = np.zeros(len(single), np.int32), np.zeros(len(single), np.int8)
    home[order] = np.arange(singles)
    home[~single] = singles + (pooled := _classes(rest, exact, by_lgd))
    classes, finite = merged(rest, pooled), size > 0

    own_band = np.searchsorted(_BAND_EDGES * size.max(initial=0), size).astype(np.int8)
    used = np.bincount(own_band[finite]) > 0
    bands, count = int(used.sum()), len(classes.stake)
    own_band[finite], own_band[~finite] = (np.cumsum(used) - 1)[own_band[finite]], bands
    band[~single], cell = own_band, own_band.astype(np.int64) * count + pooled
    powers = np.where(finite, rest.obligors, 0), rest.stake, rest.stake * size
    sums = np.array([np.bincount(cell, x, (bands + 1) * count) for x in powers], float)
    sums = sums.reshape(3, bands + 1, count)
    return Book(
        Rows(*map(np.concatenate, zip(rows.take(order), classes, strict=True))),
        singles,
        sums[:, :bands].copy(),
        sums[1, bands].copy(),
        home[alike],
        band[alike],
        lost,
    )
