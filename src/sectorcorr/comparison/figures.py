"""Figures of one sampler's results, for any estimators and axes.

They are narrow, so that their type stays legible in one column of a journal.
"""

import itertools
import textwrap
from collections.abc import Callable
from typing import Any

import pandas as pd

from sectorcorr.comparison.rows import (
    axes_of,
    by_level,
    label,
    levels_of,
    nearest,
    nominal_level,
    row_averages,
    varied,
)
from sectorcorr.comparison.tables import at_one_gamma, having
from sectorcorr.practice.report.style import (
    SYMBOLS,
    Figure,
    boxes,
    label_levels,
    legend_below,
    literal,
    looks,
    panels,
)
from sectorcorr.study.parameters import PARAMETERS
from sectorcorr.study.summary import QUANTILES, TEST_LEVEL

_WIDTH = 5.2  # inches
_DPI = 150  # so that it still fills a notebook's page
_LETTERS_A_TITLE = 66
_BARS = 2  # Monte Carlo errors
_USUAL_CELL = {"T": 25, "p": 0.02, "rho": 0.08}


def symbol(axis: str) -> str:
    return SYMBOLS.get(axis, literal(axis))


def place_of(levels: dict[str, Any]) -> str:
    return ", ".join(f"{symbol(axis)} = {literal(label(x))}" for axis, x in levels.items())


