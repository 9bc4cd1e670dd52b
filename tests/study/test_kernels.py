"""The study's compiled kernels against the readable estimators and the model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sectorcorr.estimators.indirect import corrections
from sectorcorr.methods import METHODS
from sectorcorr.model import simulate_pair
from sectorcorr.study import _draw
from sectorcorr.study._expansion import expansion_holds
from sectorcorr.study.choices import SEVEN
from sectorcorr.study.panels import joined
from sectorcorr.study.parameters import Cell
from sectorcorr.study.seven import Simulation


def both_ways(cell, panels):
    """The kernels' estimates by name, and the same panels as histories."""
    simulation = Simulation(cell, panels, 7, wanted=True)
    a, b = joined([simulation.histories(keys) for keys in simulation.batches()])
    return {name: simulation.parts[0][name.lower()] for name in SEVEN}, a, b


def assert_equal_to_readable(cell, panels):
    fast, a, b = both_ways(cell, panels)
    for name in ("IMM", "MAD", "DMM", "MAX", "KEN"):
        readable = METHODS[name.lower()].function(a, b)
        if name == "MAX":  # with |IMM| = |DMM| = 1, rounding picks the sign
            fast[name], readable = np.abs(fast[name]), np.abs(readable)
        np.testing.assert_allclose(fast[name], readable, atol=2e-6, err_msg=name)


