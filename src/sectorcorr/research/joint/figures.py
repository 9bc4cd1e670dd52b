"""Figures of the joint model's studies."""

import numpy as np
import pandas as pd

from sectorcorr.practice.report.style import Figure, legend_below, look, panels
from sectorcorr.research.joint.tables import (
    BESIDE_BAYES,
    OPPOSED,
    TITLES,
    Studies,
    mean,
    measured,
    rmse,
)


def _scores(studies: Studies, name: str, method: str, column: str) -> pd.Series:
    fits = studies[name][studies[name].method == method]
    return fits[f"first_{column}" if name in OPPOSED else column]


def accuracy(studies: Studies) -> Figure:
    names = BESIDE_BAYES
    title = "The joint model beside bayes (bars: two Monte Carlo standard errors)"
    figure, axes = panels(title, 1, 2, (10, 4.2), sharey=True)
    for ax, statistic, column in zip(axes, (rmse, mean), ("square", "covered"), strict=True):
        for method, shift in (("bayes", -0.12), ("joint", 0.12)):
            scores = (_scores(studies, name, method, column) for name in names)
            value, error = np.transpose([measured(statistic, score) for score in scores])
            y = np.arange(len(names)) + shift
            ax.errorbar(value, y, xerr=2 * error, linestyle="", label=method, **look(method))
    axes[0].set(xlabel="RMSE of gamma", xlim=(0, None), ylim=(len(names) - 0.5, -0.5))
    axes[0].set_yticks(range(len(names)), [TITLES[name] for name in names])
    axes[1].axvline(0.95, color="black", linestyle="--", linewidth=0.8)
    axes[1].set_xlabel("share of 95% intervals that cover")
    legend_below(figure, axes[0])
    return figure


def losses(studies: Studies) -> Figure:
    title = "Each history's 99.9% figure over its true VaR"
    figure, axes = panels(title, 1, 3, (11, 3.6), sharex=True, sharey=True)
    for ax, name in zip(axes, ("clean", "persistent", "outliers"), strict=True):
        for method, column, line, label in (
            ("bayes", "plug_in_ratio", "--", "bayes, plug-in"),
            ("joint", "plug_in_ratio", "--", "joint, plug-in"),
            ("joint", "predictive_ratio", "-", "joint, predictive"),
        ):
            ratios = studies[name][studies[name].method == method][column].dropna()
            ax.ecdf(ratios, color=look(method)["color"], linestyle=line, label=label)
        ax.axvline(1, color="#888888", linewidth=0.8)
        ax.set(title=TITLES[name], xlim=(0.25, 3), xlabel="figure over the true VaR")
    axes[0].set_ylabel("share of histories below")
    legend_below(figure, axes[0])
    return figure
