"""Takes a panel through the joint model, and returns its posterior as a Fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sectorcorr._support.cores import available_cores
from sectorcorr._support.errors import InputError
from sectorcorr._support.wording import words
from sectorcorr.intervals.pair import Settings
from sectorcorr.likelihood.noise import probit_noise
from sectorcorr.model import Array
from sectorcorr.practice.checks import diagnostics
from sectorcorr.practice.checks.flags import sector_flags
from sectorcorr.practice.checks.outliers import find_outliers, outlier_table
from sectorcorr.practice.checks.over_time import find_changes
from sectorcorr.practice.joint import notices
from sectorcorr.practice.joint.design import Season
from sectorcorr.practice.joint.history import JointOptions, Sampled, break_places, sample_panel
from sectorcorr.practice.joint.law import Vasicek
from sectorcorr.practice.panel import Panel
from sectorcorr.practice.result import Fit

JOINT = "joint"
_FEWEST_OWN = 10  # periods: half of what the one-factor matrix is worth, a priori


def _undefined_draws(size: int) -> dict[str, Array]:
    shapes = {"gamma": (1, size, size), "p": (1, size), "rho": (1, size), "persistence": (1, size)}
    return {name: np.full(shape, np.nan) for name, shape in shapes.items()}


def posterior_draws(panel: Panel, sampled: Sampled, model: Vasicek) -> dict[str, Array]:
    """Returns `Fit.posterior`, in the panel's order of sectors and grades."""
    names = panel.sectors
    draws = {
        "gamma": sampled.spread(model.gamma, names, axes=2),
        "p": sampled.spread(sampled.law.pooled(model.p_by_grade), names),
        "rho": sampled.spread(model.rho, names),
        "persistence": sampled.spread(model.persistence, names),
    }
    if panel.grades:
        _, obligors = panel.by_grade()
        by_grade = sampled.spread_grades(model.p_by_grade, panel)
        draws["p_by_grade"] = np.where(obligors.any(axis=2), by_grade, np.nan)
    return draws


def _factors(panel: Panel, sampled: Sampled, model: Vasicek) -> pd.DataFrame:
    """Returns the posterior means, with the user's sign: below 0 is bad."""
    spans = panel._timeline.spans(model.length)
    means = np.empty((len(spans), len(sampled.sectors)))
    for row, span in enumerate(spans.values()):
        means[row] = -sampled.law.past_factors(model, span).mean(axis=0)
    periods = pd.Index(list(spans), name="period")
    return pd.DataFrame(sampled.spread(means, panel.sectors), periods, panel.sectors)


def _estimates(
    panel: Panel, sampled: Sampled | None, length: int, level: float | None
) -> dict[str, Any]:
    """Returns the fields of Fit that depend on the `length` of the horizon, in periods."""
    fields: dict[str, Any] = {}
    if sampled is None:
        draws = _undefined_draws(len(panel.sectors))
    else:
        model = sampled.law.long_run(length)
        draws = posterior_draws(panel, sampled, model)
        fields["factors"] = _factors(panel, sampled, model)
        fields["_model"] = model

    def labelled(name: str, values: Array) -> pd.Series | pd.DataFrame:
        if values.ndim == 1:
            return pd.Series(values, panel.sectors, name=name)
        columns = panel.grades if name == "p_by_grade" else panel.sectors
        return pd.DataFrame(values, panel.sectors, columns)

    for name, values in draws.items():
        fields[name] = labelled(name, values.mean(axis=0))
    for name in ("gamma", "p", "rho"):
        if level is None:
            low, high = np.full((2, *draws[name].shape[1:]), np.nan)
        else:
            low, high = np.quantile(draws[name], [(1 - level) / 2, (1 + level) / 2], axis=0)
        fields[f"{name}_low"] = labelled(f"{name}_low", low)
        fields[f"{name}_high"] = labelled(f"{name}_high", high)
    fields["gamma_psd"] = fields["gamma"].copy()
    fields["posterior"] = draws
    return fields


def _season(panel: Panel, sampled: Sampled | None) -> pd.DataFrame | None:
    if sampled is None or not sampled.law.design.has(Season):
        return None
    line = panel._timeline
    first_year = range(-line.first_place, line.year_length - line.first_place)
    rates = np.array(list(map(sampled.law.pooled, sampled.law.long_run_rates(first_year))))
    multiples = (rates / rates.mean(axis=0)).mean(axis=1)
    places = pd.Index(np.arange(line.year_length) + 1, name=line.length)
    return pd.DataFrame(sampled.spread(multiples, panel.sectors), places, panel.sectors)


def _memory(panel: Panel, sampled: Sampled | None) -> pd.Series:
    if sampled is None:
        return pd.Series(np.nan, panel.sectors, name="memory")
    years = panel._timeline.in_years(sampled.law.half_life())
    return pd.Series(sampled.spread(years, panel.sectors), panel.sectors, name="memory")


