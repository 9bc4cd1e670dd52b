"""Takes a portfolio and a fit, and returns the borrowers and pools, each with its pd and rho."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sectorcorr.errors import InputError, listing
from sectorcorr.io.parse.names import matched
from sectorcorr.model import Array
from sectorcorr.notices import Notice
from sectorcorr.result import Fit
from sectorcorr.risk.book import Rows, merged


class Positions(NamedTuple):
    loans: pd.DataFrame  # the portfolio, with the fit's spelling of sectors and grades
    sectors: list[str]  # those with a stake, sorted
    rows: Rows
    counted: Array  # the places of the loans that have a stake
    row_of: Array  # this and the next: for each of those
    share: Array  # of its row's stake
    warnings: list[str]

    def by_loan(self, values: Array) -> Array:
        """Shares out each row's value among its loans."""
        shared = np.zeros(len(self.loans))
        shared[self.counted] = values[self.row_of] * self.share
        return shared


def _present(column: pd.Series) -> list[str]:
    categories = column.cat.categories
    return list(
        categories[np.bincount(column.cat.codes + 1, minlength=len(categories) + 1)[1:] > 0]
    )


def _renamed(column: pd.Series, names: dict[str, str]) -> pd.Categorical:
    codes, new = pd.factorize(column.cat.categories.map(names.get))
    return pd.Categorical.from_codes(np.append(codes, -1)[column.cat.codes], new)


def known_sectors(own: list[str], sectors: list[str], holder: str) -> dict[str, str]:
    """Returns the spelling that `holder` has for each of the portfolio's own sectors."""
    names = matched(own, sectors)
    if unknown := [repr(name) for name in own if name not in names]:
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
    needed = _present(loans.grade[loans.pd.isna() & (loans.exposure > 0)])
    names = matched(needed, grades)
    if unknown := [repr(name) for name in needed if name not in names]:
        raise InputError(
            f"the portfolio has the grade {listing(unknown, 'grades')}, which {holder} lacks; it "
            f"has {listing(grades, 'grades', 20)}",
            remedy="Give those loans a pd of their own, or one of these grades",
            kind="bad data",
        )
    return loans.assign(grade=_renamed(loans.grade, names))


def pd_figures(p: Array, by_grade: Array | None) -> Array:
    """Returns the figures that `pd_source` counts through: each sector's p, then its grades'."""
    return p if by_grade is None else np.concatenate([p, by_grade.reshape(*p.shape[:-1], -1)], -1)


def _places(column: pd.Series, among: list[str]) -> Array:
    return np.append(pd.Index(among).get_indexer(column.cat.categories), -1)[column.cat.codes]


def _from_fit(loans: pd.DataFrame, fit: Fit) -> tuple[Array, Array, Array]:
    """Returns each loan's pd, its rho, and the source of its pd."""
    sectors, grades = fit.panel.sectors, fit.panel.grades
    source = sector = _places(loans.sector, sectors)
    by_grade = None if fit.p_by_grade is None else fit.p_by_grade.to_numpy()
    if by_grade is not None:
        grade = _places(loans.grade, grades)
        source = np.where(grade < 0, sector, len(sectors) + sector * len(grades) + grade)
    own_pd, own_rho = loans.pd.to_numpy(), loans.rho.to_numpy()
    p = np.where(np.isnan(own_pd), pd_figures(fit.p.to_numpy(), by_grade)[source], own_pd)
    rho = np.where(np.isnan(own_rho), fit.rho.to_numpy()[sector], own_rho)
    left_out = (fit.gamma_psd.count() == 0).to_numpy()[sector]
    if unknown := _present(loans.sector[np.isnan(rho) | left_out]):
        joint = "" if fit.posterior else "Fit all sectors at once (--method joint), or merge"
        raise InputError(
            f"the portfolio has exposure to {listing(unknown, 'sectors')}, which the fit could "
            "not estimate",
            remedy=f"{joint or 'Merge'} such a sector with a similar one (--merge, and the new "
            "name in the portfolio)",
            kind="bad data",
        )
    if len(unseen := loans.loc[np.isnan(p), ["grade", "sector"]].drop_duplicates()):
        pairs = [f"{grade} in {name}" for grade, name in unseen.to_numpy()]
        raise InputError(
            f"the history has no obligors of the grade {listing(pairs, 'pairs')}",
            remedy="Give those loans a pd of their own",
            kind="bad data",
        )
    return p, rho, np.where(np.isnan(own_pd), source, -1)


def _own(loans: pd.DataFrame) -> tuple[Array, Array, Array]:
    for name in ("pd", "rho"):
        if lacking := _present(loans.sector[loans[name].isna()]):
            raise InputError(
                f"with a bare matrix the portfolio needs pd and rho, and {name} is missing "
                f"for {listing(lacking, 'sectors')}",
                kind="bad data",
            )
    return loans.pd.to_numpy(), loans.rho.to_numpy(), np.full(len(loans), -1)


def positions_of(loans: pd.DataFrame, fit: Fit | None, sectors: list[str]) -> Positions:
    """`sectors` are all those of the fit or of the bare matrix."""
    grades = [] if fit is None or fit.p_by_grade is None else fit.panel.grades
    loans = under_names(loans, sectors, grades, "the fit" if fit else "the matrix")
    at_risk = (loans.exposure * loans.lgd > 0).to_numpy()
    counted = np.flatnonzero(at_risk if at_risk.any() else loans.exposure > 0)
    kept = loans if len(counted) == len(loans) else loans.drop(columns="id").iloc[counted]
    (p, rho, source), lgd = _from_fit(kept, fit) if fit else _own(kept), kept.lgd.to_numpy()
    if not at_risk.any():  # every LGD is 0, which is a book that never defaults
        p, lgd = 0 * p, 1 + lgd
    names, stake = sorted(_present(kept.sector)), kept.exposure.to_numpy() * lgd
    obligors, own_rho = kept.obligors.fillna(np.inf).to_numpy(), kept.rho.notna().to_numpy()
    rows = Rows(
        _places(kept.sector, names), stake, obligors, p, rho.clip(0, 1 - 1e-9), lgd, source, own_rho
    )
    row_of, warnings = np.arange(len(kept)), list[str]()
    if "borrower" in kept:
        row_of = pd.factorize(kept.borrower.cat.codes.to_numpy())[0]
        rows = merged(rows, row_of)
        rows = rows._replace(obligors=np.ones(len(rows.stake)))
        unlike = kept.borrower[np.abs(p - rows.pd[row_of]) > 1e-9 * p]
        if borrowers := _present(unlike):
            cause = (
                f"The loans of {listing(borrowers, 'borrowers', 3)} have unlike pds. They default "
                "together, with the mean pd that keeps their expected loss"
            )
            warnings.append(Notice("unlike pds", cause, place=borrowers[:100]))
    return Positions(loans, names, rows, counted, row_of, stake / rows.stake[row_of], warnings)
