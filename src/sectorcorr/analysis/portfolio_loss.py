"""`loss`: from a fit and a portfolio to VaR and expected shortfall."""

import math
import warnings
from collections.abc import Iterator
from numbers import Real

import numpy as np
import pandas as pd

from sectorcorr.analysis import diagnostics, tail
from sectorcorr.analysis.fit import Fit
from sectorcorr.analysis.loss_result import Loss
from sectorcorr.analysis.repair import nearest_correlation
from sectorcorr.data.portfolio import Input, matched, read_matrix, read_portfolio
from sectorcorr.data.records import ASSUMED
from sectorcorr.data.source import Source
from sectorcorr.data.timeline import timeline
from sectorcorr.errors import EstimationWarning, InputError, listing
from sectorcorr.model import Array
from sectorcorr.seeds import seed_from, stream

MOST_ROWS = 2000  # that differ, since each is simulated
_LARGEST_ERROR = 0.01


def check_level(level: float) -> None:
    if not isinstance(level, Real) or not 0.5 <= level <= 0.99999:
        raise InputError(f"level must lie between 0.5 and 0.99999, such as 0.999, not {level!r}")


def in_sectors(rows: pd.DataFrame, sectors: list[str], holder: str) -> pd.DataFrame:
    """The portfolio under the spelling of these sectors, which must include all of its own."""
    names = matched(list(rows.sector), sectors)
    if unknown := [repr(name) for name in rows.sector.unique() if name not in names]:
        raise InputError(
            f"the portfolio has {listing(unknown, 'sectors')}, which {holder} lacks; it has "
            f"{listing(sectors, 'sectors', 20)}. Sectors are matched by name"
        )
    return rows.assign(sector=rows.sector.map(names))


def _check_estimated(rows: pd.DataFrame, fit: Fit | None) -> None:
    if fit is None:
        for name in ("pd", "rho"):
            if lacking := list(rows.sector[rows[name].isna()].unique()):
                raise InputError(
                    f"with a bare matrix the portfolio needs pd and rho, and {name} is missing "
                    f"for {listing(lacking, 'sectors')}"
                )
        return
    no_rho = rows.rho.fillna(rows.sector.map(fit.rho)).isna()
    left_out = rows.sector.map(fit.gamma_psd.count()) == 0
    if unknown := list(rows.sector[no_rho | left_out].unique()):
        joint = "" if fit.posterior else "Fit all sectors at once (--method joint), or merge"
        raise InputError(
            f"the portfolio has exposure to {listing(unknown, 'sectors')}, which the fit could "
            f"not estimate. {joint or 'Merge'} such a sector with a similar one (--merge, and the "
            "new name in the portfolio)"
        )


