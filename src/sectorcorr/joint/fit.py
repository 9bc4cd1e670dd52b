"""A panel through the joint model, and its posterior as a Fit."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sectorcorr.checks import diagnostics
from sectorcorr.checks.outliers import find_outliers, outlier_table
from sectorcorr.cores import available_cores
from sectorcorr.errors import InputError
from sectorcorr.estimators.noise import probit_noise
from sectorcorr.joint.model import PRIORS, Counts, Posterior, outlier_density
from sectorcorr.model import Array
from sectorcorr.pairwise.pair import FEWEST_PERIODS, Settings
from sectorcorr.panel import Panel
from sectorcorr.result import Fit
from sectorcorr.timeline import timeline

JOINT = "joint"
MOST_SECTORS = 120
MOST_CELLS = 60_000  # sectors times periods
OUTLIERS = ("discount", "keep")
_FEWEST_FOR_OUTLIERS = 8  # periods: with fewer, nothing says what is usual
_FEWEST_OWN = 10  # periods: half of what the one-factor matrix is worth, a priori


class JointOptions(NamedTuple):
    outliers: str = "discount"
    detrend: bool = False
    prior: str = "credit"


def _informative(panel: Panel) -> list[str]:
    """The sectors that can say something about a factor, sorted so that order cannot matter."""
    histories = {sector: panel.histories(sector)[0] for sector in sorted(panel.sectors)}
    return [
        sector
        for sector, history in histories.items()
        if len(history.rate) >= FEWEST_PERIODS and history.rate.any() and history.rate.min() < 1
    ]


def _counts(panel: Panel, sectors: list[str], steps: Array, discount: bool) -> Counts:
    defaults, survivors = np.zeros((2, len(sectors), steps[-1] + 1))
    defaults[:, steps] = panel.defaults[sectors].fillna(0).T
    survivors[:, steps] = (panel.obligors - panel.defaults)[sectors].fillna(0).T
    density = np.full(defaults.shape, -np.inf)
    for k, sector in enumerate(sectors):
        if discount and panel.obligors[sector].count() >= _FEWEST_FOR_OUTLIERS:
            density[k] = outlier_density(defaults[k], survivors[k])
    return Counts(defaults, survivors, density)


def _posterior(
    panel: Panel, sectors: list[str], options: JointOptions, seed: int, progress: bool
) -> Posterior:
    steps = timeline(list(panel.obligors.index)).steps
    if len(sectors) > MOST_SECTORS or len(sectors) * (steps[-1] + 1) > MOST_CELLS:
        raise InputError(
            f"joint takes at most {MOST_SECTORS} sectors, and {MOST_CELLS:,} sectors times "
            f"periods; this history has {len(sectors):,} sectors and {steps[-1] + 1:,} periods. "
            "Use --merge, --sectors or --from, or a pairwise method"
        )
    if len(sectors) < 2:  # nothing to correlate: one draw, in which all is undefined
        size, cells = np.full((1, len(sectors)), np.nan), np.zeros((len(sectors), len(steps)))
        checks = np.full(2 * len(sectors), np.nan)
        return Posterior(np.empty((1, 0)), size, size, size, cells, cells, checks, checks, 0)
    from sectorcorr.joint.sampler import sample  # only now is numba needed

    found = sample(
        _counts(panel, sectors, steps, options.outliers == "discount"),
        PRIORS[options.prior],
        seed,
        detrend=options.detrend,
        workers=available_cores(),
        progress=progress,
    )
    return found._replace(
        outlier_chance=found.outlier_chance[:, steps], expected_rate=found.expected_rate[:, steps]
    )


def _own_periods(panel: Panel, p: pd.Series, rho: pd.Series) -> Array:
    """What each pair's own counts are worth, in periods free of binomial noise."""
    noise = [probit_noise(rate, 1) ** 2 for rate in p] / panel.obligors.to_numpy()
    signal = (rho / (1 - rho)).to_numpy()
    reliability = np.nan_to_num(signal / (signal + noise))  # 0 in a gap
    return reliability.T @ reliability


