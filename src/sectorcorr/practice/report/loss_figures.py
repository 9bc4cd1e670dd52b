"""Draws a loss: its distribution, the contributions, the sensitivities, and why it moved."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from sectorcorr.practice.report import loss_text
from sectorcorr.practice.report.fit_figures import short, short_names
from sectorcorr.practice.report.loss_text import amount
from sectorcorr.practice.report.style import BLUE, INK, RED, Figure, axes_in, literal, panels
from sectorcorr.practice.report.text import printable
from sectorcorr.practice.risk.result import Loss

_MOST_BARS = 12
_GREY = "#bbbbbb"
_UNITS = {1e12: "trillions", 1e9: "billions", 1e6: "millions"}


def _label_amounts(ax: Any, name: str) -> None:
    """In millions or the like, where matplotlib would write 1e8."""
    unit = next((unit for unit in _UNITS if ax.get_xlim()[1] >= 2 * unit), 1)
    ax.xaxis.set_major_formatter(lambda x, _: f"{x / unit:,.12f}".rstrip("0").rstrip("."))
    ax.set_xlabel(f"{name}, in {_UNITS[unit]}" if unit in _UNITS else name)


def _distribution(ax: Any, loss: Loss) -> None:
    chances = loss._exceedance
    tail = 1 - loss.level
    lines = {"estimates": (BLUE, "at the estimates"), "predictive": (RED, "predictive")}
    for name in chances:
        colour, label = lines[name]
        ax.plot(chances[name], color=colour, linewidth=1.4, label=label)
    marks = [
        ("expected loss", loss.expected_loss, INK, ":"),
        ("VaR", loss.var, BLUE, "--"),
        ("predictive VaR", loss.predictive_var, RED, "-."),
    ]
    for label, var in loss_text.replays(loss).items():
        marks.append((f"VaR in a replay of {literal(short(label))}:", var, "#009E73", "-"))
    for name, value, colour, style in marks:
        if np.isfinite(value):
            label = f"{name} {amount(value, loss)}"
            ax.axvline(value, color=colour, linestyle=style, linewidth=1, label=label)
    ax.axhline(tail, color="#999999", linewidth=0.6)
    ax.set(
        ylim=(tail / 10, 1.5),
        yscale="log",
        xlim=(0, max([chances.index[-1], *1.03 * loss_text.replays(loss)]) or 1),
    )
    ax.yaxis.set_major_formatter(lambda chance, _: f"{100 * chance:g}%")
    ax.set(title="The loss distribution", ylabel="chance of a higher loss")
    _label_amounts(ax, "loss")
    ax.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _contributions(ax: Any, loss: Loss, title: str, table: Any) -> None:
    if len(table) > _MOST_BARS:
        title += f" (top {_MOST_BARS})"
    table = table.sort_values("contribution", ascending=False).head(_MOST_BARS)
    y = np.arange(len(table))
    shares = [
        ("of the ES", BLUE, table.contribution / (loss.es or 1)),
        ("of the predictive ES", RED, table.predictive_contribution / (loss.predictive_es or 1)),
        ("of the exposure", _GREY, table.exposure / loss.sectors.exposure.sum()),
    ]
    shares = [share for share in shares if share[2].notna().all()]
    height = 0.8 / len(shares)
    for place, (label, colour, values) in enumerate(shares):
        ax.barh(y - 0.4 + place * height, values, height, align="edge", color=colour, label=label)
    labels = short_names(table.index, 20)
    ax.set_yticks(y, [labels[name] for name in table.index], fontsize=8)
    ax.set(title=title, ylim=(len(table) - 0.4, -0.6), xlabel="share")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.locator_params(axis="x", nbins=4)


def _tornado(ax: Any, loss: Loss) -> None:
    changes = (
        loss_text.changed_assumptions(loss).var_change.iloc[1:].fillna(0).sort_values(key=np.abs)
    )
    labels = short_names(changes.index, 50)
    names = [labels[name] for name in changes.index]
    bars = ax.barh(names, changes, color=np.where(changes > 0, RED, BLUE))
    ax.bar_label(bars, [f"{change:+z.0%}" for change in changes], fontsize=8, padding=2)
    ax.axvline(0, color="black", linewidth=0.6)
    ax.set(title="One assumption changed at a time", xlabel="change of the VaR")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.use_sticky_edges = False
    ax.margins(x=0.12, y=0.02)
    ax.tick_params(axis="y", labelsize=8)


def overview(loss: Loss) -> Figure:
    title = f"Default loss at {100 * loss.level:g}%, {loss_text.scenario_words(loss)}"
    figure = Figure(figsize=(9, 10), layout="constrained")
    figure.suptitle(printable(short(title, 100)), parse_math=False)
    top, middle, bottom = np.ravel(figure.subfigures(3, squeeze=False, height_ratios=[3, 3.6, 3.2]))
    shares = {"Sectors": loss.sectors, "Largest borrowers": loss.largest.set_index("borrower")}
    shares = {name: table for name, table in shares.items() if len(table)}
    _distribution(axes_in(top)[0], loss)
    for ax, (name, table) in zip(axes_in(middle, 1, len(shares)), shares.items(), strict=True):
        _contributions(ax, loss, name, table)
    middle.legend(
        *ax.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=3,
        frameon=False,
        fontsize=8,
    )
    _tornado(axes_in(bottom)[0], loss)
    return figure


def _waterfall(ax: Any, steps: pd.Series, loss: Loss) -> None:
    is_level = steps.index.isin(["before", "after"])
    starts = np.where(is_level, 0, steps.cumsum() - steps)
    colours = np.where(is_level, _GREY, np.where(steps > 0, RED, BLUE))
    ax.barh(steps.index, steps.abs(), left=np.minimum(starts, starts + steps), color=colours)
    ends = (starts + steps).to_numpy()
    places = np.arange(len(steps) - 1)
    ax.vlines(ends[:-1], places - 0.4, places + 1.4, color=INK, linewidth=0.6)
    labels = [loss_text.step_amount(step, value, loss) for step, value in steps.items()]
    ax.bar_label(ax.containers[0], labels, fontsize=8, padding=3)
    ax.set(xlim=(0, 1.35 * ends.max() or 1), ylim=(len(steps) - 0.4, -0.6))
    _label_amounts(ax, loss_text.STEP_TITLES[steps.name])


def waterfall(steps: pd.DataFrame, loss: Loss) -> Figure:
    shown = steps[["var", "predictive_var"]].dropna(axis=1)
    figure, axes = panels("Why the loss moved", 1, shown.shape[1], (9, 3.2), sharey=True)
    for ax, name in zip(axes, shown, strict=True):
        _waterfall(ax, shown[name], loss)
    return figure
