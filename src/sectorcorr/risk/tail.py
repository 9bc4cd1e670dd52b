"""Takes a book and its parameters, and returns the tail of its loss, by importance sampling.

A large loss comes about in a few ways: all sectors do badly, or one does very badly. Each way is a
weighted sum of the factors, which some of the scrambled Sobol points shift into the tail. A quarter
of the points keep the true law, which bounds every weight. The last factor is the t copula's scale.
"""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from sectorcorr._jit import compile_for
from sectorcorr.cores import on_all_cores
from sectorcorr.model import Array
from sectorcorr.risk import _kernel
from sectorcorr.risk.book import Book, Rows
from sectorcorr.risk.laws import Assumptions, Draws
from sectorcorr.seeds import stream

BATCHES = 16  # independent runs, whose spread gives the Monte Carlo error
WANTED_ERROR = 0.002  # as a share of the figure
_WANTED_IN_PARTS = 0.01  # and of the largest loans' contributions, as a root mean square
_UNSHIFTED = 0.25
_FIRST_POINTS, _PILOT_POINTS = 2**12, 2**13  # the first in a batch
_MOST_POINTS, _MOST_VALUES = 2**17, 2**24  # in a batch: points, and points times classes
_PREDICTIVE_POINTS = 2**16, 2**18  # over all posterior draws: the fewest, and the most
_INTERVAL_DRAWS, _INTERVAL_POINTS = 1000, 512
_MANY_CLASSES = 500  # a book with more is dear to simulate, and starts with half the points
_THETAS = np.append(0, np.geomspace(0.02, 200, 63))  # over the largest size
_LARGEST_EXPONENT = 25.0


class Tilt(NamedTuple):
    """A mixture of shifted laws, with one entry for each way. The first way has no shift."""

    directions: Array  # the weights of the factors
    shifts: Array  # of their standardised sums
    shares: Array  # of the points
    target: float  # the loss toward which the defaults are tilted


class Sample(NamedTuple):
    """Simulated periods. Weights have the mean 1."""

    loss: Array
    weight: Array

    def var(self, level: float) -> float:
        """The least loss that is exceeded with a chance of at most 1 - level."""
        order = np.argsort(-self.loss)
        chance = self.weight[order].cumsum() / len(order)
        place = min(int(np.searchsorted(chance, 1 - level, "right")), len(order) - 1)
        return float(self.loss[order[place]])

    def tail(self, level: float) -> tuple[float, float, Array]:
        """Returns the VaR, the share of the periods at it that count, and weights that sum to 1.

        Periods at the VaR itself fill up the tail (Acerbi and Tasche, 2002).
        """
        var, share = self.var(level), self.weight / len(self.weight) / (1 - level)
        at = np.abs(self.loss - var) <= _kernel.SAME_LOSS * var
        above = share * ((self.loss > var) & ~at)
        counted = (1 - above.sum()) / share[at].sum()
        return var, counted, above + counted * share * at

    def figures(self, level: float) -> tuple[float, float]:
        var, _, weights = self.tail(level)
        return var, float((weights * self.loss).sum())

    def chance_above(self, loss: float) -> float:
        return float((self.weight * (self.loss > loss)).mean())


class Tail(NamedTuple):
    var: float
    es: float
    var_error: float  # this and the next: Monte Carlo standard errors
    es_error: float
    sample: Sample


def _joined(samples: Iterable[Sample]) -> Sample:
    return Sample(*map(np.concatenate, zip(*samples, strict=True)))


def _summary(batches: list[Sample], level: float) -> Tail:
    whole, figures = _joined(batches), [batch.figures(level) for batch in batches]
    var_error, es_error = np.std(figures, axis=0, ddof=1) / math.sqrt(len(batches))
    return Tail(*whole.figures(level), var_error, es_error, whole)


def _roots(draws: Draws) -> Array:
    """Returns Cholesky factors, of singular matrices too, with the copula's factor added."""
    size = draws.law.mean.shape[1]
    roots = np.tile(np.eye(size + 1), (draws.size, 1, 1))
    roots[:, :size, :size] = np.linalg.cholesky(draws.law.covariance + 1e-12 * size * np.eye(size))
    return roots


