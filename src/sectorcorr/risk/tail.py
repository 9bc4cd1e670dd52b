"""The tail of a portfolio's default loss, by importance sampling on scrambled Sobol points.

Here a high factor is a bad period. A large loss comes about in a few ways: all sectors do badly, or
one does very badly. Each way is a weighted sum of the factors, which some of the points shift into
the tail. A quarter of the points keep the true law, which bounds every weight.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from sectorcorr.model import Array

BATCHES = 16  # independent runs, whose spread gives the Monte Carlo error
WANTED_ERROR = 0.004  # as a share of the figure, so that 1% is 2.5 standard errors
_UNSHIFTED = 0.25
_FIRST_POINTS, _PILOT_POINTS = 2**12, 2**13  # the first in a batch
_MOST_POINTS, _MOST_VALUES = 2**17, 2**21  # in a batch: points, and points times rows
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
    """A mixture of shifted laws, with one entry for each way. The first way has no shift."""

    directions: Array  # the weights of the factors
    shifts: Array  # of their standardised sums
    shares: Array  # of the points


class Sample(NamedTuple):
    """Simulated periods. Weights have the mean 1."""

    loss: Array
    weight: Array
    by_sector: Array

    def var(self, level: float) -> float:
        """The least loss that is exceeded with a chance of at most 1 - level."""
        order = np.argsort(-self.loss)
        chance = self.weight[order].cumsum() / len(order)
        place = min(int(np.searchsorted(chance, 1 - level, "right")), len(order) - 1)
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
    """The factors; and for each way its standardised sum, and its part of the density ratio.

    Sobol's first and best coordinate picks the way, and then that way's sum.
    """
    starts = tilt.shares.cumsum() - tilt.shares
    way = np.searchsorted(starts, uniform[..., 0], "right") - 1
    within = ((uniform[..., 0] - starts[way]) / tilt.shares[way]).clip(1e-12, 1 - 1e-12)
    axes = tilt.directions @ book.root
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)
    along, normal = axes[np.arange(len(axes))[:, None], way], ndtri(uniform[..., 1:])
    normal += (ndtri(within) + tilt.shifts[way] - np.vecdot(normal, along))[..., None] * along
    sums = normal @ axes.mT
    return normal @ book.root.mT, sums, tilt.shares * np.exp(tilt.shifts * (sums - tilt.shifts / 2))


def _points(book: Book, count: int, rng: np.random.Generator) -> Array:
    """`count`, a power of 2, points for each draw: a balanced stretch of a Sobol sequence."""
    from scipy.stats import qmc  # importing it is slow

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


def _sample(book: Book, factors: Array, ratios: Array, rng: np.random.Generator) -> Sample:
    by_sector = _losses(book, factors, rng).reshape(-1, factors.shape[2])
    return Sample(by_sector.sum(axis=1), 1 / ratios.sum(axis=2).ravel(), by_sector.astype("f4"))


def _simulate(book: Book, tilt: Tilt, count: int, rng: np.random.Generator) -> Sample:
    factors, _, ratios = _factors(book, tilt, _points(book, count, rng))
    return _sample(book, factors, ratios, rng)


def _gradients(book: Book, factors: Array, weights: Array) -> Array:
    """For each way, a weighted mean of the expected loss's gradient in the factors."""
    steepness = book.stake * np.sqrt(book.rho / (1 - book.rho))[:, None]
    slopes = steepness * np.exp(-(book.probits(factors) ** 2) / 2)
    rows = np.einsum("dpw,dpr->wr", weights, slopes)
    sectors = np.array([np.bincount(book.sector, way) for way in rows]) + 1e-300
    return sectors / sectors.max(axis=1, keepdims=True)


def _tuned_tilt(book: Book, level: float, rng: np.random.Generator) -> Tilt:
    """Pilot runs move each way to the part of the tail that it explains (an EM algorithm)."""
    book = book.take(slice(None, None, math.ceil(len(book.root) / 256)))
    draws, size, _ = book.root.shape
    stressed = np.full((draws, 1, size), ndtri(level) / 2)
    directions = np.vstack([_gradients(book, stressed, np.ones((draws, 1, 1))), np.eye(size)])
    shifts, shares = np.full(size + 1, ndtri(level)), np.append(size, np.ones(size))
    for rounds_left in (2, 1, 0):
        tilt = Tilt(
            np.vstack([directions[:1], directions]),
            np.append(0, shifts),
            np.append(_UNSHIFTED, (1 - _UNSHIFTED) * shares / shares.sum()),
        )
        if rounds_left:
            count = 2 ** round(math.log2(_PILOT_POINTS / draws))
            factors, sums, ratios = _factors(book, tilt, _points(book, count, rng))
            in_tail = _sample(book, factors, ratios, rng).tail_weights(level).reshape(draws, -1, 1)
            explained = in_tail * ratios[..., 1:] / ratios[..., 1:].sum(axis=2, keepdims=True)
            shares = explained.sum(axis=(0, 1))
            kept = shares > 0.03 / len(shares)
            explained, sums, shares = explained[..., kept], sums[..., 1:][..., kept], shares[kept]
            directions = _gradients(book, factors, explained)
            shifts = (explained * sums).sum(axis=(0, 1)) / shares
    return tilt


def _joined(samples: list[Sample]) -> Sample:
    return Sample(*map(np.concatenate, zip(*samples, strict=True)))


def _summary(batches: list[Sample], level: float) -> Tail:
    whole = _joined(batches)
    var, in_tail = whole.var(level), whole.tail_weights(level)
    es, parts = float((in_tail * whole.loss).sum()), np.einsum("p,ps->s", in_tail, whole.by_sector)
    figures = [(batch.var(level), batch.es(level)) for batch in batches]
    var_error, es_error = np.std(figures, axis=0, ddof=1) / math.sqrt(len(batches))
    return Tail(var, es, var_error, es_error, parts * (es / parts.sum() if es else 0), whole)


def tail(book: Book, level: float, rng: np.random.Generator) -> Tail:
    """Under the book's one draw. The points grow, up to a limit, until the error is small."""
    tilt, count = _tuned_tilt(book, level, rng), _FIRST_POINTS
    batches = [_simulate(book, tilt, count, rng) for _ in range(BATCHES)]
    while True:
        found = _summary(batches, level)
        precise = found.var_error <= WANTED_ERROR * found.var
        precise &= found.es_error <= WANTED_ERROR * found.es
        if precise or count >= _MOST_POINTS or count * len(book.stake) >= _MOST_VALUES:
            return found
        batches = [_joined([batch, _simulate(book, tilt, count, rng)]) for batch in batches]
        count *= 2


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