def _pooled(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows that behave alike as one, sorted by sector. `each` is what one default costs."""
    rows = rows.assign(stake=rows.exposure * rows.lgd)
    rows["each"] = rows.stake / rows.obligors
    groups = rows.groupby(["sector", "pd", "rho", "each"], dropna=False)
    pooled = groups[["stake", "obligors"]].sum(min_count=1).reset_index()
    if len(pooled) > MOST_ROWS:
        raise InputError(
            f"the portfolio has {len(pooled):,} rows that differ in sector, pd, rho or size of "
            f"loan, and the limit is {MOST_ROWS:,}: pool like loans, and state their obligors"
        )
    return pooled


def _book(rows: pd.DataFrame, gamma: Array, p: Array, rho: Array) -> tail.Book:
    """Draws run along the first axis. The portfolio's own pd and rho replace those drawn."""
    sector = pd.factorize(rows.sector)[0]
    given = rows.pd.to_numpy(), rows.rho.to_numpy()
    p, rho = (
        np.where(np.isnan(own), x[:, sector], own) for own, x in zip(given, (p, rho), strict=True)
    )
    obligors = rows.obligors.fillna(np.inf).to_numpy()
    return tail.Book(
        sector, rows.stake.to_numpy(), obligors, p, np.minimum(rho, 1 - 1e-9), tail.root_of(gamma)
    )


def _period(rows: pd.DataFrame, fit: Fit | None) -> tuple[str, list[str]]:
    if fit is None or rows.pd.notna().all():
        return "the period of the portfolio's own pd", []
    length = timeline(list(fit.panel.obligors.index)).length
    if length is None:
        return "one period of the history, whose labels do not say how long that is", []
    period = length if length[0].isdigit() else f"one {length}"
    warning = (
        f"The history's period is {period}, so this is no one-year loss, and it cannot be scaled "
        "to one. For that, give a history of yearly counts."
    )
    return period, [] if length == "year" else [warning]


def _caveats(rows: pd.DataFrame, fit: Fit | None, figures: pd.DataFrame) -> Iterator[str]:
    if fit is None or fit.posterior is None:
        yield (
            "These figures ignore estimation error, and are exceeded more often than their level "
            "says. For an interval and the predictive figures, fit a history with --method joint."
        )
    errors = figures.var_se / figures["var"]
    if rough := [
        f"{name} ({error:.1%})" for name, error in errors.items() if error > _LARGEST_ERROR
    ]:
        yield (
            f"The Monte Carlo error of the VaR is above 1% for: {', '.join(rough)}. "
            "Average the figures of a few runs with another --seed."
        )
    if fit is None:
        return
    outliers = fit.outliers[fit.outliers.sector.isin(rows.sector)]
    if outliers.discounted.any():
        yield (
            f"Outliers were discounted: {diagnostics.named_cells(outliers)}. If such a crisis is "
            "real, these figures leave it out: compare with --outliers keep."
        )
    if fit.options.get("detrend"):
        yield "Trends were taken out: the figures are for the middle of the history, not for today."
    if flat := list(rows.sector[rows.rho.isna() & (rows.sector.map(fit.rho) == 0)].unique()):
        yield f"rho is 0 for {listing(flat, 'sectors')}, so its loss is taken as certain."
    yield from (message for message in fit.panel.warnings if message.startswith(ASSUMED))


def compute(
    fit: Fit | Input, portfolio: Input, against: Input | None, level: float, seed: int
) -> Loss:
    """`loss` on inputs that have been read. Its warnings are kept in the result but not raised."""
    inputs = {"Portfolio": portfolio, "Matrix": fit, "Against": against}
    read = {name: given for name, given in inputs.items() if isinstance(given, Input)}
    gamma = fit.gamma_psd if isinstance(fit, Fit) else fit.frame
    fitted = fit if isinstance(fit, Fit) else None
    listed = in_sectors(portfolio.frame, list(gamma.index), "the fit" if fitted else "the matrix")
    rows = listed[listed.exposure > 0]
    if rows.empty:
        raise InputError("the portfolio has no exposure")
    _check_estimated(rows, fitted)
    pooled = _pooled(rows)
    names, size = list(pooled.sector.unique()), pooled.sector.nunique()
    matrices = {"estimates": gamma.loc[names, names]}
    if against is not None:
        theirs = in_sectors(
            pd.DataFrame({"sector": names}), list(against.frame), "the other matrix"
        )
        matrices["other matrix"] = against.frame.loc[theirs.sector, theirs.sector]
    valid = {name: nearest_correlation(matrix.to_numpy()) for name, matrix in matrices.items()}
    valid |= {"one shared factor": np.ones((size, size)), "independent sectors": np.eye(size)}
    margins = [fitted.p[names], fitted.rho[names]] if fitted else np.full((2, size), np.nan)
    p, rho = np.array(margins)[:, None]
    books = {name: _book(pooled, matrix[None], p, rho) for name, matrix in valid.items()}
    tails = {name: tail.tail(book, level, stream(seed, "loss")) for name, book in books.items()}

    low = high = math.nan
    if fitted and fitted.posterior:
        at, drawn = gamma.index.get_indexer(names), fitted.posterior
        book = _book(
            pooled, drawn["gamma"][:, at[:, None], at], drawn["p"][:, at], drawn["rho"][:, at]
        )
        mixed = tail.predictive_tail(book, level, stream(seed, "predictive"))
        tails = {"estimates": tails["estimates"], "predictive": mixed} | tails
        shares = 0.5 + np.array([-0.5, 0.5]) * fitted.confidence_level
        low, high = np.quantile(tail.var_of_each_draw(book, level, stream(seed, "draws")), shares)
    figures = pd.DataFrame(
        [t[:4] for t in tails.values()], list(tails), ["var", "es", "var_se", "es_se"]
    )
    expected = np.bincount(books["estimates"].sector, pooled.stake * books["estimates"].pd[0])
    sectors = pd.DataFrame(
        {"expected_loss": expected, "contribution": tails["estimates"].contributions}, names
    )
    sectors.insert(0, "exposure", rows.groupby("sector").exposure.sum())
    sectors = sectors.reindex(listed.sector.unique(), fill_value=0.0).rename_axis("sector")
    period, notes = _period(rows, fitted)
    if absent := [name for name in gamma.index if name not in sectors.index]:
        notes.append(
            f"The portfolio has no row for {listing(absent, 'sectors')}: no exposure is assumed."
        )
    return Loss(
        expected_loss=float(expected.sum()),
        var=tails["estimates"].var,
        es=tails["estimates"].es,
        var_low=float(low),
        var_high=float(high),
        predictive_var=float(figures["var"].get("predictive", math.nan)),
        predictive_es=float(figures.es.get("predictive", math.nan)),
        contributions=sectors.contribution,
        figures=figures,
        sectors=sectors,
        level=float(level),
        confidence_level=fitted.confidence_level if fitted else math.nan,
        seed=seed,
        period=period,
        warnings=[
            *_caveats(rows, fitted, figures),
            *notes,
            *(w for i in read.values() for w in i.warnings),
        ],
        record=[f"{name}: {given.record}" for name, given in read.items()],
    )


def loss(
    fit: Fit | pd.DataFrame | Source,
    portfolio: pd.DataFrame | Source,
    level: float = 0.999,
    *,
    against: pd.DataFrame | Source | None = None,
    rng: np.random.Generator | int | None = None,
) -> Loss:
    """The default loss of a portfolio over one period, in the multi-factor Vasicek model.

    Parameters
    ----------
    fit : Fit, or a square DataFrame or file of factor correlations
        Only a joint fit carries the uncertainty of the estimates into the result.
    portfolio : DataFrame or file
        Columns `sector`, `exposure` and `lgd`; a sector may have several rows. The optional `pd`
        and `rho` replace the fit's, and are required with a bare matrix. `obligors` splits a row
        into that many equal loans; without it a row is infinitely fine.
    level : float
        Of the VaR and the expected shortfall.
    against : square DataFrame or file, optional
        Another matrix, under which the loss is computed too.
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
    check_level(level)
    result = compute(
        fit if isinstance(fit, Fit) else read_matrix(fit),
        read_portfolio(portfolio),
        None if against is None else read_matrix(against),
        level,
        seed_from(rng),
    )
    for message in result.warnings:
        warnings.warn(message, EstimationWarning, stacklevel=2)
    return result
