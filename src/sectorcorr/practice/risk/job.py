"""Takes a fit, a portfolio and the user's choices, checks them, and sets up their simulations."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import logit

from sectorcorr._support.errors import InputError, check_choice, check_level
from sectorcorr.practice.joint.long_run import Reach, reach_of
from sectorcorr.practice.pairwise.repair import nearest_correlation
from sectorcorr.practice.result import Fit
from sectorcorr.practice.risk.book import Book, book_of
from sectorcorr.practice.risk.laws import Assumptions, Doubt, Draws, Law
from sectorcorr.practice.risk.positions import (
    Positions,
    estimated_figures,
    pd_figures,
    positions_of,
)
from sectorcorr.practice.risk.scenarios import Scenario, Wanted, probit, scenario_of

if TYPE_CHECKING:
    from sectorcorr.practice.risk.tail import Simulation


def check_choices(level: Any, t_copula: Any, downturn_lgd: Any) -> Assumptions:
    check_level("level", level, 0.99999)
    if t_copula is not None and not (isinstance(t_copula, Real) and 2 < float(t_copula) <= 1000):
        raise InputError(
            f"t_copula takes degrees of freedom above 2 and up to 1,000, not {t_copula!r}"
        )
    check_choice("downturn_lgd", downturn_lgd, (False, True))
    return Assumptions(None if t_copula is None else float(t_copula), bool(downturn_lgd))


@dataclass(frozen=True, eq=False)
class Job:
    fit: Fit | None
    gamma: pd.DataFrame  # valid, and with its sectors sorted
    positions: Positions
    scenario: Scenario
    assumptions: Assumptions
    level: float
    seed: int

    @cached_property
    def book(self) -> Book:
        lost = float(self.positions.lost.sum())
        return book_of(self.positions.rows, self.assumptions.downturn_lgd, lost)

    @cached_property
    def reach(self) -> Reach | None:
        """For a period drawn at random. Own pds change nothing here: rho has the same doubt."""
        if self.fit is None or self.fit._sampled is None or self.scenario.span is not None:
            return None
        rows = self.positions.rows
        by_sector = pd.Series(np.bincount(rows.sector, rows.stake), self.positions.sectors)
        stakes = by_sector.reindex(self.fit._sampled.sectors, fill_value=0)
        return reach_of(self.fit, stakes.to_numpy())

    def own(self, law: Law) -> Law:
        """Returns the law of the portfolio's sectors alone."""
        return law.of(self.gamma.index.get_indexer(self.positions.sectors))

    def _simulation(self, book: Book, draws: Draws) -> "Simulation":
        from sectorcorr.practice.risk.tail import Simulation  # only now is numba needed

        return Simulation(book, draws, self.assumptions, self.level, self.seed)

    def at_estimates(self, law: Law | None = None, book: Book | None = None) -> "Simulation":
        draws = Draws(self.own(law or self.scenario.at_estimates))
        return self._simulation(book or self.book, draws)

    @cached_property
    def simulation(self) -> "Simulation":
        """That of the main figures, at the estimates."""
        return self.at_estimates()

    @cached_property
    def mixture(self) -> "Simulation | None":
        """That of the predictive figures, over the posterior."""
        fit = self.fit
        law = self.scenario.drawn
        chosen = self.scenario.draws
        if fit is None or fit.posterior is None or law is None:
            return None
        pds = pd_figures(fit.posterior["p"], fit.posterior.get("p_by_grade"))[chosen]
        pd_moves = probit(pds) - probit(estimated_figures(fit))
        rho_moves = logit(fit.posterior["rho"][chosen]) - logit(fit.rho.to_numpy())
        pd_share, rho_share = self.scenario.told or (0 * pd_moves[0], 0 * rho_moves[0])
        sectors = fit.rho.index.get_indexer(self.positions.sectors)
        draws = Draws(
            self.own(law),
            Doubt(pd_moves, pd_share),
            Doubt(rho_moves[:, sectors], rho_share[sectors]),
        )
        return self._simulation(self.book, draws)


def job_of(
    source: Fit | pd.DataFrame,
    loans: pd.DataFrame,
    scenario: Wanted,
    assumptions: Assumptions,
    level: float,
    seed: int,
) -> Job:
    """`source` is a fit, or a bare matrix that has been read."""
    fit, gamma = (source, source.gamma_psd) if isinstance(source, Fit) else (None, source)
    positions = positions_of(loans, fit, list(gamma.index))
    names = sorted(gamma.index[gamma.count() > 0])
    gamma = pd.DataFrame(nearest_correlation(np.array(gamma.loc[names, names])), names, names)
    return Job(
        fit, gamma, positions, scenario_of(scenario, fit, gamma), assumptions, float(level), seed
    )