def _factors(draws: Draws, tilt: Tilt, count: int, rng: np.random.Generator) -> tuple[Array, ...]:
    """Returns the factors; and for each way its standardised sum and its part of the density ratio.

    Each draw gets `count`, a power of 2, points: a balanced stretch of a Sobol sequence. Its first
    and best coordinate picks the way, and then that way's sum.
    """
    from scipy.stats import qmc  # importing it is slow

    roots, total = _roots(draws), draws.size * count
    sobol = qmc.Sobol(roots.shape[1] + 1, bits=30, rng=rng)
    uniform = sobol.random_base2(math.ceil(math.log2(total)))[:total] + 2.0**-31  # off 0
    uniform = uniform.reshape(draws.size, count, -1)
    starts = tilt.shares.cumsum() - tilt.shares
    way = np.searchsorted(starts, uniform[..., 0], "right") - 1
    within = ((uniform[..., 0] - starts[way]) / tilt.shares[way]).clip(1e-12, 1 - 1e-12)
    axes = tilt.directions @ roots
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)
    along, normal = axes[np.arange(len(axes))[:, None], way], ndtri(uniform[..., 1:])
    normal += (ndtri(within) + tilt.shifts[way] - np.vecdot(normal, along))[..., None] * along
    sums, factors = _kernel.products(normal, axes), _kernel.products(normal, roots)
    factors[..., :-1] += draws.law.mean[:, None]
    return factors, sums, tilt.shares * np.exp(tilt.shifts * (sums - tilt.shifts / 2))


