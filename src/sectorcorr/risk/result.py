"""Defines `Loss`, the result of `loss`."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class Loss:
    """A portfolio's default loss over one period, in the unit of its exposures.

    `loss` makes one, and it prints as a table.

    Attributes
    ----------
    expected_loss, var, es : float
        At the estimates, as if they were exact. `var` and `es` include the expected loss.
    var_low, var_high : float
        The interval of `var`, at the fit's confidence level. NaN without a joint fit.
    predictive_var, predictive_es : float
        With the uncertainty of the estimates in the loss distribution. NaN without a joint fit.
    contributions : Series
        Each sector's mean loss in the tail. They sum to `es`.
    figures : DataFrame
        `var` and `es` with their Monte Carlo standard errors, `var_se` and `es_se`: for the
        estimates, predictive, under the matrix of `against`, for one shared factor, and for
        independent sectors.
    sectors : DataFrame
        Each sector's exposure, expected loss and contribution.
    level, confidence_level, seed
        What was used.
    period : str
        What the figures are a loss over.
    warnings, record : list of str
        What to bear in mind, and the names and checksums of the inputs.

    Examples
    --------
    >>> import pandas as pd
    >>> import sectorcorr
    >>> portfolio = pd.DataFrame({"sector": ["Energy", "Retail"], "exposure": 100, "lgd": 0.4})
    >>> result = sectorcorr.loss(sectorcorr.estimate(sectorcorr.example_panel()), portfolio, rng=1)
    >>> list(result.figures.index)
    ['estimates', 'one shared factor', 'independent sectors']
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

    def __repr__(self) -> str:
        from sectorcorr.report.loss_text import as_table

        return as_table(self)
