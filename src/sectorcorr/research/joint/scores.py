"""Takes a fit and the truth about its history, and returns the fit's scores."""

import itertools

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sectorcorr.model import Array
from sectorcorr.practice.pairwise.repair import nearest_correlation
from sectorcorr.practice.result import Fit
from sectorcorr.practice.risk.book import Rows, book_of
from sectorcorr.practice.risk.job import Job
from sectorcorr.practice.risk.laws import Assumptions, Draws, Law
from sectorcorr.practice.risk.samples import Sample
from sectorcorr.practice.risk.scenarios import NEXT
from sectorcorr.practice.risk.tail import Simulation
from sectorcorr.practice.risk.whole_matrix import rejection
from sectorcorr.research.joint.designs import Case, Years
from sectorcorr.research.joint.plain import LEVEL, equal_exposures, loss_job

_ERROR = 0.01  # of a VaR: little beside its spread over histories
_GAP = 0.2  # of every entry of another matrix
_REPLICATES = 500  # of a sample correlation
_FORGOTTEN = 300  # years, after which a path no longer knows where it began


def _completed(fit: Fit) -> Array:
    """The repaired matrix, with the mean of its other entries where a sector is left out."""
    gamma = fit.gamma_psd.to_numpy()
    known = gamma[np.triu_indices(len(gamma), 1)]
    known = known[np.isfinite(known)]
    filled = np.where(np.isnan(gamma), known.mean() if known.size else 0, gamma)
    np.fill_diagonal(filled, 1)
    return filled


def of_estimates(case: Case, fit: Fit) -> dict[str, float]:
    pairs = np.triu_indices(len(case.gamma), 1)
    truth, low, high = (np.asarray(m)[pairs] for m in (case.gamma, fit.gamma_low, fit.gamma_high))
    error = _completed(fit)[pairs] - truth
    defined = np.isfinite(low)
    covered = (low <= truth) & (truth <= high)
    scores = {
        "square": np.mean(error**2),
        "bias": error.mean(),
        "first_square": np.mean(error[pairs[0] == 0] ** 2),
        "first_covered": covered[pairs[0] == 0].mean(),
        "left_out": fit.gamma_psd.isna().to_numpy()[pairs].mean(),
        "covered": covered[defined].mean() if defined.any() else np.nan,
        "width": (high - low)[defined].mean() if defined.any() else np.nan,
        "named_outliers": len(fit.outliers),
        **{f"warned_{kind}": fit.flags[kind].any() for kind in ("trend", "break", "season")},
    }
    if fit.posterior is not None and case.p is not None:
        scores["p_covered"] = ((fit.p_low <= case.p) & (case.p <= fit.p_high)).mean()
    if fit.posterior is not None and case.rho is not None:
        scores["log_rho_ratio"] = np.log(fit.rho / case.rho).mean()
        scores["rho_covered"] = ((fit.rho_low <= case.rho) & (case.rho <= fit.rho_high)).mean()
    return {name: float(value) for name, value in scores.items()}


def of_other_matrices(case: Case, fit: Fit) -> dict[str, float]:
    """Whether the true matrix draws a warning as a whole, and whether one that is off does."""
    off_diagonal = 1 - np.eye(len(case.gamma))

    def side(gap: float) -> str:
        gamma = (case.gamma + gap * off_diagonal).clip(-1, 1)
        matrix = pd.DataFrame(gamma, fit.panel.sectors, fit.panel.sectors)
        found = rejection(fit, matrix)
        return found.side if found else ""

    return {
        "warned_true_matrix": float(bool(side(0))),
        "warned_low_matrix": float(side(-_GAP) == "low"),
        "warned_high_matrix": float(side(_GAP) == "high"),
    }


