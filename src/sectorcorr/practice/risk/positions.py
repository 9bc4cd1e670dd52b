"""Takes a portfolio and a fit, and returns the borrowers and pools, each with its pd and rho."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sectorcorr._support.errors import InputError, listing
from sectorcorr._support.wording import words
from sectorcorr.model import Array
from sectorcorr.practice.io.parse.names import matched
from sectorcorr.practice.joint.history import informative
from sectorcorr.practice.result import Fit
from sectorcorr.practice.risk import mismatches
from sectorcorr.practice.risk.book import Rows, merged
from sectorcorr.practice.risk.mixes import rho_of_mix, rho_of_parts


class Positions(NamedTuple):
    loans: pd.DataFrame  # the portfolio, with the fit's spelling of sectors and grades
    sectors: list[str]  # those with a stake that is still at risk, sorted
    rows: Rows
    counted: Array  # the places of the loans that have such a stake
    row_of: Array  # this and the next: for each of those
    share: Array  # of its row's stake
    lost: Array  # for each loan: its stake if it has defaulted already, and else 0
    warnings: list[str]

    def by_loan(self, losses: Array) -> Array:
        """Shares out each row's loss among its loans. A defaulted loan loses its stake."""
        shared = self.lost.copy()
        shared[self.counted] += losses[self.row_of] * self.share
        return shared


def _present(column: pd.Series) -> list[str]:
    """Returns the names that occur, sorted."""
    categories = column.cat.categories
    counts = np.bincount(column.cat.codes + 1, minlength=len(categories) + 1)
    return sorted(categories[counts[1:] > 0])


def _renamed(column: pd.Series, names: dict[str, str]) -> pd.Categorical:
    codes, new_names = pd.factorize(column.cat.categories.map(names.get))
    return pd.Categorical.from_codes(np.append(codes, -1)[column.cat.codes], new_names)


def known_sectors(own: list[str], sectors: list[str], holder: str) -> dict[str, str]:
    """Returns the spelling that `holder` has for each of the portfolio's own sectors."""
    names = matched(own, sectors)
    unknown = [repr(name) for name in own if name not in names]
    if unknown:
        raise InputError(
            f"the portfolio has {listing(unknown, 'sectors')}, which {holder} lacks; it has "
            f"{listing(sectors, 'sectors', 20)}",
            remedy="Sectors are matched by name: give each row the name of its sector there, which "
            "after a merge is the merged name",
            kind="bad data",
        )
    return names


def under_names(
    loans: pd.DataFrame, sectors: list[str], grades: list[str], holder: str
) -> pd.DataFrame:
    """Returns the portfolio in the holder's spelling. Only a grade that sets a pd must be known."""
    names = known_sectors(_present(loans.sector), sectors, holder)
    loans = loans.assign(sector=_renamed(loans.sector, names))
    if not (loans.exposure > 0).any():
        raise InputError("the portfolio has no exposure", kind="bad data")
    if not grades:
        return loans
    names = matched(_present(loans.grade), grades)
    needed = _present(loans.grade[loans.pd.isna() & (loans.exposure > 0)])
    unknown = [repr(name) for name in needed if name not in names]
    if unknown:
        raise InputError(
            f"the portfolio has the grade {listing(unknown, 'grades')}, which {holder} lacks; it "
            f"has {listing(grades, 'grades', 20)}",
            remedy="Give those loans a pd of their own, or one of these grades",
            kind="bad data",
        )
    return loans.assign(grade=_renamed(loans.grade, names))


def pd_figures(p: Array, by_grade: Array | None) -> Array:
    """Returns the fit's pds in the order of `Rows.figure`: each sector's p, then its grades'."""
    if by_grade is None:
        return p
    return np.concatenate([p, by_grade.reshape(*p.shape[:-1], -1)], axis=-1)


def estimated_figures(fit: Fit) -> Array:
    by_grade = None if fit.p_by_grade is None else fit.p_by_grade.to_numpy()
    return pd_figures(fit.p.to_numpy(), by_grade)


