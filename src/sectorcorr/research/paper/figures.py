"""Figures of any study's results. Each takes those of one sampler, unless it says otherwise."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb

from sectorcorr.practice.report.style import (
    SYMBOLS,
    Figure,
    boxes,
    label_levels,
    legend_below,
    lines_by_level,
    literal,
    look,
    looks,
    panels,
)
from sectorcorr.research.paper.tables import (
    ROUNDING,
    at_one_gamma,
    by_level,
    nearest,
    row_averages,
    varied,
)
from sectorcorr.research.paper.verdict import REACH
from sectorcorr.study.summary import QUANTILES

_WIDTH = 9  # inches: its type is still legible in a notebook on a small screen


def _panel_for_each(title: str, names: list[Any], **shared: Any) -> tuple[Figure, list[Any]]:
    """In rows of three at most."""
    columns = 2 if len(names) == 4 else min(len(names), 3)
    rows = -(-len(names) // columns)
    size = (_WIDTH if columns > 1 else 7, 1.2 + 2.6 * rows)
    figure, axes = panels(title, rows, columns, size, **shared)
    for ax in axes[len(names) :]:
        ax.remove()
    return figure, axes[: len(names)]


def _label_left(axes: list[Any], text: str) -> None:
    for ax in axes:
        if ax.get_subplotspec().is_first_col():
            ax.set_ylabel(text)


def rmse_by_parameter(results: pd.DataFrame) -> Figure:
    parameters = varied(results) or ["T"]
    title = "RMSE of the estimated correlation, averaged over the other parameters"
    figure, axes = _panel_for_each(title, parameters, sharey=True)
    for ax, parameter in zip(axes, parameters, strict=True):
        lines_by_level(ax, by_level(results, parameter, "rmse"))
        ax.set_xlabel(SYMBOLS[parameter])
    axes[0].set_ylim(0, None)
    _label_left(axes, "average RMSE")
    legend_below(figure, axes[0])
    return figure


def gap_by_parameter(results: pd.DataFrame, reference: str) -> Figure:
    parameters = varied(results) or ["T"]
    title = f"RMSE less that of {literal(reference)}: below 0 is better (bars: {REACH} errors)"
    figure, axes = _panel_for_each(title, parameters, sharey=True)
    styles = looks(results.estimator.unique())
    rows = row_averages(results, "rmse_gap")
    for ax, parameter in zip(axes, parameters, strict=True):
        for name, gaps in rows[rows.parameter == parameter].groupby("estimator", sort=False):
            style = styles[name] | {"label": literal(name), "linewidth": 1.3, "capsize": 2}
            ax.errorbar(range(len(gaps)), gaps.value, REACH * gaps.se, **style)
        ax.axhline(0, color="black", linewidth=0.6)
        label_levels(ax, sorted(results[parameter].unique()))
        ax.set_xlabel(SYMBOLS[parameter])
    _label_left(axes, "average gap")
    legend_below(figure, axes[0])
    return figure


def bias_against_sd(results: pd.DataFrame) -> Figure:
    chosen = at_one_gamma(results)
    parameters = varied(chosen)[:2] or ["T"]
    title = rf"Bias against standard deviation at $\gamma$ = {chosen.gamma.iloc[0]:g}"
    figure, axes = _panel_for_each(title, parameters, sharex=True, sharey=True)
    figure.set_figheight(4.6)
    styles = looks(results.estimator.unique())
    for ax, parameter in zip(axes, parameters, strict=True):
        sd = by_level(chosen, parameter, "sd")
        bias = by_level(chosen, parameter, "bias")
        for name in sd:
            ax.plot(sd[name], bias[name], label=literal(name), **styles[name])
            ax.plot(sd[name].iloc[0], bias[name].iloc[0], **styles[name] | {"markersize": 10})
        ax.axhline(0, color="black", linewidth=0.6)
        if len(sd) > 1:
            span = f"from {sd.index[0]:g} (large marker) to {sd.index[-1]:g}"
            ax.set_title(f"{SYMBOLS[parameter]} {span}")
        ax.set_xlabel("average standard deviation")
    _label_left(axes, "average bias")
    legend_below(figure, axes[0])
    return figure


def spread(results: pd.DataFrame, T: int = 25, p: float = 0.02, rho: float = 0.08) -> Figure:
    """At the nearest levels that the grid has, for few, some and many obligors."""
    held = {name: nearest(results, name, at) for name, at in {"T": T, "p": p, "rho": rho}.items()}
    chosen = results.merge(pd.DataFrame([held]))
    gammas = sorted({nearest(results, "gamma", gamma) for gamma in (0.25, 1)})
    sizes = sorted({results.n.min(), nearest(results, "n", 400), results.n.max()})
    place = ", ".join(f"{SYMBOLS[name]} = {level:g}" for name, level in held.items())
    title = f"Estimates at {place}\nquartiles, 5% to 95%, and extremes (dashed: the truth)"
    width = max(_WIDTH, 0.25 * len(sizes) * results.estimator.nunique())
    size = (width, 1.2 + 2.8 * len(gammas))
    figure, axes = panels(title, len(gammas), len(sizes), size, sharey=True)
    styles = looks(results.estimator.unique())
    for ax, (gamma, n) in zip(axes, itertools.product(gammas, sizes), strict=True):
        cell = chosen[(chosen.gamma == gamma) & (chosen.n == n)].set_index("estimator")
        for x, (name, row) in enumerate(cell.iterrows()):
            ax.plot([x, x], [row["min"], row["max"]], "_", color=styles[name]["color"])
        boxes(ax, cell[list(QUANTILES)], gamma)
        ax.tick_params(axis="x", labelsize=8)
        ax.set_title(rf"$\gamma$ = {gamma:g}, $n$ = {n}")
    _label_left(axes, "estimate")
    return figure


def winners(results: pd.DataFrame) -> Figure:
    """For the paper's seven, whose names fit a small square."""
    pairs = [("gamma", "T"), ("gamma", "n"), ("rho", "p")]
    figure, axes = _panel_for_each("The estimator with the lowest average RMSE", pairs)
    styles = looks(results.estimator.unique())
    for ax, (x, y) in zip(axes, pairs, strict=True):
        best = results.pivot_table("rmse", [y, x], "estimator").idxmin(axis=1).unstack()
        names = best.to_numpy()
        colours = [[to_rgb(styles[name]["color"]) for name in row] for row in names]
        ax.imshow(colours, origin="lower", aspect="auto")
        for (row, column), name in np.ndenumerate(names):
            ink = "white" if np.dot(colours[row][column], [0.3, 0.6, 0.1]) < 0.5 else "black"
            ax.text(column, row, literal(name[:4]), ha="center", va="center", color=ink, size=7)
        label_levels(ax, best.columns)
        ax.set_yticks(range(best.shape[0]), [f"{level:g}" for level in best.index], fontsize=8)
        ax.set(xlabel=SYMBOLS[x], ylabel=SYMBOLS[y])
        ax.grid(False)
    return figure