@pytest.mark.parametrize("sampler", ["exact", "approximate"])
@pytest.mark.parametrize(
    "parameters",
    [
        (25, 100, 0.01, 0.32, -1.0),
        (25, 100, 0.01, 0.01, 1.0),
        (50, 200, 0.02, 0.04, 0.25),
        (800, 3200, 0.32, 0.32, 1.0),
        (1500, 1_000_000, 0.0001, 0.4, 0.5),
        (26, 70_000, 0.9, 0.05, -0.999999),
    ],
)
def test_kernels_equal_the_readable_estimators(sampler, parameters):
    assert_equal_to_readable(Cell(sampler, *parameters), 20_000 // parameters[0])


@given(
    st.sampled_from(["exact", "approximate"]),
    st.integers(2, 70),
    st.sampled_from([2, 3, 17, 400, 65_535, 65_536, 10**7]),
    st.sampled_from([1e-4, 0.02, 0.5, 0.97]),
    st.sampled_from([1e-4, 0.1, 0.9]),
    st.floats(-1, 1),
)
def test_kernels_equal_the_readable_estimators_on_any_grid(sampler, T, n, p, rho, gamma):
    assert_equal_to_readable(Cell(sampler, T, n, p, rho, gamma), 25)


@pytest.mark.parametrize(
    "cell",
    [
        Cell("exact", 25, 100, 0.01, 0.32, -1.0),
        Cell("exact", 25, 100, 0.01, 0.32, 1.0),
        Cell("exact", 25, 100, 0.01, 0.01, 0.5),
        Cell("approximate", 25, 100, 0.01, 0.16, 0.25),
        Cell("approximate", 25, 200, 0.08, 0.04, 1.0),
        Cell("exact", 50, 1_000_000, 0.0001, 0.5, 0.5),
    ],
)
def test_moment_based_im2_and_im3_against_the_literal_ones(cell):
    assert expansion_holds(cell)
    fast, a, b = both_ways(cell, 800)
    literal = corrections(a, b, 2, np.random.default_rng(1), sampler=cell.sampler)
    for name, slow in zip(("IM2", "IM3"), np.nan_to_num(literal), strict=True):
        quick = np.nan_to_num(fast[name])
        error = stats.sem(quick - slow)
        assert quick.mean() == pytest.approx(slow.mean(), abs=4 * error + 5e-4)
        assert quick.std() == pytest.approx(slow.std(), abs=4 * error + 1e-3)


@pytest.mark.parametrize(
    "parameters", [(10, 1000, 0.05, 0.1), (25, 100, 1e-4, 0.1), (50, 100, 0.1, 0.9)]
)
def test_short_sparse_or_extreme_cells_are_simulated_literally(parameters):
    assert not expansion_holds(Cell("exact", *parameters, 0.5))


def alias_law(table):
    """Each row's outcomes and their probabilities, read back from the table's bits."""
    entries, first, bits = table
    width = 2**bits
    keep = (entries >> bits) / 2 ** (32 - bits)
    mass = keep.copy()
    for row in range(len(entries)):
        np.add.at(mass[row], entries[row] % width, 1 - keep[row])
    return first[:, None] + np.arange(width), mass / width


@pytest.mark.parametrize("gamma", [-1.0, 0.0, 0.5, 0.99, 1.0])
@pytest.mark.parametrize("margin", [(2, 0.3, 0.9), (100, 0.01, 0.32), (300, 0.32, 0.01)])
def test_the_tables_hold_the_models_joint_law(margin, gamma):
    cell = Cell("exact", 25, *margin, gamma)
    (i, a), (j, b), (d, given_row) = map(alias_law, _draw.exact_tables(cell))
    rows, n = len(d), cell.n
    counts, factors = np.zeros((rows, d.max() + n + 1)), np.zeros((rows, rows))
    np.put_along_axis(counts, d, given_row, axis=1)
    at = tuple(np.clip(rows // 2 + i.T + sign * j, 0, rows - 1) for sign in (1, -1))
    np.add.at(factors, at, a.T * b)
    assert not counts[:, n + 1 :].any()
    ours = counts[:, : n + 1].T @ factors @ counts[:, : n + 1]

    y = np.linspace(-8, 8, 1201)
    mass = stats.binom.pmf(np.arange(n + 1), n, cell.sector.probability(y)[:, None])
    if abs(gamma) == 1:
        weight = np.diag(stats.norm.pdf(y))[:, :: int(gamma)]
    else:
        weight = stats.multivariate_normal(cov=[[1, gamma], [gamma, 1]]).pdf(
            np.dstack(np.meshgrid(y, y))
        )
    assert np.abs(ours - mass.T @ weight @ mass / weight.sum()).sum() < 3e-7


@pytest.mark.parametrize("sampler", ["exact", "approximate"])
@pytest.mark.parametrize(
    "parameters",
    [
        (100, 0.01, 0.32, 1.0),
        (3200, 0.32, 0.32, -1.0),
        (400, 0.9, 0.08, 0.5),
        (10**6, 1e-4, 0.9, 0.3),
    ],
)
def test_fast_draws_against_plain_ones_tails_included(sampler, parameters):
    cell = Cell(sampler, 1000, *parameters)
    source = _draw.source(cell)
    fast = _draw.histories(source.draw(1500, cell.generator(1)), cell, source.ticks_per_count)
    plain = simulate_pair(
        cell.sector, cell.sector, cell.gamma, size=(1500,), sampler=sampler, rng=1
    )
    for weights in ((1, 0), (0, 1), (1, 1), (1, -1)):
        samples = [
            (weights[0] * a.defaults + weights[1] * b.defaults).ravel() for a, b in (fast, plain)
        ]
        levels = [1e-4, 1e-3, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999, 0.9999]
        edges = np.unique(np.quantile(np.concatenate(samples), levels).round()) + 0.5
        table = np.array(
            [np.bincount(np.searchsorted(edges, s), minlength=len(edges) + 1) for s in samples]
        )
        assert stats.chi2_contingency(table[:, table.any(axis=0)]).pvalue > 1e-4


@pytest.mark.parametrize("parameters", [(10**6, 0.3, 0.2, 0.5), (100, 0.3, 0.2, 1 - 1e-9)])
def test_no_table_is_built_where_it_would_be_too_large(parameters):
    assert _draw.exact_tables(Cell("exact", 25, *parameters)) is None
