"""The tail of a portfolio's default loss, by importance sampling on scrambled Sobol points.

Here a high factor is a bad period. Most of the tail lies in one direction, a weighted sum of the
factors. That sum takes Sobol's best coordinate, and is shifted into the tail for most points. The
others keep the true law, which bounds every weight wherever else the tail may lie.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from sectorcorr.model import Array

BATCHES = 16  # independent runs, whose spread gives the Monte Carlo error
WANTED_ERROR = 0.004  # as a share of the figure, so that 1% is 2.5 standard errors
_UNSHIFTED = 0.25
_FIRST_POINTS, _PILOT_POINTS = 2**11, 2**11  # in a batch
_MOST_POINTS, _MOST_VALUES = 2**18, 2**22  # in a batch: points, and points times rows
_VALUES_AT_ONCE = 2**20
_PREDICTIVE_POINTS = 32  # for each posterior draw
_INTERVAL_DRAWS, _INTERVAL_POINTS = 1000, 512


class Book(NamedTuple):
    """A portfolio's rows, sorted by sector, under one or more draws of the parameters."""

    sector: Array  # each row's place in the matrix; every sector has a row
    stake: Array  # exposure times LGD
    obligors: Array  # inf where a row is infinitely fine
    pd: Array  # draw by row
    rho: Array  # draw by row
    root: Array  # for each draw, the Cholesky factor of gamma

    def take(self, draws: Array | slice) -> "Book":
        return self._replace(pd=self.pd[draws], rho=self.rho[draws], root=self.root[draws])

    def probits(self, factors: Array) -> Array:
        """Each row's default probability as a probit. The axes are draw, point, and row."""
        pd, rho = self.pd[:, None], self.rho[:, None]
        return (ndtri(pd) + np.sqrt(rho) * factors[..., self.sector]) / np.sqrt(1 - rho)


class Tilt(NamedTuple):
    direction: Array  # the weights of the factors
    shift: float  # of their standardised sum


class Sample(NamedTuple):
    """Simulated periods. Weights have the mean 1."""

    loss: Array
    weight: Array
    by_sector: Array

    def var(self, level: float) -> float:
        """The least loss that is exceeded with a chance of at most 1 - level."""
        order = np.argsort(-self.loss)
        chance = self.weight[order].cumsum() / len(order)
        place = min(np.searchsorted(chance, 1 - level, "right"), len(order) - 1)
        return float(self.loss[order[place]])

    def tail_weights(self, level: float) -> Array:
        """They sum to 1. Periods at the VaR itself fill up the tail (Acerbi and Tasche, 2002)."""
        var, share = self.var(level), self.weight / len(self.weight) / (1 - level)
        at = np.isclose(self.loss, var, rtol=1e-12, atol=0)
        above = share * ((self.loss > var) & ~at)
        return above + (1 - above.sum()) * share * at / share[at].sum()

    def es(self, level: float) -> float:
        return float((self.tail_weights(level) * self.loss).sum())

    def chance_above(self, loss: float) -> float:
        return float((self.weight * (self.loss > loss)).mean())


class Tail(NamedTuple):
    var: float
    es: float
    var_error: float  # this and the next: Monte Carlo standard errors
    es_error: float
    contributions: Array
    sample: Sample


def root_of(gamma: Array) -> Array:
    """Cholesky factors along the last two axes, of singular matrices too."""
    return np.linalg.cholesky(gamma + 1e-12 * gamma.shape[-1] * np.eye(gamma.shape[-1]))


def _factors(book: Book, tilt: Tilt, uniform: Array) -> tuple[Array, Array, Array]:
    """The factors, their standardised sum, and the weights; `uniform` is draw by point."""
    first = uniform[..., 0]
    shifted = first >= _UNSHIFTED
    within = np.where(shifted, (first - _UNSHIFTED) / (1 - _UNSHIFTED), first / _UNSHIFTED)
    index = ndtri(within) + tilt.shift * shifted
    ratio = np.exp(tilt.shift * (index - tilt.shift / 2))
    along = tilt.direction @ book.root
    along = (along / np.linalg.norm(along, axis=1, keepdims=True))[:, None]
    normal = ndtri(uniform[..., 1:])
    normal += (index - np.vecdot(normal, along))[..., None] * along
    return normal @ book.root.mT, index, 1 / (_UNSHIFTED + (1 - _UNSHIFTED) * ratio)


def _points(book: Book, count: int, rng: np.random.Generator) -> Array:
    """`count`, a power of 2, points for each draw: a stretch of one Sobol sequence, and balanced."""
    draws, size, _ = book.root.shape
    sobol = qmc.Sobol(size + 1, bits=30, rng=rng)
    points = sobol.random_base2(math.ceil(math.log2(draws * count)))[: draws * count]
    return points.reshape(draws, count, -1) + 2.0**-31  # off 0, whose probit is infinite


