"""`forecast` takes a joint fit, and returns the default rates of the coming periods."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtr

from sectorcorr.errors import InputError, check_count, check_level, listing
from sectorcorr.joint.posterior import Posterior, outer
from sectorcorr.model import Array
from sectorcorr.notices import Notice, announce, of_kind
from sectorcorr.result import Fit
from sectorcorr.seeds import seed_from, stream
from sectorcorr.timeline import following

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
        from sectorcorr.report.time_figures import fan_chart  # importing matplotlib is slow

        return fan_chart(self)

    def __repr__(self) -> str:
        from sectorcorr.report.time_text import forecast_table

        return forecast_table(self)


def _normal(covariance: Array) -> Array:
    """Returns Cholesky factors, also of matrices that rounding has left singular."""
    ridge = 1e-9 * np.einsum("dkk->dk", covariance)[:, None] * np.eye(covariance.shape[-1])
    return np.linalg.cholesky(covariance + ridge)


def future_rates(found: Posterior, rng: np.random.Generator) -> Iterator[Array]:
    """Yields each coming period's default probabilities, by draw, sector and grade."""
    root = _normal(found.covariances()[0] * (1 - outer(found.phi)))
    slow, step = found.last, found.design.periods
    while True:
        shocks, noise = rng.standard_normal((2, *slow.shape))
        slow = found.phi * slow + np.einsum("dij,dj->di", root, shocks)
        fast = found.swing * rng.standard_normal((len(slow), 1)) + found.noise * noise
        yield ndtr(found.means(step) + (slow + fast)[..., None])
        step += 1


def long_run_rates(found: Posterior, rng: np.random.Generator) -> Array:
    """Returns the default probabilities of a period drawn at random, as `loss` does by default."""
    slow, fast = found.covariances()
    deviation = np.einsum("dij,dj->di", _normal(slow + fast), rng.standard_normal(found.phi.shape))
    means = found.means(found.design.periods, ("trend", "season"))
    return ndtr(means + deviation[..., None])


def _labels(fit: Fit, steps: int, length: int) -> list[str]:
    past = list(fit.panel.obligors.index)
    labels = following(past, steps * length)
    if length == 1:
        return labels
    whole_years = past[-1][:4] != labels[0][:4] and labels[0][:4] == labels[length - 1][:4]
    spans = zip(labels[::length], labels[length - 1 :: length], strict=True)
    return [first[:4] if whole_years else f"{first} to {last}" for first, last in spans]


def forecast(
    fit: Fit,
    steps: int = 1,
    *,
    confidence_level: float = 0.9,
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
        raise InputError('a forecast needs a fit of the joint model: estimate(panel, "joint")')
    if fit._sampled is None:
        raise InputError("fewer than two sectors could be fitted, so there is no forecast")
    seed, found, names = seed_from(rng), fit._sampled.found, fit.panel.sectors
    rates, length = future_rates(found, stream(seed, "forecast")), len(fit._horizon.weights)
    pooled = [
        found.pooled(-np.expm1(sum(np.log1p(-next(rates)) for _ in range(length))))
        for _ in range(steps)
    ]
    samples = fit._sampled.spread(np.stack(pooled, axis=1), names)
    ends = np.quantile(samples, 0.5 + np.array([-0.5, 0.5]) * confidence_level, axis=0)
    axes = pd.Index(_labels(fit, steps, length), name="period"), pd.Index(names, name="sector")
    warnings: list[str] = [*of_kind(fit.warnings, "assumed obligors", "not converged")]
    if unknown := list(fit.p.index[fit.p.isna()]):
        cause = f"No forecast for {listing(unknown, 'sectors')}, which the fit could not estimate"
        warnings.append(Notice("undefined", cause, place=unknown))
    last = fit.outliers[
        fit.outliers.discounted & (fit.outliers.period == fit.panel.defaults.index[-1])
    ]
    if struck := list(last.sector):
        cause = f"The forecast ignores the latest count of {listing(struck, 'sectors')}, an outlier"
        remedy = "If it is real, use --outliers keep"
        warnings.append(Notice("outlier discounted", cause, remedy, struck))
    if found.design.trend:
        warnings.append(Notice("detrended", "The forecast assumes that the trends go on"))
    announce(warnings)
    rate, low, high = (pd.DataFrame(values, *axes) for values in (samples.mean(axis=0), *ends))
    return Forecast(rate, low, high, samples, fit, confidence_level, seed, warnings)
