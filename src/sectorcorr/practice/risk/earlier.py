"""Lets an earlier fit price a later portfolio, and carry its doubt over to later estimates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sectorcorr.model import Array
from sectorcorr.practice.io.parse.names import matched, spelling_key
from sectorcorr.practice.joint.cycles import outer, variances
from sectorcorr.practice.result import Fit
from sectorcorr.practice.risk.positions import Positions, grades_of


def _places(names: list[str], among: list[str]) -> Array:
    """Returns each name's place among the others, or -1."""
    counterparts = matched(names, among)
    return pd.Index(among).get_indexer([counterparts.get(name) for name in names])


def sector_places(fit: Fit, sectors: list[str]) -> Array:
    """Returns each sector's place in the fit, or -1 if that has no estimate for it."""
    places = _places(sectors, list(fit.p.index))
    is_estimated = ((fit.gamma_psd.count() > 0) & fit.rho.notna()).to_numpy()
    return np.where(is_estimated[places], places, -1)


def _block(gamma: Array, places: Array) -> Array:
    return gamma[:, places[:, None], places]


def _root(gamma: Array) -> Array:
    return np.linalg.cholesky(gamma + 1e-12 * np.eye(gamma.shape[-1]))


def _with_added_factors(old: Array, new: Array, is_old: Array) -> Array:
    """Returns valid matrices that hold the old ones, and tie the other sectors in as `new` does."""
    if is_old.all():
        return old
    old_first = np.argsort(~is_old, kind="stable")
    root = _root(_block(new, old_first))
    root[:, : is_old.sum(), : is_old.sum()] = _root(old)
    return _block(root @ root.mT, np.argsort(old_first))


def _parameters(fit: Fit, count: int | None) -> dict[str, Array]:
    """Returns so many of the posterior's draws, or else the estimates as one draw."""
    if count is None or fit.posterior is None:
        tables = {"p": fit.p, "rho": fit.rho, "gamma": fit.gamma_psd, "p_by_grade": fit.p_by_grade}
        return {name: table.to_numpy()[None] for name, table in tables.items() if table is not None}
    chosen = slice(None) if count == fit.draws else np.arange(count) * fit.draws // count
    return {name: draws[chosen] for name, draws in fit.posterior.items()}


def _by_grade(fit: Fit, drawn: dict[str, Array], sectors: Array, grades: list[str]) -> Array:
    """Returns pds by draw, sector and grade. A fit without grades gives each its sector's p."""
    if fit.p_by_grade is None:
        return np.repeat(drawn["p"][:, sectors, None], len(grades), axis=2)
    places = _places(grades, grades_of(fit))
    return np.where(places < 0, np.nan, drawn["p_by_grade"][:, sectors[:, None], places])


def _needed_grades(old: Fit, loans: pd.DataFrame, sectors: list[str]) -> pd.DataFrame:
    """Returns, by sector and grade, whether a loan takes its pd from there.

    The grades are the old fit's, in its spelling, and then any others.
    """
    graded = loans.loc[loans.pd.isna() & (loans.exposure > 0), ["sector", "grade"]]
    pairs = graded.dropna().drop_duplicates().astype(str)
    spellings = matched(list(pairs.grade), grades_of(old))
    added = sorted(set(pairs.grade) - set(spellings))
    needed = pd.DataFrame(False, sectors, [*grades_of(old), *added])
    for sector, grade in pairs.to_numpy():
        needed.loc[sector, spellings.get(grade, grade)] = True
    return needed


def _combined(
    old: Fit, new: Fit, held: Array, needed: pd.DataFrame, count: int | None
) -> dict[str, Array]:
    """Returns the parameters over the new fit's sectors, but gamma over the `held` ones alone."""
    of_old = _parameters(old, count)
    of_new = _parameters(new, count)
    in_old = sector_places(old, list(new.p.index))
    is_old = in_old >= 0

    both = {name: np.where(is_old, of_old[name][:, in_old], of_new[name]) for name in ("p", "rho")}
    if old.p_by_grade is not None:
        earlier = _by_grade(old, of_old, in_old, list(needed))
        later = _by_grade(new, of_new, np.arange(len(in_old)), list(needed))
        is_lacking = ~is_old[:, None] | (np.isnan(earlier) & needed.to_numpy())
        both["p_by_grade"] = np.where(is_lacking, later, earlier)

    among_old = _block(of_old["gamma"], in_old[held][is_old[held]])
    among_all = _block(of_new["gamma"], held)
    return both | {"gamma": _with_added_factors(among_old, among_all, is_old[held])}


