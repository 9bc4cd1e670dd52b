"""Takes a fit and someone else's matrix, and says where the data speaks against that."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sectorcorr._support.errors import InputError, listing
from sectorcorr._support.wording import words
from sectorcorr.intervals.pair import Settings
from sectorcorr.model import Array
from sectorcorr.practice.estimation import estimate_quietly
from sectorcorr.practice.io.formats.source import Source
from sectorcorr.practice.io.matrix import Input, read_matrix
from sectorcorr.practice.io.parse.names import matched
from sectorcorr.practice.notices import Notice
from sectorcorr.practice.result import Fit
from sectorcorr.practice.risk.whole_matrix import rejection
from sectorcorr.practice.saved.archive import is_saved_fit


@dataclass(frozen=True)
class Comparison:
    pairs: pd.DataFrame  # sector_1, sector_2, other, gamma, low, high, outside
    confidence_level: float  # that all the intervals hold at once
    warnings: list[str]
    record: str


def read_other(source: Source | Fit) -> Input:
    if isinstance(source, Fit) or is_saved_fit(source):
        raise InputError(
            words("{against} takes a matrix, and no fit"),
            remedy="Give the fit's gamma_psd, or the workbook that `estimate` writes of it",
        )
    return read_matrix(source)


def simultaneous(draws: Array, level: float) -> Array:
    """Returns each column's interval, stretched until `level` of the draws lie in all at once."""
    z = np.arctanh(draws.clip(-1 + 1e-12, 1 - 1e-12))
    low, middle, high = np.quantile(z, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0)
    toward_high = (z - middle) / (high - middle)
    toward_low = (z - middle) / (low - middle)
    stretch_of_draw = np.maximum(toward_high, toward_low).max(axis=1)
    stretch = max(np.quantile(stretch_of_draw, level), 1)
    return np.tanh(middle + stretch * (np.array([low, high]) - middle))


def as_a_whole(fit: Fit, other: pd.DataFrame) -> Iterator[Notice]:
    found = rejection(fit, other)
    if found is None:
        return
    evidence = "The posterior gives a mean so {} a chance of {}"
    if fit.posterior is None:
        evidence = "With a mean so {} and independent periods, such a history has a chance of {}"
    effect = "understates" if found.side == "low" else "overstates"
    chance = f"{found.chance:.1%}" if found.chance >= 0.001 else "under 0.1%"
    yield Notice(
        f"matrix too {found.side}",
        f"As a whole, the other matrix is too {found.side}, and so {effect} the risk: its mean "
        f"correlation is {found.their_mean:.2f}, and ours {found.our_mean:.2f}. "
        + evidence.format(found.side, chance),
    )


def compare_with(fit: Fit, other: Input) -> Comparison:
    """A joint fit gives a band from its draws; a pairwise one is widened by Bonferroni's rule."""
    theirs = matched(fit.panel.sectors, list(other.frame.index))
    level = fit.confidence_level
    pairs = fit.to_frame()
    pairs = pairs[pairs.sector_1.isin(theirs) & pairs.sector_2.isin(theirs)]
    warnings = [*as_a_whole(fit, other.frame), *other.warnings]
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
        if fit.method_digest and fit._own is None:
            cause = f"testing a matrix needs the function {fit.method!r}, which a saved fit lacks"
            raise InputError(cause, remedy="Give the history and the function in its place")
        interval = fit.interval if fit.interval in ("parametric", "block") else "auto"
        if fit._own and interval == "auto":  # its own interval may know only one level
            interval = "parametric"
        wider_level = 1 - (1 - level) / len(pairs)
        settings = Settings(fit.method, interval, wider_level, fit.draws, own=fit._own)
        wider = estimate_quietly(fit.panel, settings, fit.seed, True)
        low = wider.gamma_low.to_numpy()[i, j]
        high = wider.gamma_high.to_numpy()[i, j]
    values = [other.frame.loc[theirs[a], theirs[b]] for a, b in pairs.iloc[:, :2].to_numpy()]
    table = pairs[["sector_1", "sector_2"]].assign(
        other=values, gamma=pairs.gamma, low=low, high=high
    )
    table["outside"] = (table.other < table.low) | (table.other > table.high)
    return Comparison(table.reset_index(drop=True), level, warnings, f"Against: {other.record}")
