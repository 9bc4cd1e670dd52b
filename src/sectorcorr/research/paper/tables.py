"""The paper's two tables from a study's results, and their distance from the print."""

from pathlib import Path

import numpy as np
import pandas as pd

from sectorcorr.study.grid import PARAMETERS
from sectorcorr.study.summary import ESTIMATORS

TABLE_2_GAMMA = 0.25
ROUNDING = 0.0005
_PUBLISHED_REPLICATES = 10_000
_KEY = ["table", "parameter", "level", "statistic", "estimator"]
_TITLES = {"sd": "standard deviation", "rmse": "RMSE", "bias": "bias"}


def describe(results: pd.DataFrame) -> str:
    cells, replicates = len(results.drop_duplicates(list(PARAMETERS))), results.replicates.iloc[0]
    samplers = " and ".join(results.sampler.unique())
    return f"{cells:,} cells, {replicates:,} replicates each, sampler: {samplers}"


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
    variance = results[f"{statistic}_se"].astype(float) ** 2
    parts = []
    for parameter in (*parameters, "avg"):
        level = results[parameter].map("{:g}".format) if parameter != "avg" else ""
        groups = results.assign(level=level, variance=variance).groupby(
            ["level", "estimator"], sort=False
        )
        # Cells are independent, so their variances add.
        part = {
            "value": groups[statistic].mean(),
            "se": groups.variance.sum() ** 0.5 / groups.size(),
        }
        parts.append(pd.DataFrame(part).reset_index().assign(parameter=parameter))
    return pd.concat(parts, ignore_index=True).assign(statistic=statistic)


def entries(results: pd.DataFrame) -> pd.DataFrame:
    """Every number of Tables 1 and 2, from one sampler's results."""
    restricted = results[results.gamma == TABLE_2_GAMMA]
    first = [row_averages(results, name).assign(table=1) for name in ("sd", "rmse")]
    second = [row_averages(restricted, s, PARAMETERS[:-1]).assign(table=2) for s in ("sd", "bias")]
    return pd.concat(first + second, ignore_index=True)[[*_KEY, "value", "se"]]


def layout(numbers: pd.DataFrame, table: int, column: str = "value") -> pd.DataFrame:
    """One of the two tables as the paper sets it."""
    chosen = numbers[numbers.table == table]
    chosen = chosen.assign(statistic=chosen.statistic.map(_TITLES))
    rows = pd.MultiIndex.from_frame(chosen[["parameter", "level"]].drop_duplicates())
    columns = pd.MultiIndex.from_product([chosen.statistic.unique(), ESTIMATORS])
    wide = chosen.pivot(index=rows.names, columns=["statistic", "estimator"], values=column)
    return wide.reindex(index=rows, columns=columns)


def against_print(results: pd.DataFrame, published: Path) -> pd.DataFrame:
    """Each published number beside ours, for each sampler.

    `explained` is true where the distance is within rounding plus four standard errors of the
    difference. The paper's own error is taken to be ours at its 10,000 replicates.
    """
    printed = pd.read_csv(published, dtype={"level": str}).fillna({"level": ""})
    printed = printed.rename(columns={"value": "published"})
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
    chosen = comparison[comparison.sampler == sampler].set_index(_KEY)
    largest = chosen.iloc[np.argsort(-chosen.distance.abs().to_numpy(), kind="stable")[:count]]
    return largest[["value", "se", "published", "distance", "explained"]].round(4)


def _cells(table: pd.DataFrame) -> list[list[str]]:
    return [
        [*label, *(f"{round(value, 3) + 0.0:.3f}" for value in row)]
        for label, row in zip(table.index, table.to_numpy(), strict=True)
    ]


def _header(table: pd.DataFrame) -> list[str]:
    return ["parameter", "level", *(" ".join(column) for column in table.columns)]


def as_csv(table: pd.DataFrame) -> str:
    return "".join(",".join(row) + "\n" for row in [_header(table), *_cells(table)])


def as_markdown(table: pd.DataFrame) -> str:
    header = _header(table)
    rows = [header, ["---:"] * len(header), *_cells(table)]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def as_latex(table: pd.DataFrame) -> str:
    """As wide as the text. It fits even the narrow page of LaTeX's article, with no package."""
    left, right = table.columns.get_level_values(0).unique()
    names, rules = " & ".join(ESTIMATORS), r"\cline{2-8}\cline{10-16}"
    lines = [
        r"{\scriptsize\setlength{\tabcolsep}{0pt}\renewcommand{\arraystretch}{1.25}\noindent",
        r"\begin{tabular*}{\linewidth}{@{\extracolsep{\fill}}" + "r" * 16 + "}",
        rf" & \multicolumn{{7}}{{c}}{{{left}}} & & \multicolumn{{7}}{{c}}{{{right}}} \\",
    ]
    block = None
    for parameter, level, *values in _cells(table):
        if parameter != block:
            lines.append(rules)
        if parameter not in (block, "avg"):
            symbol = rf"\{parameter}" if len(parameter) > 1 else parameter
            lines.append(rf"${symbol}$ & {names} & & {names} \\")
        # An en dash is narrower than a minus sign.
        block, cells = parameter, [level or parameter, *values[:7], "", *values[7:]]
        lines.append(" & ".join(cells).replace("-", "--") + r" \\")
    return "\n".join([*lines, r"\end{tabular*}}", ""])
