"""Defines `Loss`, the result of `loss`."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from sectorcorr.practice.risk.sensitivities import sensitivity_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Loss:
    """A portfolio's default loss over one year, in the unit of its exposures.

    `loss` makes one, and it prints as a table.

    Attributes
    ----------
    expected_loss, var, es : float
        At the estimates, as if they were exact. `var` and `es` include the expected loss.
    defaulted_loss : float
        The loss on rows that have already defaulted, whose pd is 1. Every figure includes it.
    var_low, var_high : float
        The interval of `var`, at the fit's confidence level. NaN without a joint fit.
    predictive_var, predictive_es : float
        With the uncertainty of the estimates in the loss distribution. NaN without a joint fit.
    contributions : Series
        Each sector's mean loss in the tail. They sum to `es`.
    predictive_contributions : Series
        The same in the predictive tail. They sum to `predictive_es`, and are NaN where that is.
    unexpected_loss, predictive_unexpected_loss : float
        `var` and `predictive_var`, each less the expected loss.
    figures : DataFrame
        `var` and `es` with their Monte Carlo standard errors, `var_se` and `es_se`: for the
        estimates, predictive, under the matrix of `against`, for one shared factor, and for
        independent sectors.
    sectors : DataFrame
        Each sector's exposure, expected_loss, contribution and predictive_contribution.
    loans : DataFrame
        A row for each row of the portfolio, in its order, with its id, its sector and the same
        four columns. Without ids of its own, the rows are numbered from 1.
    largest : DataFrame
        The 20 borrowers with the highest contributions. Pools are not among them.
    concentration : float
        `var`, less the VaR of the same book made infinitely fine.
    scenario : str
        What the figures are conditional on; empty for a period drawn at random.
    level, confidence_level, seed, t_copula, downturn_lgd
        What was used.
    period : str
        What the figures are a loss over.
    warnings, record, reading : list of str
        What to bear in mind, the inputs' names and checksums, and how the portfolio was read.

    Examples
    --------
    >>> import pandas as pd
    >>> import sectorcorr
    >>> portfolio = pd.DataFrame({"sector": ["Energy", "Retail"], "exposure": 100, "lgd": 0.4})
    >>> result = sectorcorr.loss(sectorcorr.estimate(sectorcorr.example_panel()), portfolio, rng=1)
    >>> list(result.figures.index)
    ['estimates', 'predictive', 'one shared factor', 'independent sectors']
    >>> result.period
    'one year'
    """

    expected_loss: float
    var: float
    es: float
    var_low: float
    var_high: float
    predictive_var: float
    predictive_es: float
    contributions: pd.Series
    figures: pd.DataFrame
    sectors: pd.DataFrame
    level: float
    confidence_level: float
    seed: int
    period: str
    warnings: list[str]
    record: list[str]
    reading: list[str] = field(default_factory=list)
    loans: pd.DataFrame = field(default_factory=pd.DataFrame)
    largest: pd.DataFrame = field(default_factory=pd.DataFrame)
    concentration: float = 0.0
    scenario: str = ""
    t_copula: float | None = None
    downturn_lgd: bool = False
    _exceedance: Any = None  # by loss and figure: the chance of a higher loss
    _job: Any = None
    defaulted_loss: float = 0.0

    @property
    def predictive_contributions(self) -> pd.Series:
        return self.sectors.predictive_contribution

    @property
    def unexpected_loss(self) -> float:
        return self.var - self.expected_loss

    @property
    def predictive_unexpected_loss(self) -> float:
        return self.predictive_var - self.expected_loss

    @cached_property
    def sensitivity(self) -> pd.DataFrame:
        """The table of `sectorcorr.sensitivity` for this loss, computed when first asked for."""
        return sensitivity_table(self._job)

    def plot(self) -> "Figure":
        """Returns the loss distribution, the contributions, and the sensitivities as a tornado."""
        from sectorcorr.practice.report.loss_figures import overview

        return overview(self)

    def __repr__(self) -> str:
        from sectorcorr.practice.report.loss_text import as_table

        return as_table(self)
