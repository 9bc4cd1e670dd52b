"""`backtest` takes a panel, predicts each period from those before it, and scores the result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sectorcorr._support.cores import on_all_cores
from sectorcorr._support.errors import InputError, check_choice, check_count, check_level
from sectorcorr._support.progress import progress_bar
from sectorcorr._support.seeds import seed_from
from sectorcorr._support.wording import words
from sectorcorr.intervals.bootstrap import FEWEST_DRAWS
from sectorcorr.practice.io.read import as_panel
from sectorcorr.practice.joint.fit import JOINT, check_yearly
from sectorcorr.practice.joint.history import break_places, joint_options
from sectorcorr.practice.joint.notices import of_backtest, unseen_migration
from sectorcorr.practice.joint.predictions import FORECAST, TAIL_POINTS, YEAR_AGO, Trial
from sectorcorr.practice.notices import Accept, announce, stop_unless_accepted
from sectorcorr.practice.panel import Panel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEWEST_PAST = 6  # periods, and two years
DRAWS = 2048  # of each fit: ample for a 90% interval
_COLUMNS = ["observed", "predicted", "low", "high", "quantile"]


@dataclass(frozen=True, repr=False, eq=False)
class Backtest:
    """Predictions from the past alone against what happened. It prints as a table.

    Attributes
    ----------
    periods : DataFrame
        The forecast, a row for each period and sector: the `observed` and the `predicted` rate,
        the interval from `low` to `high`, and the `quantile` at which the observed rate fell.
    totals : DataFrame
        The same for all sectors together, with the predictive 99% and 99.9% points of their
        default rate, `var_99` and `var_999`.
    scores : DataFrame
        A row for each way to predict: its mean `crps` (lower is better), that over the CRPS of
        "a year ago" (`ratio`), and how often its intervals `held`. Then the same for the total,
        and how often the total passed its 99% and 99.9% points: `passed_99` and `passed_999`.
    by_sector : DataFrame
        `crps` and `held` for each way and sector.
    panel, confidence_level, seed, options, draws
        What was used.
    is_yearly : bool
        True where years were predicted from shorter periods.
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
    is_yearly: bool = False
    draws: int = DRAWS

    def plot(self) -> "Figure":
        """Returns each sector's predictions against what happened."""
        from sectorcorr.practice.report.time_figures import predictions

        return predictions(self)

    def __repr__(self) -> str:
        from sectorcorr.practice.report.time_text import backtest_table

        return backtest_table(self)


def tested_spans(panel: Panel, start: object, yearly: bool) -> dict[str, range]:
    """Returns the steps of each period or year to predict. Raises if too few lie before them."""
    line = panel._timeline
    labels = line.labels
    fewest = max(FEWEST_PAST, round(2 * line.per_year))
    if len(labels) <= fewest:
        raise InputError(
            f"a backtest needs {fewest} periods before the first that it predicts, and the history "
            f"has {len(labels)} in all"
        )
    first = max(fewest, len(labels) // 2) if start is None else line.place_of(start, "the start")
    if first < fewest:
        raise InputError(
            f"a backtest needs {fewest} periods before the first that it predicts, and "
            f"{labels[first]} has {first}",
            remedy=f"Start at {labels[fewest]} or later",
        )
    spans = line.spans(line.year_length if yearly else 1)
    tested = {label: span for label, span in spans.items() if span.start >= line.steps[first]}
    if not tested:
        raise InputError(
            f"the history has no whole year from {labels[first]} on: it ends in {labels[-1]}",
            remedy=words("Start earlier, or leave out {yearly}"),
        )
    return tested


def _scores(rows: pd.DataFrame) -> pd.DataFrame:
    scores = rows.groupby("way", sort=False)[["crps", "held"]].mean()
    scores.insert(1, "ratio", scores.crps / scores.crps[YEAR_AGO])
    return scores


def _passed(totals: pd.DataFrame) -> pd.DataFrame:
    """Returns, for each way, how often the total lay above the points of its tail."""
    above = {f"passed_{name}": totals.observed > totals[f"var_{name}"] for name in TAIL_POINTS}
    return pd.DataFrame(above).groupby(totals.way, sort=False).mean()


def backtest(
    panel: Panel | pd.DataFrame,
    start: object = None,
    *,
    yearly: bool = False,
    draws: int | None = None,
    confidence_level: float = 0.9,
    outliers: str | None = None,
    detrend: bool = False,
    prior: str | None = None,
    season: str | None = None,
    breaks: Sequence[object] | None = None,
    accept: Accept = None,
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
    yearly : bool
        At each year's end, predict the coming year's default rate from the quarters or months
        before it. That tests the figures of `fit.yearly()`.
    draws : int, optional
        The posterior draws of each fit, 2,048 by default. More make the far tail steadier.
    confidence_level : float
        Of the intervals, which are for the observed rate, binomial noise included.
    outliers, detrend, prior, season, breaks, accept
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
    check_choice("yearly", yearly, (False, True))
    draws = DRAWS if draws is None else draws
    check_count("draws", draws, FEWEST_DRAWS)
    panel = as_panel(panel, accept)
    seed = seed_from(rng)
    yearly = yearly and check_yearly(panel, JOINT)
    options = joint_options(outliers, detrend, prior, season, breaks)
    break_labels = panel.obligors.index[break_places(panel, options.breaks)]
    options = options._replace(breaks=list(break_labels))
    spans = tested_spans(panel, start, yearly)
    warnings: list[str] = list(unseen_migration(panel)) if yearly else []
    stop_unless_accepted(warnings, panel.accepted)

    trial = Trial(panel, options, draws, confidence_level, seed)
    done = on_all_cores(lambda label: trial.scored(label, spans[label]), spans)
    rows = pd.concat(progress_bar("backtest" if progress else None, len(spans), "fit", done))
    if rows.empty:
        raise InputError("no period could be predicted: two sectors need defaults before it")
    sectors = rows[rows.sector.notna()]
    totals = rows[rows.sector.isna()]

    warnings += of_backtest(panel, spans, sectors, draws)
    stop_unless_accepted(warnings, panel.accepted)
    announce(warnings)
    of_sectors = sectors.loc[sectors.way == FORECAST, ["period", "sector", *_COLUMNS]]
    tail_points = [f"var_{name}" for name in TAIL_POINTS]
    of_totals = totals.loc[totals.way == FORECAST, ["period", *_COLUMNS, *tail_points]]
    return Backtest(
        periods=of_sectors.reset_index(drop=True),
        totals=of_totals.reset_index(drop=True),
        scores=_scores(sectors).join([_scores(totals).add_suffix("_total"), _passed(totals)]),
        by_sector=sectors.groupby(["way", "sector"], sort=False)[["crps", "held"]].mean(),
        panel=panel,
        confidence_level=confidence_level,
        seed=seed,
        options=options._asdict(),
        warnings=[*panel.warnings, *warnings],
        is_yearly=yearly,
        draws=draws,
    )
