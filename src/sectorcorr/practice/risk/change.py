"""`loss_change` goes from one fit and portfolio to another, one step at a time."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from sectorcorr._support.errors import InputError, listing
from sectorcorr._support.seeds import seed_from
from sectorcorr._support.wording import words
from sectorcorr.practice.io.formats.source import Source
from sectorcorr.practice.io.portfolio import Portfolio
from sectorcorr.practice.notices import Accept, Notice, announce, as_notice
from sectorcorr.practice.panel import Panel
from sectorcorr.practice.result import Fit
from sectorcorr.practice.risk.earlier import covering, earlier_pds, recentred, sector_places
from sectorcorr.practice.risk.job import Job, job_of
from sectorcorr.practice.risk.laws import Law
from sectorcorr.practice.risk.portfolio_loss import prepared

_ROUNDING = 1e-9  # as a share of the figure
Books = tuple[Portfolio, Portfolio]  # the old one and the new one, as they were read


def check_horizons(*histories: tuple[Panel, bool]) -> None:
    """Takes the old and the new panel, each with whether its fit is yearly."""
    old, new = ("year" if yearly else panel._timeline.length for panel, yearly in histories)
    if old != new:
        raise InputError(
            f"the fits are of unlike horizons: the earlier one's period is {old or 'not stated'}, "
            f"and the later one's {new or 'not stated'}",
            remedy=words(
                "Give both the same period. Without {per_period}, both are turned into years"
            ),
        )


def _at_estimates(job: Job) -> dict[str, float]:
    rows = job.positions.rows
    tail = job.simulation.tail()
    return {"expected_loss": job.book.lost + rows.stake @ rows.pd, "var": tail.var, "es": tail.es}


def _predictive(job: Job) -> dict[str, float]:
    var, es = job.mixture.predictive_tail()[:2] if job.mixture else (math.nan, math.nan)
    return {"predictive_var": var, "predictive_es": es}


def _with_rows_of(job: Job, other: Job, column: str) -> Job:
    rows = job.positions.rows._replace(**{column: getattr(other.positions.rows, column)})
    return replace(job, positions=job.positions._replace(rows=rows))


def _with_gamma_of(job: Job, other: Job) -> Job:
    """The job keeps its own doubt about gamma."""
    gamma = other.gamma.loc[job.gamma.index, job.gamma.index]
    new = gamma.to_numpy()
    drawn = job.scenario.drawn
    if drawn is not None:
        drawn = Law.long_run(recentred(drawn.covariance, job.scenario.gamma, new))
    scenario = job.scenario._replace(gamma=new, at_estimates=Law.long_run(new[None]), drawn=drawn)
    return replace(job, gamma=gamma, scenario=scenario)


def _stages(old: Job, new: Job, books: Books) -> Iterator[tuple[str, dict[str, float]]]:
    """Yields the figures after each step."""
    assert old.fit is not None and new.fit is not None
    yield "before", _at_estimates(old) | _predictive(old)

    fit = covering(old.fit, new.fit, new.positions)
    loans = books[1].frame
    earlier = earlier_pds(old.positions, new.positions, by_id=all(book.has_ids for book in books))
    job = job_of(fit, loans.assign(pd=earlier), None, new.assumptions, new.level, new.seed)
    figures = _at_estimates(job) | _predictive(job)
    yield "portfolio", figures
    if not np.array_equal(earlier, loans.pd, equal_nan=True):
        job = job_of(fit, loans, None, new.assumptions, new.level, new.seed)
        figures = _at_estimates(job) | _predictive(job)
    yield "own pds", figures
    for name in ("pd", "rho"):
        job = _with_rows_of(job, new, name)
        yield name, _at_estimates(job) | _predictive(job)

    at_new_estimates = _at_estimates(new)
    yield "gamma", at_new_estimates | _predictive(_with_gamma_of(job, new))
    yield "estimation error", at_new_estimates | _predictive(new)


def steps_between(old: Job, new: Job, books: Books) -> pd.DataFrame:
    levels = pd.DataFrame(dict(_stages(old, new, books))).T
    steps = levels.diff()
    steps = steps.mask(steps.abs() <= _ROUNDING * levels.abs(), 0.0)
    steps.loc["before"] = levels.iloc[0]
    steps.loc["after"] = levels.iloc[-1]
    return steps.rename_axis("step")


def notices(old: Job, new: Job) -> Iterator[Notice]:
    assert old.fit is not None and new.fit is not None
    if not (old.fit.posterior and new.fit.posterior):
        yield Notice(
            "no estimation error",
            "The steps of the predictive figures are undefined, as a fit has no posterior",
            words("Fit both histories with {method}", method="joint"),
        )
    sectors = new.positions.sectors
    added = np.array(sectors)[sector_places(old.fit, sectors) < 0].tolist()
    if added:
        cause = (
            f"The earlier fit has no estimates for {listing(added, 'sectors')}, so the later "
            "fit's are used throughout. Its entry counts in the step of the portfolio"
        )
        yield Notice("new sector", cause, place=added)


def of_earlier(old: Job, portfolio: Portfolio) -> Iterator[Notice]:
    """Yields the warnings about how the earlier portfolio was taken."""
    for notice in map(as_notice, [*portfolio.warnings, *old.positions.warnings]):
        yield notice.about("Of the earlier portfolio")


def loss_change(
    old_fit: Fit | Source,
    old_portfolio: pd.DataFrame | Source,
    new_fit: Fit | Source,
    new_portfolio: pd.DataFrame | Source,
    level: float = 0.999,
    *,
    per_period: bool = False,
    t_copula: float | None = None,
    downturn_lgd: bool = False,
    portfolio_sheet: str | None = None,
    portfolio_encoding: str | None = None,
    portfolio_delimiter: str | None = None,
    portfolio_decimal: str | None = None,
    portfolio_column: Mapping[str, str] | None = None,
    portfolio_rows: str | None = None,
    portfolio_lgd: float | None = None,
    portfolio_pd_unit: str | None = None,
    accept: Accept = None,
    rng: np.random.Generator | int | None = None,
) -> pd.DataFrame:
    """Why the loss of a period drawn at random has moved, in steps that add up.

    Each step takes one more thing from the new side, on the same random numbers. The total does
    not depend on the order of the steps, but its split does.

    Parameters
    ----------
    old_fit, new_fit : Fit or the path of a saved one
        Sectors and grades may come and go.
    old_portfolio, new_portfolio : DataFrame or file
        As for `loss`. A change of their own rhos counts in the step of the portfolio.
    level, per_period, t_copula, downturn_lgd, accept, rng
        As for `loss`.
    portfolio_sheet, portfolio_encoding, portfolio_delimiter, portfolio_decimal
        As for `loss`, and for both portfolios.
    portfolio_column, portfolio_rows, portfolio_lgd, portfolio_pd_unit
        The same.

    Returns
    -------
    DataFrame
        The rows are before, portfolio, own pds, pd, rho, gamma, estimation error and after, and
        all but the last add up to the last. The columns are expected_loss, var, es,
        predictive_var and predictive_es. The steps of the last two are NaN unless both fits are
        joint.

    Examples
    --------
    >>> import pandas as pd
    >>> import sectorcorr
    >>> fit = sectorcorr.estimate(sectorcorr.example_panel(), "bayes")
    >>> old = pd.DataFrame({"sector": ["Energy", "Retail"], "exposure": 100, "lgd": 0.4})
    >>> steps = sectorcorr.loss_change(fit, old, fit, old.assign(exposure=150), rng=1)
    >>> (steps["var"] / steps["var"]["before"]).round(2).tolist()
    [1.0, 0.5, 0.0, 0.0, 0.0, 0.0, 0.0, 1.5]
    """
    given = locals() | {"rng": seed_from(rng)}
    old, old_book, _ = prepared(old_fit, old_portfolio, given)
    new, new_book, _ = prepared(new_fit, new_portfolio, given)
    if old.fit is None or new.fit is None:
        raise InputError(
            "loss_change takes two fits, and no bare matrix",
            remedy="To price a portfolio under two matrices, give one to `loss` as `against`",
        )
    check_horizons(*((fit.panel, fit.is_yearly) for fit in (old.fit, new.fit)))

    steps = steps_between(old, new, (old_book, new_book))
    of_later = [*new_book.warnings, *new.positions.warnings]
    announce([*notices(old, new), *of_later, *of_earlier(old, old_book)])
    return steps
