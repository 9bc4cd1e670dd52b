"""`loss`: from a fit and a portfolio to VaR and expected shortfall."""

import math
import warnings
from collections.abc import Iterator
from numbers import Real

import numpy as np
import pandas as pd

from sectorcorr.checks import diagnostics
from sectorcorr.errors import EstimationWarning, InputError, listing
from sectorcorr.io.formats.source import Source
from sectorcorr.io.matrix import read_matrix
from sectorcorr.io.portfolio import Input, matched, read_portfolio
from sectorcorr.io.tidy.records import ASSUMED
from sectorcorr.model import Array
from sectorcorr.pairwise.repair import nearest_correlation
from sectorcorr.result import Fit
from sectorcorr.risk import tail
from sectorcorr.risk.result import Loss
from sectorcorr.seeds import seed_from, stream
from sectorcorr.timeline import timeline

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
            f"{listing(sectors, 'sectors', 20)}. Sectors are matched by name: give each row the "
            "name of its sector there, which after a merge is the merged name"
        )
    return rows.assign(sector=rows.sector.map(names))


def _check_estimated(rows: pd.DataFrame, fit: Fit | None) -> None:
    if rows.empty:
        raise InputError("the portfolio has no exposure")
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


def _matrices(gamma: pd.DataFrame, against: Input | None, names: list[str]) -> dict[str, Array]:
    given = {"estimates": gamma.loc[names, names]}
    if against is not None:
        theirs = in_sectors(
            pd.DataFrame({"sector": names}), list(against.frame), "the other matrix"
        )
        given["other matrix"] = against.frame.loc[theirs.sector, theirs.sector]
    return {
        **{name: nearest_correlation(matrix.to_numpy()) for name, matrix in given.items()},
        "one shared factor": np.ones((len(names), len(names))),
        "independent sectors": np.eye(len(names)),
    }


def _with_estimation_error(
    rows: pd.DataFrame, fit: Fit | None, level: float, seed: int
) -> tuple[dict[str, tail.Tail], Array]:
    """The predictive tail and the VaR's interval, where there is a posterior."""
    if fit is None or fit.posterior is None:
        return {}, np.full(2, np.nan)
    at, drawn = fit.gamma.index.get_indexer(rows.sector.unique()), fit.posterior
    book = _book(rows, drawn["gamma"][:, at[:, None], at], drawn["p"][:, at], drawn["rho"][:, at])
    each = tail.var_of_each_draw(book, level, stream(seed, "draws"))
    interval = np.quantile(each, 0.5 + np.array([-0.5, 0.5]) * fit.confidence_level)
    return {"predictive": tail.predictive_tail(book, level, stream(seed, "predictive"))}, interval


def _by_sector(
    listed: pd.DataFrame, names: list[str], book: tail.Book, found: tail.Tail
) -> pd.DataFrame:
    """In the portfolio's own order, with its sectors of no exposure."""
    expected = np.bincount(book.sector, book.stake * book.pd[0])
    losses = pd.DataFrame({"expected_loss": expected, "contribution": found.contributions}, names)
    return listed.groupby("sector", sort=False)[["exposure"]].sum().join(losses).fillna(0.0)


def compute(
    source: Fit | Input, portfolio: Input, against: Input | None, level: float, seed: int
) -> Loss:
    """`loss` on inputs that have been read. Its warnings are kept in the result but not raised."""
    fit, gamma = (source, source.gamma_psd) if isinstance(source, Fit) else (None, source.frame)
    listed = in_sectors(portfolio.frame, list(gamma.index), "the fit" if fit else "the matrix")
    exposed = listed[listed.exposure > 0]
    _check_estimated(exposed, fit)
    rows = _pooled(exposed)
    names = list(rows.sector.unique())

    margins = [fit.p[names], fit.rho[names]] if fit else np.full((2, len(names)), np.nan)
    p, rho = np.array(margins)[:, None]
    books = {k: _book(rows, m[None], p, rho) for k, m in _matrices(gamma, against, names).items()}
    tails = {k: tail.tail(book, level, stream(seed, "loss")) for k, book in books.items()}
    predictive, (low, high) = _with_estimation_error(rows, fit, level, seed)
    tails = {"estimates": tails["estimates"]} | predictive | tails
    figures = pd.DataFrame(
        [(t.var, t.es, t.var_error, t.es_error) for t in tails.values()],
        index=list(tails),
        columns=["var", "es", "var_se", "es_se"],
    )
    sectors = _by_sector(listed, names, books["estimates"], tails["estimates"])

    period, notes = _period(rows, fit)
    if absent := [name for name in gamma.index if name not in sectors.index]:
        notes.append(
            f"The portfolio has no row for {listing(absent, 'sectors')}: no exposure is assumed."
        )
    inputs = {"Portfolio": portfolio, "Matrix": source, "Against": against}
    files = {name: given for name, given in inputs.items() if isinstance(given, Input)}
    notes += [message for given in files.values() for message in given.warnings]
    return Loss(
        expected_loss=float(sectors.expected_loss.sum()),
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
        confidence_level=fit.confidence_level if fit else math.nan,
        seed=seed,
        period=period,
        warnings=[*_caveats(rows, fit, figures), *notes],
        record=[f"{name}: {given.record}" for name, given in files.items()],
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
