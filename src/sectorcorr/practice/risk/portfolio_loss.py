"""`loss` and `sensitivity` take a fit and a portfolio, and return VaR and expected shortfall."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sectorcorr._support.seeds import seed_from
from sectorcorr.model import Array
from sectorcorr.practice.io.formats.source import Source
from sectorcorr.practice.io.matrix import Input, read_matrix
from sectorcorr.practice.io.portfolio import KEYWORDS, Portfolio, read_portfolio
from sectorcorr.practice.notices import (
    BLOCKING,
    Accept,
    accepted_kinds,
    accepted_line,
    announce,
    of_kind,
    stop_unless_accepted,
)
from sectorcorr.practice.pairwise.repair import nearest_correlation
from sectorcorr.practice.panel import Panel
from sectorcorr.practice.result import Fit
from sectorcorr.practice.risk.against import as_a_whole, read_other
from sectorcorr.practice.risk.book import rounded
from sectorcorr.practice.risk.caveats import caveats
from sectorcorr.practice.risk.horizon import for_a_loss
from sectorcorr.practice.risk.job import Job, check_choices, job_of
from sectorcorr.practice.risk.mismatches import before_the_fit
from sectorcorr.practice.risk.positions import grades_of, known_sectors, under_names
from sectorcorr.practice.risk.result import Loss
from sectorcorr.practice.risk.samples import Sample, Tail
from sectorcorr.practice.risk.sensitivities import sensitivity_table
from sectorcorr.practice.saved.archive import is_saved_fit
from sectorcorr.practice.saved.fits import load_fit

_COMPARED_ERROR = 0.004  # of a figure that stands beside the main one
_LARGEST = 20  # borrowers
_CURVES = "estimates", "predictive"  # the figures whose whole distribution is kept
_MONEY = ["exposure", "expected_loss", "contribution", "predictive_contribution"]


def _other_matrices(job: Job, against: Input | None) -> dict[str, Array]:
    size = len(job.gamma)
    matrices = {}
    if against is not None:
        fixed = [job.gamma.index[k] for k in job.scenario.fixed or ()]
        names = sorted({*job.positions.sectors, *fixed})
        theirs = list(known_sectors(names, list(against.frame), "the other matrix").values())
        at = job.gamma.index.get_indexer(names)
        matrices["other matrix"] = np.eye(size)
        matrices["other matrix"][np.ix_(at, at)] = nearest_correlation(
            against.frame.loc[theirs, theirs].to_numpy()
        )
    return matrices | {
        "one shared factor": np.ones((size, size)),
        "independent sectors": np.eye(size),
    }


def _loans(job: Job, tails: dict[str, Tail]) -> pd.DataFrame:
    positions = job.positions
    rows = job.positions.rows
    predictive: Array | float = math.nan
    if job.mixture is not None:
        predictive = positions.by_loan(job.mixture.contributions(rows, tails["predictive"]))
    rate = job.assumptions.loss_rate(rows, job.own(job.scenario.at_estimates))
    return positions.loans[["id", "sector", "exposure"]].assign(
        expected_loss=positions.by_loan(rows.stake * rate),
        contribution=positions.by_loan(job.simulation.contributions(rows, tails["estimates"])),
        predictive_contribution=predictive,
    )


def _largest(job: Job, loans: pd.DataFrame) -> pd.DataFrame:
    """Returns the single borrowers with the highest contributions, each with all its loans."""
    listed = job.positions.loans
    if "borrower" in listed:
        owner = listed.borrower.cat.codes.to_numpy()
        names = listed.borrower.cat.categories
    else:
        owner = np.arange(len(loans))
        names = loans.id.array
    parts = rounded(np.bincount(owner, loans.contribution.where(listed.obligors == 1, 0)))
    least = np.sort(parts)[-_LARGEST:][0]
    near = np.flatnonzero((parts >= least) & (parts > 0))
    ranks = pd.DataFrame({"part": -parts[near], "name": names[near]}, near)
    top = ranks.sort_values(["part", "name"]).index[:_LARGEST].to_numpy()  # a tie goes by the name

    mine = np.isin(owner, top)
    groups = loans[mine].astype({"sector": str}).groupby(owner[mine])
    table = groups[["sector"]].first().assign(loans=groups.size())
    table = table.join(groups[_MONEY].sum(min_count=1)).loc[top]
    table.insert(0, "borrower", np.asarray(names[top]))
    return table.reset_index(drop=True)


def _exceedance(samples: dict[str, Sample], level: float) -> pd.DataFrame:
    """Returns the chance of a higher loss, on a grid that reaches far into the tail."""
    grid = np.linspace(0, max(s.var(1 - (1 - level) / 10) for s in samples.values()) * 1.02, 201)
    edges = np.append(grid * (1 + 1e-9) + 1e-300, np.inf)
    chances = {}
    for name, (losses, weights) in samples.items():
        bins = np.bincount(np.searchsorted(edges, losses), weights, len(edges)) / weights.sum()
        chances[name] = bins[::-1].cumsum()[::-1][1:]
    return pd.DataFrame(chances, grid)


def _tails(job: Job, against: Input | None) -> tuple[dict[str, Tail], tuple[float, float]]:
    """Returns the tail of each of the figures, and the interval of the VaR."""
    others = _other_matrices(job, against)  # refuses before the long work
    tails = {"estimates": job.simulation.tail()}
    interval = math.nan, math.nan
    drawn = job.mixture
    if job.fit is not None and drawn is not None:
        tails["predictive"] = drawn.predictive_tail()
        level = job.fit.confidence_level
        vars_by_draw = drawn.var_of_each_draw(job.simulation)
        low, high = np.quantile(vars_by_draw, [(1 - level) / 2, (1 + level) / 2])
        interval = float(low), float(high)
    for name, gamma in others.items():
        other = job.at_estimates(job.scenario.under(gamma))
        tails[name] = other.tail() if name == "other matrix" else other.tail(_COMPARED_ERROR)
    return tails, interval


def _concentration(job: Job, var: float) -> float:
    if not job.book.singles:
        return 0.0
    return var - job.at_estimates(book=job.book.made_fine()).tail().var


def _period(job: Job) -> str:
    """Returns what the figures are a loss over."""
    if job.fit is None:
        return "the period of the portfolio's own pd"
    length = "year" if job.fit.is_yearly else job.fit.panel._timeline.length
    if length is None:
        return "one period of the history, whose labels do not say how long that is"
    return length if length[0].isdigit() else f"one {length}"


def _warnings(
    job: Job, portfolio: Portfolio, figures: pd.DataFrame, files: dict[str, Input]
) -> list[str]:
    found: list[str] = []
    if job.fit is not None and "Against" in files:
        found += as_a_whole(job.fit, files["Against"].frame)
    found += [*caveats(job, figures), *job.positions.warnings, *portfolio.warnings]
    found += [message for file in files.values() for message in file.warnings]
    return list(dict.fromkeys([*of_kind(found, *BLOCKING), *found]))


def compute(job: Job, portfolio: Portfolio, matrices: Mapping[str, Input | None]) -> Loss:
    """`matrices` may hold a "Matrix" and an "Against". Warnings are kept, but not raised."""
    tails, (var_low, var_high) = _tails(job, matrices.get("Against"))
    tail = tails["estimates"]
    rows = [(each.var, each.es, each.var_error, each.es_error) for each in tails.values()]
    figures = pd.DataFrame(rows, list(tails), ["var", "es", "var_se", "es_se"])
    drawn_as_curves = {name: each.sample for name, each in tails.items() if name in _CURVES}

    loans = _loans(job, tails)
    sectors = loans.groupby("sector", sort=False, observed=True)[_MONEY].sum(min_count=1)
    sectors.index = sectors.index.astype(str)
    files = {name: file for name, file in matrices.items() if file}
    record = [f"Portfolio: {portfolio.record}"]
    record += [f"{name}: {file.record}" for name, file in files.items()]
    record += job.fit._record if job.fit else accepted_line(portfolio.accepted)
    return Loss(
        expected_loss=float(sectors.expected_loss.sum()),
        var=tail.var,
        es=tail.es,
        var_low=var_low,
        var_high=var_high,
        predictive_var=float(figures["var"].get("predictive", math.nan)),
        predictive_es=float(figures.es.get("predictive", math.nan)),
        contributions=sectors.contribution,
        figures=figures,
        sectors=sectors,
        level=job.level,
        confidence_level=job.fit.confidence_level if job.fit else math.nan,
        seed=job.seed,
        period=_period(job),
        warnings=_warnings(job, portfolio, figures, files),
        record=record,
        reading=portfolio.reading,
        loans=loans,
        largest=_largest(job, loans),
        concentration=_concentration(job, tail.var),
        scenario=job.scenario.title,
        t_copula=job.assumptions.t_copula,
        downturn_lgd=job.assumptions.downturn_lgd,
        _exceedance=_exceedance(drawn_as_curves, job.level),
        _job=job,
        defaulted_loss=job.book.lost,
    )


def checked_portfolio(
    source: Any,
    reading: Any,
    history: Panel | pd.DataFrame,
    grades: list[str],
    yearly: bool,
    accepted: tuple[str, ...],
) -> Portfolio:
    """Reads a portfolio, and holds it against a panel or a bare matrix. `grades` are the fit's."""
    panel = history if isinstance(history, Panel) else None
    sectors = panel.sectors if panel else list(history)  # type: ignore[arg-type]
    portfolio = read_portfolio(source, reading, sectors, panel.grades if panel else [])
    loans = under_names(portfolio.frame, sectors, grades, "the history" if panel else "the matrix")
    warnings = [*portfolio.warnings, *before_the_fit(portfolio, loans, panel, bool(grades), yearly)]
    stop_unless_accepted(warnings, accepted)
    return portfolio._replace(warnings=warnings, accepted=accepted)


