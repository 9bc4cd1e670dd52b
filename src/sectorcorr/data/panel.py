"""A validated history of default counts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sectorcorr.model import History


@dataclass(frozen=True, repr=False, eq=False)
class Panel:
    """Counts by period (rows, in time order) and sector (columns), NaN where missing.

    `read_panel` makes one.
    """

    obligors: pd.DataFrame
    defaults: pd.DataFrame
    reading: tuple[str, ...]  # how the input was read
    warnings: tuple[str, ...]
    sha256: str  # of the file, or of a DataFrame's cells

    @property
    def sectors(self) -> list[str]:
        return list(self.obligors.columns)

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        return {s: np.array([self.defaults[s], self.obligors[s]]) for s in self.sectors}

    def histories(self, *sectors: str) -> list[History]:
        """These sectors' counts in the periods that they all have."""
        counts = np.array([self._columns[sector] for sector in sectors])
        common = np.isfinite(counts).all(axis=(0, 1))
        return [History(*pair) for pair in counts.compress(common, axis=2).astype(np.int64)]

    def to_frame(self) -> pd.DataFrame:
        """The long layout: period, sector, obligors, defaults."""
        counts = {"obligors": self.obligors.stack(), "defaults": self.defaults.stack()}
        return pd.DataFrame(counts).dropna().astype(np.int64).reset_index()

    def __repr__(self) -> str:
        return "\n".join(self.reading)
