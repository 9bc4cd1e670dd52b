"""Takes a fit and someone else's matrix, and says which entries the data speaks against."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sectorcorr._support.errors import InputError, listing
from sectorcorr.model import Array
from sectorcorr.practice.estimation import estimate_quietly
from sectorcorr.practice.io.matrix import Input
from sectorcorr.practice.io.parse.names import matched
from sectorcorr.practice.notices import Notice
from sectorcorr.practice.pairwise.pair import Settings
from sectorcorr.practice.result import Fit


class Comparison(NamedTuple):
    pairs: pd.DataFrame  # sector_1, sector_2, other, gamma, low, high, outside
    confidence_level: float  # that all the intervals hold at once
    warnings: list[str]
    record: str


def simultaneous(draws: Array, level: float) -> Array:
    """Returns each column's interval, stretched until `level` of the draws lie in all at once."""
    z = np.arctanh(draws.clip(-1 + 1e-12, 1 - 1e-12))
    low, middle, high = np.quantile(z, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0)
    toward_high = (z - middle) / (high - middle)
    toward_low = (z - middle) / (low - middle)
    stretch_of_draw = np.maximum(toward_high, toward_low).max(axis=1)
    stretch = max(np.quantile(stretch_of_draw, level), 1)
    return np.tanh(middle + stretch * (np.array([low, high]) - middle))


def compare_with(fit: Fit, other: Input) -> Comparison:
    """A joint fit gives a band from its draws; a pairwise one is widened by Bonferroni's rule."""
    theirs = matched(fit.panel.sectors, list(other.frame.index))
    level = fit.confidence_level
    pairs = fit.to_frame()
    pairs = pairs[pairs.sector_1.isin(theirs) & pairs.sector_2.isin(theirs)]
    warnings = list(other.warnings)
    for why, names in {
        "the other matrix lacks it": [name for name in fit.panel.sectors if name not in theirs],
        "the history lacks it": [name for name in other.frame.index if name not in theirs.values()],
        "gamma is undefined": list((pairs.sector_1 + " / " + pairs.sector_2)[pairs.gamma.isna()]),
    }.items():
        if names:
            cause = f"Not compared, as {why}: {listing(names, 'in all')}"
            warnings.append(Notice("not compared", cause, place=names))
    pairs = pairs[pairs.gamma.notna()]
    if pairs.empty:
        raise InputError(
            f"the other matrix has no pair in common with the fit. {' '.join(warnings)}"
        )

    i, j = (fit.gamma.index.get_indexer(pairs[side]) for side in ("sector_1", "sector_2"))
    if fit.posterior is not None:
        low, high = simultaneous(fit.posterior["gamma"][:, i, j], level)
    else:
        interval = fit.interval if fit.interval in ("parametric", "block") else "auto"
        settings = Settings(fit.method, interval, 1 - (1 - level) / len(pairs), fit.draws)
        wider = estimate_quietly(fit.panel, settings, fit.seed, True)
        low = wider.gamma_low.to_numpy()[i, j]
        high = wider.gamma_high.to_numpy()[i, j]
    values = [other.frame.loc[theirs[a], theirs[b]] for a, b in pairs.iloc[:, :2].to_numpy()]
    table = pairs[["sector_1", "sector_2"]].assign(
        other=values, gamma=pairs.gamma, low=low, high=high
    )
    table["outside"] = (table.other < table.low) | (table.other > table.high)
    return Comparison(table.reset_index(drop=True), level, warnings, f"Against: {other.record}")
