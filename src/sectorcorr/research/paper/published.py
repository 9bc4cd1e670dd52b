"""The numbers that the paper prints, and the distance of ours from them."""

from pathlib import Path

import numpy as np
import pandas as pd

from sectorcorr.comparison.rows import ROUNDING, axes_of, label, row_averages
from sectorcorr.comparison.tables import at_one_gamma
from sectorcorr.study.parameters import PARAMETERS

_PUBLISHED_REPLICATES = 10_000
_KEY = ["table", "parameter", "level", "statistic", "estimator"]


def entries(results: pd.DataFrame) -> pd.DataFrame:
    """Every number of Tables 1 and 2, from one sampler's results."""
    tables = {
        1: (results, ("sd", "rmse"), PARAMETERS),
        2: (at_one_gamma(results), ("sd", "bias"), PARAMETERS[:-1]),
    }
    parts = [
        row_averages(rows, statistic, axes).assign(table=number, statistic=statistic)
        for number, (rows, statistics, axes) in tables.items()
        for statistic in statistics
    ]
    return pd.concat(parts, ignore_index=True)[[*_KEY, "value", "se"]]


def _printed(published: Path) -> pd.DataFrame:
    printed = pd.read_csv(published, dtype={"level": str}).fillna({"level": ""})
    return printed.rename(columns={"value": "published"})


def is_papers_grid(results: pd.DataFrame, published: Path) -> bool:
    """The print's own rows say which that is, since a parameter file may have been edited."""
    rows = _printed(published).groupby("parameter")["level"].unique()
    return axes_of(results) == list(PARAMETERS) and all(
        set(map(label, results[name].unique())) == set(rows[name]) for name in PARAMETERS
    )


def against_print(results: pd.DataFrame, published: Path) -> pd.DataFrame:
    """Each published number beside ours, for each sampler.

    `explained` is true where the distance is within rounding plus four standard errors of the
    difference. The paper's own error is taken to be ours at its 10,000 replicates.
    """
    printed = _printed(published)
    parts = [
        entries(part).merge(printed, on=_KEY).assign(sampler=sampler)
        for sampler, part in results.groupby("sampler", sort=False)
    ]
    both = pd.concat(parts, ignore_index=True)
    distance = both.value - both.published
    error = both.se * np.sqrt(1 + results.replicates.iloc[0] / _PUBLISHED_REPLICATES)
    return both.assign(distance=distance, explained=distance.abs() <= ROUNDING + 4 * error)


def distances(comparison: pd.DataFrame) -> pd.DataFrame:
    groups = comparison.assign(size=comparison.distance.abs()).groupby("sampler", sort=False)
    summary = {
        "numbers": groups.size(),
        "mean distance": groups["size"].mean(),
        "largest": groups["size"].max(),
        "within 0.0015": groups["size"].agg(lambda size: (size <= 0.0015).sum()),
        "within 0.002": groups["size"].agg(lambda size: (size <= 0.002).sum()),
        "explained": groups.explained.sum(),
    }
    return pd.DataFrame(summary).round(4)


def largest_distances(comparison: pd.DataFrame, sampler: str, count: int = 8) -> pd.DataFrame:
    chosen = comparison[comparison.sampler == sampler]
    largest = chosen.iloc[np.argsort(-chosen.distance.abs().to_numpy(), kind="stable")[:count]]
    entries = [
        f"Table {row.table}, {row.parameter} {row.level}: {row.statistic} of {row.estimator}"
        for row in largest.itertuples()
    ]
    return largest[["value", "se", "published", "distance", "explained"]].set_axis(entries).round(4)
