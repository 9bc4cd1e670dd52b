"""Tables of the studies beyond the paper."""

import numpy as np
import pandas as pd

from sectorcorr.comparison.rows import row_averages
from sectorcorr.study import choices
from sectorcorr.study.parameters import PARAMETERS

SEVEN = [name.lower() for name in choices.SEVEN]


def _by_row(grid: pd.DataFrame, column: str, error: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Averages for the rows of Table 1, by estimator, and their Monte Carlo errors."""
    rows = row_averages(grid.assign(x=grid[column], x_se=grid[error]), "x", PARAMETERS)
    order = pd.MultiIndex.from_frame(rows[["parameter", "level"]].drop_duplicates())
    value, se = (
        rows.pivot(index=order.names, columns="estimator", values=name).reindex(order)
        for name in ("value", "se")
    )
    return value[grid.estimator.unique()], se


def grid_rmse(grid: pd.DataFrame) -> pd.DataFrame:
    """Table 1's RMSE, with the gain of bayes over the row's best of the seven."""
    rmse, gap_se = _by_row(grid, "rmse", "gap_se")
    best, lowest = rmse[list(choices.SEVEN)].idxmin(axis=1), rmse[list(choices.SEVEN)].min(axis=1)
    error = np.array([gap_se.loc[row, name] for row, name in best.items()])
    gain = {"gain, %": 100 * (1 - rmse.bayes / lowest), "se, %": 100 * error / lowest}
    return (
        rmse.round(4).assign(best=best).join(pd.DataFrame(gain).round(2)).rename_axis(columns=None)
    )


def grid_coverage(grid: pd.DataFrame) -> pd.DataFrame:
    """In percent. A panel with no estimate has no interval: the last column counts it as a miss."""
    bayes = grid[grid.estimator == "bayes"]
    bayes = bayes.assign(
        defined=1 - bayes.undefined / bayes.replicates,
        error=np.sqrt(bayes.covered * (1 - bayes.covered) / (bayes.replicates - 1)),
    )
    (covered, se), (defined, _) = (_by_row(bayes, name, "error") for name in ("covered", "defined"))
    table = {
        "coverage": covered.bayes / defined.bayes,
        "se": se.bayes,
        "no estimate": 1 - defined.bayes,
        "of all panels": covered.bayes,
    }
    return (100 * pd.DataFrame(table)).round(2)


def test_sizes(grid: pd.DataFrame) -> pd.DataFrame:
    """How often, in percent of the panels with an estimate, a 5% test rejects the true gamma."""
    bayes = grid[(grid.estimator == "bayes") & grid.gamma.isin([0, 1])]
    groups = bayes.assign(defined=1 - bayes.undefined / bayes.replicates).groupby(["gamma", "T"])
    return (100 * groups.rejected.sum() / groups.defined.sum()).unstack().round(1)


def errors(panels: pd.DataFrame) -> pd.DataFrame:
    """One row for each panel and estimator. An undefined estimate counts as 0."""
    once = panels.drop_duplicates(["level", "panel", "estimator"])
    return once.assign(error=once.estimate.fillna(0) - once.gamma)


def rmse_by(panels: pd.DataFrame, key: str | pd.Series) -> pd.DataFrame:
    rows = errors(panels)
    groups = (rows.error**2).groupby(
        [rows[key] if isinstance(key, str) else key, rows.estimator], observed=True
    )
    return (groups.mean() ** 0.5).unstack()[rows.estimator.unique()].round(3)


def thickness(panels: pd.DataFrame) -> pd.Series:
    """Bands of the thinner sector's expected defaults a period."""
    labels = ["under 2", "2 to 5", "5 to 15", "over 15"]
    return pd.cut(panels.events, [0, 2, 5, 15, np.inf], labels=labels).rename("defaults a period")


def accuracy(panels: pd.DataFrame, against: str | None = None) -> pd.DataFrame:
    """Pooled RMSE, and its paired gain over `against` (default: the best of the paper's seven)."""
    rows = errors(panels)
    squares = rows.pivot(index="panel", columns="estimator", values="error") ** 2
    rmse = squares.mean() ** 0.5
    against = against or rmse[SEVEN].idxmin()
    influence, ratio = squares / (2 * rmse**2), rmse / rmse[against]
    se = ratio * influence.sub(influence[against], axis=0).std() / np.sqrt(len(squares))
    table = {
        "RMSE": rmse.round(4),
        f"gain over {against}, %": (100 * (1 - ratio)).round(2),
        "se, %": (100 * se).round(2),
        "bias": rows.groupby("estimator").error.mean().round(3),
        "bias, gamma > 0.4": rows[rows.gamma > 0.4].groupby("estimator").error.mean().round(3),
        "undefined, %": (100 * rows.estimate.isna().groupby(rows.estimator).mean()).round(1),
    }
    return pd.DataFrame(table).sort_values("RMSE")


def coverage(panels: pd.DataFrame) -> pd.DataFrame:
    """Percent of the intervals that hold the true gamma, by level, and their mean width."""
    rows = panels.dropna(subset="low")
    covered = 100.0 * ((rows.low <= rows.gamma) & (rows.gamma <= rows.high))
    rows = rows.assign(covered=covered, width=rows.high - rows.low)
    table = rows.pivot_table("covered", ["estimator", "interval"], "level", sort=False).round(1)
    groups = rows.groupby(["estimator", "interval"])
    return table.assign(all=groups.covered.mean().round(1), width=groups.width.mean().round(2))