def against_published(comparison: pd.DataFrame) -> Figure:
    """Takes `tables.against_print`."""
    samplers = comparison.sampler.unique()
    title = "Our numbers minus the published ones (grey band: rounding of the print)"
    figure, axes = panels(title, 1, len(samplers), (_WIDTH, 4.2), sharey=True)
    for ax, sampler in zip(axes, samplers, strict=True):
        ax.axhspan(-ROUNDING, ROUNDING, color="#dddddd")
        for name, part in comparison[comparison.sampler == sampler].groupby(
            "estimator", sort=False
        ):
            style = look(name) | {"markersize": 3.5, "linestyle": ""}
            ax.plot(part.published, part.distance, label=name, **style)
        ax.set(title=f"{sampler} sampler", xlabel="published value")
    axes[0].set_ylabel("ours minus published")
    legend_below(figure, axes[0])
    return figure


def sampler_gap(results: pd.DataFrame) -> Figure:
    """Takes the results of both samplers."""
    title = "Average RMSE with the exact sampler minus that with the approximate one"
    parameters = [name for name in ("n", "p", "gamma") if name in varied(results)] or ["n"]
    figure, axes = _panel_for_each(title, parameters, sharey=True)
    exact = results[results.sampler == "exact"]
    approximate = results[results.sampler == "approximate"]
    for ax, name in zip(axes, parameters, strict=True):
        lines_by_level(ax, by_level(exact, name, "rmse") - by_level(approximate, name, "rmse"))
        ax.axhline(0, color="black", linewidth=0.6)
        ax.set_xlabel(SYMBOLS[name])
    axes[0].set_ylabel("difference in RMSE")
    legend_below(figure, axes[0])
    return figure
