"""What the final notebook loads and saves."""

import textwrap

import pandas as pd

from sectorcorr._support.files import write_text
from sectorcorr.practice.report.style import Figure
from sectorcorr.research import paths
from sectorcorr.research.paper import tables
from sectorcorr.research.paper.conclusions import conclusions
from sectorcorr.study.store import load_results


class Output:
    """Saves each table or figure that passes through it, if `save` is set, and hands it back."""

    def __init__(self, profile: str, save: bool) -> None:
        self.profile, self.save = profile, save

    def text(self, name: str, content: str) -> None:
        if self.save:
            write_text(paths.report(self.profile) / name, content)

    def figure(self, name: str, figure: Figure) -> Figure:
        if self.save:
            figure.save(paths.report(self.profile) / f"{name}.png")
        return figure


class Paper(Output):
    def __init__(self, profile: str, save: bool) -> None:
        super().__init__(profile, save)
        self.results = load_results(paths.results(profile))
        self.comparison = tables.against_print(self.results, paths.published_tables())

    def of(self, sampler: str) -> pd.DataFrame:
        return self.results[self.results.sampler == sampler]

    def table(self, number: int, sampler: str) -> pd.DataFrame:
        table = tables.layout(tables.entries(self.of(sampler)), number)
        forms = {"csv": tables.as_csv, "md": tables.as_markdown, "tex": tables.as_latex}
        for suffix, form in forms.items():
            self.text(f"table{number}_{sampler}.{suffix}", form(table))
        return table.round(3) + 0.0

    def beside_print(self, number: int, sampler: str) -> pd.DataFrame:
        """Each entry as: ours (its Monte Carlo error) / published."""
        chosen = self.comparison[self.comparison.sampler == sampler]
        entry = chosen.apply(lambda r: f"{r.value:.4f} ({r.se:.5f}) / {r.published:.3f}", axis=1)
        return tables.layout(chosen.assign(entry=entry), number, "entry")

    def bias_row(self, T: int, sampler: str) -> pd.DataFrame:
        """A row of Table 2 against the print, with the Monte Carlo error of one of its cells."""
        row = self.comparison.query(
            f"sampler == @sampler and statistic == 'bias' and parameter == 'T' and level == '{T}'"
        ).set_index("estimator")[["value", "published", "distance", "se"]]
        cells = self.of(sampler).query(f"T == {T} and gamma == {tables.TABLE_2_GAMMA}")
        return row.assign(se_of_one_cell=cells.groupby("estimator").bias_se.mean()).round(4)

    def findings(self) -> str:
        """The opening sentences, with this profile's numbers."""
        exact, near = self.of("exact"), tables.distances(self.comparison).loc["approximate"]
        verdicts, rmse = conclusions(exact).verdict, tables.overview(exact).RMSE
        text = (
            f"We simulated {tables.describe(self.results)}. With the approximate sampler, "
            f"{near['within 0.002']:.0f} of the {near.numbers:.0f} published numbers come back to "
            f"within 0.002, and the mean distance is {near['mean distance']:.4f}. Under the exact "
            f"model, {(verdicts == 'holds').sum()} of the {(verdicts != 'untested').sum()} "
            f"conclusions that we could test hold. {rmse.idxmin()} has the lowest average RMSE "
            f"({rmse.min():.3f}), and {rmse.idxmax()} the highest ({rmse.max():.3f})."
        )
        return textwrap.fill(text, 100)

    def summary(self) -> str:
        self.text(
            "comparison.csv", self.comparison.round(5).to_csv(index=False, lineterminator="\n")
        )
        content = (
            f"{tables.describe(self.results)}\n\n"
            "Distance from the published tables (explained: by rounding and Monte Carlo error)\n"
            f"{tables.distances(self.comparison).to_string()}\n\n"
            f"Results:  outputs/{self.profile}/results.parquet\n"
            f"Notebook: outputs/{self.profile}/paper.ipynb\n"
            f"Tables and figures: outputs/{self.profile}/report/\n"
        )
        self.text("summary.txt", content)
        return content
