"""Widgets that fit a narrow screen, and that leave a still picture where no kernel runs."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

WIDGET = "application/vnd.jupyter.widget-view+json"


@dataclass(frozen=True)  # IPython would print a tuple's whole content as its text
class Live:
    """JupyterLab shows the widget. Where no kernel runs, the picture takes its place."""

    widget: Any
    still: bytes  # a PNG

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        view = self.widget._repr_mimebundle_()[WIDGET]
        return {WIDGET: view, "image/png": self.still, "text/plain": "A picture with controls"}


def slider(name: str, levels: list[Any], start: Any) -> Any:
    import ipywidgets as widgets

    return widgets.SelectionSlider(
        options=levels,
        value=start,
        description=name,
        continuous_update=False,
        disabled=len(levels) == 1,
        style={"description_width": "55px" if len(name) < 8 else "initial"},
        layout={"width": "280px"},
    )


def rows_of(controls: Iterable[Any]) -> Any:
    """As many side by side as the screen has room for."""
    import ipywidgets as widgets

    return widgets.Box(list(controls), layout={"flex_flow": "row wrap", "max_width": "600px"})


def picture() -> Any:
    import ipywidgets as widgets

    layout = {
        "max_width": "100%",
        "object_fit": "contain",
        "align_self": "flex-start",
        "margin": "0",
    }
    return widgets.Image(format="png", layout=layout)