def _by_pair(names: list[str], sampled: Sampled | None, field: str, own: float) -> pd.DataFrame:
    """Returns one of the posterior's diagnostics of the gammas, with `own` on the diagonal."""
    if sampled is None:
        return pd.DataFrame(np.nan, names, names)
    size = len(sampled.sectors)
    first, second = np.triu_indices(size, 1)
    of_gammas = getattr(sampled.posterior, field)[: len(first)]
    matrix = np.full((size, size), own)
    matrix[first, second] = of_gammas
    matrix[second, first] = of_gammas
    return pd.DataFrame(sampled.spread(matrix, names, axes=2), names, names)


def _outliers(panel: Panel, sampled: Sampled | None, options: JointOptions) -> pd.DataFrame:
    if options.outliers == "keep" or sampled is None:
        return find_outliers(panel)
    steps = panel._timeline.steps
    chance = sampled.spread(sampled.posterior.outlier_chance[:, steps].T, panel.sectors)
    rate = sampled.spread(sampled.posterior.expected_rate[:, steps].T, panel.sectors)
    return outlier_table(panel, np.where(chance > 0.5, rate, np.nan), chance)


def _borrowed(panel: Panel, p: pd.Series, rho: pd.Series, gamma: pd.DataFrame) -> pd.DataFrame:
    """Marks the pairs whose own counts are worth only a few periods free of binomial noise."""
    noise = [probit_noise(rate, 1) ** 2 for rate in p] / panel.obligors.to_numpy()
    signal = (rho / (1 - rho)).to_numpy()
    reliability = np.nan_to_num(signal / (signal + noise))  # 0 in a gap
    periods_worth = reliability.T @ reliability
    return gamma.notna() & (periods_worth < _FEWEST_OWN) & ~np.eye(len(p), dtype=bool)


def assemble(
    panel: Panel, sampled: Sampled | None, settings: Settings, options: JointOptions, seed: int
) -> Fit:
    """Returns the estimates, the checks and the warnings of a posterior."""
    names = panel.sectors
    breaks = break_places(panel, options.breaks)
    level = None if settings.interval == "none" else settings.confidence_level
    estimates = _estimates(panel, sampled, 1, level)
    outliers = _outliers(panel, sampled, options)
    borrowed = _borrowed(panel, estimates["p"], estimates["rho"], estimates["gamma"])

    changes = find_changes(panel, outliers, breaks, options.detrend)
    fitted = estimates["p"].notna().to_numpy()
    flags = sector_flags(panel, estimates["rho"], outliers, changes, fitted)
    flags["serial correlation"] = False  # the model allows for it
    flags["season"] &= options.season == "none"
    partners = fitted.sum() - 1
    flags["borrows"] = borrowed.any() & (borrowed.sum() > partners / 2)

    seen = panel.obligors.notna().to_numpy(np.int64)
    fit = Fit(
        panel=panel,
        method=JOINT,
        interval="posterior" if level else "none",
        confidence_level=settings.confidence_level,
        draws=len(estimates["posterior"]["p"]),
        seed=seed,
        periods=pd.DataFrame(seen.T @ seen, names, names),
        p_value_zero=None,
        p_value_one=None,
        repair_distance=0.0,
        flags=flags,
        warnings=list(panel.warnings),
        outliers=outliers,
        borrowed=borrowed,
        converged=_by_pair(names, sampled, "settled", 1.0) == 1,
        r_hat=_by_pair(names, sampled, "r_hat", np.nan),
        effective_draws=_by_pair(names, sampled, "effective", np.nan),
        season=_season(panel, sampled),
        memory=_memory(panel, sampled),
        options=options._asdict() | {"breaks": list(panel.obligors.index[breaks])},
        _sampled=sampled,
        **estimates,
    )
    fit.warnings.extend(diagnostics.sector_warnings(flags, changes.shifts, joint=True, block=False))
    fit.warnings.extend(diagnostics.outlier_warnings(outliers, joint=True))
    fit.warnings.extend(notices.of_fit(fit))
    return fit


def fit_jointly(
    panel: Panel,
    settings: Settings,
    options: JointOptions,
    seed: int,
    progress: bool,
    **run: Any,
) -> Fit:
    """`run` holds further arguments of `sample_panel`, which set the length of the chains."""
    run = {"workers": available_cores()} | run
    sampled = sample_panel(panel, options, seed, progress=progress, **run)
    return assemble(panel, sampled, settings, options, seed)


def check_yearly(panel: Panel, method: str) -> bool:
    """Returns whether one-year figures differ from those of a period. Raises if there are none."""
    line = panel._timeline
    if line.length == "year":
        return False
    if line.length is None:
        raise InputError(
            "the periods' labels do not say how long a period is, so there are no one-year figures",
            remedy="Write them as 2001, 2001Q3 or 2001-07",
        )
    if line.per_year == 1 or (line.per_year < 12 and not line.per_year.is_integer()):
        raise InputError(f"periods of {line.length} do not add up to a year")
    if method != JOINT:
        raise InputError(
            "one-year figures from shorter periods need the joint model",
            remedy=words("give {method}", method=JOINT),
        )
    return True


def over_periods(fit: Fit, length: int) -> Fit:
    """Returns a joint fit with the figures of one period, or of those that make up a year."""
    level = None if fit.interval == "none" else fit.confidence_level
    estimates = _estimates(fit.panel, fit._sampled, length, level)
    return replace(fit, is_yearly=length > 1, **estimates)
