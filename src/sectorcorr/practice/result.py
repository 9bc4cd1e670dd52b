"""Defines `Fit`, the result of `estimate` by any method.

The code that shows or saves a result imports it, so a result's methods import that code late.
"""

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sectorcorr.practice.notices import Accept, accepted_line
from sectorcorr.practice.panel import Panel

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """Estimates for a panel, as `estimate` returns them. It prints as a table.

    Matrices are DataFrames, sector by sector, with NaN where undefined.

    Attributes
    ----------
    panel, method, confidence_level, seed
        What `estimate` was given.
    interval : str
        "profile", "parametric", "block", "posterior", "own" (that of your function) or "none".
    method_digest : str or None
        Of the code of your function, where that is the method.
    draws : int
        Of the bootstrap, or of the posterior.
    p, rho : Series
        Each sector's default probability and own asset correlation.
    gamma, gamma_low, gamma_high : DataFrame
        The correlations of the sector factors, and the ends of their intervals.
    gamma_psd : DataFrame
        The nearest matrix that has a Cholesky factor: the one for a portfolio model. A sector
        that it leaves out has NaN throughout. For joint, it equals `gamma`.
    repair_distance : float
        From `gamma` to `gamma_psd`, in the Frobenius norm.
    periods : DataFrame
        How many periods each pair has in common.
    p_value_zero, p_value_one : DataFrame or None
        Tests of gamma = 0 and of gamma = 1, for ml and bayes. Your function may give the first.
    converged : DataFrame or None
        For ml, bayes and joint.
    flags : DataFrame
        Truth values, sector by kind of trouble.
    warnings : list of str
    outliers : DataFrame
        One row for each suspect count: sector, period, obligors, observed, expected, whether it
        was `discounted`, and if so the `chance` that it is an outlier.
    p_low, p_high, rho_low, rho_high, persistence : Series or None
        For joint, as is all below. Persistence is the lag-1 correlation of a sector's factor.
    memory : Series or None
        The years after which the slow factor's correlation with today has fallen to a half. It is
        in periods where their labels do not say how long they are.
    borrowed : DataFrame or None
        True where a pair rests mostly on the prior and the other sectors.
    r_hat, effective_draws : DataFrame or None
        Rank-normalised split R-hat and the effective sample size of each gamma.
    posterior : dict or None
        The draws: "gamma" has the shape (draws, K, K); "p", "rho" and "persistence" (draws, K).
    factors : DataFrame or None
        Period by sector: the posterior mean factor, in standard deviations. Below 0 is bad.
    season : DataFrame or None
        Place in the year (from 1) by sector: the default rate as a multiple of the average.
    p_by_grade : DataFrame or None
        Sector by grade; NaN where a sector never had that grade. `p` is then that of a sector's
        latest mix of grades, and `posterior` has "p_by_grade" too.
    is_yearly : bool
        True where `yearly` has turned the figures of shorter periods into those of a year.
    options : dict
        The `outliers`, `detrend`, `prior`, `season` and `breaks` that were used.
    accepted : tuple of str
        The kinds of blocking notice that the user has accepted, those of the panel too.

    Examples
    --------
    >>> import sectorcorr
    >>> fit = sectorcorr.estimate(sectorcorr.example_panel(), "imm", interval=None)
    >>> fit.gamma.shape
    (8, 8)
    >>> fit.outliers.empty
    True
    """

    panel: Panel
    method: str
    interval: str
    confidence_level: float
    draws: int
    seed: int
    p: pd.Series
    rho: pd.Series
    gamma: pd.DataFrame
    gamma_psd: pd.DataFrame
    gamma_low: pd.DataFrame
    gamma_high: pd.DataFrame
    periods: pd.DataFrame
    p_value_zero: pd.DataFrame | None
    p_value_one: pd.DataFrame | None
    converged: pd.DataFrame | None
    repair_distance: float
    flags: pd.DataFrame
    warnings: list[str]
    outliers: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["sector", "period", "discounted"])
    )
    p_low: pd.Series | None = None
    p_high: pd.Series | None = None
    rho_low: pd.Series | None = None
    rho_high: pd.Series | None = None
    persistence: pd.Series | None = None
    borrowed: pd.DataFrame | None = None
    r_hat: pd.DataFrame | None = None
    effective_draws: pd.DataFrame | None = None
    posterior: dict[str, np.ndarray] | None = None
    options: dict[str, Any] = field(default_factory=dict)
    # Where the pairs were fitted by likelihood: their PairEstimates, and sqrt(rho rho~) in each.
    _pairs: pd.DataFrame | None = None
    _loadings: pd.DataFrame | None = None
    factors: pd.DataFrame | None = None
    season: pd.DataFrame | None = None
    p_by_grade: pd.DataFrame | None = None
    is_yearly: bool = False
    # Of the joint model: its whole posterior (a Sampled), and the Vasicek model of these figures.
    _sampled: Any = None
    _model: Any = None
    memory: pd.Series | None = None
    # Of a fit that was loaded: its file's name and checksum, and the versions that made it.
    _origin: str = ""
    _versions: dict[str, str] | None = None
    method_digest: str | None = None
    _own: Any = None  # someone's function, which is never saved
    accepted: tuple[str, ...] = ()

    @property
    def asset_correlation(self) -> pd.DataFrame:
        """gamma sqrt(rho rho~); its diagonal is rho. ml and bayes use the pair's own two rhos."""
        if self._loadings is not None:
            return self.gamma * self._loadings
        return self.gamma * np.sqrt(np.outer(self.rho, self.rho))

    def yearly(self, accept: Accept = None) -> "Fit":
        """p, rho and gamma of one-year default rates, with their posterior.

        Those who default leave the pool within the year. A yearly history gives the same fit.

        Parameters
        ----------
        accept : list of str, optional
            Counts by grade that cannot show migration are refused, without "no migration" here.

        Returns
        -------
        Fit
            Every output, `loss` and `forecast` then speak of years. Its panel stays as it was.

        Examples
        --------
        >>> import sectorcorr
        >>> fit = sectorcorr.estimate(sectorcorr.example_panel(), "imm", interval=None)
        >>> fit.yearly().gamma.equals(fit.gamma)
        True
        """
        from sectorcorr.practice.estimation import yearly

        return yearly(self, accept)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to a file, with its history, its options and its posterior draws.

        `load_fit` reads it back, and every command takes it in place of a history.

        Parameters
        ----------
        path : str or Path
            By custom it ends in ".fit".

        Examples
        --------
        >>> import tempfile
        >>> import sectorcorr
        >>> fit = sectorcorr.estimate(sectorcorr.example_panel(), "bayes")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(f"{folder}/history.fit")
        """
        from sectorcorr.practice.saved.fits import save_fit

        save_fit(self, path)

    @property
    def _record(self) -> list[str]:
        """Names what was accepted, and any function or saved file that the fit comes from."""
        lines = accepted_line(self.accepted)
        if self.method_digest:
            lines.append(f"Function: {self.method}, whose code has the digest {self.method_digest}")
        if self._origin:
            versions = (f"{name} {number}" for name, number in (self._versions or {}).items())
            lines.append(f"Fit: {self._origin}, made by {', '.join(versions)}")
        return lines

    def to_frame(self) -> pd.DataFrame:
        """One row for each pair of sectors.

        Returns
        -------
        DataFrame
            sector_1, sector_2, and a column for each matrix that the method fills.

        Examples
        --------
        >>> import sectorcorr
        >>> fit = sectorcorr.estimate(sectorcorr.example_panel(), "imm", interval=None)
        >>> fit.to_frame().loc[0, ["sector_1", "sector_2", "periods"]].tolist()
        ['Agriculture', 'Construction', np.int64(25)]
        """
        i, j = np.triu_indices(len(self.gamma), 1)
        names = ["gamma", "gamma_low", "gamma_high", "gamma_psd", "asset_correlation", "periods"]
        names += [
            "p_value_zero",
            "p_value_one",
            "converged",
            "borrowed",
            "r_hat",
            "effective_draws",
        ]
        columns = {"sector_1": self.gamma.index[i], "sector_2": self.gamma.index[j]}
        matrices = {name: getattr(self, name) for name in names}
        filled = {name: m.to_numpy()[i, j] for name, m in matrices.items() if m is not None}
        return pd.DataFrame(columns | filled)

    def plot(self) -> "Figure":
        """The matrix as a heat map, beside the intervals.

        Returns
        -------
        matplotlib.figure.Figure
            It shows itself in a notebook, and `savefig` writes it to a file.

        Examples
        --------
        >>> import sectorcorr
        >>> figure = sectorcorr.estimate(sectorcorr.example_panel()).plot()
        >>> figure.get_suptitle()
        'Factor correlations (joint)'
        """
        from sectorcorr.practice.report.fit_figures import overview

        return overview(self)

    def __repr__(self) -> str:
        from sectorcorr.practice.report.text import as_table

        return as_table(self)

    def _repr_html_(self) -> str:
        from sectorcorr.practice.report.page import fragment

        return fragment(self)
