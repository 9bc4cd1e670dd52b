"""Makes panels and portfolios from clean tables, so that no study depends on the file reader."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sectorcorr.practice.panel import Panel
from sectorcorr.practice.result import Fit
from sectorcorr.practice.risk.job import Job, job_of
from sectorcorr.practice.risk.laws import Assumptions
from sectorcorr.research import paths

LEVEL = 0.999


def panel_of(counts: pd.DataFrame) -> Panel:
    """Takes the columns period, sector, obligors and defaults. The periods must sort as text."""
    counts = counts.astype({"period": str, "obligors": float, "defaults": float})
    table = counts.pivot(index="period", columns="sector")
    return Panel(table["obligors"], table["defaults"], reading=(), warnings=(), sha256="")


def real_history(name: str) -> Panel:
    return panel_of(pd.read_csv(paths.history(name)))


def fine_pools(pools: pd.DataFrame) -> pd.DataFrame:
    """Takes the columns sector, exposure and lgd, and returns the table that the reader would."""
    not_given = dict.fromkeys(("pd", "rho", "obligors"), np.nan)
    pools = pools.astype({"sector": "category", "exposure": float, "lgd": float})
    no_grades = pd.Categorical([None] * len(pools))
    return pools.assign(**not_given, grade=no_grades, id=np.arange(len(pools)) + 1)


def equal_exposures(sectors: Sequence[str], each: float | None = None) -> pd.DataFrame:
    """By default, the exposures add up to 1."""
    exposure = 1 / len(sectors) if each is None else each
    return fine_pools(pd.DataFrame({"sector": sectors, "exposure": exposure, "lgd": 1}))


def loss_job(
    fit: Fit, pools: pd.DataFrame, seed: int, scenario: str | None = None, level: float = LEVEL
) -> Job:
    """Returns the simulations that `loss` would run."""
    return job_of(fit, pools, scenario, Assumptions(), level, seed)
