"""Takes a fit and someone else's matrix, and says where the data speaks against that."""

import shlex
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from sectorcorr._support.errors import InputError, listing
from sectorcorr._support.seeds import stream
from sectorcorr.intervals.pair import Settings
from sectorcorr.model import Array, History
from sectorcorr.practice.estimation import estimate_quietly
from sectorcorr.practice.io.formats.source import Source
from sectorcorr.practice.io.matrix import Input, read_matrix
from sectorcorr.practice.io.parse.names import matched
from sectorcorr.practice.notices import Notice
from sectorcorr.practice.pairwise.repair import nearest_correlation
from sectorcorr.practice.result import Fit
from sectorcorr.practice.saved.archive import is_saved_fit

_REPLICATES = 1000  # histories under the other matrix


class Comparison(NamedTuple):
    pairs: pd.DataFrame  # sector_1, sector_2, other, gamma, low, high, outside
    confidence_level: float  # that all the intervals hold at once
    warnings: list[str]
    record: str


def read_other(source: Source | Fit) -> Input:
    if isinstance(source, Fit):
        raise InputError("`against` takes a matrix, and no fit", remedy="give its gamma_psd")
    if is_saved_fit(source):
        command = shlex.join(["sectorcorr", "estimate", str(source), "--format", "matrix"])
        raise InputError(
            f"{source} is a saved fit, and --against takes a matrix",
            remedy=f"Write its matrix first: {command} -o matrix.csv",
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


def _mean_correlation(defaults: Array, obligors: Array) -> float:
    """Of the sectors' probit rates, which run by sector and period. A gap has no obligors."""
    seen = obligors > 0
    probits = History(defaults, obligors).probit * seen
    apart = (probits - probits.sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True)) * seen
    squares = apart**2 @ seen.T  # over the periods that a pair has in common
    correlations = apart @ apart.T / np.sqrt(squares * squares.T + 1e-300)
    return correlations[np.triu_indices(len(seen), 1)].mean()


def _chance_by_simulation(fit: Fit, other: pd.DataFrame) -> float:
    """Returns the share of histories under the other matrix that look more correlated than ours."""
    names = other.index
    obligors = fit.panel.obligors[names].fillna(0).to_numpy(np.int64).T
    observed = _mean_correlation(fit.panel.defaults[names].fillna(0).to_numpy().T, obligors)
    threshold = ndtri(fit.p[names].to_numpy())[:, None]
    rho = fit.rho[names].to_numpy().clip(0, 0.999)[:, None]
    root = np.linalg.cholesky(nearest_correlation(other.to_numpy()))
    rng = stream(fit.seed, "against")
    simulated = np.empty(_REPLICATES)
    for replicate in range(_REPLICATES):
        factors = root @ rng.standard_normal(obligors.shape)
        rates = ndtr((threshold + np.sqrt(rho) * factors) / np.sqrt(1 - rho))
        simulated[replicate] = _mean_correlation(rng.binomial(obligors, rates), obligors)
    return float(np.mean(simulated > observed))


def as_a_whole(fit: Fit, other: pd.DataFrame) -> Iterator[Notice]:
    """Tests the matrix's mean correlation. Every entry may be plausible, and yet all be too low."""
    estimated = sorted(fit.gamma.index[(fit.gamma_psd.count() > 0) & fit.rho.notna()])
    theirs = matched(estimated, list(other.index))
    names = list(theirs)
    if len(names) < 2:
        return
    other = other.loc[list(theirs.values()), list(theirs.values())].set_axis(names)
    first, second = np.triu_indices(len(names), 1)
    their_mean = other.to_numpy()[first, second].mean()
    places = fit.gamma.index.get_indexer(names)
    our_mean = fit.gamma.to_numpy()[places[first], places[second]].mean()

    if fit.posterior is not None:
        means = fit.posterior["gamma"][:, places[first], places[second]].mean(axis=1)
        chance_below = np.mean(means < their_mean)
        evidence = "The posterior gives a mean so {} a chance of {}"
    else:
        chance_below = _chance_by_simulation(fit, other)
        evidence = "With a mean so {} and independent periods, such a history has a chance of {}"
    chance = min(chance_below, 1 - chance_below)
    if chance < (1 - fit.confidence_level) / 2:
        word, effect = ("low", "understates") if chance_below < 0.5 else ("high", "overstates")
        yield Notice(
            f"matrix too {word}",
            f"As a whole, the other matrix is too {word}, and so {effect} the risk: its mean "
            f"correlation is {their_mean:.2f}, and ours {our_mean:.2f}. "
            + evidence.format(word, f"{chance:.1%}" if chance >= 0.001 else "under 0.1%"),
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
