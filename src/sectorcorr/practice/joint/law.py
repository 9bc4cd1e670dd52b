"""The law of the default rate, for each posterior draw and any steps, past or future.

A probit is a mean plus a deviation. The mean is what the calendar and the grade tell. The
deviation is the factor: two cycles, a shared swing and own noise. Here a high one is a bad period.

`forecast`, `yearly`, `backtest` and every scenario of `loss` ask `RateLaw`, and work none of this
out for themselves. A *span* is a range of steps: one period, or those of a year.
"""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from sectorcorr.model import Array
from sectorcorr.practice.joint.cycles import (
    CommonCycle,
    Cycle,
    OwnCycles,
    normal_draws,
    outer,
    square_matrices,
    variances,
)
from sectorcorr.practice.joint.design import Design
from sectorcorr.practice.joint.dynamics import Dynamics

PATHS_EVERY = 8  # only so many draws apart are the whole paths kept, for their memory
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_NODE_WEIGHTS /= _NODE_WEIGHTS.sum()
_ENTRIES_AT_ONCE = 100_000  # draws times pairs, which bounds the memory of the work
_LONGEST_MEMORY = 1000  # years


def _added(parts: Iterable[Iterator[Array]]) -> Iterator[Array]:
    return (np.sum(values, axis=0) for values in zip(*parts, strict=True))


class Vasicek(NamedTuple):
    """The model of the default rate over a span drawn at random, for each draw.

    Its factor is a weighted mean of the span's deviations, in units of its standard deviation.
    """

    length: int  # of the span
    p_by_grade: Array
    sigma: Array  # the standard deviation of the rate's probit
    gamma: Array
    persistence: Array  # the correlation of the factor with that of the span before
    factor_unit: Array  # the standard deviation of the weighted mean

    @property
    def rho(self) -> Array:
        return self.sigma**2 / (1 + self.sigma**2)

    def draw_rates(self, rng: np.random.Generator) -> Array:
        """Returns default probabilities by draw, sector and grade."""
        deviation = self.sigma * next(normal_draws(self.gamma, rng))
        mean = ndtri(self.p_by_grade) * np.hypot(1, self.sigma)[..., None]
        return ndtr(mean + deviation[..., None])


class Outlook(NamedTuple):
    """What the history tells of one particular span, under some of the draws."""

    span: range
    draws: slice
    rates: Array  # the expected default rate, by draw, sector and grade
    mean: Array  # this and the next: of the factors, in the units of a `Vasicek`
    covariance: Array


class Draws(NamedTuple):
    """The model's parameters, by draw and sector."""

    coefficients: Array  # of the design's columns
    shock_covariance: Array  # Sigma's upper triangle, by draw and pair of sectors
    dynamics: Array  # of the own slow part, as `Dynamics` takes them
    state: Array  # of that part, in the last period
    swing: Array  # the loading on the swing that all sectors share
    noise: Array  # the white noise's standard deviation
    common: Array  # the loading on the common slow part, whose shocks have the variance 1
    common_dynamics: Array  # this and the next: with one sector, which stands for all
    common_state: Array


