"""`plan`: what precision a history allows, and how long a history a wanted precision needs."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtri

from sectorcorr._support.cores import on_all_cores
from sectorcorr._support.errors import InputError, check_count
from sectorcorr._support.progress import progress_bar
from sectorcorr._support.seeds import seed_from, stream
from sectorcorr.estimators.direct import moments
from sectorcorr.estimators.indirect import SIMULATIONS, imm
from sectorcorr.intervals.pair import FEWEST_PERIODS
from sectorcorr.methods import METHODS, Method, method_name
from sectorcorr.model import Array, Sector, simulate_pair
from sectorcorr.practice.io.read import as_panel
from sectorcorr.practice.notices import Accept
from sectorcorr.practice.pairwise.own import OwnMethod, own_choice
from sectorcorr.practice.panel import Panel
from sectorcorr.study.parameters import checked, one_or_several
from sectorcorr.study.summary import ALONE, filled, summarise

LENGTHS = (6, 12, 25, 50, 100, 200, 400)
_DATES_AT_ONCE = 2**16
_FIRST_PILOT = 8  # panels, which double
_PILOT_SIMULATIONS = 25  # in each step of a bias correction; their noise adds a few percent
_WRONGLY_SPARED = 0.001  # the chance of that at each look, for normal errors

Both = float | Sequence[float]


def _both(name: str, value: Both) -> list[Any]:
    values = [checked(name, v) for v in np.atleast_1d(np.array(value, dtype=object))]
    if len(values) not in (1, 2):
        raise InputError(f"{name} takes one value, or one for each of two sectors")
    return [values[0], values[-1]]


def _from_panel(panel: Panel) -> tuple[dict[str, Any], list[str]]:
    """The values of the two sectors with the fewest defaults, which limit the whole matrix."""
    own = {sector: moments(*panel.histories(sector)) for sector in panel.sectors}
    usable = [sector for sector in panel.sectors if 0 < own[sector][1] < 1]
    if len(usable) < 2:
        raise InputError(
            "fewer than two sectors vary beyond binomial noise, so the data gives no rho to "
            "simulate with: give T, n, p and rho yourself"
        )
    thinnest = set(panel.defaults[usable].sum().nsmallest(2).index)
    pair = [sector for sector in usable if sector in thinnest]
    values = {
        "T": len(panel.histories(*pair)[0].defaults),
        "n": [max(round(panel.obligors[sector].mean()), 2) for sector in pair],
        "p": [float(own[sector][0]) for sector in pair],
        "rho": [float(own[sector][1]) for sector in pair],
    }
    return values, pair


class _Trial(NamedTuple):
    """One method on simulated histories of two sectors."""

    name: str
    method: Method
    margins: dict[str, list[Any]]
    gamma: float
    replicates: int
    seed: int

    def estimates(self, length: int, count: int, *pilot: Any) -> tuple[Array, Array]:
        """The estimates, and those of IMM, which stand in for undefined ones as in a study."""
        first, second = (
            Sector(p, rho, np.full(length, n))
            for p, rho, n in zip(*self.margins.values(), strict=True)
        )
        # All methods see the same panels.
        draws = stream(self.seed, length, *pilot)
        inner = stream(self.seed, length, self.name, *pilot)
        simulations = _PILOT_SIMULATIONS if pilot else SIMULATIONS
        step = max(1, _DATES_AT_ONCE // length)
        parts = []
        for done in range(0, count, step):
            panels = simulate_pair(
                first, second, self.gamma, size=(min(step, count - done),), rng=draws
            )
            parts.append([self.method(*panels, inner, simulations), filled(imm(*panels))])
        estimates, stand_ins = np.hstack(parts)
        return estimates, stand_ins

    def summary(self, length: int) -> pd.Series:
        estimates, stand_ins = self.estimates(length, self.replicates)
        return pd.Series(summarise(estimates[None], self.gamma, stand_ins)[0], ALONE)

    def clearly_too_short(self, length: int, precision: float) -> bool:
        """Whether a few panels already show an RMSE above `precision`, which spares the rest."""
        errors = np.empty(0)
        while len(errors) < self.replicates // 4:
            more = self.estimates(length, len(errors) or _FIRST_PILOT, "pilot", len(errors))
            errors = np.append(errors, filled(*more) - self.gamma)
            if errors @ errors > precision**2 * chdtri(len(errors), _WRONGLY_SPARED):
                return True
            if errors @ errors < precision**2 * chdtri(len(errors), 0.9):  # likely long enough
                break
        return False


def _periods_needed(trial: _Trial, periods: int, rmse: float, precision: float) -> float:
    """Where the RMSE, interpolated between two neighbouring lengths, falls to `precision`."""
    lengths = sorted({*LENGTHS, periods})
    error = cache(lambda i: rmse if lengths[i] == periods else trial.summary(lengths[i]).rmse)
    i = lengths.index(periods)
    if rmse > precision:
        if periods == lengths[-1] or trial.clearly_too_short(lengths[-1], precision):
            return math.nan
        i += 1
        while i + 1 < len(lengths) and trial.clearly_too_short(lengths[i], precision):
            i += 1
    while error(i) > precision:
        i = i + 1
        if i == len(lengths):
            return math.nan
    while i and error(i - 1) <= precision:
        i -= 1
    if not i:
        return lengths[0]
    # The mean square error is close to linear in 1 / T.
    squares = [error(i) ** 2, error(i - 1) ** 2]
    inverses = [1 / lengths[i], 1 / lengths[i - 1]]
    return math.ceil(1 / np.interp(precision**2, squares, inverses) - 1e-9)


def _row(trial: _Trial, periods: int, precision: float) -> dict[str, float]:
    row = trial.summary(periods)
    return {
        **row[["bias", "sd", "rmse", "bias_se", "sd_se", "rmse_se"]],
        "undefined": row.undefined / trial.replicates,
        "periods_needed": _periods_needed(trial, periods, row.rmse, precision),
    }


def _methods_by_name(methods: Any, seed: int) -> dict[str, Method]:
    chosen: dict[str, Method] = {}
    for method in one_or_several(methods):
        if callable(method) or isinstance(method, Mapping):
            choice = own_choice(method)
            if choice.name in chosen:
                remedy = 'Name each, as in {"a name": function}'
                raise InputError(f"two functions have the name {choice.name!r}", remedy=remedy)
            chosen[choice.name] = OwnMethod(choice, seed).method
        elif str(method).lower() == "joint":
            raise InputError("plan simulates one pair, so it takes the pairwise methods, not joint")
        else:
            chosen[method_name(method)] = METHODS[method_name(method)]
    return chosen


def plan(
    panel: Panel | pd.DataFrame | None = None,
    *,
    T: int | None = None,
    n: Both | None = None,
    p: Both | None = None,
    rho: Both | None = None,
    gamma: float = 0.5,
    precision: float = 0.1,
    methods: Iterable[str | Callable[..., Any]] | None = None,
    replicates: int = 400,
    accept: Accept = None,
    rng: np.random.Generator | int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Simulate how well each pairwise method would do, and how long a history it needs.

    Parameters
    ----------
    panel : Panel or DataFrame, optional
        Supplies those of `T`, `n`, `p` and `rho` that are not given, from its two thinnest sectors.
    T : int
        The number of periods.
    n, p, rho : float, or one for each of two sectors
        Obligors, default probability and asset correlation.
    gamma : float
        The true correlation.
    precision : float
        The wanted root mean square error.
    methods : list of str or functions, optional
        All pairwise methods by default. A function is an estimator as `run_study` takes it.
    replicates : int
        The number of simulated histories.
    accept : list of str, optional
        As for `read_panel`.
    rng : int or Generator, optional
    progress : bool

    Returns
    -------
    DataFrame
        One row for each method: bias, sd and rmse with their Monte Carlo errors, the share of
        undefined estimates (for which IMM stands in), and `periods_needed` for `precision`, which
        is NaN if 400 periods (or T, if more) do not suffice. Its `attrs` hold the values used.

    Examples
    --------
    >>> import sectorcorr
    >>> found = sectorcorr.plan(T=25, n=2000, p=0.02, rho=0.1, methods=["imm"], rng=1)
    >>> print(f"{found.rmse.imm:.1f}")
    0.2
    """
    panel = None if panel is None else as_panel(panel, accept)
    values, pair = ({}, []) if panel is None else _from_panel(panel)
    given = {"T": T, "n": n, "p": p, "rho": rho}
    values |= {name: value for name, value in given.items() if value is not None}
    missing = [name for name in given if name not in values]
    if missing:
        raise InputError(f"give a history, or else T, n, p and rho (missing: {', '.join(missing)})")
    periods = checked("T", values["T"])
    gamma = checked("gamma", gamma)
    check_count("T", periods, FEWEST_PERIODS, 2000)
    check_count("replicates", replicates, 20)
    if not 0 < precision < 1:
        raise InputError(f"precision must lie strictly between 0 and 1, not {precision}")
    margins = {name: _both(name, values[name]) for name in ("p", "rho", "n")}
    seed = seed_from(rng)
    chosen = _methods_by_name(methods or list(METHODS), seed)

    trials = [_Trial(name, each, margins, gamma, replicates, seed) for name, each in chosen.items()]
    # Someone's function need not be safe for threads.
    workers = 1 if any(method.by_name for method in chosen.values()) else None
    rows = on_all_cores(partial(_row, periods=periods, precision=precision), trials, workers)
    names = list(chosen)
    shown = progress_bar("planning" if progress else None, len(names), "method", rows)
    result = pd.DataFrame(list(shown), pd.Index(names, name="method"))
    used = {"gamma": gamma, "precision": precision, "replicates": replicates, "seed": seed}
    result.attrs = {"sectors": pair, "T": periods, **margins, **used}
    if panel is not None and panel.obligors_assumed:
        result.attrs["obligors_assumed"] = True
    return result