def usable(fit: Fit, per_period: bool, accept: Accept) -> Fit:
    """Returns the fit for a loss. One that an earlier release saved may hold a blocking notice."""
    accepted = accepted_kinds(accept, fit.accepted)
    of_portfolio = "no migration"  # which matters only to one that takes pds by grade
    stop_unless_accepted(fit.warnings, [*accepted, of_portfolio])
    return replace(for_a_loss(fit, per_period), accepted=accepted)


def prepared(
    fit: Any, portfolio: Any, given: Mapping[str, Any]
) -> tuple[Job, Portfolio, Input | None]:
    """`given` holds the other arguments of `loss`."""
    assumptions = check_choices(given["level"], given["t_copula"], given["downturn_lgd"])
    reading = {name: given[name] for name in KEYWORDS}
    if is_saved_fit(fit):
        fit = load_fit(fit)
    matrix = None if isinstance(fit, Fit) else read_matrix(fit)
    if matrix:
        source = matrix.frame
        accepted = accepted_kinds(given["accept"])
        stop_unless_accepted(matrix.warnings, accepted)
        book = checked_portfolio(portfolio, reading, source, [], False, accepted)
    else:
        source = usable(fit, given["per_period"], given["accept"])
        book = checked_portfolio(
            portfolio, reading, source.panel, grades_of(source), source.is_yearly, source.accepted
        )
    seed = seed_from(given["rng"])
    job = job_of(source, book.frame, given.get("scenario"), assumptions, given["level"], seed)
    return job, book, matrix


