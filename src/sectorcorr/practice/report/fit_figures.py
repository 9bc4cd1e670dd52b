"""Figures of one fit. Sector names are drawn as they are, never as mathematics."""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.cluster.hierarchy import leaves_list, linkage

from sectorcorr.practice.panel import Panel
from sectorcorr.practice.report.style import INK, RED, Figure, legend_below, literal, look, panels
from sectorcorr.practice.report.text import number, printable
from sectorcorr.practice.result import Fit

MOST_LABELLED_PAIRS = 45
_MOST_SMALL_AXES = 120


def short(name: str, most: int = 26) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"


def _without_shared_start(name: str, shared: int, most: int) -> str:
    """Keeps the first few letters, and goes on at the word in which the names begin to differ."""
    head = most // 3
    start = max(name.rfind(" ", 0, shared) + 1, shared - head)
    return short(f"{name[:head]}…{name[start:]}" if start > head else name, most)


def short_names(names: Iterable[object], most: int = 26) -> dict[Any, str]:
    """Labels to draw, by name. No two are alike, and none is taken for mathematics."""
    alike = defaultdict(list)
    for name in dict.fromkeys(names):
        alike[short(str(name), most)].append(name)
    labels = {}
    for label, group in alike.items():
        shared = len(os.path.commonprefix(list(map(str, group))))  # noqa: RUF071
        for name in group:
            is_whole = len(group) == 1 or label == name
            labels[name] = label if is_whole else _without_shared_start(str(name), shared, most)
    counts = Counter(labels.values())
    return {
        name: literal(printable(label if counts[label] == 1 else f"{label} ({place})"))
        for place, (name, label) in enumerate(labels.items(), 1)
    }


def by_sector(title: str, sectors: list[str], periods: pd.Index) -> tuple[Figure, dict[str, Any]]:
    """Returns a figure with small axes for each sector, over the places of these periods."""
    count = min(len(sectors), _MOST_SMALL_AXES)
    columns = next((c for most, c in ((2, 2), (3, 3), (4, 2), (9, 3), (24, 4)) if count <= most), 6)
    rows = math.ceil(count / columns)
    title += f" (the first {count} sectors)" if count < len(sectors) else ""
    figure, axes = panels(title, rows, columns, (9, 1.2 + rows * (1.5 if columns < 4 else 1.2)))
    ticks = np.unique(np.linspace(0, len(periods) - 1, 3 if columns < 6 else 2).round().astype(int))
    titles = short_names(sectors[:count], 26 if columns < 6 else 18)
    for ax, sector in zip(axes, sectors[:count], strict=False):
        ax.set_title(titles[sector], fontsize=9)
        ax.set_xticks(ticks, [literal(label.rpartition(" ")[2]) for label in periods[ticks]])
        ax.set_xlim(-0.5, len(periods) - 0.5)
        ax.yaxis.set(major_locator=MaxNLocator(3), major_formatter=PercentFormatter(1))
        ax.tick_params(labelsize=7)
    for ax in axes[count:]:
        ax.remove()
    return figure, dict(zip(sectors[:count], axes, strict=False))


def rates(panel: Panel, outliers: pd.DataFrame | None = None) -> Figure:
    marked = [] if outliers is None else outliers[["sector", "period"]].to_numpy().tolist()
    title = "Default rates over time, each sector on its own scale"
    periods = panel.obligors.index
    figure, axes = by_sector(title + " (ringed: outliers)" * bool(marked), panel.sectors, periods)
    for sector, ax in axes.items():
        rate = (panel.defaults[sector] / panel.obligors[sector]).to_numpy()
        ax.plot(rate, ".-", color=INK, linewidth=1, markersize=3, clip_on=False)
        for t in periods.get_indexer([period for name, period in marked if name == sector]):
            ax.plot(t, rate[t], "o", color=RED, fillstyle="none", markersize=9, clip_on=False)
        ax.set_ylim(0, 1.08 * np.nanmax(rate) or 0.01)
    return figure


def like_together(matrix: pd.DataFrame) -> pd.DataFrame:
    """In the order of a clustering by correlation; sectors that are undefined come last."""
    distance = (1 - matrix).fillna(2).to_numpy().clip(0)[np.triu_indices(len(matrix), 1)]
    order = leaves_list(linkage(distance, "average", optimal_ordering=True))
    order = sorted(order, key=lambda k: matrix.iloc[k].count() < 2)
    return matrix.iloc[order, order]


