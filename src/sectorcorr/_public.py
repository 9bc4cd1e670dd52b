"""The names that `sectorcorr` offers."""

from importlib.metadata import version as _version

from sectorcorr._support.errors import EstimationWarning, InputError
from sectorcorr.comparison.report import Report, compare
from sectorcorr.practice.estimation import estimate
from sectorcorr.practice.example import example_panel
from sectorcorr.practice.io.read import read_panel
from sectorcorr.practice.joint.backtesting import Backtest, backtest
from sectorcorr.practice.joint.forecasting import Forecast, forecast
from sectorcorr.practice.pairwise.planning import plan
from sectorcorr.practice.panel import Panel
from sectorcorr.practice.result import Fit
from sectorcorr.practice.risk.change import loss_change
from sectorcorr.practice.risk.portfolio_loss import loss, sensitivity
from sectorcorr.practice.risk.result import Loss
from sectorcorr.practice.saved.fits import load_fit
from sectorcorr.study.runner import run_study, study_panels

__version__ = _version("sectorcorr")

# The public interface. Submodules serve the project's notebooks and may change.
__all__ = [
    "Backtest",
    "EstimationWarning",
    "Fit",
    "Forecast",
    "InputError",
    "Loss",
    "Panel",
    "Report",
    "backtest",
    "compare",
    "estimate",
    "example_panel",
    "forecast",
    "load_fit",
    "loss",
    "loss_change",
    "plan",
    "read_panel",
    "run_study",
    "sensitivity",
    "study_panels",
]
