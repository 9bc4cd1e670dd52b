"""The paper's two kinds of table from any study's results, and their distance from the print."""

from pathlib import Path

import numpy as np
import pandas as pd

from sectorcorr.study.parameters import PARAMETERS

TABLE_2_GAMMA = 0.25
ROUNDING = 0.0005
_PUBLISHED_REPLICATES = 10_000
_KEY = ["table", "parameter", "level", "statistic", "estimator"]
_TITLES = {"sd": "standard deviation", "rmse": "RMSE", "bias": "bias"}


def label(level: float) -> str:
    """A level in full, so that no two look alike."""
    return np.format_float_positional(level, trim="-")


def varied(results: pd.DataFrame) -> list[str]:
    return [name for name in PARAMETERS if results[name].nunique() > 1]


def nearest(results: pd.DataFrame, parameter: str, wanted: float) -> float:
    levels = np.sort(results[parameter].unique())
    return levels[np.abs(levels - wanted).argmin()].item()


def at_one_gamma(results: pd.DataFrame) -> pd.DataFrame:
    """The cells of Table 2: those at the paper's gamma, or at the nearest that the grid has."""
    return results[results.gamma == nearest(results, "gamma", TABLE_2_GAMMA)]


def describe(results: pd.DataFrame) -> str:
    cells = len(results.drop_duplicates(list(PARAMETERS)))
    replicates = results.replicates.iloc[0]
    samplers = " and ".join(results.sampler.unique())
    return f"{cells:,} cell{'s' * (cells > 1)} of {replicates:,} panels, sampler: {samplers}"


def overview(results: pd.DataFrame) -> pd.DataFrame:
    """Each estimator's averages over the cells."""
    columns = {
        "|bias|": results.bias.abs(),
        "sd": results.sd,
        "RMSE": results.rmse,
        "undefined, %": 100 * results.undefined / results.replicates,
    }
    return pd.DataFrame(columns).groupby(results.estimator, sort=False).mean().round(3)


def by_level(results: pd.DataFrame, parameter: str, statistic: str) -> pd.DataFrame:
    """The average over cells, with one row for each level and one column for each estimator."""
    table = results.pivot_table(statistic, parameter, "estimator")
    return table[list(results.estimator.unique())]


def row_averages(
    results: pd.DataFrame, statistic: str, parameters: tuple[str, ...] = PARAMETERS
) -> pd.DataFrame:
    """The average for each row of a table in the paper's layout, and its Monte Carlo error."""
    cells = results.assign(variance=results[f"{statistic}_se"].astype(float) ** 2, avg=0)
    parts = []
    for parameter in (*parameters, "avg"):
        ordered = cells.sort_values(parameter, kind="stable")
        groups = ordered.groupby([ordered[parameter].rename("level"), "estimator"], sort=False)
        value = groups[statistic].mean()
        se = groups.variance.sum() ** 0.5 / groups.size()  # cells are independent
        part = pd.DataFrame({"value": value, "se": se}).reset_index()
        level = part.level.map(label) if parameter != "avg" else ""
        parts.append(part.assign(level=level, parameter=parameter))
    return pd.concat(parts, ignore_index=True).assign(statistic=statistic)


def entries(results: pd.DataFrame) -> pd.DataFrame:
    """Every number of Tables 1 and 2, from one sampler's results."""
    restricted = at_one_gamma(results)
    first = [row_averages(results, name).assign(table=1) for name in ("sd", "rmse")]
    second = [row_averages(restricted, s, PARAMETERS[:-1]).assign(table=2) for s in ("sd", "bias")]
    return pd.concat(first + second, ignore_index=True)[[*_KEY, "value", "se"]]


def layout(numbers: pd.DataFrame, table: int, column: str = "value") -> pd.DataFrame:
    """One of the two tables as the paper sets it."""
    chosen = numbers[numbers.table == table]
    chosen = chosen.assign(statistic=chosen.statistic.map(_TITLES))
    rows = pd.MultiIndex.from_frame(chosen[["parameter", "level"]].drop_duplicates())
    columns = pd.MultiIndex.from_product([chosen.statistic.unique(), chosen.estimator.unique()])
    wide = chosen.pivot(index=rows.names, columns=["statistic", "estimator"], values=column)
    return wide.reindex(index=rows, columns=columns)


def _printed(published: Path) -> pd.DataFrame:
    printed = pd.read_csv(published, dtype={"level": str}).fillna({"level": ""})
    return printed.rename(columns={"value": "published"})


def is_papers_grid(results: pd.DataFrame, published: Path) -> bool:
    """The print's own rows say which that is, since a parameter file may have been edited."""
    rows = _printed(published).groupby("parameter")["level"].unique()
    return all(set(map(label, results[name].unique())) == set(rows[name]) for name in PARAMETERS)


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