def grades_of(fit: Fit | None) -> list[str]:
    return [] if fit is None or fit.p_by_grade is None else list(fit.p_by_grade.columns)


def _places(column: pd.Series, among: list[str]) -> Array:
    return np.append(pd.Index(among).get_indexer(column.cat.categories), -1)[column.cat.codes]


def _grade_figure(fit: Fit, sector: Array | int, grade: Array) -> Array:
    return len(fit.p) + sector * len(grades_of(fit)) + grade


def _stated_figures(loans: pd.DataFrame, fit: Fit) -> Array:
    """Returns the figure that each loan's sector and grade name."""
    sector = _places(loans.sector, list(fit.p.index))
    if fit.p_by_grade is None:
        return sector
    grade = _places(loans.grade, grades_of(fit))
    of_grade = _grade_figure(fit, sector, grade)
    unseen = loans.pd.notna() & np.isnan(estimated_figures(fit)[of_grade])
    return np.where((grade < 0) | unseen, sector, of_grade)


def _with_nearest_grades(stated: Array, own_pd: Array, fit: Fit) -> Array:
    """Own pds that differ within a sector are those of single grades, and no longer of its mix."""
    if fit.p_by_grade is None:
        return stated
    figures = stated.copy()
    has_own = ~np.isnan(own_pd)
    for sector, pds in enumerate(fit.p_by_grade.to_numpy()):
        at = np.flatnonzero(has_own & (stated == sector))
        if len(at) and np.ptp(own_pd[at]) > 0:
            order = np.argsort(pds)[: np.count_nonzero(~np.isnan(pds))]
            probits = ndtri(pds[order])
            nearest = np.searchsorted((probits[1:] + probits[:-1]) / 2, ndtri(own_pd[at]))
            figures[at] = _grade_figure(fit, sector, order[nearest])
    return figures


def _check_estimated(loans: pd.DataFrame, fit: Fit, p: Array, rho: Array) -> None:
    left_out = (fit.gamma_psd.count() == 0).to_numpy()[_places(loans.sector, list(fit.p.index))]
    unknown = _present(loans.sector[np.isnan(rho) | left_out])
    if unknown:
        joint_can = not fit.posterior and set(unknown) <= set(informative(fit.panel))
        merge = (
            words("Fit all sectors at once ({method}), or merge", method="joint")
            if joint_can
            else "Merge"
        )
        raise InputError(
            f"the portfolio has exposure to {listing(unknown, 'sectors')}, which the fit could "
            "not estimate",
            remedy=merge
            + words(
                " such a sector with a similar one ({merge}, and the new name in the portfolio)"
            ),
            kind="bad data",
        )
    unseen = loans.loc[np.isnan(p), ["grade", "sector"]].drop_duplicates()
    if len(unseen):
        pairs = sorted(f"{grade} in {name}" for grade, name in unseen.to_numpy())
        raise InputError(
            f"the history has no obligors of the grade {listing(pairs, 'pairs')}",
            remedy="Give those loans a pd of their own",
            kind="bad data",
        )


def _from_fit(loans: pd.DataFrame, fit: Fit) -> tuple[Array, Array, Array]:
    """Returns each loan's pd, its rho, and the figure that its pd moves with."""
    own_pd = loans.pd.to_numpy()
    own_rho = loans.rho.to_numpy()
    stated = _stated_figures(loans, fit)
    sector = _places(loans.sector, list(fit.p.index))
    p = np.where(np.isnan(own_pd), estimated_figures(fit)[stated], own_pd)
    figure = _with_nearest_grades(stated, own_pd, fit)
    of_grade = fit.rho.to_numpy()
    is_a_mix = np.isnan(own_pd) & (figure < len(fit.p))  # an own pd may be that of one grade
    fitted_rho = np.where(is_a_mix, rho_of_mix(fit, of_grade)[sector], of_grade[sector])
    rho = np.where(np.isnan(own_rho), fitted_rho, own_rho)
    _check_estimated(loans, fit, p, rho)
    return p, rho, figure


