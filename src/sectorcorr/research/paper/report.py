"""What a notebook of tables and figures loads, shows and saves, for any results."""

import json
import math
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from sectorcorr._support.errors import InputError
from sectorcorr._support.files import write_text
from sectorcorr._support.store import load_results
from sectorcorr.practice.report.style import Figure
from sectorcorr.research import paths
from sectorcorr.research.paper import exports, figures, tables, verdict
from sectorcorr.research.paper.shown import Several, Table, Text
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


class Report(Output):
    """The tables, figures and verdict of any results. None stands for a small example."""

    def __init__(self, source: str | None, save: bool | str) -> None:
        super().__init__(source or "example", save)
        self.file = results_file(source) if source else None
        results = load_results(self.file) if self.file else _example()
        self.paired = verdict.is_paired(results)
        self.reference = verdict.reference_of(results)
        self.results = verdict.with_gaps(results)
        self.samplers = list(self.results.sampler.unique())

    @property
    def folder(self) -> Path:
        return self.file.parent / "report" if self.file else super().folder

    def of(self, sampler: str) -> pd.DataFrame:
        return self.results[self.results.sampler == sampler]

    def table(self, number: int, sampler: str) -> pd.DataFrame:
        table = tables.layout(tables.entries(self.of(sampler)), number)
        for suffix, form in exports.FORMS.items():
            self.text(f"table{number}_{quote(sampler, safe='')}.{suffix}", form(table))
        return table.round(3) + 0.0

    def _printed(self, number: int, sampler: str) -> pd.DataFrame | None:
        return None

    def shown_table(self, number: int, sampler: str) -> Several:
        """Each statistic on its own, so that it fits the screen."""
        table = self.table(number, sampler)
        printed = self._printed(number, sampler)
        gamma = tables.at_one_gamma(self.results).gamma.iloc[0]
        place = f" at gamma = {gamma:g}" if number == 2 else ""
        return Several(
            Table(
                f"Table {number}: average {statistic}{place}, sampler: {sampler}",
                table[statistic],
                None if printed is None else printed[statistic],
            )
            for statistic in table.columns.unique(0)
        )

    def tables(self, number: int) -> Several:
        return Several(part for name in self.samplers for part in self.shown_table(number, name))

    def figures(self, name: str) -> Several:
        """One of the figures that suit any results, for each sampler."""
        shown = Several()
        for sampler in self.samplers:
            extra = [self.reference] if name == "gap_by_parameter" else []
            figure = getattr(figures, name)(self.of(sampler), *extra)
            is_first = sampler == self.samplers[0]
            if len(self.samplers) > 1:
                shown.append(Text(f"Sampler: {exports.in_markdown(sampler)}"))
            shown.append(
                self.figure(name if is_first else f"{name}_{quote(sampler, safe='')}", figure)
            )
        return shown

    def verdict(self) -> Text:
        parts = [f"The results hold {exports.in_markdown(tables.describe(self.results))}."]
        if not self.paired:
            parts.append(
                "An earlier release made them, so the errors below are unpaired: too wide."
            )
        for sampler in self.samplers:
            if len(self.samplers) > 1:
                parts.append(f"With the sampler {exports.in_markdown(sampler)}:")
            parts.append(verdict.verdict(self.of(sampler), self.reference))
        text = Text("\n\n".join(parts))
        self.text("verdict.md", text + "\n")
        return text

    def scores(self) -> pd.DataFrame:
        """Each estimator's averages. They are saved as DVC's metrics, and for one of its plots."""
        by_sampler = {name: verdict.scores(self.of(name)) for name in self.samplers}
        scores = pd.concat(by_sampler, names=["sampler"]).round(6)
        names = {"RMSE": "rmse", "gap": "rmse_gap", "its error": "rmse_gap_se"}
        measures = scores[list(names)].rename(columns=names)
        metrics: dict[str, dict[str, dict[str, float]]] = {name: {} for name in self.samplers}
        for (sampler, name), row in measures.iterrows():
            metrics[sampler][name] = {key: x for key, x in row.items() if math.isfinite(x)}
        if self.save:
            write_text(self.folder.parent / paths.METRICS, json.dumps(metrics, indent=1) + "\n")
        bars = measures.set_axis([f"{name}, {sampler}" for sampler, name in measures.index])
        self.text("scores.csv", bars.to_csv(index_label="estimator", lineterminator="\n"))
        return scores


def _example() -> pd.DataFrame:
    levels: dict[str, Any] = {"T": [30, 60], "n": [200, 2000], "gamma": [0.25, 0.75]}
    estimators = ["IMM", "DMM", "KEN", "spearman"]
    return run_study(**levels, p=0.02, rho=0.1, replicates=2000, estimators=estimators, workers=1)
