"""What the paper's notebook adds to a report: the print, and the conclusions."""

import pandas as pd

from sectorcorr.model import SAMPLERS
from sectorcorr.practice.report.style import Figure
from sectorcorr.research import paths
from sectorcorr.research.paper import exports, figures, tables
from sectorcorr.research.paper.conclusions import conclusions
from sectorcorr.research.paper.report import Output as Output  # released notebooks import it here
from sectorcorr.research.paper.report import Report
from sectorcorr.research.paper.shown import Several, Text, in_words
from sectorcorr.study.choices import SEVEN

_TABLE_2_ROW = "statistic == 'bias' and parameter == 'T'"


class Paper(Report):
    """Adds the comparison with the print, where the results allow one."""

    def __init__(self, profile: str, save: bool | str) -> None:
        super().__init__(profile, save)
        self.on_grid = tables.is_papers_grid(self.results, paths.published_tables())
        comparison = tables.against_print(self.results, paths.published_tables())
        self.comparison = comparison[comparison.sampler.isin(SAMPLERS) & self.on_grid]
        self.model_sampler = "exact" if "exact" in self.samplers else self.samplers[0]
        self.print_sampler = "approximate" if "approximate" in self.samplers else self.model_sampler
        self.modelled = self.of(self.model_sampler)

    def _printed(self, number: int, sampler: str) -> pd.DataFrame | None:
        chosen = self.comparison[self.comparison.sampler == sampler]
        return tables.layout(chosen, number, "published") if len(chosen) else None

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
        rmse = tables.overview(self.modelled).RMSE.rename(exports.in_markdown)
        sentences = [f"We simulated {tables.describe(self.results)}."]
        if self.print_sampler in set(self.comparison.sampler):
            near = tables.distances(self.comparison).loc[self.print_sampler]
            sentences.append(
                f"With the {self.print_sampler} sampler, **{near['within 0.002']:.0f} of the "
                f"{near.numbers:.0f} published numbers come back to within 0.002**, and the mean "
                f"distance is {near['mean distance']:.4f}."
            )
        tested = self._tested()
        if isinstance(tested, Text):
            sentences.append(f"**{tested}** The captions below describe the paper's own study.")
        else:
            holding = (tested.verdict == "holds").sum()
            testable = (tested.verdict != "untested").sum()
            sentences.append(f"Of the {testable} conclusions that we could test, {holding} hold.")
        sentences.append(
            f"With the {self.model_sampler} sampler, {rmse.idxmin()} has the lowest average RMSE "
            f"({rmse.min():.3f}), and {rmse.idxmax()} the highest ({rmse.max():.3f})."
        )
        return Text(" ".join(sentences))

    def winners(self) -> Figure | Text:
        if not self.on_grid:
            return Text("This figure is drawn only for the paper's grid.")
        return self.figure("winners", figures.winners(self.modelled))

    def other_tables(self) -> Several | Text:
        """Those of the samplers that the article itself does not show."""
        others = [name for name in self.samplers if name != self.print_sampler]
        parts = [
            part for name in others for number in (1, 2) for part in self.shown_table(number, name)
        ]
        return Several(parts) or Text(f"These results have only the {self.print_sampler} sampler.")

    def sampler_gap(self) -> Figure | Text:
        if not set(SAMPLERS) <= set(self.samplers):
            return Text("This figure needs both of the paper's samplers.")
        return self.figure("sampler_gap", figures.sampler_gap(self.results))

    def distances(self) -> Several | Text:
        nothing = self._nothing_to_compare()
        if nothing:
            return nothing
        figure = self.figure("against_published", figures.against_published(self.comparison))
        return Several([tables.distances(self.comparison), figure])

    def largest_distances(self) -> pd.DataFrame | Text:
        return self._nothing_to_compare() or tables.largest_distances(
            self.comparison, self.print_sampler
        )

    def beside_print(self, number: int, sampler: str) -> pd.DataFrame:
        """Each entry as: ours (its Monte Carlo error) / published."""
        chosen = self.comparison[self.comparison.sampler == sampler]
        entry = chosen.apply(lambda r: f"{r.value:.4f} ({r.se:.5f}) / {r.published:.3f}", axis=1)
        return tables.layout(chosen.assign(entry=entry), number, "entry")

    def bias_row(self, T: int, sampler: str) -> pd.DataFrame | Text:
        """A row of Table 2 against the print, with the Monte Carlo error of one of its cells."""
        chosen = self.comparison[self.comparison.sampler == sampler]
        row = chosen.query(f"{_TABLE_2_ROW} and level == '{T}'").set_index("estimator")
        cells = tables.at_one_gamma(self.of(sampler)).query(f"T == {T}")
        row = row[["value", "published", "distance", "se"]]
        row = row.assign(se_of_one_cell=cells.groupby("estimator").bias_se.mean())
        return self._nothing_to_compare() or row.round(4)

    def summary(self) -> str:
        """What `make reproduce` prints at its end."""
        self.scores()
        distances = str(self._nothing_to_compare() or "")
        if not distances:
            entries = self.comparison.round(5).to_csv(index=False, lineterminator="\n")
            self.text("comparison.csv", entries)
            distances = (
                "Distance from the print (explained: by rounding and Monte Carlo error)\n"
                f"{tables.distances(self.comparison).to_string()}"
            )
        content = (
            f"{tables.describe(self.results)}\n\n{distances}\n\n"
            f"Results:  outputs/{self.profile}/results.parquet\n"
            f"Notebook: outputs/{self.profile}/paper.ipynb\n"
            f"Tables and figures: outputs/{self.profile}/report/\n"
        )
        self.text("summary.txt", content)
        return content
