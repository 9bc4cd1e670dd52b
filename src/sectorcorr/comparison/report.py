"""`compare`: the verdict, the tables and the figures of any study."""

import os
from functools import cached_property
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from sectorcorr._support.errors import InputError
from sectorcorr._support.files import write_text
from sectorcorr._support.spreadsheets import no_formulas
from sectorcorr._support.store import load_results
from sectorcorr.comparison import rows, verdict
from sectorcorr.comparison.exports import as_csv, as_markdown, in_markdown
from sectorcorr.comparison.latex import as_latex
from sectorcorr.comparison.shown import Several, Text, shown
from sectorcorr.comparison.tables import TABLES, Table

FORMS = {"csv": as_csv, "md": as_markdown, "tex": as_latex}


def table_files(table: Table) -> dict[str, str]:
    stem = f"table{table.number}_{quote(table.sampler, safe='')}"
    return {f"{stem}.{suffix}": form(table) for suffix, form in FORMS.items()}


class Report:
    """Estimators held against each other, as `compare` returns them.

    It shows itself in a notebook, and prints as its verdict.

    Attributes
    ----------
    verdict : str
        In Markdown: the design, and where each estimator beats the reference or loses to it.
    scores : DataFrame
        One row for each estimator, and for each sampler if there are several. It has the averages
        over the cells, with the share of undefined estimates.

    Examples
    --------
    >>> import sectorcorr
    >>> rows = sectorcorr.run_study(T=25, n=400, p=0.02, rho=0.08, gamma=0.5, replicates=500)
    >>> report = sectorcorr.compare(rows)
    >>> bool(report.scores.rmse_gap["MAD"] > 0)
    True
    """

    def __init__(self, results: pd.DataFrame) -> None:
        self.results = rows.completed(results)
        self._is_paired = rows.is_paired(results)
        self.by_sampler = dict(list(self.results.groupby("sampler", sort=False)))

    @cached_property
    def verdict(self) -> Text:
        parts = [in_markdown(rows.design(self.results))]
        if not self._is_paired:
            parts.append("An earlier release made them, so the errors are unpaired: too wide.")
        for sampler, results in self.by_sampler.items():
            if len(self.by_sampler) > 1:
                parts.append(f"With the sampler {in_markdown(sampler)}:")
            parts.append(verdict.verdict(results))
        return Text("\n\n".join(parts))

    @cached_property
    def _scores(self) -> pd.DataFrame:
        scores = {name: verdict.scores(results) for name, results in self.by_sampler.items()}
        return pd.concat(scores, names=["sampler"]).dropna(axis=1, how="all").round(6) + 0

    @property
    def scores(self) -> pd.DataFrame:
        return self._scores.droplevel("sampler") if len(self.by_sampler) == 1 else self._scores

    def _scores_as_csv(self) -> str:
        """With one label for each row, which DVC's plot needs."""
        names = pd.Series([f"{name}, {sampler}" for sampler, name in self._scores.index])
        table = self._scores.set_axis(no_formulas(names))
        return table.to_csv(index_label="estimator", lineterminator="\n")

    def _tables(self, number: int) -> list[Table]:
        return list(filter(None, map(TABLES[number], self.by_sampler.values())))

    def _figures(self, name: str) -> dict[str, object]:
        """By sampler."""
        from sectorcorr.comparison.figures import FIGURES  # importing matplotlib is slow

        drawn = {sampler: FIGURES[name](results) for sampler, results in self.by_sampler.items()}
        return {sampler: figure for sampler, figure in drawn.items() if figure is not None}

    def tables(self, number: int) -> Several:
        """Show a table in a notebook: 1 for the RMSE, 2 for bias, 3 for intervals, 4 for tests."""
        return Several(part for table in self._tables(number) for part in shown(table))

    def figures(self, name: str) -> Several:
        """Show a figure in a notebook, by the name of its file, such as "gap_by_parameter"."""
        parts = Several()
        for sampler, figure in self._figures(name).items():
            if len(self.by_sampler) > 1:
                parts.append(Text(f"Sampler: {in_markdown(sampler)}"))
            parts.append(figure)
        return parts

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the verdict, the scores, the tables and the figures.

        Tables come as CSV, Markdown and LaTeX, and figures as PNG and PDF.

        Parameters
        ----------
        folder : str or Path
            It is made if need be. Files of these names in it are replaced.
        """
        from sectorcorr.comparison.figures import FIGURES

        files = {"verdict.md": self.verdict + "\n", "scores.csv": self._scores_as_csv()}
        for number in TABLES:
            for table in self._tables(number):
                files |= table_files(table)
        for name, text in files.items():
            write_text(Path(folder, name), text)
        first = next(iter(self.by_sampler))
        for name in FIGURES:
            for sampler, figure in self._figures(name).items():
                ending = "" if sampler == first else f"_{quote(sampler, safe='')}"
                figure.save(Path(folder, f"{name}{ending}.png"))  # type: ignore[attr-defined]

    def __repr__(self) -> str:
        return str(self.verdict)

    def _ipython_display_(self) -> None:
        from sectorcorr.comparison.figures import FIGURES

        tables = (part for number in TABLES for part in self.tables(number))
        figures = (part for name in FIGURES for part in self.figures(name))
        Several([self.verdict, self.scores, *tables, *figures])._ipython_display_()


def compare(results: pd.DataFrame | str | os.PathLike[str]) -> Report:
    """Hold a study's estimators against each other, in a verdict, tables and figures.

    Parameters
    ----------
    results : DataFrame or path
        What `run_study` returns, or a file that `sectorcorr study` of any release has written.

    Returns
    -------
    Report

    Examples
    --------
    >>> import sectorcorr
    >>> cell = dict(T=25, n=400, p=0.02, rho=0.08, gamma=0.5, replicates=500)
    >>> report = sectorcorr.compare(sectorcorr.run_study(**cell, estimators="MAD"))
    >>> "**MAD loses to IMM**" in report.verdict
    True
    """
    if isinstance(results, str | os.PathLike):
        results = load_results(os.fspath(results))
    if not isinstance(results, pd.DataFrame):
        raise InputError(
            f"compare takes a study's rows or their file, not {type(results).__name__}"
        )
    return Report(results)
