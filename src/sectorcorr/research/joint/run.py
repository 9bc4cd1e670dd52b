"""Fits many histories by each of a study's methods, and scores them.

python -m sectorcorr.research.joint.run STUDY
"""

import multiprocessing
import os
import sys
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from tqdm import tqdm

from sectorcorr.cores import available_cores
from sectorcorr.errors import InputError
from sectorcorr.estimation import estimate_quietly
from sectorcorr.joint.backtesting import backtest
from sectorcorr.joint.fit import JOINT, fit_jointly
from sectorcorr.joint.history import JointOptions
from sectorcorr.pairwise.pair import Settings
from sectorcorr.research import paths
from sectorcorr.research.joint import scores
from sectorcorr.research.joint.designs import Case, census_sample, census_window, simulated
from sectorcorr.research.joint.short_periods import short_periods
from sectorcorr.result import Fit
from sectorcorr.seeds import stream
from sectorcorr.study.grid import read_settings
from sectorcorr.study.store import save_results


def load(name: str) -> dict[str, Any]:
    """The common design, with the study's own changes and the seed."""
    settings = read_settings(paths.parameters("joint"), ("seed", "design", "studies"))
    if name not in settings["studies"]:
        raise InputError(f"no study {name!r}; there are {', '.join(settings['studies'])}")
    if unknown := set(settings["studies"][name]) - set(settings["design"]):
        raise InputError(f"{name}: unknown key {min(unknown)!r}")
    return settings["design"] | settings["studies"][name] | {"seed": settings["seed"]}


def _fit(case: Case, label: str, draws: int, seed: int) -> Fit:
    """`label` is a method. After joint may follow "neutral", "summed" or "by year"."""
    (method, _, variant), panel = label.partition(" "), case.panel
    if method != JOINT:
        return estimate_quietly(
            panel, Settings(method, "none" if method == "imm" else "auto"), seed, False
        )
    if variant == "summed":
        panel = replace(panel, obligors_by_grade=None, defaults_by_grade=None)
    if variant == "by year" and case.years:
        panel = case.years.counts
    options = JointOptions(
        prior="neutral" if variant == "neutral" else "credit", breaks=case.breaks
    )
    return fit_jointly(
        panel, Settings(JOINT), options, seed, False, draws=draws, doublings=0, workers=1
    )


def one_history(design: dict[str, Any], number: int) -> list[dict[str, Any]]:
    rng = stream(design["seed"], "history", number)
    if design["scored_on"] == "next year":
        panel = census_window(design, rng)
        test = backtest(panel, panel.obligors.index[-1], rng=rng, progress=False)
        return (
            test.scores.rename_axis("method")
            .reset_index()
            .assign(history=number)
            .to_dict("records")
        )
    make = (
        census_sample
        if design["scored_on"]
        else short_periods
        if design["per_year"] > 1
        else simulated
    )
    case = make(design, number, rng)
    seed, rows = int(rng.integers(2**32)), []
    truths = scores.true_losses(case, seed + 1) if design["loss"] else None
    for label in design["methods"]:
        fit = _fit(case, label, design["draws"], seed)
        found = scores.of_estimates(case, fit)
        if fit.method == JOINT and case.years:
            found, fit = found | scores.of_years(case.years, fit), fit.yearly()
        if fit.method == JOINT and design["scored_on"] == "other half":
            found |= scores.of_other_sample(case, fit, rng)
        found |= scores.of_losses(truths, fit, seed) if truths else {}
        rows.append({"history": number, "family": case.family, "method": label} | found)
    return rows


def run(design: dict[str, Any], label: str) -> pd.DataFrame:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with multiprocessing.get_context("spawn").Pool(available_cores()) as pool:
        done = pool.imap(partial(one_history, design), range(design["histories"]))
        histories = tqdm(
            done, label, design["histories"], unit="history", mininterval=5, smoothing=0
        )
        return pd.DataFrame([row for rows in histories for row in rows])


if __name__ == "__main__":
    chosen = load(sys.argv[1])
    save_results(run(chosen, sys.argv[1]), paths.results("joint", sys.argv[1]), chosen)
