"""Takes a panel through the joint model, and returns its posterior as a Fit."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sectorcorr.checks import diagnostics
from sectorcorr.checks.outliers import find_outliers, outlier_table
from sectorcorr.checks.over_time import find_changes
from sectorcorr.cores import available_cores
from sectorcorr.errors import InputError, listing
from sectorcorr.estimators.noise import probit_noise
from sectorcorr.joint import factors
from sectorcorr.joint.history import (
    YEARS_FOR_A_SEASON,
    JointOptions,
    Sampled,
    break_places,
    sample_panel,
)
from sectorcorr.joint.posterior import Horizon, horizon
from sectorcorr.model import Array
from sectorcorr.notices import Notice
from sectorcorr.pairwise.pair import FEWEST_PERIODS, Settings
from sectorcorr.panel import Panel
from sectorcorr.result import Fit
from sectorcorr.timeline import timeline

JOINT = "joint"
_FEWEST_OWN = 10  # periods: half of what the one-factor matrix is worth, a priori


def _draws(panel: Panel, sampled: Sampled | None, model: Horizon | None) -> dict[str, Array]:
    size = len(panel.sectors)
    if sampled is None or model is None:  # one draw, in which all is undefined
        shapes = dict.fromkeys(("p", "rho", "persistence"), (1, size)) | {"gamma": (1, size, size)}
        return {name: np.full(shape, np.nan) for name, shape in shapes.items()}
    draws = {"gamma": sampled.spread(model.gamma, panel.sectors, 2)}
    for name in ("p", "rho", "persistence"):
        draws[name] = sampled.spread(getattr(model, name), panel.sectors)
    if panel.grades:
        by_grade = np.full((len(model.p), len(panel.grades), size), np.nan)
        places = [panel.grades.index(grade) for grade in sampled.grades]
        by_grade[:, places] = sampled.spread(model.p_by_grade.mT, panel.sectors)
        draws["p_by_grade"] = np.where(panel.by_grade()[1].any(axis=2), by_grade.mT, np.nan)
    return draws


def _estimates(
    panel: Panel, sampled: Sampled | None, yearly: bool, level: float | None
) -> dict[str, Any]:
    """Returns the fields of Fit that differ between one period and one year."""
    names, model = panel.sectors, sampled and horizon(sampled.found, yearly)
    draws = _draws(panel, sampled, model)

    def labelled(name: str, values: Array) -> Any:
        if values.ndim == 1:
            return pd.Series(values, names, name=name)
        return pd.DataFrame(values, names, panel.grades if name == "p_by_grade" else names)

    fields = {name: values.mean(axis=0) for name, values in draws.items()}
    for name in ("gamma", "p", "rho"):
        ends = np.quantile(draws[name], 0.5 + np.array([-0.5, 0.5]) * (level or 0), axis=0)
        fields[f"{name}_low"], fields[f"{name}_high"] = ends if level else ends * np.nan
    fields = {name: labelled(name, values) for name, values in fields.items()}
    if sampled and model:
        spans = factors.spans(sampled.line, list(panel.obligors.index), len(model.weights))
        means = [-factors.past_factors(sampled.found, model, s).mean(0) for s in spans.values()]
        spread = sampled.spread(np.reshape(means, (len(spans), len(sampled.sectors))), names)
        fields["factors"] = pd.DataFrame(spread, pd.Index(list(spans), name="period"), names)
    return fields | {"gamma_psd": fields["gamma"].copy(), "posterior": draws, "_horizon": model}


def _season(sampled: Sampled, names: list[str]) -> pd.DataFrame:
    found, line = sampled.found, sampled.line
    places = np.arange(round(line.per_year))
    steps = places - line.first_place
    rates = np.array([found.pooled(found.rates(int(step), ("trend", "break"))) for step in steps])
    multiples = sampled.spread((rates / rates.mean(axis=0)).mean(axis=1), names)
    return pd.DataFrame(multiples, pd.Index(places + 1, name=line.length), names)


def _convergence(sampled: Sampled | None, names: list[str]) -> dict[str, pd.DataFrame]:
    def by_pair(field: str, diagonal: float) -> pd.DataFrame:
        if sampled is None:
            return pd.DataFrame(np.nan, names, names)
        values = np.full((len(sampled.sectors),) * 2, diagonal)
        i, j = np.triu_indices(len(values), 1)
        values[i, j] = values[j, i] = getattr(sampled.found, field)[: len(i)]
        return pd.DataFrame(sampled.spread(values, names, 2), names, names)

    return {
        "converged": by_pair("settled", 1.0) == 1,
        "r_hat": by_pair("r_hat", np.nan),
        "effective_draws": by_pair("effective", np.nan),
    }


def _outliers(panel: Panel, sampled: Sampled | None, options: JointOptions) -> pd.DataFrame:
    if options.outliers == "keep" or sampled is None:
        return find_outliers(panel)
    chance, rate = (
        sampled.spread(values[:, sampled.line.steps].T, panel.sectors)
        for values in (sampled.found.outlier_chance, sampled.found.expected_rate)
    )
    return outlier_table(panel, np.where(chance > 0.5, rate, np.nan), chance)


def _borrowed(panel: Panel, p: pd.Series, rho: pd.Series, gamma: pd.DataFrame) -> pd.DataFrame:
    """Marks the pairs whose own counts are worth only a few periods free of binomial noise."""
    noise = [probit_noise(rate, 1) ** 2 for rate in p] / panel.obligors.to_numpy()
    signal = (rho / (1 - rho)).to_numpy()
    reliability = np.nan_to_num(signal / (signal + noise))  # 0 in a gap
    return gamma.notna() & (reliability.T @ reliability < _FEWEST_OWN) & ~np.eye(len(p), dtype=bool)


def _warnings(fit: Fit) -> Iterator[Notice]:
    pairs, sampled = fit.to_frame(), fit._sampled
    if short := list(fit.p.index[fit.panel.obligors.count() < FEWEST_PERIODS]):
        yield Notice(
            "undefined",
            f"Fewer than {FEWEST_PERIODS} periods for {listing(short, 'sectors')}, so gamma is "
            "undefined there",
            "Add history, or leave the sector out (--sectors)",
            short,
        )
    if sampled is None:
        cause = "Fewer than two sectors say anything about their factor, so all is undefined"
        yield Notice("undefined", cause)
        return
    found = sampled.found
    if names := list((pairs.sector_1 + " / " + pairs.sector_2)[pairs.borrowed]):
        yield Notice(
            "borrows",
            f"gamma rests mostly on the prior and the other sectors for {listing(names, 'pairs')}: "
            "their own counts say little",
            "See how far the other prior moves it (--prior, or the report)",
            names,
        )
    if not found.settled.all():
        yield Notice(
            "not converged",
            f"The chains did not converge in {found.sweeps:,} sweeps each (R-hat up to "
            f"{found.r_hat.max():.3f}, effective draws down to {found.effective.min():.0f})",
            f"Lengthen them with --draws {2 * fit.draws}",
        )
    if found.design.two_speeds and not found.design.season and fit.options["season"] == "auto":
        yield Notice(
            "season",
            f"The history spans under {YEARS_FOR_A_SEASON} years, too short to show a season, so "
            "none was fitted. Any season counts as risk, and raises gamma and rho",
        )
    if fit.options["detrend"]:
        yield Notice(
            "detrended",
            "A linear trend was taken out of each sector, which changes the question: gamma and "
            "rho describe the movement about the trends, and p holds at the middle of the history",
        )


def fit_jointly(
    panel: Panel,
    settings: Settings,
    options: JointOptions,
    seed: int,
    progress: bool,
    **run: Any,
) -> Fit:
    """`run` holds further arguments of `sample_panel`, which set the length of the chains."""
    names, breaks = panel.sectors, break_places(panel, options.breaks)
    run = {"workers": available_cores()} | run
    sampled = sample_panel(panel, options, seed, progress=progress, **run)
    level = None if settings.interval == "none" else settings.confidence_level
    fields, outliers = _estimates(panel, sampled, False, level), _outliers(panel, sampled, options)
    borrowed = _borrowed(panel, fields["p"], fields["rho"], fields["gamma"])
    changes, fitted = find_changes(panel, outliers, breaks, options.detrend), fields["p"].notna()
    flags = diagnostics.sector_flags(panel, fields["rho"], outliers, changes, fitted.to_numpy())
    flags["serial correlation"] = False  # the model allows for it
    flags["season"] &= options.season == "none"
    flags["borrows"] = borrowed.any() & (2 * borrowed.sum() > fitted.sum() - 1)
    seen = panel.obligors.notna().to_numpy(np.int64)
    fit = Fit(
        panel=panel,
        method=JOINT,
        interval="posterior" if level else "none",
        confidence_level=settings.confidence_level,
        draws=len(fields["posterior"]["p"]),
        seed=seed,
        periods=pd.DataFrame(seen.T @ seen, names, names),
        p_value_zero=None,
        p_value_one=None,
        repair_distance=0.0,
        flags=flags,
        warnings=list(panel.warnings),
        outliers=outliers,
        borrowed=borrowed,
        season=_season(sampled, names) if sampled and sampled.found.design.season else None,
        options=options._asdict() | {"breaks": list(panel.obligors.index[list(breaks)])},
        _sampled=sampled,
        **fields,
        **_convergence(sampled, names),
    )
    fit.warnings.extend(diagnostics.sector_warnings(flags, changes.shifts, True, False))
    fit.warnings.extend([*diagnostics.outlier_warnings(outliers, True), *_warnings(fit)])
    return fit


def check_yearly(panel: Panel, method: str) -> bool:
    """Returns whether one-year figures differ from those of a period. Raises if there are none."""
    line = timeline(list(panel.obligors.index))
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
            remedy="add --method joint",
        )
    return True


def yearly(fit: Fit) -> Fit:
    if fit.is_yearly or not check_yearly(fit.panel, fit.method):
        return fit
    level = None if fit.interval == "none" else fit.confidence_level
    fields = _estimates(fit.panel, fit._sampled, True, level)
    return replace(fit, is_yearly=True, warnings=list(fit.warnings), **fields)