def fit_jointly(
    panel: Panel, settings: Settings, options: JointOptions, seed: int, progress: bool
) -> Fit:
    names, used = panel.sectors, _informative(panel)
    found = _posterior(panel, used, options, seed, progress)
    places, size = np.array([names.index(sector) for sector in used], int), len(names)
    rows, columns = (places[i] for i in np.triu_indices(len(used), 1))

    def by_sector(values: Array) -> Array:
        spread = np.full((*values.shape[:-1], size), np.nan)
        spread[..., places] = values
        return spread

    def by_pair(values: Array, diagonal: float) -> Array:
        spread = np.full((*values.shape[:-1], size, size), np.nan)
        spread[..., rows, columns] = spread[..., columns, rows] = values[..., : len(rows)]
        spread[..., places, places] = diagonal
        return spread

    def matrix(values: Array, diagonal: float = 1) -> pd.DataFrame:
        return pd.DataFrame(by_pair(values, diagonal), names, names)

    def series(values: Array, name: str) -> pd.Series:
        return pd.Series(by_sector(values), names, name=name)

    def ends(draws: Array) -> Array:
        if settings.interval == "none":
            return np.full((2, draws.shape[1]), np.nan)
        return np.quantile(draws, 0.5 + np.array([-0.5, 0.5]) * settings.confidence_level, axis=0)

    gamma, own_end = matrix(found.gamma.mean(axis=0)), np.nan if settings.interval == "none" else 1
    p, rho = series(found.p.mean(axis=0), "p"), series(found.rho.mean(axis=0), "rho")
    (low, high), p_ends, rho_ends = ends(found.gamma), ends(found.p), ends(found.rho)
    if options.outliers == "keep":
        outliers = find_outliers(panel)
    else:
        chance, rate = by_sector(found.outlier_chance.T), by_sector(found.expected_rate.T)
        outliers = outlier_table(panel, np.where(chance > 0.5, rate, np.nan), chance)
    seen = panel.obligors.notna().astype(np.int64)
    borrowed = (
        gamma.notna() & (_own_periods(panel, p, rho) < _FEWEST_OWN) & ~np.eye(size, dtype=bool)
    )
    flags = diagnostics.sector_flags(panel, rho, outliers, gamma.columns.isin(used))
    flags["trend"] &= not options.detrend
    flags["serial correlation"] = False  # the model allows for it
    flags["borrows"] = borrowed.any() & (2 * borrowed.sum() > len(used) - 1)
    fit = Fit(
        panel=panel,
        method=JOINT,
        interval="none" if settings.interval == "none" else "posterior",
        confidence_level=settings.confidence_level,
        draws=len(found.gamma),
        seed=seed,
        p=p,
        rho=rho,
        gamma=gamma,
        gamma_psd=gamma.copy(),
        gamma_low=matrix(low, own_end),
        gamma_high=matrix(high, own_end),
        periods=pd.DataFrame(seen.to_numpy().T @ seen.to_numpy(), names, names),
        p_value_zero=None,
        p_value_one=None,
        converged=matrix(found.settled.astype(float)) == 1,
        repair_distance=0.0,
        flags=flags,
        warnings=list(panel.warnings),
        outliers=outliers,
        p_low=series(p_ends[0], "p_low"),
        p_high=series(p_ends[1], "p_high"),
        rho_low=series(rho_ends[0], "rho_low"),
        rho_high=series(rho_ends[1], "rho_high"),
        persistence=series(found.persistence.mean(axis=0), "persistence"),
        borrowed=borrowed,
        r_hat=matrix(found.r_hat, np.nan),
        effective_draws=matrix(found.effective, np.nan),
        posterior={
            "gamma": by_pair(found.gamma, 1),
            **{name: by_sector(getattr(found, name)) for name in ("p", "rho", "persistence")},
        },
        options=options._asdict(),
    )
    fit.warnings.extend(diagnostics.sector_warnings(flags, settings))
    fit.warnings.extend(diagnostics.outlier_warnings(outliers, JOINT))
    fit.warnings.extend(diagnostics.joint_warnings(fit, found))
    return fit
