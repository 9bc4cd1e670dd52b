"""Released names of modules that have moved. Copies of the released notebooks import them."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_NOW_IN_PRACTICE = (
    "checks estimation example io joint notices pairwise panel periods report result risk saved "
    "timeline"
)
# Inside the package. What moved took its submodules along, and may have moved again since.
MOVED = {
    **{name: f"practice.{name}" for name in _NOW_IN_PRACTICE.split()},
    "errors": "_support.errors",
    "fit": "estimation",
    "planning": "pairwise.planning",
    "analysis": "pairwise",
    "analysis.estimation": "estimation",
    "pipeline": "research",
    "pipeline.paper": "research.paper.notebook",
    "practice.report.beyond_figures": "research.beyond.figures",
    "practice.report.beyond_tables": "research.beyond.tables",
    "practice.report.conclusions": "research.paper.conclusions",
    "practice.report.explore": "research.explore",
    "practice.report.figures": "research.paper.figures",
    "practice.report.tables": "research.paper.tables",
}


def _next_name(module: str) -> str | None:
    """Returns where a module went, by the longest part of its name that has moved."""
    package, *parts = module.split(".")
    if package != "sectorcorr":
        return None
    for length in range(len(parts), 0, -1):
        place = MOVED.get(".".join(parts[:length]))
        if place:
            return ".".join([package, place, *parts[length:]])
    return None


class _Aliases(MetaPathFinder, Loader):
    """Loads a moved module only when its old name is asked for."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if _next_name(name) else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(str(_next_name(module.__name__)))


def install() -> None:
    # First in line, or `pipeline.paths` would be found in research/ and loaded a second time.
    sys.meta_path.insert(0, _Aliases())
