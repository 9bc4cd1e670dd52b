"""Released names of modules that have moved. Copies of the released notebooks import them."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "sectorcorr.fit": "sectorcorr.estimation",
    "sectorcorr.analysis": "sectorcorr.pairwise",
    "sectorcorr.analysis.estimation": "sectorcorr.estimation",
    "sectorcorr.planning": "sectorcorr.pairwise.planning",
    "sectorcorr.pipeline": "sectorcorr.research",
    "sectorcorr.pipeline.execute": "sectorcorr.research.execute",
    "sectorcorr.pipeline.paths": "sectorcorr.research.paths",
    "sectorcorr.pipeline.strata": "sectorcorr.research.strata",
    "sectorcorr.report.explore": "sectorcorr.research.explore",
    "sectorcorr.report.figures": "sectorcorr.research.paper.figures",
    "sectorcorr.report.tables": "sectorcorr.research.paper.tables",
}


class _Aliases(MetaPathFinder, Loader):
    """Loads a moved module only when its old name is asked for."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def install() -> None:
    # First in line, or `pipeline.paths` would be found in research/ and loaded a second time.
    sys.meta_path.insert(0, _Aliases())
