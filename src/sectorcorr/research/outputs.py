"""Where a notebook finds a study's results, and where it saves what it makes of them."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from sectorcorr._support.errors import InputError
from sectorcorr._support.files import write_text
from sectorcorr.comparison.report import Report, compare
from sectorcorr.practice.report.style import Figure
from sectorcorr.research import paths
from sectorcorr.research.parameters import as_switch
from sectorcorr.study.runner import run_study


def results_file(source: str) -> Path:
    """Takes the name of a profile, or a file's path from the working folder or the checkout."""
    if Path(source).suffix:
        places = [Path(source).absolute(), paths.root() / source]
        remedy = f"A relative path starts in {Path.cwd().name}/ or in the checkout"
    else:
        places = [paths.results(source)]
        target = "reproduce" if source == "quick" else source
        remedy = f"Run make {target} first" if target in ("reproduce", "full", "own") else ""
    for place in places:
        if place.is_file():
            return place
    raise InputError(f"there are no results {source!r}", remedy=remedy)


class Output:
    """Saves each table or figure that passes through it, if `save` is set, and hands it back."""

    def __init__(self, profile: str, save: bool | str) -> None:
        self.profile = profile
        self.save = as_switch("save", save)

    @property
    def folder(self) -> Path:
        return paths.report(self.profile)

    def text(self, name: str, content: str) -> None:
        if self.save:
            write_text(self.folder / name, content)

    def figure(self, name: str, figure: Figure) -> Figure:
        if self.save:
            figure.save(self.folder / f"{name}.png")
        return figure


def metrics(report: Report) -> str:
    """Each estimator's scores as JSON, for DVC, which takes no NaN."""
    nested: dict[str, dict[str, Any]] = {sampler: {} for sampler in report.by_sampler}
    for (sampler, name), row in report._scores.iterrows():
        nested[sampler][name] = row.drop(["cells_better", "cells_worse"]).dropna().to_dict()
    return json.dumps(nested, indent=1) + "\n"


def _example() -> pd.DataFrame:
    levels: dict[str, Any] = {"T": [30, 60], "n": [200, 2000], "gamma": [0.25, 0.75]}
    estimators = ["IMM", "DMM", "KEN", "spearman"]
    return run_study(**levels, p=0.02, rho=0.1, replicates=2000, estimators=estimators, workers=1)


def report_of(source: str | None, save: bool | str) -> Report:
    """None stands for a small example. With `save`, the files go beside the results."""
    file = results_file(source) if source else paths.results("example")
    report = compare(file if source else _example())
    if as_switch("save", save):
        report.save(file.parent / "report")
        write_text(file.parent / paths.METRICS, metrics(report))
    return report