def loss(
    fit: Fit | pd.DataFrame | Source,
    portfolio: pd.DataFrame | Source,
    level: float = 0.999,
    *,
    against: pd.DataFrame | Source | None = None,
    scenario: str | int | Mapping[str, float] | None = None,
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
) -> Loss:
    """The default loss of a portfolio over one year, in the multi-factor Vasicek model.

    Parameters
    ----------
    fit : Fit or the path of a saved one, or a square DataFrame or file of factor correlations
        Only a joint fit carries the uncertainty of the estimates into the result.
    portfolio : DataFrame or file
        Columns `sector`, `exposure` and `lgd`, in up to 5,000,000 rows. The optional `pd` and `rho`
        replace the fit's, and are required with a bare matrix; a `grade` picks the fit's pd. With
        an `id` or a `borrower` each row is one loan, and a borrower's loans default together.
        `obligors` splits a row into that many equal loans. Otherwise a row is infinitely fine.
    level : float
        Of the VaR and the expected shortfall.
    against : square DataFrame or file, optional
        Another matrix, under which the loss is computed too.
    scenario : "next", a period of the history, or dict, optional
        "next" is the coming period, given where the factors stand. A period is replayed as it was,
        with its own season and level. A dict fixes these sectors' factors, in standard deviations,
        where below 0 is bad. By default, a period is drawn at random.
    per_period : bool
        The loss of one period of the history, such as a quarter, in place of one year.
    t_copula : float, optional
        Assume a t copula with these degrees of freedom, in place of the normal one.
    downturn_lgd : bool
        Assume that the LGD rises with the default rate, as in Frye and Jacobs (2012).
    portfolio_sheet, portfolio_encoding, portfolio_delimiter, portfolio_decimal : str, optional
        As `sheet`, `encoding`, `delimiter` and `decimal` of `read_panel`.
    portfolio_column : dict, optional
        The name of the column for any of: sector, exposure, lgd, recovery, pd, rho, grade,
        obligors, id, borrower, currency, status and flag. An empty name means none.
    portfolio_rows : {"loans", "pools"}, optional
        What a row without `obligors` is: one loan, or an infinitely fine pool.
    portfolio_lgd : float, optional
        One LGD for all rows, in place of any column.
    portfolio_pd_unit : {"fraction", "percent", "bp"}, optional
        Of pds without a percent sign. By default a fraction, unless the column's name states one.
    accept : list of str, optional
        The kinds of blocking notice to go on after, such as "repeated loans".
    rng : int or Generator, optional
        The result records the seed.

    Returns
    -------
    Loss

    Warns
    -----
    EstimationWarning
        Once for each entry of the result's `warnings`.

    Examples
    --------
    >>> import pandas as pd
    >>> import sectorcorr
    >>> names = ["Energy", "Retail"]
    >>> gamma = pd.DataFrame([[1, 0.5], [0.5, 1]], names, names)
    >>> portfolio = pd.DataFrame(
    ...     {"sector": names, "exposure": [400, 600], "lgd": 0.45, "pd": 0.02, "rho": 0.1}
    ... )
    >>> result = sectorcorr.loss(gamma, portfolio, rng=1)
    >>> print(f"{result.expected_loss:.0f}, {result.var:.0f}")
    9, 48
    """
    job, book, matrix = prepared(fit, portfolio, locals())
    other = None if against is None else read_other(against)
    result = compute(job, book, {"Matrix": matrix, "Against": other})
    announce(result.warnings)
    return result


