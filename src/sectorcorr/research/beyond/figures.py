"""Figures of the studies beyond the paper."""

import pandas as pd

from sectorcorr.practice.report.style import Figure, legend_below, lines_by_level, look, panels
from sectorcorr.research.beyond.tables import SEVEN, coverage, errors, rmse_by, thickness

RANK_METHODS = ["ken", "spearman", "gini", "blomqvist", "bayes_ken"]


def users(results: pd.DataFrame) -> Figure:
    figure, (left, right) = panels("Random panels like users' data", 1, 2, (11, 4.5))
    shown, rows = [*SEVEN, "debiased", "ml", "bayes"], errors(results)
    lines_by_level(left, rmse_by(results, thickness(results))[shown])
    left.set(xlabel="expected defaults a period, in the thinner sector", ylabel="RMSE")
    bands = pd.cut(rows.gamma, 5, precision=1)
    bias = rows.groupby([bands, "estimator"], observed=True).error.mean().unstack()[shown]
    lines_by_level(right, bias.set_axis(rows.gamma.groupby(bands, observed=True).mean().round(2)))
    right.axhline(0, color="black", linewidth=0.6)
    right.set(xlabel=r"true $\gamma$", ylabel="bias")
    legend_below(figure, left)
    return figure


def contamination(results: pd.DataFrame) -> Figure:
    figure, (ax,) = panels("Outliers that strike one sector at a time", size=(9, 4.8))
    lines_by_level(ax, rmse_by(results, "level"))
    ax.set(xlabel="share of each sector's periods that are outliers", ylabel="RMSE")
    legend_below(figure, ax)
    return figure


def concordance(results: pd.DataFrame) -> Figure:
    figure, (ax,) = panels("Measures of concordance against Kendall's tau", size=(8, 4.5))
    rmse = rmse_by(results, thickness(results))[RANK_METHODS]
    lines_by_level(ax, rmse.div(rmse.ken, axis=0))
    ax.set(
        xlabel="expected defaults a period, in the thinner sector", ylabel="RMSE over that of ken"
    )
    legend_below(figure, ax)
    return figure


def serial(results: pd.DataFrame) -> Figure:
    figure, (left, right) = panels("Serially correlated factors", 1, 2, (11, 5))
    shown = ["bayes", "ml", "imm", "dmm", "ken"]  # the tables have them all
    lines_by_level(left, rmse_by(results, "level")[shown])
    table = coverage(results).drop(columns=["all", "width"])
    for (name, interval), row in table.iterrows():
        if name in ("bayes", "imm"):
            right.plot(row.to_numpy(), linestyle="-" if interval == "block" else ":", **look(name))
    right.axhline(95, color="black", linewidth=0.6)
    right.set_xticks(range(table.shape[1]), [f"{level:g}" for level in table.columns], fontsize=8)
    right.set(title="solid: block bootstrap; dotted: independent periods", ylabel="coverage, %")
    left.set(title="estimates", ylabel="RMSE")
    for ax in (left, right):
        ax.set_xlabel("lag-1 correlation of the factors")
    legend_below(figure, left)
    return figure
