"""Fits many histories by each of a study's methods, and scores them.

python -m sectorcorr.research.joint.run STUDY
"""

import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sectorcorr._support.errors import InputError
from sectorcorr._support.seeds import stream
from sectorcorr._support.settings import read_settings
from sectorcorr.intervals.pair import Settings
from sectorcorr.practice.estimation import estimate_quietly
from sectorcorr.practice.joint.backtesting import backtest
from sectorcorr.practice.joint.fit import JOINT, fit_jointly
from sectorcorr.practice.joint.history import JointOptions
from sectorcorr.practice.result import Fit
from sectorcorr.research import paths
from sectorcorr.research.joint import scores
from sectorcorr.research.joint.designs import (
    Case,
    census_sample,
    census_window,
    simulated,
    unlike_memories,
)
from sectorcorr.research.joint.short_periods import short_periods
from sectorcorr.research.provenance.running import Rows, run_stage


def load(name: str) -> dict[str, Any]:
    """The common design, with the study's own changes and the seed."""
    settings = read_settings(paths.parameters("joint"), ("seed", "design", "studies"))
    if name not in settings["studies"]:
        raise InputError(f"no study {name!r}; there are {', '.join(settings['studies'])}")
    unknown = set(settings["studies"][name]) - set(settings["design"])
    if unknown:
        raise InputError(f"{name}: unknown key {min(unknown)!r}")
    return settings["design"] | settings["studies"][name] | {"seed": settings["seed"]}


def _fit(case: Case, label: str, draws: int, outliers: str, seed: int) -> Fit:
    """`label` is a method. After joint may follow "neutral", "summed" or "by year"."""
    method, _, variant = label.partition(" ")
    panel = case.panel
    if method != JOINT:
        interval = "none" if method == "imm" else "auto"
        return estimate_quietly(panel, Settings(method, interval), seed, False)
    if variant == "summed":
        panel = replace(panel, obligors_by_grade=None, defaults_by_grade=None)
    if variant == "by year" and case.years:
        panel = case.years.counts
    prior = "neutral" if variant == "neutral" else "credit"
    options = JointOptions(outliers=outliers, prior=prior, breaks=case.breaks)
    return fit_jointly(
        panel, Settings(JOINT), options, seed, False, draws=draws, doublings=0, workers=1
    )


def _case(design: dict[str, Any], number: int, rng: np.random.Generator) -> Case:
    if design["scored_on"]:
        return census_sample(design, number, rng)
    if design["memories"]:
        return unlike_memories(design, rng)
    if design["per_year"] > 1:
        return short_periods(design, number, rng)
    return simulated(design, number, rng)


def _a_year_ahead(
    design: dict[str, Any], number: int, rng: np.random.Generator, other_chains: int
) -> Rows:
    panel = census_window(design, rng)
    seed = int(rng.integers(2**32)) + other_chains
    test = backtest(
        panel, panel.obligors.index[-1], outliers=design["counts"], rng=seed, progress=False
    )
    table = test.scores.rename_axis("method").reset_index()
    return table.assign(history=number).to_dict("records")


def one_history(design: dict[str, Any], number: int, other_chains: int = 0) -> Rows:
    """Returns a row of scores for each method.

    With `other_chains`, the same history is fitted with other random numbers. The differences
    show the Monte Carlo error.
    """
    rng = stream(design["seed"], "history", number)
    if design["scored_on"] == "next year":
        return _a_year_ahead(design, number, rng, other_chains)
    case = _case(design, number, rng)
    seed = int(rng.integers(2**32))
    truths = scores.true_losses(case, seed + 1) if design["loss"] else None
    seed += 2 * other_chains
    rows = []
    for label in design["methods"]:
        fit = _fit(case, label, design["draws"], design["counts"], seed)
        row = {"history": number, "family": case.family, "method": label}
        row |= scores.of_estimates(case, fit)
        if fit.method == JOINT and case.years:
            fit = fit.yearly()
            row |= scores.of_years(case.years, fit)
        if fit.method == JOINT and design["scored_on"] == "other half":
            row |= scores.of_other_sample(case, fit, stream(seed, "other sample"))
        if truths:
            row |= scores.of_losses(truths, fit, seed)
        if truths and not case.years:
            row |= scores.of_other_matrices(case, fit)
        rows.append(row)
    return rows


if __name__ == "__main__":
    chosen = load(sys.argv[1])
    output = paths.results("joint", sys.argv[1])
    run_stage(output, partial(one_history, chosen), range(chosen["histories"]), chosen)
