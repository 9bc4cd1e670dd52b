"""What the paper's notebook adds to a report: the print, and the conclusions."""

from pathlib import Path

import pandas as pd

from sectorcorr._support.files import write_text
from sectorcorr.comparison import rows, tables
from sectorcorr.comparison.exports import in_markdown
from sectorcorr.comparison.report import compare, table_files
from sectorcorr.comparison.shown import Several, Text, in_words, shown
from sectorcorr.model import SAMPLERS
from sectorcorr.practice.report.style import Figure
from sectorcorr.research import paths
from sectorcorr.research.outputs import Output, metrics, results_file
from sectorcorr.research.paper import figures, published
from sectorcorr.research.paper.captions import CAPTIONS
from sectorcorr.research.paper.conclusions import conclusions
from sectorcorr.study.choices import SEVEN

_TABLE_2_ROW = "statistic == 'bias' and parameter == 'T'"
_TITLES = {"sd": "standard deviation", "rmse": "RMSE", "bias": "bias"}


class Paper(Output):
    """A report with the comparison with the print, where the results allow one."""

    def __init__(self, profile: str, save: bool | str) -> None:
        super().__init__(profile, save)
        self.file = results_file(profile)
        self.report = compare(self.file)
        self.results = self.report.results
        self.samplers = list(self.report.by_sampler)
        self.on_grid = published.is_papers_grid(self.results, paths.published_tables())
        comparison = published.against_print(self.results, paths.published_tables())
        self.comparison = comparison[comparison.sampler.isin(SAMPLERS) & self.on_grid]
        self.model_sampler = "exact" if "exact" in self.samplers else self.samplers[0]
        self.print_sampler = "approximate" if "approximate" in self.samplers else self.model_sampler
        self.modelled = self.report.by_sampler[self.model_sampler]

    @property
    def folder(self) -> Path:
        return self.file.parent / "report"

    def captioned(self, name: str, figure: Figure) -> Several:
        caption = CAPTIONS[name]
        holds = self.on_grid and set(self.modelled.estimator) == set(SEVEN)
        words = f"{caption.shows} {caption.finding}" if holds else caption.shows
        return Several([self.figure(name, figure), Text(words.strip())])

    def shown_table(self, number: int, sampler: str) -> Several:
        table = tables.TABLES[number](self.report.by_sampler[sampler])
        assert table is not None  # any results have the paper's two
        for name, text in table_files(table).items():
            self.text(name, text)
        chosen = self.comparison.query("sampler == @sampler and table == @number")
        by_statistic = chosen.groupby("statistic")
        printed = {_TITLES[name]: tables.wide(part, "published") for name, part in by_statistic}
        return shown(table, printed)

    def _nothing_to_compare(self) -> Text | None:
        if not self.on_grid:
            return Text(
                "These results are not on the paper's grid, so nothing is compared with it."
            )
        if self.comparison.empty:
            return Text(
                "These results lack the paper's samplers or estimators, so nothing is compared."
            )
        return None

    def _tested(self) -> pd.DataFrame | Text:
        seven = self.modelled[self.modelled.estimator.isin(SEVEN)]
        if self.on_grid and seven.estimator.nunique() == len(SEVEN):
            return conclusions(seven)
        return self._nothing_to_compare() or Text("The conclusions need all seven estimators.")

    def conclusions(self) -> Text:
        tested = self._tested()
        return tested if isinstance(tested, Text) else in_words(tested)

    def findings(self) -> Text:
        """The opening sentences, with this profile's numbers."""
        rmse = rows.overview(self.modelled).RMSE.rename(in_markdown)
        sentences = [f"We simulated {rows.describe(self.results)}."]
        if self.print_sampler in set(self.comparison.sampler):
            near = published.distances(self.comparison).loc[self.print_sampler]
            sentences.append(
                f"With the {self.print_sampler} sampler, **{near['within 0.002']:.0f} of the "
                f"{near.numbers:.0f} published numbers come back to within 0.002**, and the mean "
                f"distance is {near['mean distance']:.4f}."
            )
        tested = self._tested()
        if isinstance(tested, Text):
            sentences.append(f"**{tested}**")
        else:
            holding = (tested.verdict == "holds").sum()
            testable = (tested.verdict != "untested").sum()
            sentences.append(f"Of the {testable} conclusions that we could test, {holding} hold.")
        sentences.append(
            f"With the {self.model_sampler} sampler, {rmse.idxmin()} has the lowest average RMSE "
            f"({rmse.min():.3f}), and {rmse.idxmax()} the highest ({rmse.max():.3f})."
        )
        return Text(" ".join(sentences))

    def winners(self) -> Several | Text:
        if not self.on_grid:
            return Text("This figure is drawn only for the paper's grid.")
        return self.captioned("winners", figures.winners(self.modelled))

    def other_tables(self) -> Several | Text:
        """Those of the samplers that the article itself does not show."""
        others = [name for name in self.samplers if name != self.print_sampler]
        parts = [
            part for name in others for number in (1, 2) for part in self.shown_table(number, name)
        ]
        return Several(parts) or Text(f"These results have only the {self.print_sampler} sampler.")

    def sampler_gap(self) -> Several | Text:
        if not set(SAMPLERS) <= set(self.samplers):
            return Text("This figure needs both of the paper's samplers.")
        return self.captioned("sampler_gap", figures.sampler_gap(self.results))

    def distances(self) -> Several | Text:
        nothing = self._nothing_to_compare()
        if nothing:
            return nothing
        figure = self.captioned("against_published", figures.against_published(self.comparison))
        return Several([published.distances(self.comparison), *figure])

    def largest_distances(self) -> pd.DataFrame | Text:
        return self._nothing_to_compare() or published.largest_distances(
            self.comparison, self.print_sampler
        )

    def bias_row(self, T: int, sampler: str) -> pd.DataFrame | Text:
        """A row of Table 2 against the print, with the Monte Carlo error of one of its cells."""
        chosen = self.comparison[self.comparison.sampler == sampler]
        row = chosen.query(f"{_TABLE_2_ROW} and level == '{T}'").set_index("estimator")
        cells = tables.at_one_gamma(self.report.by_sampler[sampler]).query(f"T == {T}")
        row = row[["value", "published", "distance", "se"]]
        row = row.assign(se_of_one_cell=cells.groupby("estimator").bias_se.mean())
        return self._nothing_to_compare() or row.round(4)

    def summary(self) -> str:
        """What `make reproduce` prints at its end."""
        self.text("scores.csv", self.report._scores_as_csv())
        if self.save:
            write_text(self.file.parent / paths.METRICS, metrics(self.report))
        distances = str(self._nothing_to_compare() or "")
        if not distances:
            entries = self.comparison.round(5).to_csv(index=False, lineterminator="\n")
            self.text("comparison.csv", entries)
            distances = (
                "Distance from the print (explained: by rounding and Monte Carlo error)\n"
                f"{published.distances(self.comparison).to_string()}"
            )
        content = (
            f"{rows.describe(self.results)}\n\n{distances}\n\n"
            f"Results:  outputs/{self.profile}/results.parquet\n"
            f"Notebook: outputs/{self.profile}/paper.ipynb\n"
            f"Tables and figures: outputs/{self.profile}/report/\n"
        )
        self.text("summary.txt", content)
        return content
