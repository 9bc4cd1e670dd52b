"""The one place where a result calls the code above it: to show itself, or to make another.

Those modules import the results, so they are loaded here by name, and only when they are needed.
That also spares most runs the slow import of matplotlib.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def _deferred(module: str, function: str) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        return getattr(import_module(f"sectorcorr.practice.{module}"), function)(*arguments)

    return call


yearly_fit = _deferred("estimation", "yearly")
save_fit = _deferred("saved.fits", "save_fit")

fit_text = _deferred("report.text", "as_table")
fit_html = _deferred("report.page", "fragment")
fit_figure = _deferred("report.fit_figures", "overview")
forecast_text = _deferred("report.time_text", "forecast_table")
forecast_figure = _deferred("report.time_figures", "fan_chart")
backtest_text = _deferred("report.time_text", "backtest_table")
backtest_figure = _deferred("report.time_figures", "predictions")
loss_text = _deferred("report.loss_text", "as_table")
loss_figure = _deferred("report.loss_figures", "overview")
