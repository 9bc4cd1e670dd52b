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
_OWN_STEP = 0.25  # in the share that the portfolio gave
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
    own_pd: Array  # this and the next: the share that the portfolio gave, which counts as certain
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


def rounded(values: Array) -> Array:
    """For comparisons: the last digits of a sum depend on the order of its terms."""
    return (values.view(np.int64) + 2**19) >> 20  # to ten digits


def _groups(*keys: Array) -> Array:
    """Numbers the combinations of the keys from 0."""
    combined = np.zeros(len(keys[0]), np.int64)
    combinations = 1
    for key in keys:
        if not len(key) or (key == key[0]).all():
            continue
        if key.dtype.kind == "f":
            key, _ = pd.factorize(rounded(key))
        codes = key.astype(np.int64) - int(key.min())
        values = int(codes.max()) + 1
        if combinations * values > _MOST_COMBINATIONS:
            combined, seen = pd.factorize(combined)
            combinations = len(seen)
        combined = combined * values + codes
        combinations *= values
    return pd.factorize(combined)[0]


def _leaders(rows: Rows, group: Array) -> Array:
    """Returns a member of each group. Where their figures differ, that with most expected loss."""
    leader = np.empty(group.max(initial=-1) + 1, np.int64)
    leader[group] = np.arange(len(group))
    is_mixed = np.bincount(group, rows.figure != rows.figure[leader][group]) > 0
    mixed = np.flatnonzero(is_mixed[group])
    expected = rows.stake[mixed] * rows.pd[mixed]
    ranked = mixed[np.lexsort([rows.figure[mixed], expected, -1.0 * rows.own_pd[mixed]])]
    leader[group[ranked]] = ranked  # the last one stays
    return leader


def merged(rows: Rows, group: Array) -> Rows:
    """Returns one row for each group, with the group's expected loss."""

    def mean(values: Array, weights: Array, total: Array) -> Array:
        return (np.bincount(group, weights * values) / total).clip(0, 1)

    stake = np.bincount(group, rows.stake)
    expected = rows.stake * np.maximum(rows.pd, 1e-100)
    leader = _leaders(rows, group)
    return Rows(
        sector=rows.sector[leader],
        stake=stake,
        obligors=np.bincount(group, rows.obligors),
        pd=mean(rows.pd, rows.stake, stake),
        rho=mean(rows.rho, rows.stake, stake),
        lgd=stake / np.bincount(group, rows.stake / rows.lgd),
        figure=rows.figure[leader],
        own_pd=mean(rows.own_pd, expected, np.bincount(group, expected)),
        own_rho=mean(rows.own_rho, rows.stake, stake),
    )


def _class_keys(rows: Rows, exact: bool, by_lgd: bool) -> list[Array]:
    keys = [rows.own_pd, rows.own_rho, rows.pd, rows.rho, rows.lgd]
    if not exact:  # the higher rho, the more a small step in the pd matters
        probit = ndtri(rows.pd).clip(-9, 9) / np.sqrt(1 - rows.rho)
        steps = [rows.own_pd / _OWN_STEP, rows.own_rho / _OWN_STEP, probit / _PD_STEP]
        steps += [np.sqrt(rows.rho) / _RHO_STEP, np.log(rows.lgd) / _LGD_STEP]
        # Round values, such as a rho of 0.04, lie on an edge. They must all fall to one side.
        keys = [np.floor(step + 1e-9).astype(np.int32) for step in steps]
    return [rows.sector, rows.figure, *(keys if by_lgd else keys[:-1])]


def _single_rows(rows: Rows, size: Array, exact: bool) -> Array:
    """Returns the places of the rows that are simulated one by one.

    They are sorted by what they hold, so that the order of the rows cannot change a figure.
    """
    is_single = size > 0
    if not exact:
        large = np.count_nonzero(size > _SMALL * rows.stake.sum())
        most = np.clip(large, SINGLES // 8, SINGLES)
        next_largest = np.partition(size, -most - 1)[-most - 1]
        is_single = size > next_largest * (1 + 1e-9)  # rows that tie with it share its lot
    places = np.flatnonzero(is_single)
    held = rows.take(places)
    values = held.own_rho, held.own_pd, held.lgd, held.rho, held.pd, held.stake, size[places]
    return places[np.lexsort([held.figure, *map(rounded, values), held.sector])]


def _bands(size: Array) -> tuple[Array, int]:
    """Returns each size's band, and the number of bands. The infinitely fine come last."""
    is_finite = size > 0
    edges = _BAND_EDGES * size.max(initial=0) * (1 + 1e-9)
    band = np.searchsorted(edges, size).astype(np.int8)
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
    merged_into = _groups(*_class_keys(rows, exact=True, by_lgd=True), rows.stake / rows.obligors)
    rows = merged(rows, merged_into)
    size = rows.stake / rows.obligors
    exact = len(size) <= MOST_EXACT
    singles = _single_rows(rows, size, exact)
    is_pooled = np.ones(len(size), bool)
    is_pooled[singles] = False

    pooled = rows.take(is_pooled)
    pooled_class = _groups(*_class_keys(pooled, exact, by_lgd))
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
