"""Takes a panel through one pairwise method, and returns the Fit."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from sectorcorr._support.errors import InputError
from sectorcorr._support.progress import progress_bar
from sectorcorr._support.seeds import stream
from sectorcorr.estimators.direct import moments
from sectorcorr.intervals.pair import PairEstimate, Settings, estimate_pair
from sectorcorr.model import History
from sectorcorr.practice.checks import diagnostics
from sectorcorr.practice.checks.flags import sector_flags
from sectorcorr.practice.checks.outliers import find_outliers
from sectorcorr.practice.checks.over_time import find_changes
from sectorcorr.practice.pairwise.notices import pair_warnings, repair_warnings
from sectorcorr.practice.pairwise.repair import repair
from sectorcorr.practice.panel import Panel
from sectorcorr.practice.result import Fit


def _margins(history: History, likelihood: bool) -> tuple[float, float]:
    """A sector's p and rho, from all its periods."""
    if likelihood:
        from sectorcorr.likelihood.maximum import fit_sector  # only these methods need numba

        own = fit_sector(history, error=1e-9)
        if np.isfinite(own.sigma):
            return own.p, own.rho
        return float(history.rate.mean()), np.nan
    p, rho = moments(history)
    return float(p), float(rho)


def estimate_pairs(panel: Panel, settings: Settings, seed: int, progress: bool) -> pd.DataFrame:
    """The fields of PairEstimate and `periods`, indexed by the two names."""
    names = list(itertools.combinations(panel.sectors, 2))
    rows = []
    for pair in progress_bar(settings.method if progress else None, len(names), "pair", names):
        ordered = sorted(pair)
        a, b = panel.histories(*ordered)
        try:
            estimate = estimate_pair(a, b, settings, stream(seed, *ordered))
        except InputError as error:  # in someone's function
            raise error.within(" / ".join(ordered)) from error.__cause__
        rows.append((*estimate, len(a.defaults)))
    return pd.DataFrame(rows, pd.MultiIndex.from_tuples(names), [*PairEstimate._fields, "periods"])


def assemble(panel: Panel, settings: Settings, seed: int, pairs: pd.DataFrame) -> Fit:
    sectors = panel.sectors
    likelihood = settings.pairwise.likelihood

    def matrix(column: str, diagonal: Any) -> pd.DataFrame:
        values = np.empty((len(sectors),) * 2, pairs[column].dtype)
        i, j = np.triu_indices(len(sectors), 1)
        values[i, j] = values[j, i] = pairs[column]
        np.fill_diagonal(values, diagonal)
        return pd.DataFrame(values, sectors, sectors)

    margins = [_margins(panel.histories(sector)[0], likelihood) for sector in sectors]
    own = pd.DataFrame(margins, sectors, ["p", "rho"])
    gamma = matrix("gamma", 1)
    repaired, kept = repair(gamma.to_numpy())
    moves = np.nan_to_num(repaired - gamma.to_numpy())
    outliers = find_outliers(panel)
    changes = find_changes(panel, outliers)
    flags = sector_flags(panel, own.rho, outliers, changes, kept)
    blank = set(flags.index[flags["no defaults"] | flags["no survivors"]])
    automatic = "profile" if likelihood else "parametric"
    if settings.own and settings.own.gave_interval:
        automatic = "own"
    is_tested = likelihood or pairs.p_value_zero.notna().any()
    own_end = np.nan if settings.interval == "none" else 1
    return Fit(
        panel=panel,
        method=settings.method,
        interval=automatic if settings.interval == "auto" else settings.interval,
        confidence_level=settings.confidence_level,
        draws=settings.draws,
        seed=seed,
        p=own.p,
        rho=own.rho,
        gamma=gamma,
        gamma_psd=pd.DataFrame(repaired, sectors, sectors),
        gamma_low=matrix("low", own_end),
        gamma_high=matrix("high", own_end),
        periods=matrix("periods", panel.obligors.count().to_numpy()),
        p_value_zero=matrix("p_value_zero", np.nan) if is_tested else None,
        p_value_one=matrix("p_value_one", np.nan) if likelihood else None,
        converged=matrix("converged", True) if likelihood else None,
        repair_distance=float(np.linalg.norm(moves)),
        flags=flags,
        warnings=[
            *panel.warnings,
            *diagnostics.sector_warnings(
                flags, changes.shifts, False, settings.interval == "block"
            ),
            *diagnostics.outlier_warnings(outliers, False),
            *pair_warnings(pairs, settings, blank),
            *repair_warnings(list(gamma.index[~kept]), np.abs(moves).max(), blank),
        ],
        outliers=outliers,
        _pairs=pairs if likelihood else None,
        _loadings=matrix("loadings", own.rho) if likelihood else None,
    )
