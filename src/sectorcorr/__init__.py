"""Inter-sector asset correlations from short histories of default counts."""

from importlib.metadata import version as _version

from sectorcorr import _moved
from sectorcorr.analysis.estimation import estimate
from sectorcorr.analysis.fit import Fit
from sectorcorr.analysis.loss_result import Loss
from sectorcorr.analysis.planning import plan
from sectorcorr.analysis.portfolio_loss import loss
from sectorcorr.data.example import example_panel
from sectorcorr.data.panel import Panel
from sectorcorr.data.read import read_panel
from sectorcorr.errors import EstimationWarning, InputError
from sectorcorr.study.runner import run_study

_moved.install()

__version__ = _version("sectorcorr")

# The public interface. Submodules serve the project's notebooks and may change.
__all__ = [
    "EstimationWarning",
    "Fit",
    "InputError",
    "Loss",
    "Panel",
    "estimate",
    "example_panel",
    "loss",
    "plan",
    "read_panel",
    "run_study",
]
