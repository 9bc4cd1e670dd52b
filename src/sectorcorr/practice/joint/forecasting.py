"""`forecast` takes a joint fit, and returns the default rates of the coming periods."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sectorcorr._support.errors import InputError, check_count, check_level, listing
from sectorcorr._support.seeds import seed_from, stream
from sectorcorr._support.wording import words
from sectorcorr.practice.notices import (
    BLOCKING,
    Accept,
    Notice,
    accepted_kinds,
    announce,
    of_kind,
    stop_unless_accepted,
)
from sectorcorr.practice.result import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_STEPS = 120


@dataclass(frozen=True, repr=False, eq=False)
class Forecast:
    """The coming periods' default rates, as `forecast` returns them. It prints as a table.

    Attributes
    ----------
    rate, rate_low, rate_high : DataFrame
        Future period by sector: the mean default probability, and the ends of its interval.
    samples : ndarray
        Of the shape (draws, steps, K): default probabilities, without binomial noise.
    fit, confidence_level, seed
        What was used.
    warnings : list of str

    Examples
    --------
    >>> import sectorcorr
    >>> fit = sectorcorr.estimate(sectorcorr.example_panel(), "joint", rng=1)
    >>> list(sectorcorr.forecast(fit, steps=2, rng=1).rate.index)
    ['2025', '2026']
    """

    rate: pd.DataFrame
    rate_low: pd.DataFrame
    rate_high: pd.DataFrame
    samples: np.ndarray
    fit: Fit
    confidence_level: float
    seed: int
    warnings: list[str]

    def to_frame(self) -> pd.DataFrame:
        """Returns a row for each period and sector: its rate, low and high."""
        tables = {"rate": self.rate, "low": self.rate_low, "high": self.rate_high}
        return pd.DataFrame({name: table.stack() for name, table in tables.items()}).reset_index()

    def plot(self) -> "Figure":
        """Returns a fan chart of each sector, after its history."""
        from sectorcorr.practice.report.time_figures import fan_chart

        return fan_chart(self)

    def __repr__(self) -> str:
        from sectorcorr.practice.report.time_text import forecast_table

        return forecast_table(self)


def _warnings(fit: Fit) -> Iterator[Notice]:
    yield from of_kind(fit.warnings, "assumed obligors", "ends early", *BLOCKING)
    unknown = list(fit.p.index[fit.p.isna()])
    if unknown:
        cause = f"No forecast for {listing(unknown, 'sectors')}, which the fit could not estimate"
        yield Notice("undefined", cause, place=unknown)
    is_latest = fit.outliers.period == fit.panel.defaults.index[-1]
    ignored = list(fit.outliers.sector[fit.outliers.discounted & is_latest])
    if ignored:
        cause = (
            f"The forecast ignores the latest count of {listing(ignored, 'sectors')}, an outlier"
        )
        yield Notice(
            "outlier discounted",
            cause,
            words("If it is real, leave out {outliers}", outliers="discount"),
            ignored,
        )
    if fit.options["detrend"]:
        yield Notice("detrended", "The forecast assumes that the trends go on")


def forecast(
    fit: Fit,
    steps: int = 1,
    *,
    confidence_level: float = 0.9,
    accept: Accept = None,
    rng: np.random.Generator | int | None = None,
) -> Forecast:
    """The coming default rates, given where the factors stand, with the parameters' uncertainty.

    Parameters
    ----------
    fit : Fit
        Of the method "joint". Each sector keeps its latest level and mix of grades.
    steps : int
        How many periods to look ahead; for `fit.yearly()`, how many years.
    confidence_level : float
        Of the intervals. They are for the default probability: a count has binomial noise too.
    accept : list of str, optional
        As for `estimate`. Only a fit that an earlier release saved can need it.
    rng : int or Generator, optional
        The result records the seed.

    Returns
    -------
    Forecast

    Examples
    --------
    >>> import sectorcorr
    >>> fit = sectorcorr.estimate(sectorcorr.example_panel(), "joint", rng=1)
    >>> sectorcorr.forecast(fit, steps=3, rng=1).samples.shape[1:]
    (3, 8)
    """
    check_count("steps", steps, 1, MOST_STEPS)
    check_level("confidence_level", confidence_level)
    if not isinstance(fit, Fit) or fit.posterior is None:
        raise InputError(words("a forecast needs a fit by {method}", method="joint"))
    if fit._sampled is None:
        raise InputError("fewer than two sectors could be fitted, so there is no forecast")
    fit = replace(fit, accepted=accepted_kinds(accept, fit.accepted))
    stop_unless_accepted(fit.warnings, fit.accepted)
    seed = seed_from(rng)
    law = fit._sampled.law
    length = fit._model.length

    by_grade = itertools.islice(law.draw_rates(length, stream(seed, "forecast")), steps)
    by_sector = np.stack([law.pooled(rates) for rates in by_grade], axis=1)
    samples = fit._sampled.spread(by_sector, fit.panel.sectors)
    ends = [(1 - confidence_level) / 2, (1 + confidence_level) / 2]
    low, high = np.quantile(samples, ends, axis=0)

    periods = pd.Index(fit.panel._timeline.following(steps, length), name="period")
    sectors = pd.Index(fit.panel.sectors, name="sector")
    warnings: list[str] = list(_warnings(fit))
    announce(warnings)
    return Forecast(
        rate=pd.DataFrame(samples.mean(axis=0), periods, sectors),
        rate_low=pd.DataFrame(low, periods, sectors),
        rate_high=pd.DataFrame(high, periods, sectors),
        samples=samples,
        fit=fit,
        confidence_level=confidence_level,
        seed=seed,
        warnings=warnings,
    )