class Simulation:
    """One book under one set of draws. The same seed gives the same random numbers."""

    def __init__(
        self, book: Book, draws: Draws, assumptions: Assumptions, level: float, seed: int
    ) -> None:
        self.book, self.draws, self.assumptions = book, draws, assumptions
        self.level, self.seed, sizes = level, seed, book.sizes
        exponents = np.outer(_THETAS, sizes / sizes.max(initial=0)).clip(0, _LARGEST_EXPONENT)
        obligors = book.classes.obligors[: book.singles].astype(float)
        self._largest = np.argsort(-sizes[: book.singles])[:20]
        self._thrift = 2 if len(book.classes.pd) > _MANY_CLASSES else 1
        self._first_points = _FIRST_POINTS // self._thrift
        self._stakes = _kernel.Stakes(
            sizes, obligors, book.moments, book.fine, np.exp(exponents), book.lost
        )

    def _classes(self, draws: Draws) -> _kernel.Classes:
        rows, threshold = self.book.classes, self.assumptions.threshold
        pd, rho = draws.margins(rows)
        spread, shape = np.sqrt(1 - rho), (draws.size, len(rows.pd))
        parts = [threshold(pd) / spread, np.sqrt(rho) / spread, np.empty((draws.size, 0))]
        if self.assumptions.downturn_lgd:
            parts[2] = threshold(pd * rows.lgd) / spread
        full = (np.broadcast_to(x, shape).copy() if x.size else x for x in parts)
        return _kernel.Classes(rows.sector.astype(np.int64), *full, rows.lgd)  # type: ignore[call-arg]

    def _run(
        self, draws: Draws, tilt: Tilt, count: int, *label: Any, tail: tuple[float, ...] = ()
    ) -> tuple[Sample, tuple[Array, ...], tuple[Array, Array]]:
        """Returns the periods, what `_factors` gave, and with `tail` the contributions' sums."""
        rng, book = stream(self.seed, *label), self.book
        factors, _, ratios = drawn = _factors(draws, tilt, count, rng)
        weights, scales = 1 / ratios.sum(axis=2), self.assumptions.scale(factors[..., -1])
        rates = np.zeros(book.singles), np.zeros((book.moments.shape[1] + 1, len(book.fine)))
        periods = factors, scales, weights, float(tilt.target), int(rng.integers(2**62))
        arguments = self._classes(draws), self._stakes, *periods, np.array(tail, float), rates
        compile_for(_kernel.simulate, *arguments)
        return Sample(_kernel.simulate(*arguments).ravel(), weights.ravel()), drawn, rates

    def _gradients(self, factors: Array, weights: Array) -> Array:
        """Returns, for each way, a weighted mean of the gradient of the sectors' expected loss."""
        rows, size = self.book.classes, factors.shape[-1] - 1
        (pds,) = self.draws.law.take(slice(1)).shifted(rows.pd, rows)
        sums = (np.bincount(rows.sector, rows.stake * x, size) for x in (1, pds, rows.rho))
        stake, pd, rho = (x + 1e-300 for x in sums)
        pd, rho = (pd / stake).clip(1e-12, 1 - 1e-9), (rho / stake).clip(0, 0.999)
        threshold, last = self.assumptions.threshold(pd), factors[..., -1:]
        scale, lower = self.assumptions.scale(last), self.assumptions.scale(last - 0.01)
        probits = (threshold * scale + np.sqrt(rho) * factors[..., :-1]) / np.sqrt(1 - rho)
        density = stake / np.sqrt(1 - rho) * np.exp(-(probits**2) / 2)
        in_scale = (density * threshold * (scale - lower) / 0.01).sum(axis=2, keepdims=True)
        slopes = np.concatenate([density * np.sqrt(rho), in_scale], axis=2)
        found = np.einsum("dpw,dpk->wk", weights, slopes) + 1e-300
        return found / np.abs(found).max(axis=1, keepdims=True)

    @cached_property
    def _tilt(self) -> Tilt:
        """Pilot runs move each way to the part of the tail that it explains (an EM algorithm)."""
        draws = self.draws.take(slice(None, None, math.ceil(self.draws.size / 256)))
        size, far, target = draws.law.mean.shape[1], ndtri(self.level), 0.0
        stressed = np.full((1, 1, size + 1), far / 2)
        alone = np.eye(size + 1)[: size + bool(self.assumptions.t_copula)]
        directions = np.vstack([self._gradients(stressed, np.ones((1, 1, 1))), alone])
        shifts, shares = np.full(len(directions), far), np.append(size, np.ones(len(alone)))
        for rounds_left in (2, 1, 0):
            tilt = Tilt(
                np.vstack([directions[:1], directions]),
                np.append(0, shifts),
                np.append(_UNSHIFTED, (1 - _UNSHIFTED) * shares / shares.sum()),
                target or self.book.lost + self._stakes.size.max(initial=0),
            )
            if rounds_left:
                count = 2 ** round(math.log2(_PILOT_POINTS / draws.size))
                sample, (factors, sums, ratios), _ = self._run(draws, tilt, count, rounds_left)
                target, _, in_tail = sample.tail(self.level)
                explained = ratios[..., 1:] / ratios[..., 1:].sum(axis=2, keepdims=True)
                explained *= in_tail.reshape(draws.size, -1, 1)
                shares = explained.sum(axis=(0, 1))
                kept = shares > 0.03 / len(shares)
                explained, sums, shares = (
                    explained[..., kept],
                    sums[..., 1:][..., kept],
                    shares[kept],
                )
                directions = self._gradients(factors, explained)
                shifts = (explained * sums).sum(axis=(0, 1)) / shares
        return tilt

    def _batches(self, first: int, last: int, tail: tuple[float, ...] = ()) -> list[Any]:
        """Returns, for each batch, its periods and rates from the run `first` up to `last`."""
        tilt = self._tilt

        def batch(number: int) -> list[Any]:
            runs = range(first, last)
            return [
                self._run(self.draws, tilt, self._first_points, number, r, tail=tail)[::2]
                for r in runs
            ]

        return list(on_all_cores(batch, range(BATCHES)))

    def _may_grow(self, runs: int) -> bool:
        count = runs * self._first_points
        return count < _MOST_POINTS and count * len(self.book.classes.pd) < _MOST_VALUES

    def tail(self, wanted_error: float = WANTED_ERROR) -> Tail:
        """Under the one draw. The points grow, up to a limit, until the error is small."""
        batches, runs = [Sample(np.empty(0), np.empty(0))] * BATCHES, 0
        while True:
            more = zip(batches, self._batches(runs, runs := max(2 * runs, 1)), strict=True)
            batches = [_joined([old, *(sample for sample, _ in new)]) for old, new in more]
            found = _summary(batches, self.level)
            precise = found.var_error <= wanted_error * found.var
            precise &= found.es_error <= wanted_error * found.es
            if precise or not self._may_grow(runs):
                return found

    def _within_classes(self, rows: Rows, rates: Array) -> Array:
        """Takes the tail's loss rates by band and class, and returns each row's.

        Within a class, the rate follows the pd as it does among the classes of that sector.
        """
        book, classes = self.book, self.book.classes
        rate = rates[book.band, book.home]
        own, lgd = (
            x.lgd if self.assumptions.downturn_lgd else 1 + 0 * x.lgd for x in (rows, classes)
        )
        x, y = (ndtri(values * lgd).clip(-9, 9) for values in (classes.pd, rates[-1].clip(0, 1)))
        pooled = np.arange(len(x)) >= book.singles

        def mean(values: Array) -> Array:
            sums = (np.bincount(classes.sector, pooled * v) for v in (values, 1))
            return (next(sums) / np.maximum(next(sums), 1))[classes.sector]

        slope = (mean(x * y) - mean(x) * mean(y) + 1e-6) / (mean(x * x) - mean(x) ** 2 + 1e-6)
        at = np.flatnonzero(np.abs(rows.pd * own - (classes.pd * lgd)[book.home]) > 1e-9 * rows.pd)
        home = book.home[at]
        shift = slope[home] * (ndtri(rows.pd[at] * own[at]).clip(-9, 9) - x[home])
        rate[at] = ndtr(ndtri((rate[at] * lgd[home]).clip(0, 1)) + shift) / own[at]
        return rate * (rows.pd > 0)

    def contributions(self, rows: Rows, found: Tail) -> Array:
        """Returns the part of the ES of each of the rows that the book was made of."""
        tail, runs, parts = found.sample.tail(self.level)[:2], 0, list[Any]()
        wanted, largest = len(found.sample.loss) // (BATCHES * self._first_points), self._largest
        while runs < wanted:  # it grows until the largest loans' parts are steady too
            parts += [rates for batch in self._batches(runs, wanted, tail) for _, rates in batch]
            own, runs = np.array([rates[largest] for rates, _ in parts]), wanted
            errors = own.var(axis=0) / len(own) / (own.mean(axis=0) ** 2 + 1e-300)
            if errors.sum() > len(errors) * _WANTED_IN_PARTS**2 and self._may_grow(2 * runs):
                wanted *= 2
        periods = len(parts) * self._first_points * (1 - self.level)
        singles, pooled = (np.sum(part, axis=0) / periods for part in zip(*parts, strict=True))
        by_band = np.hstack([np.tile(singles, (len(pooled), 1)), pooled])
        losses = rows.stake * self._within_classes(rows, by_band)
        return losses * (max(found.es - self.book.lost, 0) / losses.sum() if losses.any() else 0)

    def predictive_tail(self) -> Tail:
        """Under the mixture of the draws.

        A batch is a stretch of a chain, so the error includes that of the posterior's own sampling.
        """
        fewest, most = _PREDICTIVE_POINTS
        total = min(max(32 * self.draws.size, fewest), most // self._thrift)
        count, tilt = 2 ** max(round(math.log2(total / self.draws.size)), 1), self._tilt
        stretches = np.array_split(np.arange(self.draws.size), BATCHES)
        batches = on_all_cores(
            lambda part: self._run(self.draws.take(part), tilt, count, "mixed", int(part[0]))[0],
            stretches,
        )
        return _summary(list(batches), self.level)

    def var_of_each_draw(self, typical: "Simulation") -> Array:
        """For evenly spaced draws, each to a few percent: little beside their spread.

        `typical` is the simulation at the estimates, whose tilt serves them all.
        """
        chosen, tilt = (
            np.arange(
                0, self.draws.size, math.ceil(self.draws.size * self._thrift / _INTERVAL_DRAWS)
            ),
            typical._tilt,
        )

        def each(part: Array) -> list[float]:
            sample = self._run(
                self.draws.take(part), tilt, _INTERVAL_POINTS // self._thrift, "each", int(part[0])
            )[0]
            own = zip(*(np.split(values, len(part)) for values in sample), strict=True)
            return [Sample(*values).var(self.level) for values in own]

        return np.concatenate(list(on_all_cores(each, np.array_split(chosen, BATCHES))))
