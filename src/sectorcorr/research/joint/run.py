"""Fit many histories with the default and with the joint model, and score both.

python -m sectorcorr.research.joint.run STUDY
"""

import multiprocessing
import os
import sys
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from sectorcorr.cores import available_cores
from sectorcorr.errors import InputError
from sectorcorr.estimation import estimate_quietly
from sectorcorr.joint.fit import JOINT, JointOptions, fit_jointly
from sectorcorr.model import Array
from sectorcorr.pairwise.pair import Settings
from sectorcorr.pairwise.repair import nearest_correlation
from sectorcorr.research import paths
from sectorcorr.research.joint.designs import Case, census_sample, simulated
from sectorcorr.result import Fit
from sectorcorr.risk import tail
from sectorcorr.seeds import stream
from sectorcorr.study.grid import read_settings
from sectorcorr.study.store import save_results

LEVEL = 0.999


def load(name: str) -> dict[str, Any]:
    """The common design, with the study's own changes and the seed."""
    settings = read_settings(paths.parameters("joint"), ("seed", "design", "studies"))
    if name not in settings["studies"]:
        raise InputError(f"no study {name!r}; there are {', '.join(settings['studies'])}")
    if unknown := set(settings["studies"][name]) - set(settings["design"]):
        raise InputError(f"{name}: unknown key {min(unknown)!r}")
    return settings["design"] | settings["studies"][name] | {"seed": settings["seed"]}


def _fit(case: Case, label: str, seed: int) -> Fit:
    """`label` is a method; for joint, its prior may follow."""
    method, *prior = label.split()
    if method != JOINT:
        return estimate_quietly(case.panel, Settings(method), seed, False)
    options = JointOptions(prior=prior[0]) if prior else JointOptions()
    return fit_jointly(case.panel, Settings(JOINT), options, seed, False)


def _completed(fit: Fit) -> Array:
    """The repaired matrix, with the mean of its other entries where a sector is left out."""
    gamma = fit.gamma_psd.to_numpy()
    known = gamma[np.triu_indices(len(gamma), 1)]
    known = known[np.isfinite(known)]
    filled = np.where(np.isnan(gamma), known.mean() if known.size else 0, gamma)
    np.fill_diagonal(filled, 1)
    return filled


def _score_gamma(case: Case, fit: Fit) -> dict[str, float]:
    pairs = np.triu_indices(len(case.gamma), 1)
    truth, low, high = (np.asarray(m)[pairs] for m in (case.gamma, fit.gamma_low, fit.gamma_high))
    error, defined = _completed(fit)[pairs] - truth, np.isfinite(low)
    scores = {
        "square": np.mean(error**2),
        "bias": error.mean(),
        "first_square": np.mean(error[pairs[0] == 0] ** 2),
        "first_covered": ((low <= truth) & (truth <= high))[pairs[0] == 0].mean(),
        "left_out": fit.gamma_psd.isna().to_numpy()[pairs].mean(),
        "covered": ((low <= truth) & (truth <= high))[defined].mean() if defined.any() else np.nan,
        "width": (high - low)[defined].mean() if defined.any() else np.nan,
        "named_outliers": len(fit.outliers),
        "unsettled": any("did not converge" in message for message in fit.warnings),
    }
    if fit.posterior is not None and case.p is not None and case.rho is not None:
        scores["p_covered"] = ((fit.p_low <= case.p) & (case.p <= fit.p_high)).mean()
        scores["rho_covered"] = ((fit.rho_low <= case.rho) & (case.rho <= fit.rho_high)).mean()
    return {name: float(value) for name, value in scores.items()}


def _book(p: Any, rho: Any, gamma: Array) -> tail.Book:
    """Equal stakes in infinitely fine sectors."""
    size = gamma.shape[-1]
    p, rho = (np.nan_to_num(np.atleast_2d(x)) for x in (p, rho))
    root = tail.root_of(gamma.reshape(-1, size, size))
    return tail.Book(np.arange(size), np.ones(size), np.full(size, np.inf), p, rho, root)


def _score_loss(truth: tail.Tail, fit: Fit, rng: np.random.Generator) -> dict[str, float]:
    """Each figure over the true VaR, and the true chance of a loss above it."""
    plug_in = _book(fit.p, fit.rho, nearest_correlation(_completed(fit)))
    figures, scores = {"plug_in": tail.tail(plug_in, LEVEL, rng).var}, {}
    if fit.posterior is not None and np.isfinite(fit.posterior["p"]).all():
        book = _book(*(fit.posterior[name] for name in ("p", "rho", "gamma")))
        mixed = tail.predictive_tail(book, LEVEL, rng)
        low, high = np.quantile(tail.var_of_each_draw(book, LEVEL, rng), [0.025, 0.975])
        figures["predictive"] = mixed.var
        scores["var_covered"] = float(low <= truth.var <= high)
        scores["predictive_error"] = mixed.var_error / mixed.var
    for name, figure in figures.items():
        scores[f"{name}_ratio"] = figure / truth.var
        scores[f"{name}_exceeded"] = truth.sample.chance_above(figure)
    return scores


def one_history(design: dict[str, Any], number: int) -> list[dict[str, Any]]:
    rng = stream(design["seed"], "history", number)
    case = (census_sample if design["scored_on"] else simulated)(design, number, rng)
    seed, rows = int(rng.integers(2**32)), []
    truth = tail.tail(_book(case.p, case.rho, case.gamma), LEVEL, rng) if design["loss"] else None
    for label in design["methods"]:
        fit = _fit(case, label, seed)
        scores = _score_gamma(case, fit) | (_score_loss(truth, fit, rng) if truth else {})
        rows.append({"history": number, "family": case.family, "method": label} | scores)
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
