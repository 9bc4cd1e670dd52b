"""The result of `estimate`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sectorcorr.data.panel import Panel

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """Estimates for a panel. The DataFrames are sector by sector, with NaN where undefined."""

    panel: Panel
    method: str
    interval: str  # "profile", "parametric", "block" or "none"
    confidence_level: float
    draws: int
    seed: int
    p: pd.Series
    rho: pd.Series
    gamma: pd.DataFrame
    gamma_psd: pd.DataFrame
    gamma_low: pd.DataFrame
    gamma_high: pd.DataFrame
    periods: pd.DataFrame  # how many each pair has in common
    p_value_zero: pd.DataFrame | None  # this and the next two: ml and bayes only
    p_value_one: pd.DataFrame | None
    converged: pd.DataFrame | None
    repair_distance: float  # from gamma to gamma_psd, in the Frobenius norm
    flags: pd.DataFrame  # sector by kind of trouble
    warnings: list[str]

    @property
    def asset_correlation(self) -> pd.DataFrame:
        """gamma sqrt(rho rho~); its diagonal is rho."""
        return self.gamma * np.sqrt(np.outer(self.rho, self.rho))

    def to_frame(self) -> pd.DataFrame:
        """One row for each pair of sectors."""
        i, j = np.triu_indices(len(self.gamma), 1)
        names = ["gamma", "gamma_low", "gamma_high", "gamma_psd", "asset_correlation", "periods"]
        names += ["p_value_zero", "p_value_one", "converged"] * (self.converged is not None)
        columns = {"sector_1": self.gamma.index[i], "sector_2": self.gamma.index[j]}
        return pd.DataFrame(columns | {n: getattr(self, n).to_numpy()[i, j] for n in names})

    def plot(self) -> "Figure":
        """The matrix as a heat map, beside the intervals."""
        from sectorcorr.report.fit_figures import overview  # importing matplotlib is slow

        return overview(self)

    def __repr__(self) -> str:
        from sectorcorr.report.text import as_table

        return as_table(self)

    def _repr_html_(self) -> str:
        from sectorcorr.report.page import fragment

        return fragment(self)