def sensitivity(
    fit: Fit | pd.DataFrame | Source,
    portfolio: pd.DataFrame | Source,
    level: float = 0.999,
    *,
    scenario: str | int | Mapping[str, float] | None = None,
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
    """VaR and ES at the estimates, with one assumption changed at a time.

    Parameters
    ----------
    fit, portfolio, level, scenario, per_period, t_copula, downturn_lgd, accept, rng
        As for `loss`. They set the first row, from which the others differ.
    portfolio_sheet, portfolio_encoding, portfolio_delimiter, portfolio_decimal
        As for `loss`.
    portfolio_column, portfolio_rows, portfolio_lgd, portfolio_pd_unit
        As for `loss`.

    Returns
    -------
    DataFrame
        A row for each assumption: `var` and `es`, their `var_change` and `es_change` as shares of
        the first row's, and their Monte Carlo errors. All rows share their random numbers.

    Examples
    --------
    >>> import pandas as pd
    >>> import sectorcorr
    >>> portfolio = pd.DataFrame({"sector": ["Energy", "Retail"], "exposure": 100, "lgd": 0.4})
    >>> fit = sectorcorr.estimate(sectorcorr.example_panel(), "bayes")
    >>> list(sectorcorr.sensitivity(fit, portfolio, rng=1).index[:3])
    ['as it is', 'gamma at the low ends', 'gamma at the high ends']
    """
    job, book, _ = prepared(fit, portfolio, locals())
    table = sensitivity_table(job)
    announce([*book.warnings, *job.positions.warnings, *caveats(job, table)])
    return table