class RateLaw(NamedTuple):
    design: Design
    draws: Draws
    paths: Array  # the deviations of every PATHS_EVERY-th draw, by sector and step
    mix: Array  # sector by grade: the latest shares of the obligors
    # By place in the year, grade at its start and present grade: see `grades.py`.
    migration: Array | None = None

    @property
    def size(self) -> int:
        return len(self.draws.noise)

    @property
    def sectors(self) -> int:
        return self.draws.noise.shape[1]

    @property
    def cycles(self) -> tuple[Cycle, ...]:
        draws = self.draws
        common_state = draws.common[..., None] * draws.common_state
        own = OwnCycles(Dynamics(draws.dynamics), draws.state, draws.shock_covariance)
        return own, CommonCycle(Dynamics(draws.common_dynamics), common_state, draws.common)

    def take(self, chosen: Array | slice) -> "RateLaw":
        """Returns the law under some of the draws. It has no paths."""
        draws = Draws(*(values[chosen] for values in self.draws))
        return self._replace(draws=draws, paths=self.paths[:0])

    def coming(self, length: int, skipped: int = 0) -> range:
        """Returns a span after the history."""
        first = self.design.periods + skipped
        return range(first, first + length)

    def pooled(self, by_grade: Array) -> Array:
        """Returns the rates of the sectors' latest mixes of grades."""
        return (by_grade * self.mix).sum(axis=-1)

    # The mean, and how a span's periods make up its rate.

    def means(self, span: range, drift: bool = True) -> Array:
        """Returns the mean probit by step, draw, sector and grade."""
        matrix = self.design.matrix(np.array(span), drift)
        return np.moveaxis(np.tensordot(self.draws.coefficients, matrix, 1), -1, 0)

    def compound(self, rates: Iterable[Array]) -> Array:
        """Returns the chance of a default in any of a span's periods, by the grade at its start."""
        log_survival = 0.0
        for place, rate in enumerate(rates):
            if place and self.migration is not None:
                rate = np.minimum(rate @ self.migration[place].T, 1)
            log_survival = log_survival + np.log1p(-np.minimum(rate, 1 - 1e-16))
        return -np.expm1(log_survival)

    def _weights(self, span: range) -> Array:
        """Returns, by step and sector, how much each period counts in the span's factor.

        That is how much its rate moves with its probit, at the mean of the coefficients.
        """
        coefficients = self.draws.coefficients.mean(axis=0)
        matrix = self.design.matrix(np.array(span), drift=False)
        probits = np.einsum("kc,cgt->tkg", coefficients, matrix)
        slopes = self.pooled(np.exp(-(probits**2) / 2))
        return slopes / slopes.sum(axis=0)

    def _averaged(self, centres: Array, sds: Array, weights: Array, sd: Array) -> tuple[Array, ...]:
        """Returns a span's expected rate by grade, and the slope of its probit in the factor.

        Its periods' probits have these centres and standard deviations, and their weighted mean
        has the standard deviation `sd`. Given that mean, the rest of each probit averages out.
        """
        sds = sds[..., None]
        if len(centres) == 1:
            return ndtr(centres[0] / np.hypot(1, sds[0])), sd[..., None]
        if_in_step = np.einsum("tk,tdkg->dkg", weights, sds)
        loadings = sds * sd[..., None] / if_in_step
        rests = np.sqrt(1 + sds**2 - loadings**2)
        level = slope = np.zeros(centres.shape[1:])
        for node, weight in zip(_NODES, _NODE_WEIGHTS, strict=True):
            rate = self.compound(ndtr((centres + node * loadings) / rests))
            probit = ndtri(rate.clip(1e-300, 1 - 1e-16))
            level = level + weight * probit
            slope = slope + weight * node * probit
        return ndtr(level / np.hypot(1, slope)), slope

    # The deviation.

    def _covariance(self, weights: Array, given_state: bool) -> Array:
        """Returns the covariance matrices of the weighted sums of a span's deviations."""
        draws = self.draws
        slow = np.sum([cycle.covariance(weights, given_state) for cycle in self.cycles], axis=0)
        fast = outer(draws.swing) + np.eye(self.sectors) * draws.noise[:, None] ** 2
        return square_matrices(slow, self.sectors) + weights.T @ weights * fast

    def covariance(self, weights: Array, given_state: bool = False) -> Array:
        """The same, a few draws at a time."""
        count = max(_ENTRIES_AT_ONCE // self.sectors**2, 1)
        covariance = np.empty((self.size, self.sectors, self.sectors))
        for start in range(0, self.size, count):
            part = slice(start, start + count)
            covariance[part] = self.take(part)._covariance(weights, given_state)
        return covariance

    @property
    def _fast_variance(self) -> Array:
        return self.draws.swing**2 + self.draws.noise**2

    def _slow_autocovariances(self) -> Iterator[Array]:
        """Yields each sector's, at the lags 0, 1 and so on."""
        return _added(cycle.autocovariances() for cycle in self.cycles)

    def _sd(self) -> Array:
        """Returns the long-run standard deviation of one period's deviation."""
        return np.sqrt(next(self._slow_autocovariances()) + self._fast_variance)

    def _covariance_with_span_before(self, weights: Array) -> Array:
        """Returns each sector's covariance of two successive spans' weighted sums."""
        length = len(weights)
        by_lag = np.array([np.correlate(own, own, "full") for own in weights.T]).T
        covariances = itertools.islice(self._slow_autocovariances(), 1, 2 * length)
        return sum(map(np.multiply, by_lag, covariances), np.zeros(1))

    # What the product asks.

    def long_run_rates(self, span: range) -> Iterator[Array]:
        """Yields each step's long-run rate at the fit's own level, by draw, sector and grade."""
        scale = np.hypot(1, self._sd())[..., None]
        for step in span:
            (mean,) = self.means(range(step, step + 1), drift=False)
            yield ndtr(mean / scale)

    def long_run(self, length: int) -> Vasicek:
        """Returns the model of one period of an average season, or of a whole year.

        It holds at today's level: after any break, and at the end of any trend.
        """
        span = self.coming(length)
        weights = self._weights(span)
        covariance = self.covariance(weights)
        sd = np.sqrt(variances(covariance))
        covariance /= outer(sd)
        each = np.arange(self.sectors)
        covariance[:, each, each] = 1
        persistence = self._covariance_with_span_before(weights) / sd**2
        if length == 1:
            year = self.coming(round(self.design.per_year))
            by_grade = sum(self.long_run_rates(year), np.zeros(1)) / len(year)
            return Vasicek(length, by_grade, sd, covariance, persistence, sd)
        sds = np.broadcast_to(self._sd(), (length, *sd.shape))
        by_grade, slopes = self._averaged(self.means(span, drift=False), sds, weights, sd)
        sigma = self.pooled(by_grade * slopes) / self.pooled(by_grade)
        return Vasicek(length, by_grade, sigma, covariance, persistence, sd)

    def next_span(self, model: Vasicek) -> Outlook:
        """Returns the outlook for the span after the history, given where the factors stand."""
        span = self.coming(model.length)
        ahead = _added(cycle.ahead() for cycle in self.cycles)
        carried, slow_variances = np.stack(list(itertools.islice(ahead, len(span))), axis=1)
        sds = np.sqrt(slow_variances + self._fast_variance)
        weights = self._weights(span)
        covariance = self.covariance(weights, given_state=True)
        centres = self.means(span) + carried[..., None]
        rates, _ = self._averaged(centres, sds, weights, np.sqrt(variances(covariance)))
        mean = np.einsum("tk,tdk->dk", weights, carried) / model.factor_unit
        return Outlook(span, slice(None), rates, mean, covariance / outer(model.factor_unit))

    def past_factors(self, model: Vasicek, span: range) -> Array:
        """Returns the factors of a past span, for the draws whose paths were kept."""
        kept = self.take(slice(None, None, PATHS_EVERY))
        weighted = np.einsum("dkt,tk->dk", self.paths[..., span], kept._weights(span))
        return weighted / model.factor_unit[::PATHS_EVERY]

    def past_span(self, model: Vasicek, span: range) -> Outlook:
        """Returns a span of the history as it was: its own mean, and its own deviations."""
        draws = slice(None, None, PATHS_EVERY)
        deviations = np.moveaxis(self.paths[..., span], -1, 0)
        rates = self.compound(ndtr(self.take(draws).means(span) + deviations[..., None]))
        certain = np.zeros((len(rates), self.sectors, self.sectors))
        return Outlook(span, draws, rates, self.past_factors(model, span), certain)

    def draw_deviations(self, rng: np.random.Generator) -> Iterator[Array]:
        """Yields the deviations of each coming period, by draw and sector."""
        draws = self.draws
        for slow in _added(cycle.draws(rng) for cycle in self.cycles):
            swing = draws.swing * rng.standard_normal((self.size, 1))
            noise = draws.noise * rng.standard_normal(draws.noise.shape)
            yield slow + swing + noise

    def draw_rates(
        self, length: int, rng: np.random.Generator, skipped: int = 0
    ) -> Iterator[Array]:
        """Yields the default probabilities of each coming span, by draw, sector and grade."""
        deviations = itertools.islice(self.draw_deviations(rng), skipped, None)
        for passed in itertools.count(skipped, length):
            means = self.means(self.coming(length, passed))
            yield self.compound(ndtr(mean + next(deviations)[..., None]) for mean in means)

    def half_life(self) -> Array:
        """Returns the steps after which the slow parts' correlation with today is down to a half.

        That is the posterior median, for each sector.
        """
        longest = round(_LONGEST_MEMORY * self.design.per_year)
        covariances = self.take(slice(None, None, PATHS_EVERY))._slow_autocovariances()
        before = next(covariances)
        half = before / 2
        half_life = np.full(half.shape, np.inf)
        for lag, after in enumerate(itertools.islice(covariances, longest)):
            crosses = np.isinf(half_life) & (after <= half)
            half_life[crosses] = lag + (before - half)[crosses] / (before - after)[crosses]
            if np.isfinite(half_life).all():
                break
            before = after
        return np.median(half_life, axis=0)
