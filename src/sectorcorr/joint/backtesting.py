"""`backtest` takes a panel, predicts each period from those before it, and scores the result."""

import itertools
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from sectorcorr.cores import available_cores
from sectorcorr.errors import InputError, check_level, listing
from sectorcorr.io.read import as_panel
from sectorcorr.joint.forecasting import future_rates, long_run_rates
from sectorcorr.joint.history import JointOptions, break_places, joint_options, sample_panel
from sectorcorr.model import Array
from sectorcorr.notices import Notice, announce
from sectorcorr.panel import Panel
from sectorcorr.seeds import seed_from, stream
from sectorcorr.timeline import Timeline, place_of, timeline

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WAYS = FORECAST, LONG_RUN, YEAR_AGO, MEAN = "forecast", "long run", "a year ago", "historical mean"
FEWEST_PAST = 6  # periods, and two years
_DRAWS = 2048  # ample for a 90% interval


@dataclass(frozen=True, repr=False, eq=False)
class Backtest:
    """Predictions from the past alone against what happened. It prints as a table.

    Attributes
    ----------
    periods : DataFrame
        The forecast, a row for each period and sector: the `observed` and the `predicted` rate,
        the interval from `low` to `high`, and the `quantile` at which the observed rate fell.
    totals : DataFrame
        The same for all sectors together.
    scores : DataFrame
        A row for each way to predict: its mean `crps` (lower is better), that over the CRPS of
        "a year ago" (`ratio`), and how often its intervals `held`. Then the same for the total.
    by_sector : DataFrame
        `crps` and `held` for each way and sector.
    panel, confidence_level, seed, options
        What was used.
    warnings : list of str

    Examples
    --------
    >>> import sectorcorr
    >>> test = sectorcorr.backtest(sectorcorr.example_panel(), start=2024, rng=1)
    >>> list(test.scores.index)
    ['forecast', 'long run', 'a year ago', 'historical mean']
    """

    periods: pd.DataFrame
    totals: pd.DataFrame
    scores: pd.DataFrame
    by_sector: pd.DataFrame
    panel: Panel
    confidence_level: float
    seed: int
    options: dict[str, Any]
    warnings: list[str]

    def plot(self) -> "Figure":
        """Returns each sector's predictions against what happened."""
        from sectorcorr.report.time_figures import predictions  # importing matplotlib is slow

        return predictions(self)

    def __repr__(self) -> str:
        from sectorcorr.report.time_text import backtest_table

        return backtest_table(self)


def crps(samples: Array, observed: Array) -> Array:
    """Returns the continuous ranked probability score of samples along the first axis."""
    count = len(samples)
    spread = (2 * np.arange(count) - count + 1) @ np.sort(samples, axis=0) / (count * (count - 1))
    return np.abs(samples - observed).mean(axis=0) - spread


def _probabilities(
    panel: Panel, t: int, line: Timeline, options: JointOptions, seed: int
) -> dict[str, Array]:
    """Returns each way's default probabilities for the period t, by draw, sector and grade.

    They rest on the counts before t alone. NaN marks a sector that a way cannot predict.
    """
    past, rng = panel.head(t), stream(seed, "predict", t)
    defaults, obligors = past.by_grade()
    with np.errstate(invalid="ignore"):
        pooled = (defaults.sum(axis=(1, 2)) / obligors.sum(axis=(1, 2)))[:, None]
        mean = np.where(obligors.any(axis=2), defaults.sum(axis=2) / obligors.sum(axis=2), pooled)
    rates = (past.defaults / past.obligors).set_axis(line.steps[:t])
    year_ago = rates.reindex([line.steps[t] - round(line.per_year)]).to_numpy()
    ways = {YEAR_AGO: year_ago[..., None], MEAN: mean[None]}
    known = [name for name in options.breaks if name in past.obligors.index]
    sampled = sample_panel(
        past, options._replace(breaks=known), int(rng.integers(2**32)), draws=_DRAWS, doublings=0
    )
    if sampled is None:
        return dict.fromkeys(WAYS, np.full((1, 1, 1), np.nan))
    found, skipped = sampled.found, line.steps[t] - line.steps[t - 1] - 1
    coming = next(itertools.islice(future_rates(found, rng), skipped, None))
    for way, by_grade in ((FORECAST, coming), (LONG_RUN, long_run_rates(found, rng))):
        # A grade that the past has not seen gets the sector's average.
        own = dict(zip(sampled.grades, np.moveaxis(by_grade, 2, 0), strict=True))
        each = [own.get(grade, found.pooled(by_grade)) for grade in panel.grades or [""]]
        ways[way] = np.stack([sampled.spread(values, panel.sectors) for values in each], axis=2)
    return ways


