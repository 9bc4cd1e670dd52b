"""One cell of a study's grid at a time, chosen with widgets."""

from typing import Any

import pandas as pd

from sectorcorr._support.store import load_results
from sectorcorr.comparison.figures import place_of
from sectorcorr.comparison.rows import axes_of, completed, levels_of, nearest
from sectorcorr.practice.report.style import Figure, boxes, label_estimators, looks, panels
from sectorcorr.research import paths
from sectorcorr.research.controls import Live, picture, rows_of, slider
from sectorcorr.study.summary import QUANTILES

START: dict[str, Any] = {
    "T": 25,
    "n": 400,
    "p": 0.02,
    "rho": 0.08,
    "gamma": 0.5,
    "sampler": "exact",
}
_PROFILES = "full", "quick", "own"


def _cell(results: pd.DataFrame, chosen: dict[str, Any]) -> pd.DataFrame:
    return results.merge(pd.DataFrame([chosen])).set_index("estimator")


def start_of(results: pd.DataFrame) -> dict[str, Any]:
    """The cell nearest to START."""
    samplers = list(results.sampler.unique())
    sampler = START["sampler"] if START["sampler"] in samplers else samplers[0]
    levels = {axis: nearest(results, axis, START.get(axis)) for axis in axes_of(results)}
    return levels | {"sampler": sampler}


def cell_table(results: pd.DataFrame, chosen: dict[str, Any]) -> pd.DataFrame:
    cell = _cell(results, chosen)
    shown = [
        "bias",
        "sd",
        "rmse",
        "rmse_se",
        "rmse_gap",
        "rmse_gap_se",
        "coverage",
        "width",
        "rejected",
    ]
    table = cell.filter(shown).astype(float).round(3)
    return table.assign(**{"undefined, %": (100 * cell.undefined / cell.replicates).round(1)})


def cell_figure(results: pd.DataFrame, chosen: dict[str, Any]) -> Figure:
    cell = _cell(results, chosen)
    title = place_of({axis: chosen[axis] for axis in axes_of(results)})
    figure, (spread, error) = panels(title, 1, 2, (9, 3.6))
    boxes(spread, cell[list(QUANTILES)], chosen["gamma"])
    spread.set(title="quartiles and 5% to 95% (dashed: the truth)", ylabel="estimate")
    styles = looks(cell.index)
    bars = error.bar(range(len(cell)), cell.rmse, color=[styles[e]["color"] for e in cell.index])
    error.bar_label(bars, fmt="%.3f", fontsize=8)
    error.set(title="root mean square error", ylim=(0, 1.15 * cell.rmse.max() or 1))
    label_estimators(error, list(cell.index))
    return figure


def _of_results(results: pd.DataFrame) -> Any:
    import ipywidgets as widgets

    results = completed(results)
    image = picture()
    table = widgets.HTML()
    controls = {
        name: slider(name, levels_of(results, name), start)
        for name, start in start_of(results).items()
    }

    def show(_: Any = None) -> None:
        chosen = {name: control.value for name, control in controls.items()}
        image.value = cell_figure(results, chosen).png(100)
        html = cell_table(results, chosen).to_html(border=0)
        table.value = f'<div class="jp-RenderedHTMLCommon">{html}</div>'

    for control in controls.values():
        control.observe(show, "value")
    show()
    return widgets.VBox([rows_of(controls.values()), image, table])


def browser(results: pd.DataFrame) -> Live:
    """Starts with these results, and offers those of each profile that has been run."""
    import ipywidgets as widgets

    profiles = [name for name in _PROFILES if paths.results(name).exists()]
    choice = widgets.Dropdown(options=["as above", *profiles], description="results")
    box = widgets.VBox([choice, _of_results(results)])

    def show(change: Any) -> None:
        chosen = load_results(paths.results(change.new)) if change.new in profiles else results
        box.children = choice, _of_results(chosen)

    choice.observe(show, "value")
    return Live(box, cell_figure(results, start_of(results)).png(100))
