"""The names that `sectorcorr` offers."""

from importlib.metadata import version as _version

from sectorcorr.errors import EstimationWarning, InputError
from sectorcorr.estimation import estimate
from sectorcorr.example import example_panel
from sectorcorr.io.read import read_panel
from sectorcorr.joint.backtesting import Backtest, backtest
from sectorcorr.joint.forecasting import Forecast, forecast
from sectorcorr.pairwise.planning import plan
from sectorcorr.panel import Panel
from sectorcorr.result import Fit
from sectorcorr.risk.portfolio_loss import loss, sensitivity
from sectorcorr.risk.result import Loss
from sectorcorr.saved.fits import load_fit
from sectorcorr.study.runner import run_study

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
    "backtest",
    "estimate",
    "example_panel",
    "forecast",
    "load_fit",
    "loss",
    "plan",
    "read_panel",
    "run_study",
    "sensitivity",
]