def covering(old: Fit, new: Fit, positions: Positions) -> Fit:
    """Returns as much of the old fit as a loss needs, for the new fit's positions.

    What the positions need and the old fit lacks is taken from the new one.
    """
    sectors = list(new.p.index)
    held = new.p.index.get_indexer(positions.sectors)
    needed = _needed_grades(old, positions.loans, sectors)

    estimates = {name: x[0] for name, x in _combined(old, new, held, needed, None).items()}
    gamma = pd.DataFrame(estimates["gamma"], positions.sectors, positions.sectors)
    gamma = gamma.reindex(index=sectors, columns=sectors)
    by_grade = estimates.get("p_by_grade")
    fit = replace(
        old,
        p=pd.Series(estimates["p"], sectors),
        rho=pd.Series(estimates["rho"], sectors),
        gamma=gamma,
        gamma_psd=gamma,
        p_by_grade=None if by_grade is None else pd.DataFrame(by_grade, sectors, needed.columns),
    )
    if old.posterior is None or new.posterior is None:
        return replace(fit, posterior=None, _model=None)
    draws = _combined(old, new, held, needed, old.draws)
    return replace(fit, posterior=draws, _model=old._model._replace(gamma=draws["gamma"]))


def _used_pds(positions: Positions) -> Array:
    """Returns each loan's own pd, or else the fit's. One without a stake has none."""
    pds = positions.loans.pd.to_numpy().copy()
    counted = positions.counted
    pds[counted] = np.where(
        np.isnan(pds[counted]), positions.rows.pd[positions.row_of], pds[counted]
    )
    return pds


def _keys(loans: pd.DataFrame, by_id: bool) -> pd.Series:
    if by_id:
        return loans.id.astype("string[pyarrow]")
    sectors = loans.sector.map(spelling_key).astype("string[pyarrow]")
    return sectors + "/" + loans.grade.astype("string[pyarrow]").fillna("")


def earlier_pds(old: Positions, new: Positions, by_id: bool) -> Array:
    """Returns the new loans' own pds as they stood before. A loan that is new keeps its own.

    A loan is known by its id. Without ids, the rows of one sector and grade get their earlier mean.
    """
    own = new.loans.pd.to_numpy()
    if np.isnan(own).all() and old.loans.pd.isna().all():
        return own
    both = pd.concat([_keys(each.loans, by_id) for each in (old, new)])
    codes, keys = pd.factorize(both)
    old_key, new_key = np.split(codes + 1, [len(old.loans)])  # 0 stands for a missing id

    def mean(key: Array, pds: Array, exposure: pd.Series) -> Array:
        weight = np.where(np.isnan(pds) | (key == 0), 0, exposure)
        with np.errstate(invalid="ignore"):
            means = np.bincount(key, weight * np.nan_to_num(pds), len(keys) + 1) / np.bincount(
                key, weight, len(keys) + 1
            )
        return means[new_key]

    then = mean(old_key, _used_pds(old), old.loans.exposure)
    now = mean(new_key, own, new.loans.exposure)
    had_own = ~np.isnan(mean(old_key, old.loans.pd.to_numpy(), old.loans.exposure))
    relative = np.divide(own, now, np.ones(len(own)), where=(now > 0) & ~np.isnan(own))
    has_changed = (had_own | ~np.isnan(own)) & ~np.isnan(then) & ~np.isclose(then, now, 1e-9, 0)
    return np.where(has_changed, np.minimum(then * relative, 1), own)


def _power(gamma: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(gamma)
    return (vectors * values**exponent) @ vectors.T


def recentred(draws: Array, old: Array, new: Array) -> Array:
    """Takes correlation matrices about `old`, and returns valid ones that lie so about `new`."""
    turn = _power(new, 0.5) @ _power(old, -0.5)
    covariance = turn @ draws @ turn.T
    return covariance / outer(np.sqrt(variances(covariance)))
