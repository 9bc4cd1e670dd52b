"""Summarise: what the paper collects for each cell and estimator, with Monte Carlo errors."""

import numpy as np

from sectorcorr.model import Array
from sectorcorr.study.returned import Values

QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
ERRORS = tuple(f"{name}_se" for name in ("bias", "sd", "rmse", *QUANTILES))
ALONE = ("undefined", "bias", "sd", "rmse", "min", *QUANTILES, "max", *ERRORS)
PAIRED = ("rmse_gap", "rmse_gap_se", "worst_panel", "worst_share")
OF_INTERVALS = ("coverage", "coverage_se", "width", "width_se", "undefined_intervals")
OF_TESTS = ("rejected", "rejected_se", "undefined_tests")
IN_A_ROW = (*ALONE, *PAIRED, *OF_INTERVALS, *OF_TESTS, "outside")  # the last is only told of
# All that results may hold but for the further axes, whose names must be others.
COLUMNS = (
    *("sampler", "T", "n", "p", "rho", "gamma", "estimator", "replicates", *IN_A_ROW),
    *("reference", "undefined_as", "confidence_level", "panels"),
    *("replicate", "estimate", "low", "high", "p_value"),
)
TEST_LEVEL = 0.05
_Z = 1.96
_BEYOND_ONE = 1 + 1e-9  # further than rounding takes a correlation


def filled(estimates: Array, stand_in: Array | float = 0) -> Array:
    return np.where(np.isfinite(estimates), estimates, stand_in)


def _error_of_mean(values: Array) -> Array:
    return values.std(axis=1, ddof=1) / np.sqrt(values.shape[1])


def _error_of_root(squares: Array, root: Array) -> Array:
    """The standard error of the root of a mean square, by the delta method."""
    return np.divide(_error_of_mean(squares), 2 * root, out=np.zeros_like(root), where=root > 0)


def _influence(squares: Array) -> Array:
    """How far each panel's squared error moves the RMSE, by the delta method."""
    rmse = np.sqrt(squares.mean(axis=-1, keepdims=True))
    return np.divide(squares, 2 * rmse, out=np.zeros_like(squares), where=rmse > 0)


def _quantiles(ordered: Array, levels: Array) -> Array:
    position = np.clip(levels, 0, 1) * (ordered.shape[1] - 1)
    below = ordered[:, np.floor(position).astype(int)]
    above = ordered[:, np.ceil(position).astype(int)]
    return below + position % 1 * (above - below)


def summarise(estimates: Array, gamma: float, stand_in: Array | float = 0) -> Array:
    """The statistics that are listed in ALONE, for each row of estimates."""
    replicates = estimates.shape[1]
    undefined = (~np.isfinite(estimates)).sum(axis=1)
    values = filled(estimates, stand_in)
    errors = values - gamma
    squares = errors**2
    bias = errors.mean(axis=1)
    sd = errors.std(axis=1, ddof=1)
    rmse = np.sqrt(squares.mean(axis=1))
    bias_se = sd / np.sqrt(replicates)
    sd_se = _error_of_root((errors - bias[:, None]) ** 2, sd)
    rmse_se = _error_of_root(squares, rmse)

    ordered = np.sort(values, axis=1)
    levels = np.array(list(QUANTILES.values()))
    quantiles = _quantiles(ordered, levels)
    # A quantile's rank is binomial: half the width of its 95% range, over 1.96.
    reach = _Z * np.sqrt(levels * (1 - levels) / replicates)
    width = _quantiles(ordered, levels + reach) - _quantiles(ordered, levels - reach)
    quantiles_se = width / (2 * _Z)

    moments = [undefined, bias, sd, rmse]
    spread = [ordered[:, 0], quantiles, ordered[:, -1]]
    standard_errors = [bias_se, sd_se, rmse_se, quantiles_se]
    return np.column_stack([*moments, *spread, *standard_errors])


def _against(values: Array, reference: Array, gamma: float) -> Array:
    """The statistics that are listed in PAIRED, for each row of values.

    Both saw the same panels, so much of their luck cancels in the difference of their RMSEs. The
    worst panel is the one on which their squared errors differ most.
    """
    squares = (values - gamma) ** 2
    reference_squares = (reference - gamma) ** 2
    gap = np.sqrt(squares.mean(axis=1)) - np.sqrt(reference_squares.mean())
    gap_se = _error_of_mean(_influence(squares) - _influence(reference_squares))
    differences = np.abs(squares - reference_squares)
    total = differences.sum(axis=1)
    share = np.divide(differences.max(axis=1), total, out=np.zeros_like(total), where=total > 0)
    return np.column_stack([gap, gap_se, differences.argmax(axis=1), share])


def _mean_and_error(values: Array) -> tuple[float, float]:
    error = values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan
    return values.mean() if len(values) else np.nan, error


def _of_interval(values: Values, gamma: float) -> list[float]:
    """An undefined interval does not cover, and has no width."""
    if "low" not in values:
        return [np.nan] * len(OF_INTERVALS)
    defined = np.isfinite(values["low"]) & np.isfinite(values["high"])
    covers = defined & (values["low"] <= gamma) & (gamma <= values["high"])
    widths = values["high"][defined] - values["low"][defined]
    return [*_mean_and_error(covers), *_mean_and_error(widths), (~defined).sum()]


def _of_test(values: Values) -> list[float]:
    """An undefined test does not reject."""
    if "p_value" not in values:
        return [np.nan] * len(OF_TESTS)
    return [*_mean_and_error(values["p_value"] < TEST_LEVEL), np.isnan(values["p_value"]).sum()]


def rows_of(found: list[Values], reference: Array, gamma: float, undefined: str) -> Array:
    """All that is listed in IN_A_ROW, for what each estimator has found.

    With the reference as the stand-in, an estimator gains nothing by failing.
    """
    estimates = np.array([values["gamma"] for values in found])
    reference = filled(reference)
    stand_in = reference if undefined == "reference" else 0
    alone = summarise(estimates, gamma, stand_in)
    paired = _against(filled(estimates, stand_in), reference, gamma)
    further = [[*_of_interval(values, gamma), *_of_test(values)] for values in found]
    outside = (np.abs(estimates) > _BEYOND_ONE).sum(axis=1)
    return np.column_stack([alone, paired, further, outside])