def _heat_map(ax: Any, gamma: pd.DataFrame, most_numbered: int = 20) -> None:
    """Up to `most_numbered` sectors, each cell shows its number."""
    matrix = like_together(gamma)
    size = len(matrix)
    labels = short_names(gamma.index, 26 if most_numbered >= 20 else 15)
    names = [labels[name] for name in matrix.index]
    colours = colormaps["RdBu_r"].with_extremes(bad="#bbbbbb")
    image = ax.imshow(matrix, cmap=colours, vmin=-1, vmax=1, aspect="auto")  # fixed clips names
    style = {
        "fontsize": min(
            9 if most_numbered >= 20 else 8, 520 / size if most_numbered >= 20 else 140 / size
        ),
    }
    ax.set_xticks(
        range(size), names, rotation=90 if size > 6 or len(max(names, key=len)) > 8 else 0, **style
    )
    ax.set_yticks(range(size), names, **style)
    ax.grid(False)
    label = r"$\gamma$" + (" (grey: undefined)" if matrix.isna().any(axis=None) else "")
    if not size <= most_numbered < 20:
        ax.figure.colorbar(image, ax=ax, shrink=0.6, label=label, ticks=[-1, 0, 1])
    if size <= most_numbered:
        for (i, j), value in np.ndenumerate(matrix):
            ink = "white" if abs(value) > 0.6 else "black"
            font = 8 if size <= 8 else 7
            ax.text(j, i, number(value, 2), ha="center", va="center", color=ink, fontsize=font)


def heat_map(fit: Fit) -> Figure:
    side = min(4 + 0.22 * len(fit.gamma), 11)
    figure, (ax,) = panels(f"Factor correlations ({fit.method})", size=(side + 1.2, side))
    _heat_map(ax, fit.gamma)
    return figure


def thumbnail(fit: Fit) -> Figure:
    figure, (ax,) = panels("", size=(4.4, 4))
    _heat_map(ax, fit.gamma, most_numbered=8)
    return figure


def _intervals(ax: Any, fit: Fit, beside: Fit | None = None) -> None:
    pairs = fit.to_frame()
    style = look(fit.method) | {"linestyle": "", "clip_on": False}
    labelled = len(pairs) <= MOST_LABELLED_PAIRS
    order = pairs.index if labelled else pairs.gamma.sort_values(ascending=False).index
    pairs = pairs.loc[order]
    y = np.arange(len(pairs))
    small = {} if labelled else {"markersize": 1.5, "marker": "o"}
    level = f"{100 * fit.confidence_level:g}% interval" if fit.interval != "none" else None
    ax.hlines(
        y, pairs.gamma_low, pairs.gamma_high, "#b8c4cc", lw=4 if labelled else 0.8, label=level
    )
    if beside is not None:
        other = look(beside.method) | {"linestyle": "", "clip_on": False} | small
        ax.plot(beside.to_frame().gamma[order], y, label=beside.method, **other)
    ax.plot(pairs.gamma, y, label=fit.method, **style | small)
    ax.axvline(0, color="black", linewidth=0.6)
    ax.set(xlim=(-1.02, 1.02), ylim=(len(pairs) - 0.5, -0.5), xlabel=r"$\gamma$")
    if labelled:
        labels = short_names(fit.gamma.index, 20)
        names = [f"{labels[a]} / {labels[b]}" for a, b in pairs.iloc[:, :2].to_numpy()]
        ax.set_yticks(y, names, fontsize=8)
        for row in y[pairs.gamma.isna()]:
            ax.text(0.02, row, "undefined", va="center", fontsize=8, color="#666666")
    else:
        ax.set_ylabel(f"{len(pairs):,} pairs, in order of their estimate")


def _height(fit: Fit) -> float:
    pairs = math.comb(len(fit.gamma), 2)
    return 1.7 + 0.22 * pairs if pairs <= MOST_LABELLED_PAIRS else 5.5


def intervals(fit: Fit, beside: Fit | None = None) -> Figure:
    figure, (ax,) = panels("Estimates and intervals", size=(9, _height(fit)))
    _intervals(ax, fit, beside)
    legend_below(figure, ax)
    return figure


def overview(fit: Fit) -> Figure:
    large = len(fit.gamma) > 8
    size = (18, 10) if large else (12, max(_height(fit), 4.5))
    title = f"Factor correlations ({fit.method})"
    figure, (left, right) = panels(title, 1, 2, size, width_ratios=[2 if large else 1, 1])
    _heat_map(left, fit.gamma)
    _intervals(right, fit)
    legend_below(figure, right)
    return figure


def methods(fits: dict[str, Fit]) -> Figure:
    """Each other method's estimates against the first method's."""
    first, *others = fits
    columns = math.ceil(len(others) / 2)
    title = f"Other methods against {first}, one point for each pair"
    figure, axes = panels(title, 2, columns, (3 * columns, 5.4), sharex=True, sharey=True)
    x = fits[first].to_frame().gamma
    for ax, name in zip(axes, others, strict=False):
        size = {} if len(x) <= MOST_LABELLED_PAIRS else {"markersize": 2, "alpha": 0.5}
        ax.plot([-1, 1], [-1, 1], color="#bbbbbb", linewidth=0.8)
        ax.plot(x, fits[name].to_frame().gamma, linestyle="", **look(name) | size)
        ax.set(xlabel=first, ylabel=name)
    for ax in axes[len(others) :]:
        ax.remove()
    return figure
