"""Takes a book and its parameters, and returns the tail of its loss, by importance sampling."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from sectorcorr._support.cores import on_all_cores
from sectorcorr._support.jit import compile_for
from sectorcorr._support.seeds import stream
from sectorcorr.model import Array
from sectorcorr.practice.risk import _kernel
from sectorcorr.practice.risk.book import Book, Rows, rounded
from sectorcorr.practice.risk.laws import Assumptions, Draws
from sectorcorr.practice.risk.samples import Cut, Sample, Tail, joined, tail_of
from sectorcorr.practice.risk.tilt import Points, Tilt, better_tilt, draw_points, first_tilt

BATCHES = 16  # independent runs, whose spread gives the Monte Carlo error
WANTED_ERROR = 0.002  # as a share of the figure
_WANTED_IN_PARTS = 0.01  # and of the largest loans' contributions, as a root mean square
_WATCHED_LOANS = 20
_MOST_POINTS = 2**17  # in a batch
_MOST_VALUES = 2**24  # in a batch: points times classes
_PILOT_DRAWS = 256
_FEWEST_PREDICTIVE_POINTS = 2**16
_MANY_CLASSES = 500  # a book with more is dear to simulate
_MANY_ROWS = 100_000  # in a book with more, single defaults add little noise
_THETAS = np.append(0, np.geomspace(0.02, 200, 63))  # the defaults' tilts, over the largest size
_LARGEST_EXPONENT = 25.0


class Effort(NamedTuple):
    """How many periods are simulated. A tail adds runs of any size until it is accurate."""

    points_a_run: int
    pilot_points: int
    most_predictive_points: int  # over all posterior draws
    interval_draws: int
    interval_points: int  # for each of those


_USUAL = Effort(2**12, 2**13, 2**18, 1000, 512)
_THRIFTY = Effort(2**10, 2**12, 2**16, 500, 256)


class Run(NamedTuple):
    sample: Sample
    points: Points | None  # kept for a pilot only, as they are large
    # These two are sums over the tail, where it was given: of the loss for each unit of stake.
    of_singles: Array
    of_pooled: Array  # by band and class


def _stakes(book: Book) -> _kernel.Stakes:
    sizes = book.sizes
    exponents = np.outer(_THETAS, sizes / sizes.max(initial=0)).clip(0, _LARGEST_EXPONENT)
    return _kernel.Stakes(
        size=sizes,
        obligors=book.classes.obligors[: book.singles].astype(float),
        moments=book.moments,
        fine=book.fine,
        growth=np.exp(exponents),
        lost=book.lost,
    )


def _slopes_in_sectors(x: Array, y: Array, sector: Array, counted: Array) -> Array:
    """Returns, for each entry, the regression slope of y on x among the counted of its sector."""

    def mean(values: Array) -> Array:
        count = np.maximum(np.bincount(sector, counted), 1)
        return (np.bincount(sector, counted * values) / count)[sector]

    # Where x does not vary, the slope is 1.
    covariance = mean(x * y) - mean(x) * mean(y) + 1e-6
    variance = mean(x * x) - mean(x) ** 2 + 1e-6
    return covariance / variance


class Simulation:
    """One book under one set of draws. The same seed gives the same random numbers."""

    def __init__(
        self, book: Book, draws: Draws, assumptions: Assumptions, level: float, seed: int
    ) -> None:
        self.book = book
        self.draws = draws
        self.assumptions = assumptions
        self.level = level
        self.seed = seed
        self._stakes = _stakes(book)
        is_large = len(book.classes.pd) > _MANY_CLASSES or len(book.home) > _MANY_ROWS
        self._effort = _THRIFTY if is_large else _USUAL
        self._points_a_run = self._effort.points_a_run

    def _classes(self, draws: Draws) -> _kernel.Classes:
        rows = self.book.classes
        probit, rho = draws.margins(rows)
        spread = np.sqrt(1 - rho)

        def for_each_draw(values: Array) -> Array:
            return np.broadcast_to(values, (draws.size, len(rows.pd))).copy()

        loss_threshold = np.empty((draws.size, 0))
        if self.assumptions.downturn_lgd:
            of_loss = ndtri(ndtr(probit) * rows.lgd)
            loss_threshold = for_each_draw(self.assumptions.threshold(of_loss) / spread)
        return _kernel.Classes(
            sector=rows.sector.astype(np.int64),
            threshold=for_each_draw(self.assumptions.threshold(probit) / spread),
            slope=for_each_draw(np.sqrt(rho) / spread),
            loss_threshold=loss_threshold,
            lgd=rows.lgd,
        )

    def _run(
        self, draws: Draws, tilt: Tilt, count: int, label: tuple, cut: Cut | None = None
    ) -> Run:
        """Simulates `count` periods for each draw. `label` picks the random numbers."""
        rng = stream(self.seed, *label)
        points = draw_points(draws.law, tilt, count, rng)
        weights = points.weights
        of_singles = np.zeros(self.book.singles)
        of_pooled = np.zeros((self.book.moments.shape[1] + 1, len(self.book.fine)))
        arguments = (
            self._classes(draws),
            self._stakes,
            points.factors,
            self.assumptions.scale(points.factors[..., -1]),
            weights,
            float(tilt.target),
            int(rng.integers(2**62)),
            np.array([] if cut is None else [cut.var, cut.share_at_var], float),
            (of_singles, of_pooled),
        )
        compile_for(_kernel.simulate, *arguments)
        losses = _kernel.simulate(*arguments)
        return Run(Sample(losses.ravel(), weights.ravel()), points, of_singles, of_pooled)

    @cached_property
    def _tilt(self) -> Tilt:
        """Two pilot runs find the ways in which this book's large losses come about."""
        draws = self.draws.take(slice(None, None, math.ceil(self.draws.size / _PILOT_DRAWS)))
        count = 2 ** round(math.log2(self._effort.pilot_points / draws.size))
        rows = self.book.classes._replace(pd=self.draws.law.pds(self.book.classes))
        one_default = self.book.lost + self._stakes.size.max(initial=0)

        sectors = draws.law.mean.shape[1]
        tilt = first_tilt(rows, self.assumptions, sectors, self.level, one_default)
        for pilots_left in (2, 1):
            pilot = self._run(draws, tilt, count, (pilots_left,))
            assert pilot.points is not None
            cut = pilot.sample.cut(self.level)
            target = cut.var or one_default
            tilt = better_tilt(rows, self.assumptions, pilot.points, cut.weights, target)
        return tilt

    def _batches(self, runs: range, cut: Cut | None = None) -> list[list[Run]]:
        """Returns these runs of each batch."""
        tilt = self._tilt

        def of_batch(batch: int) -> list[Run]:
            each = (self._run(self.draws, tilt, self._points_a_run, (batch, r), cut) for r in runs)
            return [run._replace(points=None) for run in each]

        return list(on_all_cores(of_batch, range(BATCHES)))

    def _may_grow(self, runs: int) -> bool:
        points = runs * self._points_a_run
        return points < _MOST_POINTS and points * len(self.book.classes.pd) < _MOST_VALUES

    def tail(self, wanted_error: float = WANTED_ERROR) -> Tail:
        """Returns the tail under the one draw. The runs double until its error is small."""
        batches = [Sample(np.empty(0), np.empty(0))] * BATCHES
        runs = 0
        while True:
            runs_done = runs
            runs = max(2 * runs, 1)
            additions = self._batches(range(runs_done, runs))
            batches = [
                joined([batch, *(run.sample for run in new_runs)])
                for batch, new_runs in zip(batches, additions, strict=True)
            ]
            tail = tail_of(batches, self.level)
            if tail.is_within(wanted_error) or not self._may_grow(runs):
                return tail

    def _rates_of_rows(self, rows: Rows, rates: Array) -> Array:
        """Takes the tail's loss rates by band and class, and returns each row's.

        Within a class, the rate follows the pd as it does among the classes of that sector.
        """
        book = self.book
        classes = book.classes
        downturn = self.assumptions.downturn_lgd
        row_lgd = rows.lgd if downturn else np.ones(len(rows.lgd))
        class_lgd = classes.lgd if downturn else np.ones(len(classes.lgd))

        usual_probit = ndtri(classes.pd * class_lgd).clip(-9, 9)
        tail_probit = ndtri(rates[-1].clip(0, 1) * class_lgd).clip(-9, 9)
        is_pooled = np.arange(len(classes.pd)) >= book.singles
        slope = _slopes_in_sectors(usual_probit, tail_probit, classes.sector, is_pooled)

        rate = rates[book.band, book.home]
        distance = np.abs(rows.pd * row_lgd - (classes.pd * class_lgd)[book.home])
        unlike = np.flatnonzero(distance > 1e-9 * rows.pd)
        home = book.home[unlike]
        own_probit = ndtri(rows.pd[unlike] * row_lgd[unlike]).clip(-9, 9)
        shift = slope[home] * (own_probit - usual_probit[home])
        of_class = ndtri((rate[unlike] * class_lgd[home]).clip(0, 1))
        rate[unlike] = ndtr(of_class + shift) / row_lgd[unlike]
        return rate * (rows.pd > 0)

    def _runs_in_tail(self, tail: Tail) -> list[Run]:
        """Repeats the tail's runs, and doubles them until the largest loans' parts are steady."""
        cut = tail.sample.cut(self.level)
        sizes = rounded(self._stakes.size[: self.book.singles])
        largest = np.argsort(-sizes, kind="stable")[:_WATCHED_LOANS]
        runs: list[Run] = []
        runs_done = 0
        runs_wanted = len(tail.sample.loss) // (BATCHES * self._points_a_run)
        while runs_done < runs_wanted:
            for batch in self._batches(range(runs_done, runs_wanted), cut):
                runs += batch
            runs_done = runs_wanted
            parts = np.array([run.of_singles[largest] for run in runs])
            squared_errors = parts.var(axis=0) / len(parts) / (parts.mean(axis=0) ** 2 + 1e-300)
            is_rough = squared_errors.sum() > len(largest) * _WANTED_IN_PARTS**2
            if is_rough and self._may_grow(2 * runs_done):
                runs_wanted *= 2
        return runs

    def contributions(self, rows: Rows, tail: Tail) -> Array:
        """Returns the part of the ES of each of the rows that the book was made of."""
        is_mixture = self.draws.size > 1
        runs = (
            self._mixed_runs(tail.sample.cut(self.level))
            if is_mixture
            else self._runs_in_tail(tail)
        )
        periods_in_tail = sum(len(run.sample.loss) for run in runs) * (1 - self.level)
        of_singles = np.sum([run.of_singles for run in runs], axis=0) / periods_in_tail
        of_pooled = np.sum([run.of_pooled for run in runs], axis=0) / periods_in_tail
        by_band = np.hstack([np.tile(of_singles, (len(of_pooled), 1)), of_pooled])
        losses = rows.stake * self._rates_of_rows(rows, by_band)
        if not losses.any():
            return losses
        return losses * (max(tail.es - self.book.lost, 0) / losses.sum())  # so that they add up

    def _mixed_runs(self, cut: Cut | None = None) -> list[Run]:
        """A run is a stretch of a chain, so their spread includes the posterior's own sampling."""
        wanted = max(32 * self.draws.size, _FEWEST_PREDICTIVE_POINTS)
        total = min(wanted, self._effort.most_predictive_points)
        count = 2 ** max(round(math.log2(total / self.draws.size)), 1)
        tilt = self._tilt

        def of_stretch(stretch: Array) -> Run:
            label = "mixed", int(stretch[0])
            return self._run(self.draws.take(stretch), tilt, count, label, cut)._replace(
                points=None
            )

        return list(on_all_cores(of_stretch, np.array_split(np.arange(self.draws.size), BATCHES)))

    def predictive_tail(self) -> Tail:
        """Returns the tail under the mixture of the draws."""
        return tail_of([run.sample for run in self._mixed_runs()], self.level)

    def var_of_each_draw(self, typical: "Simulation") -> Array:
        """Returns the VaRs of evenly spaced draws, each to a few percent, which is enough.

        `typical` is the simulation at the estimates, whose tilt serves them all.
        """
        spacing = math.ceil(self.draws.size / self._effort.interval_draws)
        chosen = np.arange(0, self.draws.size, spacing)
        count = self._effort.interval_points
        tilt = typical._tilt

        def of_draws(part: Array) -> list[float]:
            run = self._run(self.draws.take(part), tilt, count, ("each", int(part[0])))
            return [sample.var(self.level) for sample in run.sample.split(len(part))]

        return np.concatenate(list(on_all_cores(of_draws, np.array_split(chosen, BATCHES))))
