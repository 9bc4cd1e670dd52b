"""The rows of a study as they come in, from the checkpoint or from the workers."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sectorcorr.model import SAMPLERS, Array
from sectorcorr.study.cell import Outcome, Task
from sectorcorr.study.choices import SEVEN, Choice
from sectorcorr.study.grid import Study
from sectorcorr.study.kept import Kept
from sectorcorr.study.parameters import Cell
from sectorcorr.study.summary import ALONE, STATISTICS, count_outside, gaps, summarise
from sectorcorr.study.watching import OTHERS

_COLUMNS = (*STATISTICS, "outside")  # the last is told of, and is no column of the results
_RMSE = ALONE.index("rmse")
_WARNINGS_SHOWN = 3


class Tally:
    def __init__(self, study: Study, kept: Kept) -> None:
        self.study = study
        self.kept = kept
        self.names = [estimator.name for estimator in study.estimators]
        self.places = {cell: place for place, cell in enumerate(study.cells())}
        self.rows = np.full((study.size, len(self.names), len(_COLUMNS)), np.nan)
        self.warned: dict[str, Counter[str]] = defaultdict(Counter)  # by who warned
        self.from_a_release = 0  # cells

    def _is_compiled(self, choice: Choice, cell: Cell) -> bool:
        has_kernel = not choice.is_own and choice.source.upper() in SEVEN
        return has_kernel and self.study.engine == "compiled" and cell.sampler in SAMPLERS

    def _missing(self, cell: Cell) -> list[str]:
        is_missing = np.isnan(self.rows[self.places[cell], :, 0])
        return [name for name, missing in zip(self.names, is_missing, strict=True) if missing]

    def _needed(self, cell: Cell) -> list[str]:
        return list(dict.fromkeys([*self._missing(cell), self.study.reference.name]))

    def _fill(self, cell: Cell, rows: dict[str, Array]) -> None:
        for name, row in rows.items():
            self.rows[self.places[cell], self.names.index(name)] = row

    def _note(self, cell: Cell, warned: dict[tuple[str, ...], Counter[str]]) -> None:
        for owner, counts in warned.items():
            who = f"The estimator {owner[0]!r}" if owner else f"The sampler {cell.sampler!r}"
            self.warned[who].update(counts)

    def _resumed_from_a_release(self, cell: Cell) -> bool:
        """Those kept no single estimates, and so give no error of a gap."""
        computed = self.study.computed
        if not all(self._is_compiled(choice, cell) for choice in computed.values()):
            return False
        released = self.kept.released_rows(cell)
        if released is None:
            return False
        reference = self.study.reference.source
        for name in self._missing(cell):
            row = released[computed[name].source]
            gap = row[_RMSE] - released[reference][_RMSE]
            gap_se = 0 if computed[name].source == reference else np.nan
            self._fill(cell, {name: np.append(row, [gap, gap_se, 0])})
        self.from_a_release += 1
        return True

    def _task(self, cell: Cell) -> Task | None:
        """Takes from the checkpoint what it has of a cell, and returns what is left to do."""
        kept_rows = {name: self.kept.row(cell, name) for name in self.names}
        self._fill(cell, {name: row for name, row in kept_rows.items() if row is not None})
        if not self._missing(cell) or self._resumed_from_a_release(cell):
            self._note(cell, self._kept_warnings(cell))
            return None
        needed = [self.study.computed[name] for name in self._needed(cell)]
        compiled = tuple(choice for choice in needed if self._is_compiled(choice, cell))
        others = [choice.name for choice in needed if choice not in compiled]
        called = tuple(name for name in others if self.kept.estimates(cell, name) is None)
        if compiled or called:
            return Task(cell, compiled, called, range(self.study.replicates))
        self.add(cell, Outcome({}, {}, self.kept.warned(cell)))
        return None

    def _kept_warnings(self, cell: Cell) -> dict[tuple[str, ...], Counter[str]]:
        own = [(name,) for name, choice in self.study.computed.items() if choice.is_own]
        return {owner: self.kept.warned(cell, *owner) for owner in [(), *own]}

    def tasks(self) -> list[Task]:
        return [task for task in map(self._task, self.places) if task]

    def add(self, cell: Cell, outcome: Outcome) -> None:
        """Summarises what a worker found, with the estimates that the checkpoint has."""
        missing = self._missing(cell)
        found = outcome.estimates
        estimates = {
            name: found[name] if name in found else self.kept.estimates(cell, name)
            for name in self._needed(cell)
        }
        values = np.array([estimates[name] for name in missing])
        reference = np.asarray(estimates[self.study.reference.name])
        alone = summarise(values, cell.gamma)
        paired = gaps(values, cell.gamma, reference)
        outside = [count_outside(row) for row in values]
        rows = dict(zip(missing, np.column_stack([alone, paired, outside]), strict=True))
        self._fill(cell, rows)

        warned: dict[tuple[str, ...], Counter[str]] = {(): outcome.sampler_warned}
        warned |= {(name,): counts for name, counts in outcome.warned.items()}
        self._note(cell, self._kept_warnings(cell) | warned)
        called = {name: found[name] for name in outcome.warned}
        self.kept.put(cell, rows, called, warned)

    def remarks(self) -> Iterator[str]:
        """What the user should know of the whole run, each told once."""
        panels = self.study.size * self.study.replicates
        for name, outside in zip(self.names, self.rows[..., -1].sum(axis=0), strict=True):
            if outside:
                yield (
                    f"The estimator {name!r} gave a value outside [-1, 1] on {outside:,.0f} of "
                    f"{panels:,} panels. They count as they are, and infinite ones as undefined."
                )
        for who, counts in self.warned.items():
            commonest = sorted(counts.keys() - {OTHERS}, key=lambda text: (-counts[text], text))
            shown = [f"{text} ({counts[text]:,})" for text in commonest[:_WARNINGS_SHOWN]]
            if shown:
                more = ", and others" if len(counts) > len(shown) else ""
                yield f"{who} gave {counts.total():,} warnings: {'; '.join(shown)}{more}."
        if self.from_a_release:
            yield (
                f"rmse_gap_se is NaN in {self.from_a_release:,} cells, which an earlier release "
                "left in the checkpoint without it. A run without that checkpoint gives it."
            )

    def results(self) -> pd.DataFrame:
        """One row for each cell and estimator."""
        cells = pd.DataFrame(list(self.places))
        labels = cells.merge(pd.DataFrame({"estimator": self.names}), how="cross")
        values = pd.DataFrame(self.rows.reshape(len(labels), -1), columns=list(_COLUMNS))
        statistics = values[list(STATISTICS)].astype({"undefined": int})
        return labels.assign(replicates=self.study.replicates).join(statistics)
