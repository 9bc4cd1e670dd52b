"""Draws a loss: its distribution, the contributions, and the sensitivities."""

from typing import Any

import numpy as np
from matplotlib.ticker import PercentFormatter

from sectorcorr.practice.report.fit_figures import short, short_names
from sectorcorr.practice.report.loss_text import amount
from sectorcorr.practice.report.style import BLUE, INK, RED, Figure, axes_in
from sectorcorr.practice.report.text import printable
from sectorcorr.practice.risk.result import Loss

_MOST_BARS = 12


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
    for name, value, colour, style in marks:
        if np.isfinite(value):
            label = f"{name} {amount(value, loss)}"
            ax.axvline(value, color=colour, linestyle=style, linewidth=1, label=label)
    ax.axhline(tail, color="#999999", linewidth=0.6)
    ax.set(ylim=(tail / 10, 1.5), yscale="log", xlim=(0, chances.index[-1] or 1))
    ax.yaxis.set_major_formatter(lambda chance, _: f"{100 * chance:g}%")
    ax.set(title="The loss distribution", xlabel="loss", ylabel="chance of a higher loss")
    ax.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _contributions(ax: Any, loss: Loss, title: str, table: Any) -> None:
    if len(table) > _MOST_BARS:
        title += f" (top {_MOST_BARS})"
    table = table.sort_values("contribution", ascending=False).head(_MOST_BARS)
    y = np.arange(len(table))
    exposure = table.exposure / loss.sectors.exposure.sum()
    ax.barh(y - 0.2, table.contribution / (loss.es or 1), 0.4, color=BLUE, label="of the ES")
    ax.barh(y + 0.2, exposure, 0.4, color="#bbbbbb", label="of the exposure")
    labels = short_names(table.index, 20)
    ax.set_yticks(y, [labels[name] for name in table.index], fontsize=8)
    ax.set(title=title, ylim=(len(table) - 0.4, -0.6), xlabel="share")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.locator_params(axis="x", nbins=4)
    ax.legend(fontsize=8, loc="lower right", frameon=False)


def _tornado(ax: Any, loss: Loss) -> None:
    changes = loss.sensitivity.var_change.iloc[1:].fillna(0).sort_values(key=np.abs)
    labels = short_names(changes.index, 50)
    names = [labels[name] for name in changes.index]
    bars = ax.barh(names, changes, color=np.where(changes > 0, RED, BLUE))
    ax.bar_label(bars, [f"{change:+.0%}" for change in changes], fontsize=8, padding=2)
    ax.axvline(0, color="black", linewidth=0.6)
    ax.set(title="One assumption changed at a time", xlabel="change of the VaR")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.use_sticky_edges = False
    ax.margins(x=0.12, y=0.02)
    ax.tick_params(axis="y", labelsize=8)


def overview(loss: Loss) -> Figure:
    title = f"Default loss at {100 * loss.level:g}%" + f", given {loss.scenario}" * bool(
        loss.scenario
    )
    figure = Figure(figsize=(9, 10), layout="constrained")
    figure.suptitle(printable(short(title, 100)), parse_math=False)
    top, middle, bottom = np.ravel(figure.subfigures(3, squeeze=False, height_ratios=[3, 3, 3.4]))
    shares = {"Sectors": loss.sectors, "Largest borrowers": loss.largest.set_index("borrower")}
    shares = {name: table for name, table in shares.items() if len(table)}
    _distribution(axes_in(top)[0], loss)
    for ax, (name, table) in zip(axes_in(middle, 1, len(shares)), shares.items(), strict=True):
        _contributions(ax, loss, name, table)
    _tornado(axes_in(bottom)[0], loss)
    return figure
