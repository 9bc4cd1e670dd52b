"""Inter-sector asset correlations from short histories of default counts."""

from importlib.metadata import version as _version

from sectorcorr.data.panel import Panel
from sectorcorr.data.read import read_panel
from sectorcorr.errors import EstimationWarning, InputError
from sectorcorr.fit import Fit, estimate
from sectorcorr.planning import plan
from sectorcorr.study.runner import run_study

__version__ = _version("sectorcorr")

# The public interface. Submodules serve the project's notebooks and may change.
__all__ = [
    "EstimationWarning",
    "Fit",
    "InputError",
    "Panel",
    "estimate",
    "plan",
    "read_panel",
    "run_study",
]