def _one_period(
    panel: Panel, t: int, line: Timeline, options: JointOptions, level: float, seed: int
) -> pd.DataFrame:
    """Returns a row for each way and sector, and one with no sector for their total."""
    ways = _probabilities(panel, t, line, options, seed)
    defaults, obligors = (counts[..., t] for counts in panel.by_grade())
    scored: Array = np.asarray(obligors.any(axis=1))
    for probabilities in ways.values():  # all are scored on the same counts
        scored &= np.isfinite(probabilities).all(axis=(0, 2))
    if not scored.any():
        return pd.DataFrame()

    def with_total(counts: Array) -> Array:
        by_sector = counts.sum(axis=-1)[..., scored]
        return np.concatenate([by_sector, by_sector.sum(axis=-1, keepdims=True)], axis=-1)

    observed, parts = with_total(defaults) / with_total(obligors), []
    for way in WAYS:
        chances = np.broadcast_to(np.nan_to_num(ways[way]), (_DRAWS, *obligors.shape))
        order = np.argsort(panel.grades or [""])  # their own order depends on later counts
        drawn = stream(seed, way, t).binomial(obligors[:, order].astype(int), chances[..., order])
        rates = with_total(drawn) / with_total(obligors)
        low, high = np.quantile(rates, [(1 - level) / 2, (1 + level) / 2], 0, method="inverted_cdf")
        columns = {
            "way": way,
            "period": panel.obligors.index[t],
            "sector": [*itertools.compress(panel.sectors, scored), None],
            "observed": observed,
            "predicted": with_total(chances.mean(axis=0) * obligors) / with_total(obligors),
            "low": low,
            "high": high,
            "quantile": (rates < observed).mean(axis=0) + (rates == observed).mean(axis=0) / 2,
            "crps": crps(rates, observed),
            "held": (low <= observed) & (observed <= high),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts)


def _scores(rows: pd.DataFrame) -> pd.DataFrame:
    scores = rows.groupby("way", sort=False)[["crps", "held"]].mean()
    scores.insert(1, "ratio", scores.crps / scores.crps[YEAR_AGO])
    return scores


def first_tested(panel: Panel, start: object) -> int:
    """Returns the place of the first period to predict. Raises if too few lie before it."""
    labels = list(panel.obligors.index)
    fewest = max(FEWEST_PAST, round(2 * timeline(labels).per_year))
    first = max(fewest, len(labels) // 2) if start is None else place_of(start, labels, "the start")
    if not fewest <= first < len(labels):
        later = fewest < len(labels)
        raise InputError(
            f"a backtest needs {fewest} periods before the first that it predicts, and "
            + (
                f"{labels[first]} has {first}" if later else f"the history has {len(labels)} in all"
            ),
            remedy=f"Start at {labels[fewest]} or later" if later else "",
        )
    return first


def backtest(
    panel: Panel | pd.DataFrame,
    start: object = None,
    *,
    confidence_level: float = 0.9,
    outliers: str | None = None,
    detrend: bool = False,
    prior: str | None = None,
    season: str | None = None,
    breaks: Sequence[object] | None = None,
    rng: np.random.Generator | int | None = None,
    progress: bool = True,
) -> Backtest:
    """Refit the joint model on the past alone, period by period, and score its forecasts.

    Parameters
    ----------
    panel : Panel or DataFrame
    start : period, optional
        The first period to predict; a year stands for its first period. By default, the middle of
        the history.
    confidence_level : float
        Of the intervals, which are for the observed rate, binomial noise included.
    outliers, detrend, prior, season, breaks
        As for `estimate`. A break counts only once its first period has been seen.
    rng : int or Generator, optional
        The result records the seed.
    progress : bool
        Show a bar on standard error.

    Returns
    -------
    Backtest

    Examples
    --------
    >>> import sectorcorr
    >>> test = sectorcorr.backtest(sectorcorr.example_panel(), start=2023, rng=1)
    >>> test.periods.shape
    (16, 7)
    """
    check_level("confidence_level", confidence_level)
    panel, seed = as_panel(panel), seed_from(rng)
    options, labels = joint_options(outliers, detrend, prior, season, breaks), panel.obligors.index
    options = options._replace(breaks=list(labels[list(break_places(panel, options.breaks))]))
    tested, line = range(first_tested(panel, start), len(labels)), timeline(list(labels))
    quiet: dict[str, Any] = {} if progress else {"disable": True}
    pool = ThreadPoolExecutor(available_cores())
    try:
        done = pool.map(
            lambda t: _one_period(panel, t, line, options, confidence_level, seed), tested
        )
        rows = pd.concat(list(tqdm(done, "backtest", len(tested), unit="fit", delay=2, **quiet)))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # so that Ctrl-C need not wait
    if rows.empty:
        raise InputError("no period could be predicted: two sectors need defaults before it")
    sectors, totals = rows[rows.sector.notna()], rows[rows.sector.isna()]
    periods, total = (
        part[part.way == FORECAST].loc[:, "period":"quantile"].reset_index(drop=True)
        for part in (sectors, totals)
    )
    seen = panel.obligors.iloc[tested.start :].stack().dropna().index
    warnings: list[str] = []
    if missed := [f"{s} in {t}" for t, s in seen.difference(periods.set_index(seen.names).index)]:
        cause = "as the sector had no defaults before, or no count a year earlier"
        cause = f"Not scored, {cause}: {listing(missed, 'counts')}"
        warnings.append(Notice("undefined", cause, place=missed))
    announce(warnings)
    return Backtest(
        periods,
        total.drop(columns="sector"),
        _scores(sectors).join(_scores(totals).add_suffix("_total")),
        sectors.groupby(["way", "sector"], sort=False)[["crps", "held"]].mean(),
        panel,
        confidence_level,
        seed,
        options._asdict(),
        [*panel.warnings, *warnings],
    )
