"""Figures of a study's results. Each takes the results of one sampler, unless it says otherwise."""

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb

from sectorcorr.practice.report.style import (
    SYMBOLS,
    Figure,
    box,
    legend_below,
    lines_by_level,
    look,
    panels,
)
from sectorcorr.research.paper.tables import ROUNDING, TABLE_2_GAMMA, by_level
from sectorcorr.study.grid import PARAMETERS


def rmse_by_parameter(results: pd.DataFrame) -> Figure:
    varied = [name for name in PARAMETERS if results[name].nunique() > 1] or ["T"]
    title = "RMSE of the estimated correlation, averaged over the other parameters"
    figure, axes = panels(title, 1, len(varied), (13, 4), sharey=True)
    for ax, parameter in zip(axes, varied, strict=True):
        lines_by_level(ax, by_level(results, parameter, "rmse"))
        ax.set_xlabel(SYMBOLS[parameter])
    axes[0].set(ylabel="average RMSE", ylim=(0, None))
    legend_below(figure, axes[0])
    return figure


def bias_against_sd(results: pd.DataFrame) -> Figure:
    chosen = results[results.gamma == TABLE_2_GAMMA]
    title = rf"Bias against standard deviation at $\gamma$ = {TABLE_2_GAMMA}"
    figure, axes = panels(title, 1, 2, (11, 4.5), sharex=True, sharey=True)
    for ax, parameter in zip(axes, ("T", "n"), strict=True):
        sd, bias = by_level(chosen, parameter, "sd"), by_level(chosen, parameter, "bias")
        for estimator in sd:
            ax.plot(sd[estimator], bias[estimator], label=estimator, **look(estimator))
            first = sd[estimator].iloc[0], bias[estimator].iloc[0]
            ax.plot(*first, **look(estimator) | {"markersize": 10})
        ax.axhline(0, color="black", linewidth=0.6)
        span = f"{SYMBOLS[parameter]} from {sd.index[0]} (large marker) to {sd.index[-1]}"
        ax.set(title=span, xlabel="average standard deviation")
    axes[0].set_ylabel("average bias")
    legend_below(figure, axes[0])
    return figure


def spread(results: pd.DataFrame, T: int = 25, p: float = 0.02, rho: float = 0.08) -> Figure:
    title = (
        rf"Estimates at $T$ = {T}, $p$ = {p}, $\rho$ = {rho}: quartiles, 5% to 95%, and extremes"
        " (dashed: the truth)"
    )
    figure, axes = panels(title, 2, 3, (12, 6), sharey=True)
    chosen = results[(results["T"] == T) & (results.p == p) & (results.rho == rho)]
    cells = [(gamma, n) for gamma in (TABLE_2_GAMMA, 1) for n in (100, 400, 3200)]
    for ax, (gamma, n) in zip(axes, cells, strict=True):
        cell = chosen[(chosen.gamma == gamma) & (chosen.n == n)]
        for x, row in enumerate(cell.itertuples()):
            ax.plot([x, x], [row.min, row.max], "_", color=look(row.estimator)["color"])
            box(ax, x, row.estimator, [row.q05, row.q25, row.median, row.q75, row.q95])
        ax.axhline(gamma, color="black", linestyle="--", linewidth=0.8)
        ax.set_xticks(range(len(cell)), cell.estimator)
        ax.set_title(rf"$\gamma$ = {gamma}, $n$ = {n}")
    for ax in axes[::3]:
        ax.set_ylabel("estimate")
    return figure


def winners(results: pd.DataFrame) -> Figure:
    title = "The estimator with the lowest average RMSE"
    figure, axes = panels(title, 1, 3, (13, 4.4))
    for ax, (x, y) in zip(axes, [("gamma", "T"), ("gamma", "n"), ("rho", "p")], strict=True):
        best = results.pivot_table("rmse", [y, x], "estimator").idxmin(axis=1).unstack()
        names = best.to_numpy()
        colours = [[to_rgb(look(name)["color"]) for name in row] for row in names]
        ax.imshow(colours, origin="lower", aspect="auto")
        for (row, column), name in np.ndenumerate(names):
            ink = "white" if np.dot(colours[row][column], [0.3, 0.6, 0.1]) < 0.5 else "black"
            ax.text(column, row, name, ha="center", va="center", color=ink, fontsize=9)
        ax.set_xticks(range(best.shape[1]), [f"{level:g}" for level in best.columns])
        ax.set_yticks(range(best.shape[0]), [f"{level:g}" for level in best.index])
        ax.set(xlabel=SYMBOLS[x], ylabel=SYMBOLS[y])
        ax.grid(False)
    return figure


def against_published(comparison: pd.DataFrame) -> Figure:
    """Takes `tables.against_print`."""
    samplers = comparison.sampler.unique()
    title = "Our numbers minus the published ones (grey band: rounding of the print)"
    figure, axes = panels(title, 1, len(samplers), (11, 4.5), sharey=True)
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
    figure, axes = panels(title, 1, 3, (11, 4), sharey=True)
    exact, approximate = (results[results.sampler == name] for name in ("exact", "approximate"))
    for ax, name in zip(axes, ("n", "p", "gamma"), strict=True):
        lines_by_level(ax, by_level(exact, name, "rmse") - by_level(approximate, name, "rmse"))
        ax.axhline(0, color="black", linewidth=0.6)
        ax.set_xlabel(SYMBOLS[name])
    axes[0].set_ylabel("difference in RMSE")
    legend_below(figure, axes[0])
    return figure
