from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from invented_histories import as_long, example_history
from quarterly_counts import quarterly_example

import sectorcorr
from sectorcorr.model import Sector, simulate_pair

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def real():
    """A folder of real histories, which the project may not redistribute."""
    folder = ROOT.parent / "shared" / "data"
    if not (folder / "peer_values.csv").exists():
        pytest.skip("the real default histories are not beside this checkout")
    return folder


@pytest.fixture
def simulated(monkeypatch):
    """The tasks of a study that this process has worked on."""
    from sectorcorr.study.cell import estimate_cell

    tasks = []

    def noted(job, task, **options):
        tasks.append(task)
        return estimate_cell(job, task, **options)

    monkeypatch.setattr("sectorcorr.study.workers.estimate_cell", noted)
    return tasks


@pytest.fixture
def history():
    """Simulated: four sectors over 30 years, one of which starts late."""
    return example_history(seed=1)


@pytest.fixture
def long_pair():
    """Makes a simulated long table of two sectors, `a` and `b`."""

    def make(T=30, n=1000, p=0.03, rho=0.1, gamma=0.5, seed=0):
        sector = Sector(p, rho, np.full(T, n))
        a, b = simulate_pair(sector, sector, gamma, rng=seed)
        return as_long(a=a, b=b)

    return make


@pytest.fixture
def with_sector():
    """Adds a sector with the given counts to a long table."""

    def add(frame, name, defaults, obligors=500):
        periods = frame.period.unique()
        new = {"period": periods, "sector": name, "obligors": obligors, "defaults": defaults}
        return pd.concat([frame, pd.DataFrame(new)], ignore_index=True)

    return add


@pytest.fixture(scope="session")
def example_fit(whole_runs):
    with whole_runs():
        return sectorcorr.estimate(sectorcorr.example_panel(), "joint", rng=1, draws=8000)


@pytest.fixture(scope="session")
def quarterly():
    """A joint fit of the simulated quarters with grades."""
    panel = sectorcorr.read_panel(quarterly_example(), grade_column="grade", accept="no migration")
    return sectorcorr.estimate(panel, "joint", rng=1, draws=4000)