def _losses(book: Book, factors: Array, rng: np.random.Generator) -> Array:
    """By draw, point and sector."""
    finite, losses = np.isfinite(book.obligors), np.empty(factors.shape)
    obligors = book.obligors[finite].astype(np.int64)
    starts = np.flatnonzero(np.diff(book.sector, prepend=-1))
    step = math.ceil(_VALUES_AT_ONCE / book.pd.size)
    for first in range(0, factors.shape[1], step):
        rate = ndtr(book.probits(factors[:, first : first + step]))
        if obligors.size:
            rate[..., finite] = rng.binomial(obligors, rate[..., finite]) / obligors
        rate *= book.stake
        pooled = rate if len(starts) == len(finite) else np.add.reduceat(rate, starts, axis=2)
        losses[:, first : first + step] = pooled
    return losses


def _simulate(book: Book, tilt: Tilt, count: int, rng: np.random.Generator) -> Sample:
    factors, _, weight = _factors(book, tilt, _points(book, count, rng))
    by_sector = _losses(book, factors, rng).reshape(weight.size, -1)
    return Sample(by_sector.sum(axis=1), weight.ravel(), by_sector.astype(np.float32))


def _slopes(book: Book, factors: Array, weights: Array) -> Array:
    """The weighted mean of the expected loss's gradient in the factors."""
    steepness = book.stake * np.sqrt(book.rho / (1 - book.rho))[:, None]
    rows = np.einsum("dp,dpr->r", weights, steepness * np.exp(-(book.probits(factors) ** 2) / 2))
    slopes = np.bincount(book.sector, rows)
    return slopes / slopes.max() if slopes.max() > 0 else np.ones(len(slopes))


def _tuned_tilt(book: Book, level: float, rng: np.random.Generator) -> Tilt:
    """Aim along the loss's gradient in the tail, at the tail's mean, as a pilot run finds them."""
    book = book.take(slice(None, None, math.ceil(len(book.root) / 256)))
    draws, size, _ = book.root.shape
    stressed = np.full((draws, 1, size), ndtri(level) / 2)
    tilt = Tilt(_slopes(book, stressed, np.ones((draws, 1))), float(ndtri(level)))
    count = 2 ** round(math.log2(_PILOT_POINTS / draws))
    factors, index, weight = _factors(book, tilt, _points(book, count, rng))
    by_sector = _losses(book, factors, rng).reshape(weight.size, -1)
    pilot = Sample(by_sector.sum(axis=1), weight.ravel(), by_sector)
    in_tail = pilot.tail_weights(level).reshape(weight.shape)
    return Tilt(_slopes(book, factors, in_tail), float((in_tail * index).sum()))


def _summary(batches: list[Sample], level: float) -> Tail:
    whole = Sample(*map(np.concatenate, zip(*batches, strict=True)))
    var, in_tail = whole.var(level), whole.tail_weights(level)
    es, parts = float((in_tail * whole.loss).sum()), np.einsum("p,ps->s", in_tail, whole.by_sector)
    figures = [(batch.var(level), batch.es(level)) for batch in batches]
    var_error, es_error = np.std(figures, axis=0, ddof=1) / math.sqrt(len(batches))
    return Tail(var, es, var_error, es_error, parts * (es / parts.sum() if es else 0), whole)


def tail(book: Book, level: float, rng: np.random.Generator) -> Tail:
    """Under the book's one draw. The points grow, up to a limit, until the error is small."""
    tilt, count = _tuned_tilt(book, level, rng), _FIRST_POINTS
    while True:
        found = _summary([_simulate(book, tilt, count, rng) for _ in range(BATCHES)], level)
        precise = found.var_error <= WANTED_ERROR * found.var
        precise &= found.es_error <= WANTED_ERROR * found.es
        count *= 4 if 4 * count <= _MOST_POINTS else 2
        if precise or count > _MOST_POINTS or count * len(book.stake) > _MOST_VALUES:
            return found


def predictive_tail(book: Book, level: float, rng: np.random.Generator) -> Tail:
    """Under the mixture of the book's draws.

    A batch is a stretch of a chain, so the error includes that of the posterior's own sampling.
    """
    tilt = _tuned_tilt(book, level, rng)
    stretches = np.array_split(np.arange(len(book.root)), BATCHES)
    return _summary(
        [_simulate(book.take(s), tilt, _PREDICTIVE_POINTS, rng) for s in stretches], level
    )


def var_of_each_draw(book: Book, level: float, rng: np.random.Generator) -> Array:
    """For evenly spaced draws, each to a few percent: little beside their spread."""
    book = book.take(slice(None, None, math.ceil(len(book.root) / _INTERVAL_DRAWS)))
    tilt, found = _tuned_tilt(book.take(slice(1)), level, rng), []
    for draws in np.array_split(np.arange(len(book.root)), BATCHES):
        sample = _simulate(book.take(draws), tilt, _INTERVAL_POINTS, rng)
        own = zip(*(np.split(part, len(draws)) for part in sample), strict=True)
        found += [Sample(*parts).var(level) for parts in own]
    return np.array(found)
