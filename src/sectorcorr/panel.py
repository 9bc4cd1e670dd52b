"""Defines the checked history of default counts, which knows nothing of files."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sectorcorr.model import History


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

    @property
    def sectors(self) -> list[str]:
        """The names, in the order of the columns."""
        return list(self.obligors.columns)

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
        """The long layout: period, sector, obligors, defaults.

        Returns
        -------
        DataFrame
            Without the gaps. `read_panel` reads it back.

        Examples
        --------
        >>> import sectorcorr
        >>> sectorcorr.example_panel().to_frame().shape
        (200, 4)
        """
        counts = {"obligors": self.obligors.stack(), "defaults": self.defaults.stack()}
        return pd.DataFrame(counts).dropna().astype(np.int64).reset_index()

    def __repr__(self) -> str:
        return "\n".join(self.reading)
