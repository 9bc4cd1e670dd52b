"""Draws the factors and the season of a fit, a forecast, and a backtest."""

import numpy as np
import pandas as pd
from matplotlib.ticker import ScalarFormatter

from sectorcorr.practice.joint.backtesting import Backtest
from sectorcorr.practice.joint.forecasting import Forecast
from sectorcorr.practice.report.fit_figures import by_sector
from sectorcorr.practice.report.style import BLUE, INK, RED, Figure, legend_below
from sectorcorr.practice.result import Fit

_PAST_SHOWN = 40  # periods before a forecast


def _lines(title: str, table: pd.DataFrame, usual: float) -> Figure:
    table = table.dropna(axis=1, how="all")
    figure, axes = by_sector(title, list(table), table.index.astype(str))
    reach = 1.1 * np.abs(table - usual).max(axis=None)
    for sector, ax in axes.items():
        ax.axhline(usual, color="#999999", linewidth=0.6)
        ax.plot(table[sector].to_numpy(), ".-" if len(table) < 30 else "-", color=BLUE, linewidth=1)
        ax.set_ylim(usual - reach, usual + reach)
        ax.yaxis.set_major_formatter(ScalarFormatter())
    return figure


def factors(fit: Fit) -> Figure:
    return _lines("The factors over time, in standard deviations: below 0 is bad", fit.factors, 0)


def season(fit: Fit) -> Figure:
    assert fit.season is not None
    title = f"The season: each {fit.season.index.name}'s default rate as a multiple of the average"
    return _lines(title, fit.season, 1)


def _past_rates(fit: Fit) -> pd.DataFrame:
    """Returns the observed rates; for a yearly fit, over whole years back from the last period."""
    rates = fit.panel.defaults / fit.panel.obligors
    line = fit.panel._timeline
    length = fit._model.length
    span = (line.steps - line.end) // length
    survival = (1 - rates).groupby(span).prod(min_count=length)
    labels = rates.index.to_series().groupby(span).last()
    return (1 - survival).set_axis(labels).iloc[-_PAST_SHOWN:]


def fan_chart(ahead: Forecast) -> Figure:
    past = _past_rates(ahead.fit)
    level = ahead.confidence_level
    title = "Default rates, and the forecast of the default probability"
    periods = past.index.append(ahead.rate.index)
    figure, axes = by_sector(title, list(ahead.rate.dropna(axis=1)), periods)
    x = np.arange(len(past), len(periods))
    for sector, ax in axes.items():
        ax.plot(past[sector].to_numpy(), ".-", color=INK, lw=1, markersize=3, label="observed")
        samples = ahead.samples[..., ahead.rate.columns.get_loc(sector)]
        for share, alpha in ((level, 0.2), (0.5, 0.35)):
            low, high = np.quantile(samples, [(1 - share) / 2, (1 + share) / 2], axis=0)
            label = f"{100 * share:g}% interval"
            ax.bar(x, high - low, 1, low, color=BLUE, alpha=alpha, linewidth=0, label=label)
        ax.plot(
            x, ahead.rate[sector].to_numpy(), ".-", color=BLUE, lw=1, markersize=3, label="mean"
        )
        ax.set_ylim(0, 1.08 * np.nanmax([*past[sector], *ahead.rate_high[sector]]))
    legend_below(figure, *axes.values())
    return figure


def predictions(test: Backtest) -> Figure:
    periods = pd.Index(test.totals.period)
    tables = {str(name): rows for name, rows in test.periods.groupby("sector", sort=False)}
    tables = {"All sectors together": test.totals} | tables
    title = "Forecasts from the past alone, against what happened"
    figure, axes = by_sector(title, list(tables), periods)
    interval = f"{100 * test.confidence_level:g}% interval"
    size = 3 if len(periods) < 50 else 1.5
    for name, ax in axes.items():
        rows = tables[name]
        x = periods.get_indexer(rows.period)
        held = rows.observed.between(rows.low, rows.high)
        ax.bar(x, rows.high - rows.low, 1, rows.low, color=BLUE, alpha=0.2, lw=0, label=interval)
        ax.plot(x, rows.predicted, "_" if len(x) < 3 else "-", color=BLUE, lw=1, label="forecast")
        ax.plot(x[held], rows.observed[held], "o", color=INK, markersize=size, label="observed")
        ax.plot(
            x[~held], rows.observed[~held], "x", color=RED, markersize=size + 2, label="outside"
        )
        ax.set_ylim(0, 1.1 * max(rows.high.max(), rows.observed.max()) or 0.01)
    legend_below(figure, *axes.values())
    return figure
