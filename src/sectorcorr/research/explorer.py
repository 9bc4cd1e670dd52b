"""The controls of the exploration notebook. All its pictures follow one set of them."""

from collections.abc import Callable
from typing import Any

import ipywidgets as widgets
import numpy as np

from sectorcorr.comparison.shown import Several
from sectorcorr.model import simulate_pair
from sectorcorr.practice.report.style import Figure
from sectorcorr.research.controls import Live, picture, rows_of, slider
from sectorcorr.research.explore import Setting, quantile_boxes
from sectorcorr.research.parameters import as_typed
from sectorcorr.study.choices import SEVEN
from sectorcorr.study.runner import run_study
from sectorcorr.study.summary import QUANTILES

Picture = Callable[[Setting], Figure]
RANGES: dict[str, list[Any]] = {
    "T": [3, 5, 10, 15, 20, 25, 30, 40, 50, 75, 100, 200],
    "gamma": [step / 10 for step in range(-10, 11)],
    "n": [10, 25, 50, 100, 200, 400, 1000, 3000, 10_000, 100_000, 1_000_000],
    "p": [0.0001, 0.001, 0.003, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.32, 0.5],
    "rho": [0.0, 0.01, 0.02, 0.04, 0.08, 0.12, 0.16, 0.24, 0.32, 0.5, 0.7, 0.9],
    "seed": list(range(101)),
}
_DPI = 90
_PANELS = 400


class Explorer:
    """n, p and rho have a control for each sector, such as "n 1" and "n 2"."""

    def __init__(self, **parameters: Any) -> None:
        setting = Setting.of(**{name: as_typed(value) for name, value in parameters.items()})
        sectors = {1: setting.first, 2: setting.second}
        start = {"T": setting.T, "gamma": setting.gamma}
        start |= {f"n {i}": int(sector.obligors[0]) for i, sector in sectors.items()}
        start |= {f"p {i}": float(sector.p) for i, sector in sectors.items()}
        start |= {f"rho {i}": float(sector.rho) for i, sector in sectors.items()}
        start["seed"] = setting.seed
        self.controls = {
            name: slider(name, sorted({*RANGES[name.split()[0]], value}), value)
            for name, value in start.items()
        }
        self.images: dict[Picture, Any] = {}
        for control in self.controls.values():
            control.observe(self._follow, "value")

    @property
    def setting(self) -> Setting:
        now = {name: control.value for name, control in self.controls.items()}
        both = {name: (now[f"{name} 1"], now[f"{name} 2"]) for name in ("n", "p", "rho")}
        return Setting.of(T=now["T"], gamma=now["gamma"], seed=now["seed"], **both)

    def _follow(self, _: Any) -> None:
        setting = self.setting
        for draw, image in self.images.items():
            image.value = draw(setting).png(_DPI)

    def show(self, draw: Picture) -> Live:
        image = self.images.setdefault(draw, picture())
        image.value = draw(self.setting).png(_DPI)
        return Live(widgets.VBox([rows_of(self.controls.values()), image]), bytes(image.value))

    def beside_the_seven(self, estimator: Callable[..., Any]) -> Several:
        """A small study at the present setting. Its sampler allows the two sectors to differ."""
        first, second, gamma, seed = self.setting

        def as_set(*_: Any, size: tuple[int, ...], rng: np.random.Generator) -> Any:
            return simulate_pair(first, second, gamma, size=size, rng=rng)

        unused: dict[str, Any] = {"n": 2, "p": 0.5, "rho": 0.5}
        rows = run_study(
            **unused,
            T=self.setting.T,
            gamma=gamma,
            replicates=_PANELS,
            seed=seed,
            sampler=as_set,
            estimators=[*SEVEN, estimator],
            workers=1,
        ).set_index("estimator")
        figure = quantile_boxes(rows[list(QUANTILES)], _PANELS, gamma)
        table = rows[["bias", "sd", "rmse", "rmse_gap", "rmse_gap_se", "undefined"]].round(3)
        return Several([figure, table])
