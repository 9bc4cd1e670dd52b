"""One look for all figures."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib.figure
import numpy as np

from sectorcorr.files import atomic

# The paper's seven take Okabe and Ito's colour-blind-safe palette, the rest colours from Paul Tol's
# schemes. Markers differ too, so that colour is never the only cue.
LOOKS = {
    "IMM": ("#0072B2", "o"),
    "IM2": ("#56B4E9", "s"),
    "IM3": ("#009E73", "^"),
    "MAD": ("#999999", "v"),
    "DMM": ("#D55E00", "D"),
    "MAX": ("#E69F00", "P"),
    "KEN": ("#CC79A7", "X"),
    "bayes": ("#000000", "*"),
    "ml": ("#882255", "h"),
    "debiased": ("#999933", "p"),
    "spearman": ("#332288", "<"),
    "bayes_ken": ("#44AA99", ">"),
    "gini": ("#DDCC77", "d"),
    "blomqvist": ("#663333", "H"),
}
SYMBOLS = {"T": "$T$", "n": "$n$", "p": "$p$", "rho": r"$\rho$", "gamma": r"$\gamma$"}


class Figure(matplotlib.figure.Figure):
    """Shows itself in a notebook, with no pyplot state and no backend to choose."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100, metadata={"Software": None})
        return image.getvalue()

    def save(self, path: Path) -> None:
        with atomic(path) as scratch:
            scratch.write_bytes(self._repr_png_())


def look(estimator: str) -> dict[str, Any]:
    colour, marker = LOOKS.get(estimator) or LOOKS[estimator.upper()]
    return {"color": colour, "marker": marker, "markersize": 8 if marker == "*" else 5}


def panels(
    title: str, rows: int = 1, columns: int = 1, size: tuple[float, float] = (11, 4), **shared: Any
) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(title)
    axes = list(np.ravel(figure.subplots(rows, columns, squeeze=False, **shared)))
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#eeeeee")
        ax.set_axisbelow(True)
    return figure, axes


def lines_by_level(ax: Any, table: Any) -> None:
    """One line for each estimator (column), over evenly spaced levels (rows)."""
    for estimator in table:
        ax.plot(table[estimator].to_numpy(), label=estimator, linewidth=1.3, **look(estimator))
    labels = [level if isinstance(level, str) else f"{level:g}" for level in table.index]
    ax.set_xticks(range(len(table)), labels, fontsize=8)


def box(ax: Any, x: int, estimator: str, quantiles: Sequence[float]) -> None:
    """A box from the 5%, 25%, 50%, 75% and 95% quantiles."""
    (q05, q25, median, q75, q95), colour = quantiles, look(estimator)["color"]
    ax.vlines([x, x], [q05, q25], [q95, q75], color=colour, linewidth=[1.5, 12])
    ax.plot(x, median, "o", color="white", markeredgecolor=colour)


def legend_below(figure: Figure, *axes: Any) -> None:
    entries = {
        label: handle
        for ax in axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        list(entries.values()),
        list(entries),
        loc="outside lower center",
        ncols=len(entries) if len(entries) <= 10 else 7,
        frameon=False,
        columnspacing=1.2,
    )
