"""One cell of the study's grid at a time, chosen with widgets."""

from typing import Any

import pandas as pd

from sectorcorr.practice.report.style import SYMBOLS, Figure, box, look, panels
from sectorcorr.study.grid import PARAMETERS

START = {"T": 25, "n": 400, "p": 0.02, "rho": 0.08, "gamma": 0.5, "sampler": "exact"}


def _cell(results: pd.DataFrame, chosen: dict[str, Any]) -> pd.DataFrame:
    return results[(results[list(chosen)] == pd.Series(chosen)).all(axis=1)]


def cell_table(results: pd.DataFrame, chosen: dict[str, Any]) -> pd.DataFrame:
    cell = _cell(results, chosen).set_index("estimator")
    table = cell[["bias", "sd", "rmse", "rmse_se"]].astype(float).round(3)
    return table.assign(**{"undefined, %": (100 * cell.undefined / cell.replicates).round(1)})


def cell_figure(results: pd.DataFrame, chosen: dict[str, Any]) -> Figure:
    cell = _cell(results, chosen)
    title = ", ".join(f"{SYMBOLS[name]} = {chosen[name]:g}" for name in PARAMETERS)
    figure, (spread, error) = panels(f"{title}, {chosen['sampler']} sampler", 1, 2, (10, 3.8))
    for x, row in enumerate(cell.itertuples()):
        box(spread, x, row.estimator, [row.q05, row.q25, row.median, row.q75, row.q95])
        error.bar_label(error.bar(x, row.rmse, color=look(row.estimator)["color"]), fmt="%.3f")
    spread.axhline(chosen["gamma"], color="black", linestyle="--", linewidth=0.8)
    spread.set(
        title="quartiles and 5% to 95% (dashed: the truth)", ylim=(-1.05, 1.05), ylabel="estimate"
    )
    error.set(title="root mean square error", ylim=(0, 1.15 * cell.rmse.max()))
    for ax in (spread, error):
        ax.set_xticks(range(len(cell)), cell.estimator)
    return figure


def browser(results: pd.DataFrame) -> Any:
    import ipywidgets as widgets

    image, table = widgets.Image(format="png"), widgets.HTML()
    controls = {
        name: widgets.SelectionSlider(
            options=sorted(results[name].unique().tolist()),
            value=start,
            description=name,
            continuous_update=False,
        )
        for name, start in START.items()
    }

    def show(_: Any = None) -> None:
        chosen = {name: control.value for name, control in controls.items()}
        image.value = cell_figure(results, chosen).png(100)
        table.value = cell_table(results, chosen).to_html(border=0, col_space=80)

    for control in controls.values():
        control.observe(show, "value")
    show()
    return widgets.VBox([widgets.HBox([widgets.VBox(list(controls.values())), table]), image])