def panel_for_each(
    title: str, count: int, columns: int = 2, height: float = 1.8, **shared: Any
) -> tuple[Figure, list[Any]]:
    columns = min(count, columns)
    rows = -(-count // columns)
    size = _WIDTH, 1.1 + max(height * rows, 2.4)
    figure, axes = panels("", rows, columns, size, **shared)
    figure.suptitle(textwrap.fill(title, _LETTERS_A_TITLE), fontsize=10)
    figure.shown_dpi = _DPI
    for ax in axes[count:]:
        ax.remove()
    return figure, axes[:count]


def label_left(axes: list[Any], text: str) -> None:
    for ax in axes:
        if ax.get_subplotspec().is_first_col():
            ax.set_ylabel(text)


def _by_axis(
    results: pd.DataFrame, statistic: str, title: str, name: str, line: float | None = None
) -> Figure:
    """A panel for each axis. A statistic that is held against a line gets bars."""
    names = varied(results) or ["T"]
    bars = "" if line is None else f" (bars: {_BARS} Monte Carlo errors)"
    figure, axes = panel_for_each(title + bars, len(names), sharey=True)
    styles = looks(results.estimator.unique())
    averages = row_averages(results, statistic, names)
    for ax, axis in zip(axes, names, strict=True):
        for estimator, rows in averages[averages.parameter == axis].groupby(
            "estimator", sort=False
        ):
            style = styles[estimator] | {"label": literal(estimator), "linewidth": 1.2}
            (drawn,) = ax.plot(rows.value.to_numpy(), **style)
            if line is not None:
                ends = rows.value - _BARS * rows.se, rows.value + _BARS * rows.se
                ax.vlines(range(len(rows)), *ends, color=drawn.get_color(), linewidth=1)
        if line is not None:
            ax.axhline(line, color="black", linewidth=0.8)
        label_levels(ax, [literal(label(level)) for level in levels_of(results, axis)])
        ax.set_xlabel(symbol(axis))
    label_left(axes, name)
    legend_below(figure, axes[0])
    return figure


def rmse_by_parameter(results: pd.DataFrame) -> Figure:
    title = "RMSE of the estimated correlation, averaged over the other parameters"
    figure = _by_axis(results, "rmse", title, "average RMSE")
    _, top = figure.axes[0].get_ylim()
    figure.axes[0].set_ylim(0, 1.05 * top)  # from 0, the usual margin would cut a marker
    return figure


def gap_by_parameter(results: pd.DataFrame) -> Figure:
    title = f"RMSE less that of {literal(results.reference.iloc[0])}: below 0 is better"
    return _by_axis(results, "rmse_gap", title, "average gap", line=0)


def coverage_by_parameter(results: pd.DataFrame) -> Figure | None:
    rows = having(results, "coverage")
    if rows.empty:
        return None
    level = nominal_level(rows)
    title = f"Coverage of the intervals, against the line at their nominal {level:g}"
    return _by_axis(rows, "coverage", title, "coverage", line=level)


def _rejected(results: pd.DataFrame, name: str) -> Figure | None:
    rows = having(results, "rejected")
    title = rf"{name.title()} of the test of $\gamma$ = 0, against the line at its level"
    return _by_axis(rows, "rejected", title, name, line=TEST_LEVEL) if len(rows) else None


def size_by_parameter(results: pd.DataFrame) -> Figure | None:
    return _rejected(results[results.gamma == 0], "size")


def power_by_parameter(results: pd.DataFrame) -> Figure | None:
    return _rejected(results[results.gamma != 0], "power")


def bias_against_sd(results: pd.DataFrame) -> Figure:
    """Along the first two of the paper's parameters that vary, and each further axis."""
    chosen = at_one_gamma(results)
    names = [axis for axis in varied(chosen) if axis in PARAMETERS][:2]
    names += [axis for axis in varied(chosen) if axis not in PARAMETERS]
    names = names or ["T"]
    title = rf"Bias against standard deviation at $\gamma$ = {chosen.gamma.iloc[0]:g}"
    figure, axes = panel_for_each(title, len(names), height=2.2, sharex=True, sharey=True)
    styles = looks(results.estimator.unique())
    for ax, axis in zip(axes, names, strict=True):
        sd = by_level(chosen, axis, "sd")
        bias = by_level(chosen, axis, "bias")
        for name in sd:
            ax.plot(sd[name], bias[name], label=literal(name), **styles[name])
            ax.plot(sd[name].iloc[0], bias[name].iloc[0], **styles[name] | {"markersize": 9})
        ax.axhline(0, color="black", linewidth=0.6)
        if len(sd) > 1:
            first, last = (literal(label(level)) for level in sd.index[[0, -1]])
            ax.set_title(f"{symbol(axis)} from {first}\n(large marker) to {last}", fontsize=9)
        ax.set_xlabel("average standard deviation")
        ax.tick_params(labelbottom=True)
    label_left(axes, "average bias")
    legend_below(figure, axes[0])
    return figure


def spread(results: pd.DataFrame) -> Figure:
    """In single cells near a usual one, for few, some and many obligors."""
    others = [axis for axis in axes_of(results) if axis not in ("n", "gamma")]
    held = {axis: nearest(results, axis, _USUAL_CELL.get(axis)) for axis in others}
    chosen = results.merge(pd.DataFrame([held]))
    gammas = sorted({nearest(results, "gamma", gamma) for gamma in (0.25, 1)})
    sizes = sorted({results.n.min(), nearest(results, "n", 400), results.n.max()})
    title = "Quartiles, 5% to 95%, and extremes of the estimates (dashed: the truth)"
    title += f" at {place_of(held)}"
    count = len(gammas) * len(sizes)
    columns = len(gammas) if results.estimator.nunique() <= 10 else 1
    figure, axes = panel_for_each(title, count, columns, height=2, sharey=True)
    styles = looks(results.estimator.unique())
    for ax, (n, gamma) in zip(axes, itertools.product(sizes, gammas), strict=True):
        cell = chosen[(chosen.gamma == gamma) & (chosen.n == n)].set_index("estimator")
        for x, (name, row) in enumerate(cell.iterrows()):
            ax.plot([x, x], [row["min"], row["max"]], "_", color=styles[name]["color"])
        if len(cell):  # someone may have left it out
            boxes(ax, cell[list(QUANTILES)], gamma)
        ax.set_title(place_of({"gamma": gamma, "n": n}), fontsize=9)
    label_left(axes, "estimate")
    return figure


# Each returns None where the results have nothing for it.
FIGURES: dict[str, Callable[[pd.DataFrame], Figure | None]] = {
    figure.__name__: figure
    for figure in (
        gap_by_parameter,
        rmse_by_parameter,
        bias_against_sd,
        spread,
        coverage_by_parameter,
        size_by_parameter,
        power_by_parameter,
    )
}