def _own(loans: pd.DataFrame) -> tuple[Array, Array, Array]:
    for name in ("pd", "rho"):
        lacking = _present(loans.sector[loans[name].isna()])
        if lacking:
            raise InputError(
                f"with a bare matrix the portfolio needs pd and rho, and {name} is missing "
                f"for {listing(lacking, 'sectors')}",
                kind="bad data",
            )
    return loans.pd.to_numpy(), loans.rho.to_numpy(), np.zeros(len(loans), int)


def _for_single_grades(rows: Rows) -> Rows:
    """The fit's rho is that of all grades summed. Own pds show what it was summed over."""
    own = rows.take(rows.own_pd)
    of_mix = np.zeros(rows.sector.max() + 1)
    of_mix[rows.sector[~rows.own_rho]] = rows.rho[~rows.own_rho]
    of_parts = rho_of_parts(own.sector, own.head_count, own.pd, of_mix)
    rho = np.where(rows.own_pd & ~rows.own_rho, of_parts[rows.sector], rows.rho)
    return rows._replace(rho=rho.clip(0, 1 - 1e-9))


def positions_of(loans: pd.DataFrame, fit: Fit | None, sectors: list[str]) -> Positions:
    """`sectors` are all those of the fit or of the bare matrix."""
    loans = under_names(loans, sectors, grades_of(fit), "the fit" if fit else "the matrix")
    stakes = (loans.exposure * loans.lgd).to_numpy()
    defaulted = (loans.pd == 1).to_numpy()
    at_risk = (stakes > 0) & ~defaulted
    counted = np.flatnonzero(at_risk if at_risk.any() else loans.exposure > 0)
    kept = loans if len(counted) == len(loans) else loans.drop(columns="id").iloc[counted]
    if not at_risk.any():  # nothing more can be lost, which is a book that never defaults
        kept = kept.assign(pd=0.0, lgd=1.0, rho=kept.rho.fillna(0))

    p, rho, figure = _from_fit(kept, fit) if fit else _own(kept)
    names = _present(kept.sector)
    rows = Rows(
        sector=_places(kept.sector, names),
        stake=(kept.exposure * kept.lgd).to_numpy(),
        obligors=kept.obligors.fillna(np.inf).to_numpy(),
        pd=p,
        rho=rho.clip(0, 1 - 1e-9),
        lgd=kept.lgd.to_numpy(),
        figure=figure,
        own_pd=kept.pd.notna().to_numpy(),
        own_rho=kept.rho.notna().to_numpy(),
    )
    warnings: list[str] = []
    if fit is not None and at_risk.any() and rows.own_pd.any():
        history = estimated_figures(fit)[_stated_figures(kept, fit)]
        warnings += mismatches.far_from_history(names, rows, history, fit)
        if fit.p_by_grade is None:
            summed = rows
            rows = _for_single_grades(summed)
            warnings += mismatches.raised_rho(names, summed, rows)

    loan_rows = rows
    row_of = np.arange(len(kept))
    if "borrower" in kept:
        row_of = pd.factorize(kept.borrower.cat.codes.to_numpy())[0]
        rows = merged(loan_rows, row_of)
        rows = rows._replace(obligors=np.ones(len(rows.stake)))
        warnings += mismatches.unlike_pds(
            _present(kept.borrower[np.abs(p - rows.pd[row_of]) > 1e-9 * p]),
            "have unlike pds. They default together, with the mean pd that keeps their expected "
            "loss",
        )
        in_default = loans.borrower[defaulted]
        warnings += mismatches.unlike_pds(
            _present(in_default[in_default.isin(loans.borrower[at_risk])]),
            "are in default only in part. The others keep their own pds",
        )
    share = loan_rows.stake / rows.stake[row_of]
    return Positions(loans, names, rows, counted, row_of, share, stakes * defaulted, warnings)
