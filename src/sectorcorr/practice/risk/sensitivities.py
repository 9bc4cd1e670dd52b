"""Takes a loss's job, and returns its VaR and ES under each of a validator's usual questions."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sectorcorr.practice.pairwise.repair import nearest_correlation
from sectorcorr.practice.result import Fit
from sectorcorr.practice.risk.job import Job
from sectorcorr.practice.risk.laws import Law
from sectorcorr.practice.risk.scenarios import past_spans, scenario_of

if TYPE_CHECKING:
    from sectorcorr.practice.risk.tail import Simulation

BASE = "as it is"
REPLAY = "worst period"  # its row is a level to set beside the VaR, and no change of an assumption
_WANTED_ERROR = 0.005  # of each figure. Its change is surer, as all share their random numbers


def _worst_period(job: Job, fit: Fit, labels: list[str]) -> tuple[str, Law]:
    """Returns the period whose replay has the highest expected loss for this book."""
    rows = job.book.classes
    replays = {label: scenario_of(label, fit, job.gamma).at_estimates for label in labels}

    def expected(label: str) -> float:
        return rows.stake @ job.assumptions.loss_rate(rows, job.own(replays[label]))

    worst = max(replays, key=expected)
    return worst, replays[worst]


def _variants(job: Job) -> Iterator[tuple[str, "Simulation"]]:
    fit = job.fit
    names = job.gamma.index
    rows = job.book.classes
    yield BASE, job.at_estimates()
    if fit is not None and fit.interval != "none":
        for end, matrix in (("low", fit.gamma_low), ("high", fit.gamma_high)):
            gamma = nearest_correlation(np.array(matrix.loc[names, names].fillna(job.gamma)))
            yield f"gamma at the {end} ends", job.at_estimates(job.scenario.under(gamma))
    for flat in (0.2, 0.5, 0.8):
        gamma = flat + (1 - flat) * np.eye(len(names))
        yield f"gamma {flat} throughout", job.at_estimates(job.scenario.under(gamma))
    for word, step in (("down", -0.1), ("up", 0.1)):
        moved = rows._replace(rho=(np.sqrt(rows.rho) + step).clip(0, 0.999) ** 2)
        yield f"root of rho 0.1 {word}", job.at_estimates(book=job.book._replace(classes=moved))
    for freedom in (5, 8, 10):
        assumed = job.assumptions._replace(t_copula=freedom)
        simulation = replace(job, assumptions=assumed).at_estimates(book=job.book)
        yield f"t copula, {freedom} degrees", simulation
    assumed = job.assumptions._replace(downturn_lgd=True)
    yield "downturn LGD", replace(job, assumptions=assumed).at_estimates()
    yield "infinitely fine", job.at_estimates(book=job.book.made_fine())
    labels = [] if fit is None else list(past_spans(fit.panel, fit.is_yearly))
    if fit is not None and labels:
        label, replay = _worst_period(job, fit, labels)
        yield f"{REPLAY}, {label}", job.at_estimates(replay)


def sensitivity_table(job: Job) -> pd.DataFrame:
    figures = {
        name: (simulation.tail() if name == BASE else simulation.tail(_WANTED_ERROR))[:4]
        for name, simulation in _variants(job)
    }
    table = pd.DataFrame(figures, ["var", "es", "var_se", "es_se"]).T.rename_axis("assumption")
    for place, name in enumerate(("var", "es"), 2):
        table.insert(place, f"{name}_change", table[name] / (table[name][BASE] or np.nan) - 1)
    return table
