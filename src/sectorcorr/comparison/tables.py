"""The paper's two kinds of table from any study's results, and the same for intervals and tests."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sectorcorr.comparison.rows import (
    ROUNDING,
    axes_of,
    design,
    nearest,
    nominal_level,
    reach,
    row_averages,
)
from sectorcorr.study.summary import TEST_LEVEL

TABLE_2_GAMMA = 0.25


class Block(NamedTuple):
    """One statistic, with a row for each level of each axis and a column for each estimator."""

    title: str
    values: pd.DataFrame
    errors: pd.DataFrame
    best: pd.DataFrame  # true for the best of a row, and all that cannot be told from it

    @property
    def digits(self) -> int:
        return 1 if self.title.endswith("%") else 3

    @property
    def texts(self) -> pd.DataFrame:
        return self.values.map(lambda value: "" if np.isnan(value) else f"{value:z.{self.digits}f}")


class Table(NamedTuple):
    number: int
    sampler: str
    caption: str
    blocks: list[Block]


def at_one_gamma(results: pd.DataFrame) -> pd.DataFrame:
    """The cells of Table 2: those at the paper's gamma, or at the nearest that the grid has."""
    return results[results.gamma == nearest(results, "gamma", TABLE_2_GAMMA)]


def having(results: pd.DataFrame, statistic: str) -> pd.DataFrame:
    """The rows of the estimators that give an interval, say."""
    return results[results[statistic].notna()] if statistic in results else results[:0]


def wide(numbers: pd.DataFrame, column: str) -> pd.DataFrame:
    """Takes `row_averages`, and sets one of their columns as the paper does."""
    rows = pd.MultiIndex.from_frame(numbers[["parameter", "level"]].drop_duplicates())
    table = numbers.pivot(index=rows.names, columns="estimator", values=column)
    return table.reindex(index=rows, columns=numbers.estimator.unique())


def _best(
    distance: pd.DataFrame, errors: pd.DataFrame, paired: pd.DataFrame, z: float
) -> np.ndarray:
    """A difference's error is taken as unpaired, unless the two gaps' errors bound it lower."""
    first = distance.to_numpy().argmin(axis=1)[:, None]

    def of_first(table: pd.DataFrame) -> np.ndarray:
        return np.take_along_axis(table.to_numpy(), first, axis=1)

    error = np.minimum(np.hypot(errors, of_first(errors)), paired + of_first(paired))
    return (distance - of_first(distance) <= np.maximum(z * error, ROUNDING)).to_numpy()


def _block(
    title: str, results: pd.DataFrame, statistic: str, axes: list[str], ideal: float | None = None
) -> Block:
    numbers = row_averages(results, statistic, axes)
    values = wide(numbers, "value")
    errors = wide(numbers, "se")
    best = pd.DataFrame(False, values.index, values.columns)
    if ideal is not None and values.shape[1] > 1:
        paired = errors + np.inf
        if statistic == "rmse":
            paired = wide(row_averages(results, "rmse_gap", axes), "se")
        best[:] = _best((values - ideal).abs(), errors, paired, reach(values.shape[1] - 1, results))
    scale = 100 if title.endswith("%") else 1
    return Block(title, scale * values, scale * errors, best)


def _undefined(results: pd.DataFrame, counts: str, axes: list[str]) -> Block:
    shares = results.assign(**{counts: results[counts] / results.replicates})
    return _block("undefined, %", shares, counts, axes)


def _two_digits(value: float) -> str:
    return np.format_float_positional(value, 2, fractional=False, trim="-")


def _table(number: int, subject: str, results: pd.DataFrame, blocks: list[Block]) -> Table:
    largest = {block.title: block.errors.max(axis=None) for block in blocks}
    errors = ", ".join(
        f"{_two_digits(error)} ({title})" for title, error in largest.items() if error > 0
    )
    sentences = [f"{subject}, averaged over the cells at each level.", design(results)]
    if errors:
        sentences.append(f"The largest Monte Carlo errors are {errors}.")
    if any(block.best.any(axis=None) for block in blocks):
        sentences.append("Bold marks the best of a row, and all that cannot be told from it.")
    return Table(number, results.sampler.iloc[0], " ".join(sentences), blocks)


def _of_errors(results: pd.DataFrame) -> Table:
    axes = axes_of(results)
    blocks = [
        _block("standard deviation", results, "sd", axes, ideal=0),
        _block("RMSE", results, "rmse", axes, ideal=0),
        _undefined(results, "undefined", axes),
    ]
    return _table(1, "Standard deviation and RMSE of the estimates of gamma", results, blocks)


def _of_bias(results: pd.DataFrame) -> Table:
    results = at_one_gamma(results)
    axes = [axis for axis in axes_of(results) if axis != "gamma"]
    blocks = [
        _block("standard deviation", results, "sd", axes, ideal=0),
        _block("bias", results, "bias", axes, ideal=0),
        _undefined(results, "undefined", axes),
    ]
    subject = f"Standard deviation and bias of the estimates at gamma = {results.gamma.iloc[0]:g}"
    return _table(2, subject, results, blocks)


def _of_intervals(results: pd.DataFrame) -> Table | None:
    results = having(results, "coverage")
    if results.empty:
        return None
    axes = axes_of(results)
    level = nominal_level(results)
    blocks = [
        _block("coverage, %", results, "coverage", axes, ideal=level),
        _block("width", results, "width", axes),
        _undefined(results, "undefined_intervals", axes),
    ]
    subject = f"Coverage (against {100 * level:g}%; an undefined interval misses) and width"
    return _table(3, f"{subject} of the intervals", results, blocks)


def _of_tests(results: pd.DataFrame) -> Table | None:
    results = having(results, "rejected")
    if results.empty:
        return None
    axes = axes_of(results)
    is_null = results.gamma == 0
    blocks = []
    if is_null.any():
        blocks.append(_block("size, %", results[is_null], "rejected", axes, ideal=TEST_LEVEL))
    if not is_null.all():
        blocks.append(_block("power, %", results[~is_null], "rejected", axes))
    blocks.append(_undefined(results, "undefined_tests", axes))
    rows = blocks[-1].values.index
    blocks = [
        Block(
            title, values.reindex(rows), errors.reindex(rows), best.reindex(rows, fill_value=False)
        )
        for title, values, errors, best in blocks
    ]
    subject = (
        f"The share of {TEST_LEVEL:.0%} tests that reject gamma = 0, where that is true (size)"
    )
    return _table(4, f"{subject} and where it is false (power)", results, blocks)


# Each takes one sampler's results, and returns None if they have nothing for it.
TABLES = {1: _of_errors, 2: _of_bias, 3: _of_intervals, 4: _of_tests}
