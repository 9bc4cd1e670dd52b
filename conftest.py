"""Settings for the tests and for the notebooks that nbval runs."""

import gc
import math
import os
import signal
from contextlib import contextmanager
from functools import partial
from unittest import mock

import pytest
from hypothesis import settings

os.environ["TQDM_DISABLE"] = "1"  # a progress bar's timings are no output to compare
os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"
# A run in the background ignores Ctrl-C, and would hand that down to the programs that it tests.
signal.signal(signal.SIGINT, signal.default_int_handler)
gc.set_threshold(50_000)  # by default, searching the libraries' objects takes 4% of the time

SAMPLER = "sectorcorr.practice.joint.sampler"
WITHOUT_JOINT = (
    "tests/practice/io/",
    "tests/practice/pairwise/",
    "tests/study/",
    "tests/comparison/",
)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The joint model compiles for longest, so tests that do not need it run first."""
    items.sort(key=lambda item: not item.nodeid.startswith(WITHOUT_JOINT))


@pytest.fixture(scope="session", autouse=True)
def whole_runs():
    """Keeps chains from going on until they agree, and so lets a fit pass whose chains do not.

    Within the context that it gives, both are as a user has them.
    """
    from sectorcorr.practice import notices
    from sectorcorr.practice.joint import sampler  # not before tqdm's setting is made

    @contextmanager
    def runs(doublings, blocking):
        lengths = mock.patch.object(sampler, "MOST_DOUBLINGS", doublings)
        with lengths, mock.patch.object(notices, "BLOCKING", blocking):
            yield

    as_usual = partial(runs, sampler.MOST_DOUBLINGS, notices.BLOCKING)
    with runs(0, [kind for kind in notices.BLOCKING if kind != "not converged"]):
        yield as_usual


@pytest.fixture
def short_runs(monkeypatch):
    """Short chains and simulations, for a test of what is passed on and shown, not of accuracy."""
    from sectorcorr.practice.risk.tail import Effort  # not before tqdm's setting is made

    monkeypatch.setattr(f"{SAMPLER}._DRAWS", 1024)
    monkeypatch.setattr(f"{SAMPLER}._WARM_UP", 40)
    monkeypatch.setattr("sectorcorr.practice.risk.tail._MOST_POINTS", 0)
    monkeypatch.setattr("sectorcorr.practice.risk.tail.BATCHES", 4)
    little = Effort(
        points_a_run=2**10,
        pilot_points=2**10,
        most_predictive_points=2**13,
        interval_draws=64,
        interval_points=256,
    )
    monkeypatch.setattr("sectorcorr.practice.risk.tail._USUAL", little)
    monkeypatch.setattr("sectorcorr.practice.risk.tail._THRIFTY", little)


@pytest.fixture
def no_side_figures(monkeypatch):
    """For tests that read neither the VaR's interval nor the two extreme matrices' figures."""
    from sectorcorr.practice.risk import portfolio_loss, tail

    matrices = portfolio_loss._other_matrices

    def only_the_users(job, against):
        return {name: m for name, m in matrices(job, against).items() if name == "other matrix"}

    monkeypatch.setattr(portfolio_loss, "_other_matrices", only_the_users)
    monkeypatch.setattr(tail.Simulation, "var_of_each_draw", lambda *_: [math.nan])


@pytest.fixture(autouse=True)
def _short_examples(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("short_runs")
