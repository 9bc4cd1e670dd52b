"""One step of a backtest: predicts a period or a year from the counts before, and scores that."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from sectorcorr._support.seeds import stream
from sectorcorr.model import Array
from sectorcorr.practice.joint.history import JointOptions, Sampled, sample_panel
from sectorcorr.practice.panel import Panel

WAYS = FORECAST, LONG_RUN, YEAR_AGO, MEAN = "forecast", "long run", "a year ago", "historical mean"
TAIL_POINTS = {"99": 0.99, "999": 0.999}
_FEWEST_SAMPLES = 2**15  # so that a few dozen lie beyond the last of those points


def crps(samples: Array, observed: Array) -> Array:
    """Returns the continuous ranked probability score of samples along the first axis."""
    count = len(samples)
    ranks = 2 * np.arange(count) - count + 1
    half_mean_distance = ranks @ np.sort(samples, axis=0) / (count * (count - 1))
    return np.abs(samples - observed).mean(axis=0) - half_mean_distance


def observed_counts(panel: Panel, span: range) -> tuple[Array, Array]:
    """Returns each sector's obligors at a span's start, and the defaults among them.

    Each period's rate applies to those who are left. A sector that lacks a period has NaN.
    """
    steps = panel._timeline.steps
    obligors = panel.obligors.set_axis(steps).reindex(span).to_numpy()
    defaults = panel.defaults.set_axis(steps).reindex(span).to_numpy()
    defaulted = np.zeros(len(panel.sectors))
    for period_obligors, period_defaults in zip(obligors, defaults, strict=True):
        left = obligors[0] - defaulted
        defaulted = defaulted + period_defaults * (left / period_obligors)
    return obligors[0], defaulted


def _historical_mean(past: Panel, length: int) -> Array:
    """Returns, by sector and grade, all past defaults over all past obligors, compounded."""
    defaults, obligors = (counts.sum(axis=2) for counts in past.by_grade())
    with np.errstate(invalid="ignore"):
        of_sector = defaults.sum(axis=1, keepdims=True) / obligors.sum(axis=1, keepdims=True)
        mean = np.where(obligors > 0, defaults / obligors, of_sector)
    return 1 - (1 - mean) ** length


def _for_panel(by_grade: Array, sampled: Sampled, panel: Panel) -> Array:
    """A grade that the past has not seen gets the sector's average."""
    known = sampled.spread_grades(by_grade, panel)
    average = sampled.spread(sampled.law.pooled(by_grade), panel.sectors)
    return np.where(np.isnan(known), average[..., None], known)


def _with_total(by_sector: Array) -> Array:
    return np.concatenate([by_sector, by_sector.sum(axis=-1, keepdims=True)], axis=-1)


class Trial(NamedTuple):
    panel: Panel
    options: JointOptions
    draws: int
    level: float
    seed: int

    def _fit(self, past: Panel, rng: np.random.Generator) -> Sampled | None:
        known_breaks = [name for name in self.options.breaks if name in past.obligors.index]
        options = self.options._replace(breaks=known_breaks)
        return sample_panel(past, options, int(rng.integers(2**32)), draws=self.draws)

    def _probabilities(
        self, past: Panel, sampled: Sampled, span: range, rng: np.random.Generator
    ) -> dict[str, Array]:
        """Returns each way's default probabilities by draw, sector and grade; NaN for none."""
        line = self.panel._timeline
        law = sampled.law
        model = law.long_run(len(span))
        skipped = span.start - 1 - line.steps[len(past.obligors) - 1]
        rounds = range(math.ceil(_FEWEST_SAMPLES / law.size))
        coming = np.concatenate([next(law.draw_rates(len(span), rng, skipped)) for _ in rounds])
        at_random = np.concatenate([model.draw_rates(rng) for _ in rounds])

        year_before = range(span.start - line.year_length, span.stop - line.year_length)
        obligors, defaults = observed_counts(self.panel, year_before)
        return {
            FORECAST: _for_panel(coming, sampled, self.panel),
            LONG_RUN: _for_panel(at_random, sampled, self.panel),
            YEAR_AGO: (defaults / obligors)[None, :, None],
            MEAN: _historical_mean(past, len(span))[None],
        }

    def _scores(self, rates: Array, observed: Array) -> dict[str, Array]:
        """Takes simulated rates along the first axis."""
        levels = [(1 - self.level) / 2, (1 + self.level) / 2, *TAIL_POINTS.values()]
        low, high, *tail = np.quantile(rates, levels, axis=0, method="inverted_cdf")
        return {
            "observed": observed,
            "low": low,
            "high": high,
            "quantile": (rates < observed).mean(axis=0) + (rates == observed).mean(axis=0) / 2,
            "crps": crps(rates, observed),
            "held": (low <= observed) & (observed <= high),
            **{f"var_{name}": point for name, point in zip(TAIL_POINTS, tail, strict=True)},
        }

    def scored(self, label: str, span: range) -> pd.DataFrame:
        """Returns a row for each way and sector, and one with no sector for their total."""
        panel = self.panel
        first = int(np.searchsorted(panel._timeline.steps, span.start))
        past = panel.head(first)
        rng = stream(self.seed, "predict", first)
        sampled = self._fit(past, rng)
        if sampled is None:
            return pd.DataFrame()
        ways = self._probabilities(past, sampled, span, rng)

        obligors, defaults = observed_counts(panel, span)
        scored = np.isfinite(defaults)
        for probabilities in ways.values():  # all are scored on the same counts
            scored &= np.isfinite(probabilities).all(axis=(0, 2))
        if not scored.any():
            return pd.DataFrame()
        sizes = _with_total(obligors[scored])
        observed = _with_total(defaults[scored]) / sizes

        order = np.argsort(panel.grades or [""])  # their own order depends on later counts
        by_grade = panel.by_grade()[1][..., first]
        cohort = by_grade[scored][:, order].astype(int)
        parts = []
        for way, probabilities in ways.items():
            chances = np.broadcast_to(probabilities, (len(ways[FORECAST]), *by_grade.shape))
            chances = chances[:, scored][..., order]
            drawn = stream(self.seed, way, first).binomial(cohort, chances).sum(axis=2)
            expected = (cohort * chances.mean(axis=0)).sum(axis=1)
            columns = {
                "way": way,
                "period": label,
                "sector": [*itertools.compress(panel.sectors, scored), None],
                "predicted": _with_total(expected) / sizes,
                "converged": sampled.posterior.settled.all(),
                **self._scores(_with_total(drawn) / sizes, observed),
            }
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts)
