"""One look for all figures."""

import io
from collections.abc import Iterable, Sequence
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
# The lengths of these three share no factor, so their combinations repeat only after 168.
_OTHER_COLOURS = "#CC0033 #6633CC #117733 #8C510A #00838F #C51B7D #4D4D4D #7A7A00"
_OTHER_MARKERS = "osD^vp<"
_OTHER_LINES = "--", "-.", ":"
_LETTERS_AN_INCH = 11
INK = "#333333"
BLUE = "#0072B2"
RED = "#D55E00"
SYMBOLS = {"T": "$T$", "n": "$n$", "p": "$p$", "rho": r"$\rho$", "gamma": r"$\gamma$"}


class Figure(matplotlib.figure.Figure):
    """Shows itself in a notebook, with no pyplot state and no backend to choose."""

    shown_dpi = 100

    def png(self, dpi: int) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=dpi, metadata={"Software": None})
        return image.getvalue()

    def _repr_png_(self) -> bytes:
        return self.png(self.shown_dpi)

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


def looks(estimators: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Ours keep their looks. Others get hollow markers on broken lines, each in its own way."""
    names = list(estimators)
    ours = {name: look(name) for name in names if name.lower() in METHODS}
    colours = _OTHER_COLOURS.split()
    others = {
        name: {
            "color": colours[place % len(colours)],
            "marker": _OTHER_MARKERS[place % len(_OTHER_MARKERS)],
            "linestyle": _OTHER_LINES[place % len(_OTHER_LINES)],
            "markersize": 6,
            "markerfacecolor": "white",
        }
        for place, name in enumerate(name for name in names if name not in ours)
    }
    return ours | others


def literal(name: str) -> str:
    """matplotlib typesets what stands between dollar signs, and hides a label that starts in _."""
    return " " * name.startswith("_") + name.replace("$", r"\$")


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


def label_levels(ax: Any, levels: Sequence[Any]) -> None:
    """Labels evenly spaced levels: all of them, or about eight where they are many."""
    every = -(-len(levels) // 8)
    labels = [level if isinstance(level, str) else f"{level:.8g}" for level in levels]
    ax.set_xticks(range(0, len(levels), every), labels[::every], fontsize=8)


def lines_by_level(ax: Any, table: Any) -> None:
    """One line for each estimator (column), over evenly spaced levels (rows)."""
    styles = looks(table)
    for name in table:
        ax.plot(table[name].to_numpy(), label=literal(name), linewidth=1.3, **styles[name])
    label_levels(ax, table.index)


def label_estimators(ax: Any, names: Sequence[str]) -> None:
    inches = 0.8 * ax.figure.get_figwidth() / ax.get_gridspec().ncols
    is_crowded = len(names) * (max(map(len, names)) + 1) > inches * _LETTERS_AN_INCH
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    ax.set_xticks(range(len(names)), list(map(literal, names)), fontsize=9, **slant)


def boxes(ax: Any, quantiles: Any, gamma: float) -> None:
    """A box for each estimator (row), from its 5%, 25%, 50%, 75% and 95% quantiles (columns)."""
    styles = looks(quantiles.index)
    for x, (name, (q05, q25, median, q75, q95)) in enumerate(quantiles.iterrows()):
        colour = styles[name]["color"]
        ax.vlines([x, x], [q05, q25], [q95, q75], color=colour, linewidth=[1.5, 12])
        ax.plot(x, median, "o", color="white", markeredgecolor=colour)
    ax.axhline(gamma, color="black", linestyle="--", linewidth=0.8)
    ax.set_xlim(-0.6, len(quantiles) - 0.4)
    label_estimators(ax, list(quantiles.index))


def legend_below(figure: Figure, *axes: Any) -> None:
    entries = {
        label: handle
        for ax in axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    room = figure.get_figwidth() * _LETTERS_AN_INCH
    widths = [len(label) + 6 for label in entries]
    columns = len(entries) if sum(widths) <= room else max(int(room // max(widths)), 1)
    lines = -(-len(entries) // columns)
    figure.legend(
        list(entries.values()),
        list(entries),
        loc="outside lower center",
        ncols=-(-len(entries) // lines),
        frameon=False,
        columnspacing=1.2,
    )