def of_years(truth: Years, fit: Fit) -> dict[str, float]:
    """Scores a yearly fit, against the probits of the true one-year rates."""
    probits = ndtri(truth.at_random)
    rho = probits.var(axis=0) / (1 + probits.var(axis=0))
    case = Case(fit.panel, "", np.corrcoef(probits.T), truth.at_random.mean(axis=0), rho)
    kept = ("square", "bias", "covered", "p_covered", "rho_covered", "log_rho_ratio")
    scores = of_estimates(case, fit)
    return {f"yearly_{name}": scores[name] for name in kept}


def of_other_sample(case: Case, fit: Fit, rng: np.random.Generator) -> dict[str, float]:
    """How often the predictive 95% interval of a new sample's correlation holds the real one."""
    pairs = np.triu_indices(len(case.gamma), 1)
    law = fit._sampled.law
    deviations = law.take(rng.choice(law.size, _REPLICATES)).draw_deviations(rng)
    periods = len(fit.panel.obligors)
    paths = np.array(list(itertools.islice(deviations, _FORGOTTEN, _FORGOTTEN + periods)))
    samples = [np.corrcoef(path)[pairs] for path in paths.transpose(1, 2, 0)]
    low, high = np.quantile(samples, [0.025, 0.975], axis=0)
    return {"sample_covered": ((low <= case.gamma[pairs]) & (case.gamma[pairs] <= high)).mean()}


def _fine_book(p: Array, rho: Array, law: Law, seed: int) -> Sample:
    """Returns the losses of equal stakes in infinitely fine sectors."""
    ones = np.ones(len(p))
    rows = Rows(
        sector=np.arange(len(p)),
        stake=ones,
        obligors=np.inf * ones,
        pd=np.nan_to_num(np.asarray(p)),
        rho=np.nan_to_num(np.asarray(rho)).clip(0, 1 - 1e-9),
        lgd=ones,
        figure=np.arange(len(p)),
        own_pd=ones > 0,
        own_rho=ones > 0,
    )
    return Simulation(book_of(rows), Draws(law), Assumptions(), LEVEL, seed).tail(_ERROR).sample


def true_losses(case: Case, seed: int) -> dict[str | None, Sample]:
    """Returns the true law of the loss, for a period drawn at random and for the next."""
    if case.years is not None:
        totals = case.years.at_random.sum(axis=1), case.years.coming.sum(axis=1)
        samples = [Sample(total, np.ones(len(total))) for total in totals]
    else:
        assert case.p is not None and case.rho is not None
        laws = Law.long_run(case.gamma[None]), case.coming
        samples = [_fine_book(case.p, case.rho, law, seed) for law in laws if law]
    return dict(zip((None, NEXT), samples, strict=False))


def of_long_run(job: Job) -> dict[str, float]:
    """For equal exposures: the figures against the history itself, and whether they warn."""
    assert job.reach is not None
    return job.reach._asdict() | {"warned_long_run": float(job.reach.is_unknown)}


def of_losses(truths: dict[str | None, Sample], fit: Fit, seed: int) -> dict[str, float]:
    """Each figure over the true VaR, and the true chance of a loss above it."""
    law = Law.long_run(nearest_correlation(_completed(fit))[None])
    scores = {}
    figures = {("plug_in", None): _fine_book(fit.p, fit.rho, law, seed).var(LEVEL)}
    if fit.posterior is not None and fit.p.notna().all():
        loans = equal_exposures(fit.panel.sectors, each=1)
        for scenario in truths:
            job = loss_job(fit, loans, seed, scenario)
            drawn = job.mixture
            assert drawn is not None
            mixed = drawn.predictive_tail()
            figures["next" if scenario else "predictive", scenario] = mixed.var  # type: ignore[index]
            if scenario is None:
                low, high = np.quantile(drawn.var_of_each_draw(job.at_estimates()), [0.025, 0.975])
                scores["var_covered"] = float(low <= truths[None].var(LEVEL) <= high)
                scores |= of_long_run(job)
    for (name, scenario), figure in figures.items():
        scores[f"{name}_ratio"] = figure / truths[scenario].var(LEVEL)
        scores[f"{name}_exceeded"] = truths[scenario].chance_above(figure)
    return scores
