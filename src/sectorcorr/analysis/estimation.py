"""`estimate`, and the result that it returns."""

import itertools
import warnings
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from sectorcorr.analysis import diagnostics
from sectorcorr.analysis.bootstrap import FEWEST_DRAWS
from sectorcorr.analysis.fit import Fit
from sectorcorr.analysis.pair import INTERVALS, PairEstimate, Settings, estimate_pair
from sectorcorr.analysis.repair import repair
from sectorcorr.data.panel import Panel
from sectorcorr.data.read import as_panel
from sectorcorr.errors import EstimationWarning, InputError, check_count
from sectorcorr.estimators import DEFAULT, METHODS, method_name
from sectorcorr.estimators.direct import moments
from sectorcorr.estimators.indirect import SIMULATIONS
from sectorcorr.model import History
from sectorcorr.seeds import seed_from, stream


def _check(settings: Settings) -> None:
    if settings.interval not in INTERVALS:
        raise InputError(
            f"interval must be one of {', '.join(INTERVALS)}, not {settings.interval!r}"
        )
    level = settings.confidence_level
    if not isinstance(level, Real) or not 0.5 <= level <= 0.9999:
        raise InputError(f"confidence_level must lie between 0.5 and 0.9999, not {level!r}")
    check_count("draws", settings.draws, FEWEST_DRAWS)
    check_count("simulations", settings.simulations, 1)


def _margins(history: History, method: str) -> tuple[float, float]:
    """A sector's p and rho, from all its periods."""
    if METHODS[method].likelihood:
        from sectorcorr.estimators.likelihood import fit_sector  # only these methods need numba

        own = fit_sector(history, error=1e-9)
        if np.isfinite(own.sigma):
            return own.p, own.rho
        return float(history.rate.mean()), np.nan
    p, rho = moments(history)
    return float(p), float(rho)


def _pairs(panel: Panel, settings: Settings, seed: int, progress: bool) -> pd.DataFrame:
    names, rows = list(itertools.combinations(panel.sectors, 2)), []
    quiet: dict[str, Any] = {} if progress else {"disable": True}
    for pair in tqdm(names, settings.method, unit="pair", delay=2, mininterval=0.5, **quiet):
        ordered = sorted(pair)
        a, b = panel.histories(*ordered)
        rows.append((*estimate_pair(a, b, settings, stream(seed, *ordered)), len(a.defaults)))
    return pd.DataFrame(rows, pd.MultiIndex.from_tuples(names), [*PairEstimate._fields, "periods"])


def estimate_quietly(panel: Panel, settings: Settings, seed: int, progress: bool) -> Fit:
    """`estimate` on checked arguments; the warnings are kept in the result but not raised."""
    sectors, likelihood = panel.sectors, METHODS[settings.method].likelihood
    pairs = _pairs(panel, settings, seed, progress)

    def matrix(column: str, diagonal: Any) -> pd.DataFrame:
        values = np.empty((len(sectors),) * 2, pairs[column].dtype)
        i, j = np.triu_indices(len(sectors), 1)
        values[i, j] = values[j, i] = pairs[column]
        np.fill_diagonal(values, diagonal)
        return pd.DataFrame(values, sectors, sectors)

    margins = [_margins(panel.histories(sector)[0], settings.method) for sector in sectors]
    own = pd.DataFrame(margins, sectors, ["p", "rho"])
    gamma = matrix("gamma", 1)
    repaired, kept = repair(gamma.to_numpy())
    moves = np.nan_to_num(repaired - gamma.to_numpy())
    flags = diagnostics.sector_flags(panel, own.rho)
    automatic = "profile" if likelihood else "parametric"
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
        p_value_zero=matrix("p_value_zero", np.nan) if likelihood else None,
        p_value_one=matrix("p_value_one", np.nan) if likelihood else None,
        converged=matrix("converged", True) if likelihood else None,
        repair_distance=float(np.linalg.norm(moves)),
        flags=flags,
        warnings=[
            *panel.warnings,
            *diagnostics.sector_warnings(flags, settings),
            *diagnostics.pair_warnings(pairs, settings),
            *diagnostics.repair_warnings(list(gamma.index[~kept]), np.abs(moves).max()),
        ],
    )


def estimate(
    panel: Panel | pd.DataFrame,
    method: str = DEFAULT,
    *,
    rng: np.random.Generator | int | None = None,
    interval: str | None = "auto",
    confidence_level: float = 0.95,
    draws: int = 1000,
    simulations: int = SIMULATIONS,
    progress: bool = True,
) -> Fit:
    """Estimate the correlation gamma of the sector factors, for each pair on its common periods.

    `method` is one of bayes, ml, debiased, imm, im2, im3, mad, dmm, max, ken, spearman, bayes_ken,
    gini and blomqvist. The default, bayes, has the lowest error but shrinks toward 0.

    `interval` is "auto" (the profile likelihood for ml and bayes, else "parametric"),
    "parametric" (a bootstrap of `draws` panels), "block" (the automatic one, widened for serial
    correlation), or "none" or None. `simulations` is the M of im2, im3 and debiased. `rng` is a
    seed or a Generator; the result records the seed.

    Each entry of the result's `warnings` is also raised as an EstimationWarning.
    """
    settings = Settings(
        method_name(method), interval or "none", confidence_level, draws, simulations
    )
    _check(settings)
    fit = estimate_quietly(as_panel(panel), settings, seed_from(rng), progress)
    # read_panel has raised its own already.
    for message in fit.warnings[len(fit.panel.warnings) :]:
        warnings.warn(message, EstimationWarning, stacklevel=2)
    return fit


def compare(fit: Fit) -> dict[str, Fit]:
    """The fit first, then the main other methods on the same panel, without intervals."""
    others = [name for name in ("bayes", "ml", "imm", "dmm", "ken", "mad") if name != fit.method]
    return {fit.method: fit} | {
        name: estimate_quietly(fit.panel, Settings(name, "none"), fit.seed, True) for name in others
    }
