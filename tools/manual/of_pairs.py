"""The manual's figures and tables from the paper's study, and from those beyond it."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

from sectorcorr._support.store import load_results
from sectorcorr.research import paths
from sectorcorr.research.beyond import tables as beyond
from sectorcorr.research.paper import published as paper

STUDIES = "paper.", "grid.", "users."
_METHODS = "bayes", "ml", "debiased", "imm", "im2", "im3", "mad", "dmm", "max", "ken"
Figures = dict[str, tuple[float, float] | float]


@cache
def _study(name: str) -> pd.DataFrame:
    return load_results(paths.results("beyond", name))


@cache
def _comparison() -> pd.DataFrame:
    return paper.against_print(load_results(paths.results("full")), paths.published_tables())


@cache
def _grid_rmse() -> pd.DataFrame:
    return beyond.grid_rmse(_study("grid"))


def _of_paper() -> Figures:
    approximate = _comparison().query("sampler == 'approximate'")
    distance = approximate.distance.abs()
    return {
        "numbers": len(approximate),
        "met": (distance <= 0.002).sum(),
        "unexplained": (~approximate.explained).sum(),
        "farthest": approximate.value[distance.idxmax()],
    }


def _of_grid() -> Figures:
    gains = _grid_rmse()[["gain, %", "se, %"]] / 100
    loss_at = -gains.loc["gamma", "gain, %"]
    coverage = beyond.grid_coverage(_study("grid")) / 100
    not_at_the_ends = coverage.coverage.drop([("gamma", "-1"), ("gamma", "1")])
    sizes = beyond.test_sizes(_study("grid")) / 100
    return {
        "gain": tuple(gains.loc["avg"].iloc[0]),
        **{f"loss at {level}": loss for level, loss in loss_at.items()},
        "covered": coverage.coverage["avg"].iloc[0],
        "least covered": not_at_the_ends.min(),
        "most covered": not_at_the_ends.max(),
        "covered at 1": coverage.coverage["gamma", "1"],
        "no estimate": coverage["no estimate"]["avg"].iloc[0],
        "no estimate at n 100": coverage["no estimate"]["n", "100"],
        "least size at 0": sizes.loc[0].min(),
        "largest size at 0": sizes.loc[0].max(),
        "size at 1, T 25": sizes.at[1, 25],
        "size at 1, T 800": sizes.at[1, 800],
    }


def _of_users() -> Figures:
    gains = beyond.accuracy(_study("users")).iloc[:, 1:3] / 100
    over_ken = beyond.accuracy(_study("users"), against="ken").iloc[:, 1:3] / 100
    figures: Figures = {"gain": tuple(gains.loc["bayes"])}
    for method, (gain, error) in over_ken.iterrows():
        figures[f"{method} gains"] = gain, error
        figures[f"{method} loses"] = -gain, error
    return figures


@cache
def _figures(study: str) -> Figures:
    return {"paper": _of_paper, "grid": _of_grid, "users": _of_users}[study]()


def figure(name: str) -> tuple[float, float]:
    """Returns a figure and its standard error. Its name is STUDY.FIGURE."""
    study, _, key = name.partition(".")
    value = _figures(study)[key]
    return value if isinstance(value, tuple) else (value, np.nan)


def _distances() -> pd.DataFrame:
    table = paper.distances(_comparison()).drop(columns=["numbers", "explained"])
    return table.astype(str)


def _errors() -> pd.DataFrame:
    on_grid = _grid_rmse().loc["avg"].iloc[0].rename(str.lower)
    users = beyond.accuracy(_study("users"))
    rows = {
        f"`{method}`": {
            "RMSE on the grid": f"{on_grid[method]:.4f}" if method in on_grid else "not run",
            "RMSE on users' panels": f"{users.RMSE[method]:.4f}",
            "their bias where gamma > 0.4": f"{users['bias, gamma > 0.4'][method]:.3f}",
        }
        for method in _METHODS
    }
    return pd.DataFrame(rows).T.rename_axis("method")


def _coverage(study: str) -> pd.DataFrame:
    return beyond.coverage(_study(study)).drop(columns=["all", "width"])


def _percent(shares: pd.Series) -> pd.Series:
    return shares.map("{:.1f}%".format)


def _rmse(study: str, method: str) -> pd.Series:
    return beyond.rmse_by(_study(study), "level")[method].map("{:.3f}".format)


def _by_level(rows: dict[str, pd.Series], title: str, form: str = "{:g}") -> pd.DataFrame:
    return pd.DataFrame(rows).rename(index=form.format).T.rename_axis(title)


def _intervals() -> pd.DataFrame:
    coverage = _coverage("intervals")
    bootstrap = coverage.drop(["ml", "bayes"], level="estimator")
    rows = {
        "profile likelihood": _percent(coverage.loc["bayes"].iloc[0]),
        "parametric bootstrap: the lowest of twelve methods": _percent(bootstrap.min()),
        "parametric bootstrap: the highest": _percent(bootstrap.max()),
    }
    return _by_level(rows, "true gamma")


def _contamination() -> pd.DataFrame:
    methods = "ken", "mad", "imm", "bayes"
    rows = {f"RMSE of `{method}`": _rmse("contamination", method) for method in methods}
    rows["coverage of its interval"] = _percent(_coverage("contamination").loc["bayes", "auto"])
    return _by_level(rows, "outliers", "{:.0%}")


def _serial() -> pd.DataFrame:
    coverage = _coverage("serial")
    rows = {
        "RMSE of `bayes`": _rmse("serial", "bayes"),
        "its coverage, profile likelihood": _percent(coverage.loc["bayes", "auto"]),
        "its coverage, block bootstrap": _percent(coverage.loc["bayes", "block"]),
        "coverage of `imm`, parametric bootstrap": _percent(coverage.loc["imm", "parametric"]),
        "coverage of `imm`, block bootstrap": _percent(coverage.loc["imm", "block"]),
    }
    return _by_level(rows, "lag-1 correlation")


TABLES: dict[str, Callable[[], pd.DataFrame]] = {
    "distances": _distances,
    "errors": _errors,
    "intervals": _intervals,
    "contamination": _contamination,
    "serial": _serial,
}
