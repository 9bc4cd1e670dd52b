"""The figures that only the paper's own study has."""

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb

from sectorcorr.comparison.rows import ROUNDING, by_level, varied
from sectorcorr.practice.report.style import (
    SYMBOLS,
    Figure,
    label_levels,
    legend_below,
    lines_by_level,
    literal,
    look,
    looks,
    panels,
)

_WIDTH = 9  # inches: its type is still legible in a notebook on a small screen


def winners(results: pd.DataFrame) -> Figure:
    """For the paper's seven, whose names fit a small square."""
    pairs = [("gamma", "T"), ("gamma", "n"), ("rho", "p")]
    figure, axes = panels("The estimator with the lowest average RMSE", 1, 3, (_WIDTH, 3.8))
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
    """Takes `published.against_print`."""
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
    figure, axes = panels(title, 1, len(parameters), (_WIDTH, 3.8), sharey=True)
    exact = results[results.sampler == "exact"]
    approximate = results[results.sampler == "approximate"]
    for ax, name in zip(axes, parameters, strict=True):
        lines_by_level(ax, by_level(exact, name, "rmse") - by_level(approximate, name, "rmse"))
        ax.axhline(0, color="black", linewidth=0.6)
        ax.set_xlabel(SYMBOLS[name])
    axes[0].set_ylabel("difference in RMSE")
    legend_below(figure, axes[0])
    return figure
