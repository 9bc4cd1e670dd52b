"""`plan`: what precision a history allows, and how long a history a wanted precision needs."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from sectorcorr.analysis.pair import FEWEST_PERIODS
from sectorcorr.data.panel import Panel
from sectorcorr.data.read import as_panel
from sectorcorr.errors import InputError, check_count
from sectorcorr.estimators import METHODS, method_name
from sectorcorr.estimators.direct import moments
from sectorcorr.model import Array, Sector, simulate_pair
from sectorcorr.seeds import seed_from, stream
from sectorcorr.study.grid import checked
from sectorcorr.study.summary import STATISTICS, summarise

LENGTHS = (6, 12, 25, 50, 100, 200, 400)
_DATES_AT_ONCE = 2**16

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


def _periods_needed(errors: dict[int, float], precision: float) -> float:
    """Where the RMSE, interpolated between the lengths tried, first falls to `precision`."""
    lengths = sorted(errors)
    enough = next((T for T in lengths if errors[T] <= precision), None)
    if enough is None or enough == lengths[0]:
        return enough or math.nan
    short = lengths[lengths.index(enough) - 1]
    # The mean square error is close to linear in 1 / T.
    squares = [errors[enough] ** 2, errors[short] ** 2]
    return math.ceil(1 / np.interp(precision**2, squares, [1 / enough, 1 / short]) - 1e-9)


def plan(
    panel: Panel | pd.DataFrame | None = None,
    *,
    T: int | None = None,
    n: Both | None = None,
    p: Both | None = None,
    rho: Both | None = None,
    gamma: float = 0.5,
    precision: float = 0.1,
    methods: Iterable[str] | None = None,
    replicates: int = 400,
    rng: np.random.Generator | int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Simulate each method at T periods of n obligors, with these p, rho and true gamma.

    n, p and rho take one value, or one for each of two sectors. A panel supplies those not given,
    from its two thinnest sectors. The result has one row for each method: bias, sd and rmse with
    their Monte Carlo errors, the share of undefined estimates (which count as 0), and
    `periods_needed` for an RMSE of `precision`, NaN if 400 periods (or T, if more) do not suffice.
    Its `attrs` hold the values used.
    """
    values, pair = ({}, []) if panel is None else _from_panel(as_panel(panel))
    given = {"T": T, "n": n, "p": p, "rho": rho}
    values |= {name: value for name, value in given.items() if value is not None}
    if missing := [name for name in given if name not in values]:
        raise InputError(f"give a history, or else T, n, p and rho (missing: {', '.join(missing)})")
    periods, gamma = checked("T", values["T"]), checked("gamma", gamma)
    check_count("T", periods, FEWEST_PERIODS, 2000)
    check_count("replicates", replicates, 20)
    if not 0 < precision < 1:
        raise InputError(f"precision must lie strictly between 0 and 1, not {precision}")
    margins = {name: _both(name, values[name]) for name in ("p", "rho", "n")}
    chosen = [methods] if isinstance(methods, str) else methods or METHODS
    names, seed = list(dict.fromkeys(map(method_name, chosen))), seed_from(rng)

    def simulate(name: str, length: int) -> pd.Series:
        first, second = (
            Sector(prob, r, np.full(length, size))
            for prob, r, size in zip(*margins.values(), strict=True)
        )
        # All methods see the same panels.
        draws, inner = stream(seed, length), stream(seed, length, name)
        step, estimates = max(1, _DATES_AT_ONCE // length), list[Array]()
        for done in range(0, replicates, step):
            size = (min(step, replicates - done),)
            estimates.append(
                METHODS[name](*simulate_pair(first, second, gamma, size=size, rng=draws), inner)
            )
        return pd.Series(summarise(np.concatenate(estimates)[None], gamma)[0], STATISTICS)

    rows = {}
    quiet: dict[str, Any] = {} if progress else {"disable": True}
    for name in tqdm(names, "planning", unit="method", delay=2, **quiet):
        row = simulate(name, periods)
        errors, enough = {periods: row.rmse}, row.rmse <= precision
        shorter = [length for length in reversed(LENGTHS) if length < periods]
        for length in shorter if enough else [x for x in LENGTHS if x > periods]:
            errors[length] = simulate(name, length).rmse
            if (errors[length] <= precision) != enough:
                break
        rows[name] = {
            **row[["bias", "sd", "rmse", "bias_se", "sd_se", "rmse_se"]],
            "undefined": row.undefined / replicates,
            "periods_needed": _periods_needed(errors, precision),
        }
    result = pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")
    used = {"gamma": gamma, "precision": precision, "replicates": replicates, "seed": seed}
    result.attrs = {"sectors": pair, "T": periods, **margins, **used}
    return result
