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
_PD_STEP = 0.1  # of a class, in the probit
_RHO_STEP = 0.04  # in the root
_LGD_STEP = 0.4  # in the logarithm
_MOST_SEARCHED = 200_000  # rows, for equal ones
_MOST_COMBINATIONS = 2**62  # what a 64-bit number can tell apart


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
    combinations = 1
    for key in keys:
        if not len(key) or (key == key[0]).all():
            continue
        if key.dtype.kind == "f":
            key, _ = pd.factorize(key)
        codes = key.astype(np.int64) - int(key.min())
        values = int(codes.max()) + 1
        if combinations * values > _MOST_COMBINATIONS:
            combined, seen = pd.factorize(combined)
            combinations = len(seen)
        combined = combined * values + codes
        combinations *= values
    return pd.factorize(combined)[0]


def merged(rows: Rows, group: Array) -> Rows:
    """Returns one row for each group, with the group's expected loss."""
    stake = np.bincount(group, rows.stake)
    member = np.empty(group.max(initial=-1) + 1, np.int64)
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


def _single_rows(rows: Rows, size: Array, exact: bool) -> Array:
    """Returns the places of the rows that are simulated one by one.

    They are sorted by what they hold, so that the order of the rows cannot change a figure.
    """
    is_single = size > 0
    if not exact:
        large = np.count_nonzero(size > _SMALL * rows.stake.sum())
        most = np.clip(large, SINGLES // 8, SINGLES)
        is_single[np.argpartition(size, -most)[:-most]] = False
    places = np.flatnonzero(is_single)
    keys = rows.rho, rows.pd, rows.stake, size, rows.sector
    return places[np.lexsort([key[places] for key in keys])]


def _bands(size: Array) -> tuple[Array, int]:
    """Returns each size's band, and the number of bands. The infinitely fine come last."""
    is_finite = size > 0
    band = np.searchsorted(_BAND_EDGES * size.max(initial=0), size).astype(np.int8)
    is_used = np.bincount(band[is_finite]) > 0
    count = int(is_used.sum())
    band[is_finite] = (np.cumsum(is_used) - 1)[band[is_finite]]
    band[~is_finite] = count
    return band, count


def _moments(rows: Rows, size: Array, band: Array, group: Array, shape: tuple[int, int]) -> Array:
    """Returns the sums of the loans' sizes to the powers 0, 1 and 2, by band and class."""
    cell = band.astype(np.int64) * shape[1] + group
    powers = np.where(size > 0, rows.obligors, 0), rows.stake, rows.stake * size
    sums = [np.bincount(cell, power, shape[0] * shape[1]) for power in powers]
    return np.array(sums, float).reshape(3, *shape)


def book_of(rows: Rows, by_lgd: bool = False, lost: float = 0.0) -> Book:
    """Every row must have a stake. `by_lgd` keeps unlike LGDs apart, as a downturn LGD needs."""
    merged_into = np.arange(len(rows.stake))
    if len(merged_into) <= _MOST_SEARCHED:
        merged_into = _groups(_classes(rows, exact=True, by_lgd=True), rows.stake / rows.obligors)
        rows = merged(rows, merged_into)
    size = rows.stake / rows.obligors
    exact = len(size) <= MOST_EXACT
    singles = _single_rows(rows, size, exact)
    is_pooled = np.ones(len(size), bool)
    is_pooled[singles] = False

    pooled = rows.take(is_pooled)
    pooled_class = _classes(pooled, exact, by_lgd)
    classes = merged(pooled, pooled_class)
    pooled_band, bands = _bands(size[is_pooled])
    shape = bands + 1, len(classes.stake)
    moments = _moments(pooled, size[is_pooled], pooled_band, pooled_class, shape)

    home = np.zeros(len(size), np.int32)
    home[singles] = np.arange(len(singles))
    home[is_pooled] = len(singles) + pooled_class
    band = np.zeros(len(size), np.int8)
    band[is_pooled] = pooled_band
    return Book(
        classes=Rows(*map(np.concatenate, zip(rows.take(singles), classes, strict=True))),
        singles=len(singles),
        moments=moments[:, :bands].copy(),
        fine=moments[1, bands].copy(),
        home=home[merged_into],
        band=band[merged_into],
        lost=lost,
    )
