"""One look for all figures."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib.figure
import numpy as np
from matplotlib import rc_context

from sectorcorr._support.files import atomic
from sectorcorr.methods import METHODS

# Estimators take these in the order of METHODS. The paper's seven get Okabe and Ito's
# colour-blind-safe palette, the rest colours from Paul Tol's schemes. Markers differ too, so that
# colour is never the only cue.
_COLOURS = (
    "#000000 #882255 #999933 #0072B2 #56B4E9 #009E73 #999999 #D55E00 #E69F00 #CC79A7 #332288 "
    "#44AA99 #DDCC77 #663333 #117733"
)
_MARKERS = "*hpos^vDPX<>dHo"
INK = "#333333"
BLUE = "#0072B2"
RED = "#D55E00"
SYMBOLS = {"T": "$T$", "n": "$n$", "p": "$p$", "rho": r"$\rho$", "gamma": r"$\gamma$"}


class Figure(matplotlib.figure.Figure):
    """Shows itself in a notebook, with no pyplot state and no backend to choose."""

    def png(self, dpi: int) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=dpi, metadata={"Software": None})
        return image.getvalue()

    def _repr_png_(self) -> bytes:
        return self.png(100)

    def save(self, path: Path) -> None:
        """As PNG, and beside it as PDF. Neither holds a date, so their bytes are stable."""
        with atomic(path) as scratch:
            scratch.write_bytes(self._repr_png_())
        # Publishers ask for TrueType in place of the default Type 3 fonts.
        with atomic(path.with_suffix(".pdf")) as scratch, rc_context({"pdf.fonttype": 42}):
            self.savefig(scratch, metadata=dict.fromkeys(("CreationDate", "Creator", "Producer")))


def look(estimator: str) -> dict[str, Any]:
    name = estimator.lower()
    place = list(METHODS).index(name) % len(_MARKERS) if name in METHODS else -1  # joint comes last
    colour = _COLOURS.split()[place]
    marker = _MARKERS[place]
    return {"color": colour, "marker": marker, "markersize": 8 if marker == "*" else 5}


def axes_in(figure: Any, rows: int = 1, columns: int = 1, **shared: Any) -> list[Any]:
    axes = list(np.ravel(figure.subplots(rows, columns, squeeze=False, **shared)))
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#eeeeee")
        ax.set_axisbelow(True)
    return axes


def panels(
    title: str, rows: int = 1, columns: int = 1, size: tuple[float, float] = (11, 4), **shared: Any
) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(title)
    return figure, axes_in(figure, rows, columns, **shared)


def lines_by_level(ax: Any, table: Any) -> None:
    """One line for each estimator (column), over evenly spaced levels (rows)."""
    for estimator in table:
        ax.plot(table[estimator].to_numpy(), label=estimator, linewidth=1.3, **look(estimator))
    labels = [level if isinstance(level, str) else f"{level:g}" for level in table.index]
    ax.set_xticks(range(len(table)), labels, fontsize=8)


def box(ax: Any, x: int, estimator: str, quantiles: Sequence[float]) -> None:
    """A box from the 5%, 25%, 50%, 75% and 95% quantiles."""
    (q05, q25, median, q75, q95) = quantiles
    colour = look(estimator)["color"]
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
