"""Defines the checked history of default counts, which knows nothing of files."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sectorcorr.model import History
from sectorcorr.practice.timeline import Timeline, timeline

MOVE_KEYS = ["period", "sector", "origin", "grade"]


@dataclass(frozen=True, repr=False, eq=False)
class Panel:
    """Counts by period (rows, in time order) and sector (columns), NaN where missing.

    `read_panel` makes one. It prints as an account of how the input was read.

    Attributes
    ----------
    obligors, defaults : DataFrame
    reading, warnings : tuple of str
        How the input was read, and what to check in it.
    sha256 : str
        Of the file, or of a DataFrame's cells. For two files, of their two checksums.
    obligors_assumed : bool
        True where the input held only rates.
    obligors_by_grade, defaults_by_grade : DataFrame or None
        With `grade_column`: the same counts, with a column for each sector and grade.
    summed_over : tuple of str
        The columns whose rows were added up.
    accepted : tuple of str
        The kinds of blocking notice that the user has accepted.

    Examples
    --------
    >>> import sectorcorr
    >>> panel = sectorcorr.example_panel()
    >>> panel.sectors[:2]
    ['Agriculture', 'Construction']
    >>> float(panel.obligors.loc["2000", "Energy"])
    560.0
    """

    obligors: pd.DataFrame
    defaults: pd.DataFrame
    reading: tuple[str, ...]
    warnings: tuple[str, ...]
    sha256: str
    obligors_assumed: bool = False
    obligors_by_grade: pd.DataFrame | None = None
    defaults_by_grade: pd.DataFrame | None = None
    summed_over: tuple[str, ...] = ()
    # Those whose grade was not the one that they had as the year began: period, sector, origin (""
    # for one who joined later), grade, obligors and defaults. None where moves cannot be seen.
    _moves: pd.DataFrame | None = None
    accepted: tuple[str, ...] = ()

    @property
    def sectors(self) -> list[str]:
        """The names, in the order of the columns."""
        return list(self.obligors.columns)

    @property
    def grades(self) -> list[str]:
        """The names from the safest down, by their default rates. Empty without grades."""
        table = self.obligors_by_grade
        return [] if table is None else list(table.columns.unique("grade"))

    def by_grade(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns the defaults and the obligors by sector, grade and period, with 0 in a gap.

        A panel without grades has one.
        """
        tables = self.defaults, self.obligors
        if self.defaults_by_grade is not None and self.obligors_by_grade is not None:
            columns = pd.MultiIndex.from_product([self.sectors, self.grades])
            tables = self.defaults_by_grade[columns], self.obligors_by_grade[columns]
        shape = len(self.sectors), -1, len(self.obligors)
        defaults, obligors = (np.nan_to_num(t.to_numpy(float).T).reshape(shape) for t in tables)
        return defaults, obligors

    def head(self, periods: int) -> "Panel":
        """Returns the panel of the first so many periods."""
        tables = {name: x for name, x in vars(self).items() if isinstance(x, pd.DataFrame)}
        first = {name: table.iloc[:periods] for name, table in tables.items()}
        if self._moves is not None:
            first["_moves"] = self._moves[self._moves.period.isin(first["obligors"].index)]
        return replace(self, **first)

    @cached_property
    def _timeline(self) -> Timeline:
        return timeline(list(self.obligors.index))

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        return {s: np.array([self.defaults[s], self.obligors[s]]) for s in self.sectors}

    def histories(self, *sectors: str) -> list[History]:
        """These sectors' counts in the periods that they all have.

        Parameters
        ----------
        *sectors : str

        Returns
        -------
        list of History
            Named tuples of two arrays, `defaults` and `obligors`.

        Examples
        --------
        >>> import sectorcorr
        >>> (energy,) = sectorcorr.example_panel().histories("Energy")
        >>> energy.obligors[:3]
        array([560, 572, 583])
        """
        counts = np.array([self._columns[sector] for sector in sectors])
        common = np.isfinite(counts).all(axis=(0, 1))
        return [History(*pair) for pair in counts.compress(common, axis=2).astype(np.int64)]

    def to_frame(self) -> pd.DataFrame:
        """The long layout: period, sector, grade if there is one, obligors, defaults.

        Returns
        -------
        DataFrame
            Without the gaps. `read_panel` reads it back, if need be with `grade_column="grade"`.

        Examples
        --------
        >>> import sectorcorr
        >>> sectorcorr.example_panel().to_frame().shape
        (200, 4)
        """
        tables: dict[str, Any] = {"obligors": self.obligors, "defaults": self.defaults}
        if self.grades:
            tables = {"obligors": self.obligors_by_grade, "defaults": self.defaults_by_grade}
        counts = {name: t.stack(list(range(t.columns.nlevels))) for name, t in tables.items()}
        return pd.DataFrame(counts).dropna().astype(np.int64).reset_index()

    def __repr__(self) -> str:
        return "\n".join(self.reading)
