"""The paper's seven at compiled speed, on panels whose obligors differ or move.

`seven.py` is faster still, as both its sectors have one n. Tests hold each to estimators/.
"""

from collections.abc import Collection

import numpy as np

from sectorcorr.estimators.direct import larger, rate_moments
from sectorcorr.estimators.indirect import corrections, correlation
from sectorcorr.estimators.robust import mad_of
from sectorcorr.model import Array, History
from sectorcorr.study._expansion import Periods, corrections_from_moments, expansion_holds_on
from sectorcorr.study._roots import dmm_from_moments
from sectorcorr.study._scan import kendall


def _corrected(
    a: History, b: History, imm: Array, variance: Array, sampler: str, rng: np.random.Generator
) -> Array:
    """IM2 and IM3: from the moments of IMM where that is exact enough, and else literally."""
    periods = Periods.of(a.obligors, b.obligors)
    expanded = np.full(len(imm), periods is not None) & expansion_holds_on(a, b, variance)
    literal = ~expanded & np.isfinite(imm)
    corrected = np.full((2, len(imm)), np.nan)
    if periods is not None:
        p = np.array([a.rate.mean(axis=1), b.rate.mean(axis=1)])
        wanted = np.where(expanded, imm, np.nan)
        corrected = corrections_from_moments(periods, sampler, wanted, p, variance, rng)
    if literal.any():
        few = a.panel(literal), b.panel(literal)  # type: ignore[arg-type]
        corrected[:, literal] = corrections(*few, 2, rng, sampler=sampler)
    return corrected


def seven_on(
    a: History, b: History, methods: Collection[str], sampler: str, rng: np.random.Generator
) -> dict[str, Array]:
    """At least the wanted methods. IM2 and IM3 simulate with `sampler` and `rng`."""
    g = a.probit
    g_other = b.probit
    found = {"imm": correlation(g, g_other)}
    if "mad" in methods:
        found["mad"] = mad_of(g, g_other)
    if "ken" in methods:
        found["ken"] = kendall(a.rate, b.rate)
    if "dmm" in methods or "max" in methods:
        p, p2 = np.stack([rate_moments(a), rate_moments(b)], axis=1)
        found["dmm"] = dmm_from_moments(p, p2, (a.rate * b.rate).mean(axis=1))
        found["max"] = larger(found["imm"], found["dmm"])
    if "im2" in methods or "im3" in methods:
        variance = np.array([g.var(axis=1, ddof=1), g_other.var(axis=1, ddof=1)])
        found["im2"], found["im3"] = _corrected(a, b, found["imm"], variance, sampler, rng)
    return found
